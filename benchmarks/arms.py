"""Choosing among several arms: one model, against separate two-arm models and EconML's multi-arm forest.

python -m benchmarks.arms [--trials 20] [--trees 200] [--speed]
"""

import argparse
import timeit
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from benchmarks.common import in_parallel, print_table
from rfit_engine import RFIT, RFITWarning, warm_up
from rfit_engine.runtime.arrays import F64, I64

N_COVARIATES, N_TESTED = 8, 1000


class Scenario(NamedTuple):
    effects: Callable[
        [F64], list[F64 | float]
    ]  # of each arm against the control, given the covariates by row
    n: int = 1200
    is_binary: bool = False
    shares: tuple[float, ...] | None = None


SCENARIOS = {
    "a modifier for each arm": Scenario(lambda x: [0.4 * x[0], 0.4 * x[3], -0.4 * x[4]]),
    "doses of one drug": Scenario(lambda x: [dose * (0.2 + 0.5 * x[3]) for dose in (0.5, 0.8, 1.0)]),
    "steps": Scenario(lambda x: [0.7 * (x[3] > 0), 0.7 * (x[3] < 0), 0.3]),
    "one arm varies": Scenario(lambda x: [0.2, 0.1, 0.6 * x[4]]),
    "constant effects": Scenario(lambda x: [0.1, 0.25, 0.3]),
    "curves and a product": Scenario(lambda x: [0.5 * x[3] * x[4], 0.5 - 0.5 * x[0] ** 2], n=2000),
    "three small arms": Scenario(lambda x: [0.2 + 0.5 * x[3], 0.2 - 0.5 * x[3]], n=400),
    "a large control": Scenario(lambda x: [0.3 + 0.4 * x[1], 0.3 + 0.4 * x[5]], shares=(0.6, 0.2, 0.2)),
    "risks": Scenario(lambda x: [0.2 + 0.6 * x[3], 0.2 - 0.6 * x[0], 0.3], n=3000, is_binary=True),
}


def outcomes(scenario: Scenario, x: F64) -> F64:
    """Expected, (arms, patients)."""
    prognosis = x[:, 0] + 0.7 * np.sin(2 * x[:, 1]) + 0.5 * x[:, 2]
    predictors = np.array([prognosis + effect for effect in (0.0, *scenario.effects(x.T))])
    return np.asarray(expit(predictors - 1)) if scenario.is_binary else predictors


def simulate(scenario: Scenario, seed: int) -> tuple[F64, I64, F64, F64]:
    rng = np.random.default_rng(seed)
    x, x_test = (rng.normal(size=(n, N_COVARIATES)) for n in (scenario.n, N_TESTED))
    means = outcomes(scenario, x)
    arm = rng.choice(len(means), scenario.n, p=scenario.shares)
    own = means[arm, np.arange(scenario.n)]
    return x, arm, rng.binomial(1, own).astype(np.float64) if scenario.is_binary else rng.normal(own), x_test


def econml(x: F64, arm: I64, y: F64, x_test: F64, seed: int) -> F64:
    from econml.dml import CausalForestDML
    from sklearn.dummy import DummyClassifier

    forest = CausalForestDML(
        model_t=DummyClassifier(), discrete_treatment=True, n_estimators=1000, n_jobs=1, random_state=seed
    )
    with warnings.catch_warnings(action="ignore"):
        return np.asarray(forest.fit(y, arm, X=x).const_marginal_effect(x_test).T)


def one_trial(name: str, seed: int, n_trees: int, with_peer: bool) -> list[float]:
    warnings.simplefilter("ignore", RFITWarning)
    x, arm, y, x_test = simulate(SCENARIOS[name], seed)
    truth = outcomes(SCENARIOS[name], x_test)
    others = list(range(1, len(truth)))

    def fitted(**fields: object) -> RFIT:
        return RFIT(seed=seed, n_trees=n_trees, n_jobs=1, control=0).set_params(**fields).fit(x, arm, y)

    def regret(effects: F64) -> float:
        chosen = np.vstack([np.zeros(N_TESTED), effects]).argmax(axis=0)
        return float((truth.max(axis=0) - truth[chosen, np.arange(N_TESTED)]).mean())

    answer = fitted(arms=others).predict(x_test)
    assert answer.arms and answer.contenders
    ite, low, high = (
        np.array([[one[key] for one in row[1:]] for row in answer.arms]).T
        for key in ("ite", "ci_low", "ci_high")
    )
    separate = np.array([fitted(treated=k).predict(x_test).ite for k in others])
    true_effects = truth[1:] - truth[0]
    return [
        regret(ite),
        regret(separate),
        regret(econml(x, arm, y, x_test, seed)) if with_peer else np.nan,
        float(
            np.mean([best in own for best, own in zip(truth.argmax(axis=0), answer.contenders, strict=True)])
        ),
        float(np.mean(list(map(len, answer.contenders)))),
        float(np.mean((low <= true_effects) & (true_effects <= high))),
        float(np.mean((ite - true_effects) ** 2)),
        float(np.mean((separate - true_effects) ** 2)),
    ]


def accuracy(n_trials: int, n_trees: int, with_peer: bool) -> None:
    calls = [(name, seed, n_trees, with_peer) for name in SCENARIOS for seed in range(n_trials)]
    means = np.reshape(in_parallel(one_trial, calls), (len(SCENARIOS), n_trials, -1)).mean(axis=1)
    header = [
        "scenario",
        "regret: `arms`",
        "two-arm models",
        "EconML",
        "best among `contenders`",
        "their number",
    ]
    print_table(
        [*header, "effects covered", "MSE over two-arm models'"],
        (
            [
                name,
                *(f"{regret:.4f}" for regret in row[:3]),
                f"{row[3]:.1%}",
                row[4],
                f"{row[5]:.1%}",
                row[6] / row[7],
            ]
            for name, row in zip([*SCENARIOS, "mean"], [*means, means.mean(axis=0)], strict=True)
        ),
    )


def speed() -> None:
    warm_up()
    warnings.simplefilter("ignore", RFITWarning)
    rows = []
    for n in (500, 2000, 10_000):
        x, arm, y, _ = simulate(SCENARIOS["a modifier for each arm"]._replace(n=n), 0)
        seconds = []
        for forest in (RFIT(seed=1, control=[0, 2], treated=[1, 3]), RFIT(seed=1, control=0, arms=[1, 2, 3])):
            times = timeit.repeat(partial(forest.fit, x, arm, y), number=1, repeat=5)
            seconds.append(float(np.median(times)))
        rows.append([n, *seconds, seconds[1] / seconds[0]])
    print_table(["patients", "two arms, s", "four arms, s", "ratio"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=20)
    parser.add_argument("--trees", type=int, default=200)
    parser.add_argument("--no-peer", action="store_true")
    parser.add_argument("--speed", action="store_true", help="time a default fit instead")
    given = parser.parse_args()
    speed() if given.speed else accuracy(given.trials, given.trees, not given.no_peer)
