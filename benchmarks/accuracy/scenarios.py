"""The scenarios: TUNING to choose constants on, and REPORTED for results.

A few choices were informed by REPORTED too. docs/accuracy.md lists them.
"""

from typing import Any

import numpy as np
from scipy.special import expit

from benchmarks.accuracy.simulation import Rng, Scenario, clinical, correlated, normal
from rfit_engine.runtime.arrays import F64

PAPER_EFFECTS = {
    "I": lambda x: -2 + 2 * x[0] + 2 * x[1],
    "II": lambda x: -2 + 2 * (x[0] <= 0.5) + 2 * (x[1] <= 0.5) * (x[2] <= 0.5),
    # The paper prints exp for expit; Friedman (1991), its source, has expit.
    "III": lambda x: -6 + 0.1 * np.exp(4 * x[0]) + 4 * expit(20 * (x[1] - 0.5)) + 3 * x[2] + 2 * x[3] + x[4],
    "IV": lambda x: -10 + friedman(x),
}


def friedman(x: F64) -> Any:
    return 10 * np.sin(np.pi * x[0] * x[1]) + 20 * (x[2] - 0.5) ** 2 + 10 * x[3] + 5 * x[4]


def paper_model(number: str, n: int) -> Scenario:
    return Scenario(
        f"paper's Model {number}",
        n,
        5,
        baseline=lambda x: -2 - 2 * x[0] - 2 * x[1] ** 2 + 2 * x[2] ** 3,
        effect=PAPER_EFFECTS[number],
        noise=lambda rng, x: np.sqrt(2) * rng.normal(size=x.shape[1]),
    )


def by_level(codes: F64, *values: float) -> Any:
    return np.resize(values, int(codes.max()) + 1)[codes.astype(int)]


def filled(values: F64, gap: float) -> F64:
    return np.nan_to_num(values, nan=gap)


def heavy_tails(rng: Rng, x: F64) -> Any:
    return rng.standard_t(3, x.shape[1])


REPORTED = [
    *(paper_model(number, 500) for number in PAPER_EFFECTS),
    Scenario("no effect", 300, 8, lambda x: x[0] + np.log(x[1]) + 0.5 * x[2], lambda x: 0, clinical),
    Scenario("constant effect", 1000, 10, lambda x: 2 * x[0] + np.sin(4 * x[1]), lambda x: 0.7),
    Scenario("weak effect", 800, 10, lambda x: x[0] - 0.5 * x[3], lambda x: 0.3 + 0.2 * x[1], correlated),
    Scenario("small trial", 100, 5, lambda x: x[0] + 0.5 * x[2], lambda x: 0.5 + 0.7 * x[0], clinical),
    Scenario("one step", 600, 10, lambda x: x[0] + x[4] ** 2, lambda x: 1.5 * (x[2] > 0.65)),
    Scenario(
        "steps, large trial",
        5000,
        8,
        lambda x: 2 * x[0] * x[1],
        lambda x: 0.8 * (x[0] > 0.4) - 0.6 * (x[3] > 0.5) * (x[4] < 0.7),
    ),
    Scenario(
        "smooth, large trial",
        5000,
        8,
        lambda x: x[0] + np.log(x[1]) - 0.3 * x[3],
        lambda x: 0.4 * np.tanh(x[0]) + 0.5 * x[4] ** 2 + 0.2 * x[2],
        clinical,
    ),
    Scenario("interaction", 1000, 8, lambda x: x[0] + np.abs(x[2]), lambda x: 0.7 * x[0] * x[3], normal),
    Scenario("strong prognosis", 800, 10, friedman, lambda x: 1 + 2 * x[5] - x[3]),
    Scenario(
        "100 covariates",
        1000,
        100,
        lambda x: x[0] + x[10] - 0.5 * x[20] ** 2,
        lambda x: 0.6 * x[10] + (x[50] > 0),
        correlated,
    ),
    Scenario(
        "skewed and discrete",
        700,
        15,
        lambda x: 0.5 * x[1] + x[2] + 0.3 * x[3] * x[0],
        lambda x: 0.7 * np.log(x[1]) + 0.8 * (x[8] >= 2),
        clinical,
    ),
    Scenario(
        "nominal",
        1000,
        8,
        lambda x: by_level(x[1], 0, 0.6, -0.4, 1, 0.2) + 2 * x[2],
        lambda x: by_level(x[0], 0, 1.2, 0.2, 1, -0.4) + x[3],
        levels=(5, 15),
    ),
    Scenario(
        "missing",
        800,
        8,
        lambda x: 2 * filled(x[0], 0.5) + x[1],
        lambda x: 2 * filled(x[2], 0.1) - (x[3] > 0.5),
        missing=0.2,
    ),
    Scenario(
        "heavy tails",
        800,
        8,
        lambda x: x[0] + 0.5 * x[1],
        lambda x: 1 + np.maximum(x[2], 0),
        correlated,
        heavy_tails,
    ),
    Scenario(
        "varying heavy noise",
        1000,
        10,
        lambda x: x[0] + x[2],
        lambda x: 0.5 * x[0] + x[4],
        clinical,
        lambda rng, x: heavy_tails(rng, x) * (0.3 + 1.5 * x[9]),
    ),
    Scenario(
        "2:1 allocation",
        600,
        8,
        lambda x: x[0] + np.cos(x[1]),
        lambda x: 2 * expit(3 * x[1]) - 0.3 * x[4],
        correlated,
        treated_share=2 / 3,
    ),
    Scenario(
        "binary",
        1000,
        8,
        lambda x: -0.5 + 0.6 * x[0],
        lambda x: 0.2 + 1.2 * x[2] - 0.5 * x[5],
        clinical,
        logit=True,
    ),
    Scenario(
        "constant odds ratio",
        1500,
        10,
        lambda x: -1 + x[0] + 0.7 * x[3] - 0.5 * x[6],
        lambda x: -0.9,
        correlated,
        logit=True,
    ),
    Scenario(
        "rare events",
        3000,
        8,
        lambda x: -3.3 + 0.6 * x[0] + 0.5 * x[2],
        lambda x: -0.3 - 0.8 * (x[4] > 0.5),
        clinical,
        logit=True,
    ),
]

