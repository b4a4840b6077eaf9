"""This checkout beside another, in one run: python -m benchmarks.speed.release FOLDER

FOLDER holds the other's source, as from `git worktree add FOLDER COMMIT`. Both use this environment's packages.
"""

import functools
import json
import os
import statistics
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.common import print_table
from benchmarks.speed.measuring import BATCH, timed, trial_table
from benchmarks.speed.server import Client, Server, serve
from benchmarks.speed.service import CLIENTS, latencies

SIZES, N_COVARIATES = (500, 5000, 50_000), 12
REPEATS = {500: 5, 5000: 3, 50_000: 1}
ROUNDS = 3  # the two take turns, since a machine's speed drifts
HERE = Path(__file__).resolve().parents[2]
# It uses only what every release has.
FIT = """
import json, sys, time
import polars as pl
from rfit_engine import Options, TrialSpec, fit, read_trial, summarise

def seconds(path):
    table, start = pl.read_parquet(path), time.perf_counter()
    trial = read_trial(table, TrialSpec(outcome="y", treatment="arm", covariates=table.columns[:-2]))
    model, middle = fit(trial, Options(seed=1)), time.perf_counter()
    summarise(model, trial)
    return middle - start, time.perf_counter() - middle

print(json.dumps([seconds(path) for path in sys.argv[1:]]))
"""


def in_the_library(source: Path, folder: Path, cache: str) -> dict[str, float]:
    runs = [SIZES[0], *(n for n in SIZES for _ in range(REPEATS[n]))]
    command = [sys.executable, "-P", "-c", FIT, *(str(folder / f"{n}.parquet") for n in runs)]
    printed = subprocess.check_output(
        command, env=os.environ | {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": cache}
    )
    first, *later = json.loads(printed)
    seconds = {"the first fit, with nothing compiled": first[0]}
    for part, name in enumerate(("a default fit", "its evidence")):
        for n in SIZES:
            own = sorted(times[part] for size, times in zip(runs[1:], later, strict=True) if size == n)
            seconds[f"{name}, {n:,} patients"] = own[len(own) // 2]
    return seconds


def in_the_service(source: Path, cache: str) -> dict[str, float]:
    patients = trial_table(BATCH, N_COVARIATES, 1).drop("arm", "y")
    bodies = [json.dumps({"patients": [patient]}).encode() for patient in patients[:60].to_dicts()]
    with serve(PYTHONPATH=str(source), PYTHONSAFEPATH="1", NUMBA_CACHE_DIR=cache) as server:
        path = f"/v1/models/{server.fit(server.upload(trial_table(SIZES[1], N_COVARIATES)))[1]}/predict"
        latencies(server, path, bodies)
        seconds = {
            f"1,000 single patients, {clients} at a time": thousand_singly(server, path, bodies, clients)
            for clients in (1, 8, CLIENTS)
        }
        batch = f'{{"patients":{patients.write_json()}}}'.encode()
        at_once, _ = timed(lambda: Client(server.port).send(path, batch), repeats=3)
    return seconds | {f"{BATCH:,} patients as JSON": at_once}


def thousand_singly(server: Server, path: str, bodies: list[bytes], clients: int) -> float:
    with ThreadPoolExecutor(clients) as pool:
        seconds, _ = timed(
            lambda: list(pool.map(functools.partial(latencies, server, path), [bodies] * clients)), repeats=3
        )
    return 1000 * seconds / (clients * len(bodies))


def main(other: Path) -> None:
    with TemporaryDirectory() as scratch:
        for n in SIZES:
            trial_table(n, N_COVARIATES).write_parquet(Path(scratch, f"{n}.parquet"))
        results = []
        for number, source in enumerate([other.resolve(), HERE] * ROUNDS):
            cache = f"{scratch}/kernels-{number}"
            results.append(in_the_library(source, Path(scratch), cache) | in_the_service(source, cache))
    before, now = (
        {name: statistics.median(one[name] for one in results[side::2]) for name in results[0]}
        for side in (0, 1)
    )
    rows = [
        [name, f"{before[name]:.3g} s", f"{now[name]:.3g} s", f"{before[name] / now[name]:.1f}"]
        for name in now
    ]
    print_table(["", "the other", "this", "times faster"], rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
