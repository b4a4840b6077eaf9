"""A cached prediction's time while other requests wait, or are large: python -m benchmarks.stalls"""

import http.client
import json
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.common import headers_for, print_table
from benchmarks.speed.measuring import timed
from benchmarks.speed.server import Client
from tests.e2e.trials import REQUEST, fit, patients, the_trial, with_evidence
from tests.support.s3 import S3
from tests.support.stack import Stack

N_WAITING, SECONDS, ROUNDS = 200, 5, 3
ONE = json.dumps({"patients": patients(1).to_dicts()}).encode()

Request = tuple[str, str, bytes]


@contextmanager
def kept_going(port: int, requests: list[Request], statuses: Counter[int]) -> Iterator[None]:
    """Each is sent again as soon as it is answered."""
    done = threading.Event()

    def repeat(method: str, path: str, body: bytes) -> None:
        connection = http.client.HTTPConnection("127.0.0.1", port)
        while not done.is_set():
            connection.request(method, path, body, headers_for(body))
            response = connection.getresponse()
            while response.read(1 << 20):
                pass
            statuses[response.status] += 1

    threads = [threading.Thread(target=repeat, args=request) for request in requests]
    for thread in threads:
        thread.start()
    time.sleep(1)
    try:
        yield
    finally:
        done.set()
        for thread in threads:
            thread.join()


def milliseconds(action: Callable[[], Any]) -> list[float]:
    times, end = [], time.monotonic() + SECONDS
    while time.monotonic() < end:
        times.append(1000 * timed(action)[0])
    return times


def main() -> None:
    with (
        TemporaryDirectory() as folder,
        S3(Path(folder)) as s3,
        Stack(folder, "postgresql", s3.settings) as stack,
    ):
        client = stack.start().client
        port, cached = client.base_url.port, with_evidence(client, fit(client, the_trial(3000), n_trees=500))
        predict, dataset = f"/v1/models/{cached['id']}/predict", cached["dataset_id"]
        batch = patients(300_000)

        def needing_the_storage() -> list[Request]:
            uncached = with_evidence(client, fit(client, dataset))
            kinds = [
                ("POST", f"/v1/models/{uncached['id']}/predict", ONE),
                ("GET", f"/v1/datasets/{dataset}", b""),
                ("POST", "/v1/datasets", the_trial(100).write_csv().encode()),
                (
                    "POST",
                    "/v1/models",
                    json.dumps(REQUEST | {"dataset_id": dataset, "outcome": "?"}).encode(),
                ),
            ]
            return kinds * (N_WAITING // len(kinds))

        frozen = f"the storage is frozen, and {N_WAITING} requests wait for it"
        others: dict[str, Callable[[], list[Request]]] = {
            "nothing else": list,
            frozen: needing_the_storage,
            "300,000 patients are predicted from CSV": lambda: [
                ("POST", predict, batch.write_csv().encode())
            ],
            "the same from JSON": lambda: [
                ("POST", predict, f'{{"patients":{batch.write_json()}}}'.encode())
            ],
            "a report is drawn": lambda: [("GET", f"/v1/models/{cached['id']}/report", b"")],
        }
        times: dict[str, list[float]] = {name: [] for name in others}
        statuses: dict[str, Counter[int]] = {name: Counter() for name in others}
        for name in [*others] * ROUNDS:
            requests, own = others[name](), Client(port)
            own.send(predict, ONE)
            with ExitStack() as stall:
                if name == frozen:
                    s3.freeze()
                stall.enter_context(kept_going(port, requests, statuses[name]))
                stall.callback(s3.thaw)
                times[name] += milliseconds(lambda: own.send(predict, ONE))  # noqa: B023
    usual = np.quantile(times["nothing else"], 0.99)
    rows = [
        [
            name,
            *(f"{one:.1f}" for one in (*np.quantile(own, [0.5, 0.99, 1]), np.quantile(own, 0.99) / usual)),
            str(dict(statuses[name])),
        ]
        for name, own in times.items()
    ]
    print_table(
        [
            "meanwhile",
            "median, ms",
            "99th percentile",
            "longest",
            "99th percentile / usual",
            "the others' statuses",
        ],
        rows,
    )


if __name__ == "__main__":
    main()
