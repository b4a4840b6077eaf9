"""The trials, the peer, and the clocks."""

import dataclasses
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import polars as pl
import psutil

from benchmarks.accuracy.scenarios import paper_model
from rfit_engine import Model, Options, TrialSpec, available_cores, fit, read_trial

N_TREES = 2000
BATCH = 100_000
SIZES = ((500, 5), (5000, 20), (50_000, 20))


def trial_table(n: int, p: int, seed: int = 0) -> pl.DataFrame:
    """The paper's Model III, with noise covariates beyond its five."""
    trial = dataclasses.replace(paper_model("III", n), p=p).draw(seed)
    return pl.DataFrame(trial.x, schema=[f"x{j + 1}" for j in range(p)]).with_columns(
        arm=trial.arm, y=trial.y
    )


def spec_of(table: pl.DataFrame) -> TrialSpec:
    return TrialSpec(outcome="y", treatment="arm", covariates=table.columns[:-2])


def fit_table(table: pl.DataFrame, **options: Any) -> Model:
    return fit(read_trial(table, spec_of(table)), Options(seed=1, **options))


def timed(action: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The median of the seconds taken, and the last result."""
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = action()
        seconds.append(time.perf_counter() - started)
    return sorted(seconds)[repeats // 2], result


class Peer(NamedTuple):
    """Seconds, scaled to N_TREES trees and BATCH patients."""

    fit: float
    one: float
    batch: float


def time_peer(table: pl.DataFrame) -> Peer:
    """With its defaults, on every core. It predicts a fifth of BATCH, and on large data grows fewer trees."""
    from econml.grf import CausalForest

    x, n_trees = table.drop("arm", "y").to_numpy(), {500: N_TREES, 5000: 400}.get(table.height, 48)
    forest = CausalForest(n_estimators=n_trees, n_jobs=available_cores(), random_state=0)
    seconds, _ = timed(lambda: forest.fit(x, table["arm"].to_numpy(), table["y"].to_numpy()))
    patients = trial_table(BATCH // 5, x.shape[1], seed=1).drop("arm", "y").to_numpy()
    one, _ = timed(lambda: forest.predict(patients[:1], interval=True), repeats=3)
    batch, _ = timed(lambda: forest.predict(patients, interval=True))
    return Peer(*(N_TREES / n_trees * part for part in (seconds, one, 5 * batch)))


@contextmanager
def memory_above_idle(pid: int | None = None) -> Iterator[list[int]]:
    """Yields a list whose one item is the most bytes that the process has held beyond those at the start."""
    process, done, peak = psutil.Process(pid), threading.Event(), [0]
    idle = process.memory_info().rss

    def watch() -> None:
        while not done.wait(0.01):
            peak[0] = max(peak[0], process.memory_info().rss - idle)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield peak
    finally:
        done.set()
        watcher.join()


def versus(seconds: float, peer: float) -> str:
    return f"{seconds:.3g} s ({peer / seconds:.0f}x)"


def megabytes(n_bytes: int) -> str:
    return f"{n_bytes / 1e6:.3g} MB" if n_bytes < 1e9 else f"{n_bytes / 1e9:.2g} GB"
