"""The service over HTTP, with the clients on the same cores: python -m benchmarks.speed.service"""

import functools
import json
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl

from benchmarks.common import print_table
from benchmarks.speed.measuring import (
    BATCH,
    SIZES,
    fit_table,
    megabytes,
    memory_above_idle,
    time_peer,
    timed,
    trial_table,
    versus,
)
from benchmarks.speed.server import Client, Server, serve
from rfit_engine import warm_up

REQUESTS, CLIENTS = 1000, 32


def latencies(server: Server, path: str, bodies: list[bytes]) -> list[float]:
    client = Client(server.port)
    return [timed(functools.partial(client.send, path, body))[0] for body in bodies]


def one_patient(server: Server, path: str, patients: pl.DataFrame, long_fit: bytes, peer: float) -> list[str]:
    bodies = [json.dumps({"patients": [patient]}).encode() for patient in patients[:REQUESTS].to_dicts()]
    idle = np.quantile(latencies(server, path, bodies), [0.5, 0.99])
    with ThreadPoolExecutor(CLIENTS) as pool:
        shares = [bodies[start :: CLIENTS // 2] for start in range(CLIENTS // 2)] * 2
        seconds, _ = timed(lambda: list(pool.map(functools.partial(latencies, server, path), shares)))
    running = server.call("/v1/models", long_fit)["id"]
    time.sleep(4)  # until every worker process grows trees
    busy = np.quantile(latencies(server, path, bodies), [0.5, 0.99])
    if server.call(f"/v1/models/{running}")["status"] != "running":
        raise RuntimeError("The fit ended before the requests did.")
    server.call(f"/v1/models/{running}/cancel", b"")
    time.sleep(1)
    spans = (f"{1000 * p50:.1f} / {1000 * p99:.1f} ms" for p50, p99 in (idle, busy))
    return [f"{1000 * peer:.0f} ms", *spans, f"{peer / idle[0]:.0f}x", f"{2 * REQUESTS / seconds:.0f}"]


def many_patients(server: Server, path: str, patients: pl.DataFrame, peer: float) -> list[str]:
    bodies = {"text/csv": patients.write_csv(), "application/json": f'{{"patients":{patients.write_json()}}}'}
    cells = []
    for media_type, body in bodies.items():
        with memory_above_idle(server.pid) as peak:
            seconds, _ = timed(functools.partial(Client(server.port).send, path, body.encode(), media_type))
        cells.append(f"{versus(seconds, peer)}, {megabytes(peak[0])}")
    return [f"{peer:.3g} s", *cells]


def main() -> None:
    warm_up()
    tables = {f"{n:,} x {p}": trial_table(n, p) for n, p in SIZES}
    largest = list(tables.values())[-1]
    fits, singles, batches = [], [], []
    for name, table in tables.items():
        repeats, peer = 3 if table.height < 50_000 else 1, time_peer(table)
        library, _ = timed(functools.partial(fit_table, table), repeats)
        with serve() as server:  # a fresh one, so that its memory has not grown yet
            server.fit(server.upload(trial_table(100, 5)))  # the worker starts a little after the API
            request = server.upload(table)
            seconds, model = sorted(server.fit(request) for _ in range(repeats))[repeats // 2]
            fits.append([name, f"{library:.3g} s", f"{seconds:.3g} s", f"{server.start_seconds:.1f} s"])
            path, patients = (
                f"/v1/models/{model}/predict",
                trial_table(BATCH, table.width - 2, 1).drop("arm", "y"),
            )
            batches.append([name, *many_patients(server, path, patients, peer.batch)])
            singles.append([name, *one_patient(server, path, patients, server.upload(largest), peer.one)])
    print_table(["default fit", "library", "request to `ready`", "start of `rfit serve`"], fits)
    print_table(
        [
            "one patient",
            "peer",
            "idle p50 / p99",
            "during a fit",
            "idle p50 against the peer",
            "a second, 32 clients",
        ],
        singles,
    )
    print_table([f"{BATCH:,} patients over HTTP", "peer", "as CSV", "as JSON"], batches)

    with serve("--concurrency", "1") as server:
        server.fit(server.upload(trial_table(100, 5)))
        alone, _ = server.fit(server.upload(largest))
    print_table(
        ["one worker process", "one a core"],
        [[f"{alone:.3g} s", f"{seconds:.3g} s ({alone / seconds:.2f}x)"]],
    )


if __name__ == "__main__":
    main()
