"""What stratified randomization earns: python -m benchmarks.groups.strata"""

import argparse
import zlib
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.special import expit

from benchmarks.common import in_parallel, print_table
from rfit_engine import Options, TrialSpec, fit, read_trial
from rfit_engine.evidence.inference.scores import scores_of
from rfit_engine.methods.arm_means import adjusted_means, difference
from rfit_engine.runtime.arrays import F64

FIRST_SEED = 100
COVARIATES = ["x1", "x2", "x3"]


class Setting(NamedTuple):
    """The strata differ as much as their patients do, and in nothing that the covariates show."""

    name: str
    sizes: tuple[int, ...]
    shares: tuple[float, ...] = (0.5,)  # treated, in one stratum after another
    is_binary: bool = False
    cluster_size: int = 1

    def draw(self, seed: int) -> tuple[pl.DataFrame, F64]:
        """And each patient's effect."""
        rng = np.random.default_rng([zlib.crc32(self.name.encode()), seed])
        shares = np.resize(self.shares, len(self.sizes))
        arms = [
            rng.permutation(n) < n * share - rng.random() for n, share in zip(self.sizes, shares, strict=True)
        ]
        cluster = np.repeat(np.arange(sum(self.sizes)), self.cluster_size)
        arm, stratum = (
            np.concatenate(arms)[cluster],
            np.repeat(np.arange(len(self.sizes)), self.sizes)[cluster],
        )
        x = rng.normal(size=(len(COVARIATES), len(arm)))
        baseline = 1.2 * rng.normal(size=len(self.sizes))[stratum] + 0.6 * x[0]
        baseline += 0.3 * rng.normal(size=len(cluster))[cluster]
        means = np.array([baseline, baseline + 0.4 + 0.3 * x[1]])
        means = expit(means) if self.is_binary else means
        own = np.where(arm, means[1], means[0])
        y = 1.0 * (rng.random(len(arm)) < own) if self.is_binary else rng.normal(own)
        columns = {"arm": arm, "y": y, "stratum": stratum, "cluster": cluster}
        return pl.DataFrame(dict(zip(COVARIATES, x, strict=True)) | columns), means[1] - means[0]


SETTINGS = [
    Setting("4 strata of 75", (75,) * 4),
    Setting("75 strata of 4", (4,) * 75),
    Setting("150 pairs", (2,) * 150),
    Setting("150 pairs, yes or no", (2,) * 150, is_binary=True),
    Setting("40 sites of 1 to 40, yes or no", tuple(range(1, 41)), is_binary=True),
    Setting("6 strata with their own allocations", (60,) * 6, (0.25, 0.5, 0.75)),
    Setting("12 pairs of clusters", (2,) * 12, cluster_size=20),
]


def score(number: int, seed: int, n_trees: int) -> F64:
    """With `strata` and without: the average's squared error and coverage, and those of the patients' effects."""
    table, effects = SETTINGS[number].draw(seed)
    found, cluster = [], "cluster" if SETTINGS[number].cluster_size > 1 else None
    for strata in (["stratum"], None):
        spec = TrialSpec(outcome="y", treatment="arm", covariates=COVARIATES, strata=strata, cluster=cluster)
        trial = read_trial(table, spec)
        model = fit(trial, Options(seed=seed, n_trees=n_trees), n_jobs=1)
        control, treated = adjusted_means(trial, scores_of(trial, seed, 1, model).expected)
        average, own = difference(treated, control), model.predict(table)
        found.append(
            [
                (average.estimate - effects.mean()) ** 2,
                np.mean((own.ite - effects) ** 2),
                average.ci_low <= effects.mean() <= average.ci_high,
                np.mean((own.ci_low <= effects) & (effects <= own.ci_high)),
            ]
        )
    return np.array(found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=200, help="of each setting")
    parser.add_argument("--trees", type=int, default=60)
    arguments = parser.parse_args()
    seeds = range(FIRST_SEED, FIRST_SEED + arguments.trials)
    found = in_parallel(score, [(k, seed, arguments.trees) for k in range(len(SETTINGS)) for seed in seeds])
    means = np.reshape(found, (len(SETTINGS), len(seeds), 2, -1)).mean(axis=1)
    print_table(
        [
            "design",
            "MSE / without `strata`: average",
            "patients",
            "average covered",
            "without",
            "patients covered",
        ],
        (
            [
                one.name,
                *(ours[:2] / without[:2]),
                *(f"{share:.1%}" for share in (ours[2], without[2], ours[3])),
            ]
            for one, (ours, without) in zip(SETTINGS, means, strict=True)
        ),
    )


if __name__ == "__main__":
    main()
