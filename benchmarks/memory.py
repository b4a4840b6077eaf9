"""Does a request claim all the memory that it takes? python -m benchmarks.memory

Each is as costly for its size as we could make it. Words after the command choose among them by name.
It ends with status 1 if one takes more than it claimed.
"""

import bz2
import io
import json
import re
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import polars as pl
import psutil

from benchmarks.common import headers_for, print_table
from benchmarks.speed.measuring import memory_above_idle
from tests.e2e.trials import REQUEST, fit, patients, the_trial, upload, with_evidence
from tests.support.stack import Stack

MIB = 2**20
SMALL_BUDGET = 2048 * MIB

Request = tuple[str, str, bytes]


def _csv(frame: pl.DataFrame) -> bytes:
    return frame.write_csv().encode()


def _parquet(frame: pl.DataFrame) -> bytes:
    frame.write_parquet(file := io.BytesIO())
    return file.getvalue()


def _json(**fields: Any) -> bytes:
    return json.dumps(fields).encode()


def uploads() -> dict[str, Request]:
    rng, n = np.random.default_rng(0), 2_000_000
    words = pl.select(word=pl.format("w{}", pl.int_range(n)))
    files = {
        "a trial of 500,000": _csv(the_trial(500_000)),
        "ten million digits": _csv(pl.DataFrame(rng.integers(0, 9, (200_000, 50)))),
        "10,000 columns": _csv(pl.DataFrame(rng.integers(0, 9, (500, 10_000)))),
        "two million different words": _csv(words),
        "the same as ids": _csv(
            words.rename({"word": "id"})
            .with_columns(visit=1)
            .vstack(words.head(9).rename({"word": "id"}).with_columns(visit=2))
        ),
        "numbers with commas": _csv(words.select(pl.format("1.234,{}", pl.int_range(n)))),
        "long cells in Windows-1252": b"note\n" + (b"caf\xe9 \x80" * 2000 + b"\n") * 5000,
        "the same rows as JSON": the_trial(300_000).write_json().encode(),
        "a long text many times, in Parquet": _parquet(pl.DataFrame({"note": [" x" * 10_000] * 5000})),
        "ten million zeros in Parquet": _parquet(pl.DataFrame(np.zeros((200_000, 50)))),
    }
    return {f"upload: {name}": ("POST", "/v1/datasets", content) for name, content in files.items()}


def others(client: Any) -> dict[str, Request]:
    rng, n = np.random.default_rng(0), 3000
    trial = the_trial(n).with_columns(
        dose=rng.integers(0, 4, n), t=rng.exponential(1, n), died=rng.integers(0, 3, n)
    )
    times = {
        "outcome": "t",
        "event": "died",
        "positive": 1,
        "competing": 2,
        "horizon": 1,
        "higher_is_better": True,
    }
    times |= {"horizons": np.linspace(0.1, 0.9, 9).tolist()}
    arms = {
        "treatment": "dose",
        "control": 0,
        "arms": [1, 2, 3],
        "other_outcomes": [times | {"name": "Harm"}],
    }
    plain, rich, large = (
        f"/v1/models/{with_evidence(client, model)['id']}"
        for model in (
            fit(client, trial, higher_is_better=True, n_trees=500),
            fit(client, trial, **times, **arms, n_trees=50),
            fit(client, the_trial(200_000), n_trees=20),
        )
    )
    stored, again = upload(client, the_trial(1_000_000)), upload(client, the_trial(500_000))
    note = upload(client, pl.DataFrame({"arm": [0, 1], "note": "x" * 200}))
    batch, validation = patients(300_000), _json(dataset_id=stored)
    return {
        "predict: 1.8 kB of bzip2": ("POST", f"{plain}/predict", bz2.compress(bytes(600 * MIB))),
        "predict: 300,000 from CSV": ("POST", f"{plain}/predict", _csv(batch)),
        "predict: the same from JSON": ("POST", f"{plain}/predict", _json(patients=batch.to_dicts())),
        "predict: every value out of range": ("POST", f"{plain}/predict", _csv((batch + 9).cast(pl.Float32))),
        "predict: empty objects": ("POST", f"{plain}/predict", _json(patients=[{}] * 3_000_000)),
        "predict: 60,000 statements": ("POST", f"{plain}/predict?statement=true", _csv(batch[:60_000])),
        "predict: four arms, curves and a harm": ("POST", f"{rich}/predict", _csv(batch[:30_000])),
        "predict: similar patients of 200,000": ("POST", f"{large}/predict?similar=100", _csv(batch[:100])),
        "the effects of 200,000": ("GET", f"{large}/effects", b""),
        "a join": ("POST", "/v1/datasets/join", _json(left=again, right=note, on="arm")),
        "a stack": ("POST", "/v1/datasets/stack", _json(datasets={"a": stored, "b": again})),
        "a fit of a million": ("POST", "/v1/models", _json(**REQUEST, dataset_id=stored)),
        "a validation on a million": ("POST", f"{plain}/validations", validation),
        "180,000 unknown fields": (
            "POST",
            "/v1/models",
            _json(**dict.fromkeys(map("{:x}".format, range(180_000)), 0)),
        ),
    }


def status_of(client: Any, request: Request) -> int:
    method, path, body = request
    with client.stream(method, path, content=body, headers=headers_for(body)) as response:
        for _ in response.iter_raw():
            pass
    return int(response.status_code)


def main() -> None:
    with TemporaryDirectory() as folder, Stack(folder) as stack:
        api = stack.start().api
        requests = uploads() | others(api.client)
        stack.worker.stop()
        chosen = [name for name in requests if any(word in name for word in sys.argv[1:] or [""])]
        rows, is_sound = [], True
        for name in chosen:
            api.restart()
            process = psutil.Process(api.pid)
            idle = process.memory_info().rss
            with memory_above_idle(api.pid) as peak:
                status = status_of(api.client, requests[name])
            time.sleep(2)
            claimed = sum(map(int, re.findall(r'"claimed_mib": (\d+)', api.log_since_start())))
            is_sound &= peak[0] <= claimed * MIB
            rows.append([name, status, claimed, peak[0] // MIB, (process.memory_info().rss - idle) // MIB])
        print(f"An idle API takes {idle // MIB} MiB.")
        print_table(["request", "status", "claimed, MiB", "taken", "left 2 s later"], rows)

        api = stack.add_api(env={"RFIT_REQUEST_MEMORY_BYTES": str(SMALL_BUDGET)})
        crowds = {
            "the bzip2 file, six times": [requests["predict: 1.8 kB of bzip2"]] * 6,
            "all, twice": [*requests.values()] * 2,
        }
        rows, idle = [], psutil.Process(api.pid).memory_info().rss
        for name, crowd in crowds.items():
            with memory_above_idle(api.pid) as peak, ThreadPoolExecutor(len(crowd)) as pool:
                statuses = Counter(pool.map(lambda request: status_of(api.client, request), crowd))
            time.sleep(2)
            is_sound &= peak[0] <= SMALL_BUDGET
            rows.append(
                [
                    name,
                    dict(statuses),
                    peak[0] // MIB,
                    (psutil.Process(api.pid).memory_info().rss - idle) // MIB,
                ]
            )
        print_table(
            [f"at once, within {SMALL_BUDGET // MIB} MiB", "statuses", "taken, MiB", "left 2 s later"], rows
        )
    raise SystemExit(not is_sound)


if __name__ == "__main__":
    main()
