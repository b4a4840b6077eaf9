"""Pooled trials that differ in baseline, allocation, patients and effect: python -m benchmarks.groups.pooled"""

import argparse
import zlib
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from scipy.special import expit

from benchmarks.common import in_parallel, print_table
from rfit_engine import Options, TrialSpec, fit, read_trial, summarise
from rfit_engine.runtime.arrays import F64

FIRST_SEED = 100
COVARIATES = [f"x{j + 1}" for j in range(5)]
N_NEW = 200


class Setting(NamedTuple):
    """x1 differs between the trials as much as within them. On the link's scale, all else is linear."""

    is_binary: bool
    n_studies: int
    scatter: float  # of the trials' effects
    slope: float = 0.0  # of the effect in x1

    def one_trial(self, rng: np.random.Generator, n: int) -> tuple[pl.DataFrame, F64]:
        """And each patient's effect."""
        x = rng.normal(size=(len(COVARIATES), n))
        x[0] += rng.normal()
        baseline = rng.normal(-0.8, 0.6) + 0.5 * x[0] + 0.5 * x[1]
        effect = rng.normal(-0.4, self.scatter) + self.slope * x[0]
        means = np.array([baseline, baseline + effect])
        means = expit(means) if self.is_binary else means
        arm = (rng.permutation(n) < n * rng.choice([0.25, 0.5, 0.75])).astype(int)
        own = means[arm, np.arange(n)]
        y = 1.0 * (rng.random(n) < own) if self.is_binary else rng.normal(own)
        return pl.DataFrame(dict(zip(COVARIATES, x, strict=True)) | {"arm": arm, "y": y}), means[1] - means[0]

    def draw(self, seed: int) -> tuple[pl.DataFrame, F64, pl.DataFrame, F64]:
        """The pooled trials and a further one, each with its patients' effects."""
        rng = np.random.default_rng([zlib.crc32(repr(self).encode()), seed])
        sizes = rng.integers(600, 2400, self.n_studies) * (2 if self.is_binary else 1) // self.n_studies
        tables, effects = zip(*(self.one_trial(rng, n) for n in sizes), strict=True)
        table = pl.concat(one.with_columns(trial=pl.lit(f"trial {k}")) for k, one in enumerate(tables))
        return table, np.concatenate(effects), *self.one_trial(rng, N_NEW)


SETTINGS = [
    Setting(is_binary, *rest)
    for is_binary in (False, True)
    for rest in ((3, 0.0), (2, 0.3), (4, 0.3), (10, 0.3), (4, 0.15, 0.25))
]


def score(number: int, seed: int, n_trees: int) -> dict[str, Any]:
    table, effects, new, new_effects = SETTINGS[number].draw(seed)
    spec = TrialSpec(outcome="y", treatment="arm", covariates=COVARIATES, study="trial")
    trial = read_trial(table, spec)
    model = fit(trial, Options(seed=seed, n_trees=n_trees), n_jobs=1)
    summary, own, unseen = summarise(model, trial, n_jobs=1), model.predict(table), model.predict(new)
    test = summary.heterogeneity
    return {
        "average covered": summary.average_effect.ci_low <= effects.mean() <= summary.average_effect.ci_high,
        # Only the ratio of a yes or no can be the same for everyone.
        "heterogeneity found": (test.relative_p_value or test.p_value) < 0.05,
        "own patients covered": np.mean((own.ci_low <= effects) & (effects <= own.ci_high)),
        "unseen trial covered": np.mean((unseen.ci_low <= new_effects) & (new_effects <= unseen.ci_high)),
        "unseen, arm named": np.mean((unseen.ci_low > 0) | (unseen.ci_high < 0)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=60, help="sets of them, of each setting")
    parser.add_argument("--trees", type=int, default=60)
    arguments = parser.parse_args()
    seeds = range(FIRST_SEED, FIRST_SEED + arguments.trials)
    found = in_parallel(score, [(k, seed, arguments.trees) for k in range(len(SETTINGS)) for seed in seeds])
    means = np.reshape([list(one.values()) for one in found], (len(SETTINGS), len(seeds), -1)).mean(axis=1)
    rows = [
        ["yes or no" if one.is_binary else "a number", *one[1:], *(f"{share:.0%}" for share in shares)]
        for one, shares in zip(SETTINGS, means, strict=True)
    ]
    without_slope = means[[not one.slope for one in SETTINGS]].mean(axis=0)
    rows.append(["all with no slope", "", "", "", *(f"{share:.1%}" for share in without_slope)])
    print_table(["outcome", "trials", "SD of their effects", "slope", *found[0]], rows)


if __name__ == "__main__":
    main()
