"""Score many trials of each benchtm setting, as the command line asks."""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.common import in_parallel
from benchmarks.rivals import benchtm
from rfit_engine.runtime.arrays import F64

FIRST_SEED = 100


def mean_scores(
    score: Callable[[Path, int, int, int], F64], description: str | None
) -> tuple[list[str], F64]:
    """The settings' names, and for each the mean of `score(data, setting, seed, n_trees)` over its trials."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--data", type=Path, required=True, help="the folder that holds benchtm/")
    parser.add_argument("--trials", type=int, default=12, help="of each outcome, shape and strength")
    parser.add_argument("--trees", type=int, default=100)
    arguments = parser.parse_args()
    names = [setting.name for setting in benchtm.settings(arguments.data / "benchtm")]
    seeds = range(FIRST_SEED, FIRST_SEED + arguments.trials)
    calls = [(arguments.data, k, seed, arguments.trees) for k in range(len(names)) for seed in seeds]
    found = np.array(in_parallel(score, calls))
    return names, found.reshape(len(names), len(seeds), *found.shape[1:]).mean(axis=1)