TUNING = [
    Scenario("linear", 400, 6, lambda x: 2 * x[0] - x[1] ** 2, lambda x: 1.5 * x[0] - 1.5 * x[3]),
    Scenario("dense linear", 600, 12, lambda x: 0.4 * x[:8].sum(0), lambda x: 0.15 * x[2:10].sum(0), normal),
    Scenario(
        "tree",
        500,
        6,
        lambda x: 2 * x[1] + x[2],
        lambda x: 1.5 * (x[0] > 0.4) - 1.5 * (x[1] > 0.5) * (x[3] < 0.6),
    ),
    Scenario("step", 400, 5, lambda x: x[0], lambda x: 2 * (x[1] > 0.5)),
    Scenario(
        "corner", 2000, 10, lambda x: x[0] + x[1] * x[2], lambda x: 1.0 * (x[0] > 0) * (x[4] > 0), correlated
    ),
    Scenario(
        "strong additive",
        500,
        6,
        lambda x: 2 * x[0] + x[5],
        lambda x: 3 * np.sin(3 * x[0]) + 3 * expit(15 * (x[1] - 0.4)) + 2 * x[2] ** 3 + x[3],
    ),
    Scenario(
        "strong curved",
        600,
        6,
        lambda x: x[0] - x[3],
        lambda x: 8 * np.cos(3 * x[0] * x[2]) + 12 * (x[1] - 0.4) ** 2 + 6 * x[4],
    ),
    Scenario(
        "two sigmoids",
        2000,
        6,
        lambda x: x[2],
        lambda x: (1 + expit(20 * (x[0] - 1 / 3))) * (1 + expit(20 * (x[1] - 1 / 3))),
    ),
    Scenario("wave", 1000, 6, lambda x: np.maximum(x[0] + x[1], 0), lambda x: np.sin(2 * x[0]), normal),
    Scenario(
        "product", 600, 6, lambda x: x[0] + x[1], lambda x: 0.5 + 0.6 * x[0] * x[2] + 0.3 * x[4], correlated
    ),
    Scenario(
        "tree, large",
        4000,
        6,
        lambda x: x[1],
        lambda x: 1.0 * (x[2] > 0.6) + 0.7 * (x[0] < 0.5) * (x[1] > 0.3),
    ),
    Scenario(
        "three steps",
        2000,
        8,
        lambda x: x[0],
        lambda x: (x[1] > 0) + 0.8 * (x[3] > 0.5) - 0.8 * (x[6] > -0.4),
        normal,
    ),
    Scenario("null", 500, 5, lambda x: 2 * x[0] + x[1] ** 2, lambda x: 1),
    Scenario(
        "null, clinical", 1500, 15, lambda x: x[0] + np.sqrt(x[1]) + x[2] * x[3] / 2, lambda x: 0, clinical
    ),
    Scenario(
        "null, sites", 500, 6, lambda x: by_level(x[0], 0, 1, -0.5) + x[2], lambda x: 0.4, levels=(20, 4)
    ),
    Scenario("faint", 500, 8, lambda x: x[0], lambda x: 0.3 + 0.6 * x[1]),
    Scenario("faint step", 1500, 10, lambda x: x[0] + 0.3 * x[3], lambda x: 0.4 * x[2], clinical),
    Scenario("tiny", 120, 6, lambda x: 2 * x[0], lambda x: 2 * x[1] - 1),
    Scenario("small step", 200, 8, lambda x: x[0] - x[2], lambda x: 1.2 * (x[0] > 0.3), clinical),
    Scenario("large", 4000, 6, lambda x: np.sin(3 * x[0]) + x[1], lambda x: 0.5 * (x[0] > 0.3) + x[2] * x[3]),
    Scenario(
        "rough prognosis",
        700,
        10,
        lambda x: 4 * (x[0] > 0) + 3 * np.abs(x[1]) + 2 * x[2] * x[3] + 2 * np.sin(2 * x[4]),
        lambda x: 0.5 * x[0] + (x[5] > 0.5),
        correlated,
    ),
    Scenario(
        "wide", 600, 80, lambda x: 2 * x[0] + 2 * x[1] ** 2 + x[2], lambda x: 2 * x[3] + 1.2 * (x[0] > 0.5)
    ),
    Scenario(
        "skewed",
        800,
        10,
        lambda x: np.log(x[1]) + 0.5 * x[6],
        lambda x: 0.4 * x[1] - 0.7 * x[7] + 0.2 * x[3],
        clinical,
    ),
    Scenario(
        "levels",
        700,
        6,
        lambda x: by_level(x[0], 0, 1, -1, 0.5) + x[3],
        lambda x: 1.3 * by_level(x[0], 1, 0, 0, 1, 0) + by_level(x[1], 0, 0, 0.6),
        levels=(8, 3),
    ),
    Scenario(
        "gaps",
        600,
        6,
        lambda x: filled(x[0], 0) + x[1],
        lambda x: 0.7 * filled(x[0], 0) + 0.8 * np.isnan(x[2]),
        normal,
        missing=0.25,
    ),
    Scenario("outliers", 600, 6, lambda x: 2 * x[0], lambda x: 2 * x[1] + (x[2] > 0.6), noise=heavy_tails),
    Scenario(
        "fan",
        800,
        10,
        lambda x: x[0] + x[3] / 2,
        lambda x: 0.5 + 0.6 * x[5] + 0.6 * x[2],
        clinical,
        lambda rng, x: rng.standard_t(4, x.shape[1]) * np.exp(0.6 * x[0]),
    ),
    Scenario(
        "skewed noise",
        800,
        6,
        lambda x: x[0],
        lambda x: 1 + x[1],
        noise=lambda rng, x: np.exp(0.8 * rng.normal(size=x.shape[1])) - np.exp(0.32),
    ),
    Scenario(
        "3:1", 800, 8, lambda x: x[0] + x[1], lambda x: np.abs(x[1]) + 0.3 * x[5], normal, treated_share=0.75
    ),
    Scenario("yes/no", 800, 6, lambda x: -0.8 + 1.5 * x[0], lambda x: 1.8 * (x[1] > 0.5) - 0.3, logit=True),
    Scenario(
        "yes/no, odds", 1000, 8, lambda x: -1.2 + 1.2 * x[0] + 0.8 * x[2], lambda x: 1, clinical, logit=True
    ),
    Scenario("yes/no, flat", 600, 8, lambda x: -0.3 + 0.3 * x[0], lambda x: 0.4, normal, logit=True),
    Scenario(
        "yes/no, rare",
        2000,
        6,
        lambda x: -3 + 0.8 * x[0],
        lambda x: -0.5 + 0.4 * x[2],
        correlated,
        logit=True,
    ),
]
