"""This checkout beside another, in one run: python -m benchmarks.speed.release FOLDER

FOLDER holds the other's source, as from `git worktree add FOLDER COMMIT`. Both use this environment's packages.
A shared machine's speed can halve within seconds, so the two take turns at every single measurement.
"""

import functools
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from benchmarks.common import print_table
from benchmarks.speed.measuring import BATCH, timed, trial_table
from benchmarks.speed.server import Client, Server, serve
from benchmarks.speed.service import CLIENTS, latencies

N_COVARIATES = 12
TURNS_BY_SIZE = {500: 21, 5000: 11, 50_000: 3}
COLD_TURNS, SERVICE_TURNS = 3, 11
PAUSE = 0.2  # seconds, in which the last turn's BLAS threads stop spinning
HERE = Path(__file__).resolve().parents[2]
# It uses only what every release has.
FIT = """
import json, sys, time
import polars as pl
from rfit_engine import Options, TrialSpec, fit, read_trial, summarise

for path in sys.stdin:
    table, start = pl.read_parquet(path.strip()), time.perf_counter()
    trial = read_trial(table, TrialSpec(outcome="y", treatment="arm", covariates=table.columns[:-2]))
    model, middle = fit(trial, Options(seed=1)), time.perf_counter()
    summarise(model, trial)
    print(json.dumps([middle - start, time.perf_counter() - middle]), flush=True)
"""

Rows = Iterator[list[str]]
Measurement = Callable[[], Sequence[float]]


class Version(NamedTuple):
    source: Path
    kernels: Path

    @property
    def variables(self) -> dict[str, str]:
        return {"PYTHONPATH": str(self.source), "PYTHONSAFEPATH": "1", "NUMBA_CACHE_DIR": str(self.kernels)}


def compared(names: Sequence[str], measurements: Sequence[Measurement], turns: int) -> Rows:
    """The other version's measurement comes first. Each gives its seconds for every name."""

    def after_a_pause(measurement: Measurement) -> Sequence[float]:
        time.sleep(PAUSE)
        return measurement()

    seconds = np.array([[after_a_pause(one) for one in measurements] for _ in range(turns)])
    for name, (before, now) in zip(names, seconds.T, strict=True):
        low, middle, high = np.quantile(before / now, [0.25, 0.5, 0.75])
        times = (f"{np.median(own):.3g} s" for own in (now, before))
        yield [name, *times, f"{middle:.1f} ({low:.1f} to {high:.1f})"]


@contextmanager
def library(version: Version) -> Iterator[Callable[[Path], list[float]]]:
    """A process that gives the seconds of a trial's fit and of its evidence."""
    command, pipe = [sys.executable, "-c", FIT], subprocess.PIPE
    with subprocess.Popen(
        command, stdin=pipe, stdout=pipe, text=True, env=os.environ | version.variables
    ) as child:

        def seconds_for(trial: Path) -> list[float]:
            assert child.stdin and child.stdout
            print(trial, file=child.stdin, flush=True)
            return list(json.loads(child.stdout.readline()))

        yield seconds_for


def first_fit(source: Path, trial: Path) -> list[float]:
    with TemporaryDirectory() as empty, library(Version(source, Path(empty))) as seconds_for:
        return seconds_for(trial)[:1]


def in_the_library(versions: list[Version], folder: Path) -> Rows:
    trials = {n: folder / f"{n}.parquet" for n in TURNS_BY_SIZE}
    for n, path in trials.items():
        trial_table(n, N_COVARIATES).write_parquet(path)
    smallest = trials[min(trials)]
    cold = [functools.partial(first_fit, version.source, smallest) for version in versions]
    yield from compared(["the first fit, with nothing compiled"], cold, COLD_TURNS)

    with ExitStack() as stack:
        libraries = [stack.enter_context(library(version)) for version in versions]
        for seconds_for in libraries:
            seconds_for(smallest)
        for n, turns in TURNS_BY_SIZE.items():
            warm = [functools.partial(seconds_for, trials[n]) for seconds_for in libraries]
            yield from compared([f"a fit of {n:,} patients", "its evidence"], warm, turns)


def thousand_singly(server: Server, path: str, bodies: list[bytes], clients: int) -> list[float]:
    share = bodies[: max(len(bodies) // clients, 25)]
    with ThreadPoolExecutor(clients) as pool:
        seconds, _ = timed(
            lambda: list(pool.map(functools.partial(latencies, server, path), [share] * clients))
        )
    return [1000 * seconds / (clients * len(share))]


def all_at_once(server: Server, path: str, body: bytes) -> list[float]:
    return [timed(lambda: Client(server.port).send(path, body))[0]]


def in_the_service(versions: list[Version]) -> Rows:
    patients = trial_table(BATCH, N_COVARIATES, 1).drop("arm", "y")
    bodies = [json.dumps({"patients": [patient]}).encode() for patient in patients[:300].to_dicts()]
    with ExitStack() as stack:
        targets = []
        for version in versions:
            server = stack.enter_context(serve(**version.variables))
            _, model_id = server.fit(server.upload(trial_table(5000, N_COVARIATES)))
            targets.append((server, f"/v1/models/{model_id}/predict"))
            latencies(*targets[-1], bodies)
        for clients in (1, 8, CLIENTS):
            singly = [functools.partial(thousand_singly, *target, bodies, clients) for target in targets]
            yield from compared([f"1,000 single patients, {clients} at a time"], singly, SERVICE_TURNS)
        batch = f'{{"patients":{patients.write_json()}}}'.encode()
        at_once = [functools.partial(all_at_once, *target, batch) for target in targets]
        yield from compared([f"{BATCH:,} patients in one JSON request"], at_once, SERVICE_TURNS)


def main(other: Path) -> None:
    with TemporaryDirectory() as scratch:
        versions = [Version(other.resolve(), Path(scratch, "other")), Version(HERE, Path(scratch, "this"))]
        rows = [*in_the_library(versions, Path(scratch)), *in_the_service(versions)]
    print_table(["", "this", "the other", "times faster"], rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
