"""Whether the intervals of net benefit hold: python -m benchmarks.net_benefit"""

import argparse
import time
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from scipy.special import expit, ndtr

from benchmarks.common import in_parallel, print_table
from benchmarks.rivals.intervals import LEVELS
from rfit_engine import Model, Options, TrialSpec, fit, read_trial
from rfit_engine.runtime.arrays import F64

FIRST_SEED = 100
COVARIATES = [f"x{j + 1}" for j in range(8)]
N, N_NEW, SHARE_MISSING = 1200, 300, 0.1
SHAPES = ("flat", "one varies", "both vary")
PREFERENCE = 2.0


class Setting(NamedTuple):
    """A measurement that the treatment raises, and a harm that it makes likelier. Each is missing for some."""

    shape: str
    correlation: float  # of the hidden noise: above 0, those who do well have the harm more often

    def means(self, x: F64, arm: Any) -> tuple[F64, F64]:
        varies = SHAPES.index(self.shape)
        benefit = 0.3 + (varies > 0) * 0.35 * ((x[2] > 0.25) - 0.4)
        harm = 0.4 + (varies > 1) * 0.35 * x[3]
        return 0.7 * x[0] + arm * benefit, expit(-1 + 0.6 * x[1] + arm * harm)

    def draw(self, seed: int) -> tuple[pl.DataFrame, pl.DataFrame, F64]:
        """The trial, new patients, and their net benefit."""
        rng = np.random.default_rng([seed, SHAPES.index(self.shape), round(10 + 10 * self.correlation)])
        x, new = (rng.normal(size=(len(COVARIATES), n)) for n in (N, N_NEW))
        arm, correlations = rng.permutation(N) % 2, [[1, self.correlation], [self.correlation, 1]]
        (mean, risk), noise = self.means(x, arm), rng.multivariate_normal([0, 0], correlations, N).T
        y, harm = np.where(
            rng.random((2, N)) < SHARE_MISSING, np.nan, [mean + noise[0], ndtr(-noise[1]) < risk]
        )
        table, patients = (pl.DataFrame(dict(zip(COVARIATES, one, strict=True))) for one in (x, new))
        truth = [1, -PREFERENCE] @ np.subtract(self.means(new, 1), self.means(new, 0))
        return table.with_columns(arm=arm, y=y, harm=harm).fill_nan(None), patients, truth


SETTINGS = [Setting(shape, correlation) for shape in SHAPES for correlation in (-0.8, 0.0, 0.8)]
HARM = {"name": "harm", "outcome": "harm", "higher_is_better": False}


def fit_both(table: pl.DataFrame, seed: int, n_trees: int, **fields: Any) -> Model:
    request = {"outcome": "y", "higher_is_better": True, "other_outcomes": [HARM]} | fields
    spec = TrialSpec.model_validate({"treatment": "arm", "covariates": COVARIATES} | request)
    return fit(read_trial(table, spec), Options(seed=seed, n_trees=n_trees), n_jobs=1)


def coverages(number: int, seed: int, n_trees: int) -> list[float]:
    """At each level; and then the last interval's mean width."""
    table, patients, truth = SETTINGS[number].draw(seed)
    model, shares, widths = fit_both(table, seed, n_trees), [], []
    for level in LEVELS:
        net = model.predict(patients, level, preferences={"harm": PREFERENCE}).net_benefit
        assert net
        shares.append(float(np.mean((net.ci_low <= truth) & (truth <= net.ci_high))))
        widths.append(float(np.mean(net.ci_high - net.ci_low)))
    return [*shares, widths[-1]]


def report_cost() -> None:
    table, seconds = SETTINGS[0].draw(0)[0], np.zeros((9, 3))
    requests: list[dict[str, Any]] = [
        {"other_outcomes": None},
        {"other_outcomes": None, "outcome": "harm"},
        {},
    ]
    for turn, place in np.ndindex(seconds.shape):
        start = time.perf_counter()
        fit_both(table, turn, 500, **requests[place])
        seconds[turn, place] = time.perf_counter() - start
    first, second, both = np.median(seconds, axis=0)
    print_table(
        ["the first, s", "the second, s", "both, s", "over their sum"],
        [[first, second, both, both / (first + second)]],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=30, help="of each setting")
    parser.add_argument("--trees", type=int, default=200)
    arguments = parser.parse_args()
    calls = [
        (k, FIRST_SEED + seed, arguments.trees)
        for k in range(len(SETTINGS))
        for seed in range(arguments.trials)
    ]
    found = np.reshape(in_parallel(coverages, calls), (len(SETTINGS), arguments.trials, -1)).mean(axis=1)
    rows = [*zip(SETTINGS, found, strict=True), (("all", ""), found.mean(axis=0))]
    print_table(
        ["effects", "correlation", *(f"{level:.0%} cover" for level in LEVELS), "width at 95%"],
        ([*setting, *(f"{share:.0%}" for share in own[:-1]), own[-1]] for setting, own in rows),
    )
    report_cost()


if __name__ == "__main__":
    main()
