"""Two suites whose authors published their methods' errors, so that no rival has to be run."""

import functools
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from benchmarks.accuracy.simulation import Rng
from benchmarks.families.laws import Bernoulli, Normal
from benchmarks.families.trials import Setting
from rfit_engine.runtime.arrays import F64

# Rekkas's 162 scenarios without a harm are 18 effects, each in 9 cells of size and strength of prognosis. This
# many are taken by walking through both in turn, so that every effect is there, and every cell three times.
N_REKKAS = 27


class Published(NamedTuple):
    setting: Setting
    best_error: float


@functools.cache
def rekkas(folder: Path) -> list[Published]:
    """Rekkas et al. 2023. The error is the median RMSE of the risk difference, for the best of five methods."""
    scenarios = pl.read_csv(folder / "analysisIds.csv", infer_schema_length=None).filter(harm="absent")
    medians = pl.read_csv(folder / "rmseDistribution.csv").select(
        scenario="scenarioId", best=pl.min_horizontal("^median_.*$")
    )
    rows = scenarios.join(medians, on="scenario").sort("scenario").to_dicts()
    chosen = (rows[9 * (k % 18) + (k + k // 9 * 4) % 9] for k in range(N_REKKAS))
    return [
        Published(
            Setting(
                f"Rekkas {row['scenario']}: {row['base']}, {row['type']}, AUC {row['auc']}, n = {row['sampleSize']:,}",
                Bernoulli(),
                row["sampleSize"],
                8,
                functools.partial(_control_logit, row),
                functools.partial(_log_odds_ratio, row),
                _four_normal_four_binary,
            ),
            row["best"],
        )
        for row in sorted(chosen, key=lambda row: row["scenario"])
    ]


def _four_normal_four_binary(rng: Rng, n: int, p: int) -> F64:
    return np.vstack([rng.normal(size=(4, n)), rng.random((4, n)) < 0.2])


def _control_logit(row: dict[str, Any], x: F64) -> Any:
    return row["b0"] + sum(row[f"b{j + 1}"] * x[j] for j in range(8))


def _log_odds_ratio(row: dict[str, Any], x: F64) -> Any:
    control = _control_logit(row, x)
    centred = control - row["c"]
    return row["g0"] + row["g1"] * centred + row["g2"] * centred**2 - control


def _setup_b_effect(x: F64) -> Any:
    return x[0] + np.logaddexp(0, x[1])


def _setup_b_control(x: F64) -> Any:
    return np.maximum(np.maximum(x[0] + x[1], x[2]), 0) + np.maximum(x[3] + x[4], 0) - _setup_b_effect(x) / 2


# Nie and Wager 2021, setup B. The error is the MSE of their best kernel method, the oracle aside.
NIE_AND_WAGER = [
    Published(
        Setting(f"n = {n:,}, d = {d}, sigma = {sd}", Normal(sd), n, d, _setup_b_control, _setup_b_effect), mse
    )
    for n, d, sd, mse in (
        (500, 6, 1, 0.102),
        (1000, 12, 1, 0.091),
        (500, 12, 2, 0.469),
        (500, 6, 4, 0.890),
        (1000, 6, 0.5, 0.029),
    )
]
