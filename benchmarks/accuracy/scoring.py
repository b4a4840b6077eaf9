"""Score an estimator on one simulated trial, keeping the peers' scores so that they run only once."""

import csv
import functools
import hashlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.accuracy.estimators import PEERS, Estimate
from benchmarks.accuracy.simulation import Scenario
from rfit_engine.runtime.arrays import F64

CACHE = Path(__file__).with_name("peer_scores.csv")
ALPHA = 0.05


class Score(NamedTuple):
    mse: float
    coverage: float
    interval_score: float  # the width, plus 2 / ALPHA times the distance by which the truth is missed
    right_arm: float = np.nan  # the share of patients whose interval leaves out 0, on the side of the truth


def score(estimate: Estimate, truth: F64) -> Score:
    mse = float(np.mean((estimate.ite - truth) ** 2))
    if estimate.low is None or estimate.high is None:
        return Score(mse, np.nan, np.nan)
    miss = np.maximum(estimate.low - truth, 0) + np.maximum(truth - estimate.high, 0)
    named = np.sign(estimate.low.clip(min=0) + estimate.high.clip(max=0))
    return Score(
        mse=mse,
        coverage=float(np.mean(miss == 0)),
        interval_score=float(np.mean(estimate.high - estimate.low + 2 / ALPHA * miss)),
        right_arm=float(np.mean(named * truth > 0)),
    )


def peer_score(peer: str, scenario: Scenario, seed: int) -> Score:
    trial = scenario.draw(seed)
    key = (peer, scenario.name, str(seed), fingerprint(trial))
    return cached_score(CACHE, key, lambda: score(PEERS[peer](scenario, trial, seed), trial.ite_test))


def cached_score(cache: Path, key: tuple[str, ...], work_out: Callable[[], Score]) -> Score:
    """The key ends in a `fingerprint`, so that a changed scenario is never compared with stale scores."""
    scores = _read(cache)
    if key not in scores:
        scores[key] = work_out()
        with cache.open("a", newline="") as file:
            csv.writer(file, lineterminator="\n").writerow([*key, *(f"{n:.5g}" for n in scores[key])])
    return scores[key]


def fingerprint(arrays: Iterable[F64]) -> str:
    numbers = np.concatenate([np.nan_to_num(array).ravel() for array in arrays])
    return hashlib.sha256(np.round(numbers * 1000).astype(np.int64).tobytes()).hexdigest()[:8]


@functools.cache
def _read(cache: Path) -> dict[tuple[str, ...], Score]:
    _, *rows = csv.reader(cache.read_text().splitlines())
    return {tuple(row[:4]): Score(*map(float, row[4:])) for row in rows}
