"""Whatever some requests wait for, a cached model predicts and the probes answer."""

import bz2
import json
import select
import socket
from contextlib import ExitStack, contextmanager

import psutil
import psycopg
import pytest

from tests.e2e.trials import (
    REQUEST,
    ask_to_predict,
    body_of,
    fit,
    patients,
    predict,
    problem_of,
    the_trial,
    with_evidence,
)
from tests.support.metrics import scrape
from tests.support.process import wait_until
from tests.support.s3 import S3
from tests.support.stack import Stack

NEW, MANY = patients(2), 45  # more than any pool has threads, or the database connections
PER_REQUEST = 2**18


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    """Requests wait for as long as a test needs."""
    folder = tmp_path_factory.mktemp("stalls")
    with S3(folder) as s3, Stack(folder, "postgresql", s3.settings | {"RFIT_WAIT_SECONDS": "300"}) as stack:
        stack.s3 = s3
        yield stack.start(concurrency=1)


@pytest.fixture(scope="module")
def cached(stack):
    model = with_evidence(stack.client, fit(stack.client, the_trial(), higher_is_better=True, n_trees=20))
    predict(stack.client, model, NEW)
    return model


@contextmanager
def frozen(*parts):
    for part in parts:
        part.freeze()
    try:
        yield
    finally:
        for part in parts:
            part.thaw()


class Crowd(ExitStack):
    """Requests that are sent, and whose answers are read only at the end."""

    def __init__(self, api):
        super().__init__()
        self.api, self.connections = api, []

    def send(self, method, path, body=b"", media_type="application/json", times=MANY):
        body = json.dumps(body).encode() if isinstance(body, dict) else body
        head = f"{method} {path} HTTP/1.1\r\nHost: localhost\r\nContent-Type: {media_type}\r\n"
        for _ in range(times):
            self.connections.append(
                self.enter_context(socket.create_connection(("127.0.0.1", self.api.client.base_url.port)))
            )
            self.connections[-1].sendall(f"{head}Content-Length: {len(body)}\r\n\r\n".encode() + body)

    def await_arrival(self):
        least = len(self.connections) * PER_REQUEST
        wait_until(lambda: scrape(self.api.client)["rfit_request_memory_bytes",] >= least, "all to arrive")

    def none_is_answered(self):
        return not select.select(self.connections, [], [], 0)[0]

    def statuses(self):
        return {int(one.recv(100).split()[1]) for one in self.connections}


def assert_predicts_in_every_way(client, model):
    path = f"/v1/models/{model['id']}/predict"
    assert (
        predict(client, model, NEW, statement=True, explain=True)[0]["ite"]
        == predict(client, model, NEW)[0]["ite"]
    )
    batch = client.post(path, files={"file": patients(15_000).write_csv().encode()})
    assert body_of(batch)["total"] == 15_000
    assert client.get("/healthz").status_code == 200


def test_a_frozen_storage_holds_up_only_those_who_need_it(stack, cached):
    client = stack.client
    uncached = with_evidence(client, fit(client, cached["dataset_id"], n_trees=20))
    with Crowd(stack.api) as crowd:
        with frozen(stack.s3):
            crowd.send("POST", f"/v1/models/{uncached['id']}/predict", {"patients": NEW.to_dicts()})
            crowd.send("GET", f"/v1/datasets/{cached['dataset_id']}")
            crowd.send("GET", f"/v1/models/{cached['id']}/file")
            crowd.send(
                "POST", "/v1/models", REQUEST | {"dataset_id": cached["dataset_id"], "outcome": "none"}
            )
            crowd.await_arrival()
            assert_predicts_in_every_way(client, cached)
            assert "storage has not answered" in problem_of(client.get("/readyz"), 503)["detail"]
            assert body_of(client.get(f"/v1/models/{cached['id']}/inputs"))["required"]
            assert body_of(client.get("/v1/models"))["total"] and client.get("/ui").is_success
            assert crowd.none_is_answered()
        assert crowd.statuses() == {200, 422}
    assert (
        stack.s3.log_text().count(f"GET /trials/rfit/models/{uncached['id']}") == 2
    )  # the worker's, and one
    wait_until(lambda: client.get("/readyz").is_success, "readiness")


def test_requests_that_wait_for_a_lock_of_the_database_hold_up_no_prediction(stack, cached):
    client, url = stack.client, stack.postgres.url.replace("+psycopg", "")
    with Crowd(stack.api) as crowd:
        with psycopg.connect(url) as other:
            other.execute("SELECT 1 FROM models FOR UPDATE")
            crowd.send("PUT", "/v1/aliases/current", {"model_id": cached["id"]})
            crowd.await_arrival()
            assert_predicts_in_every_way(client, cached)
            assert body_of(client.get("/readyz")) == {"status": "ok"}
            assert crowd.none_is_answered()
        assert crowd.statuses() == {200}


def test_requests_that_wait_for_a_parser_hold_up_no_prediction(stack, cached):
    api, parquet = stack.api, b"PAR1" + bytes(20) + b"PAR1"

    def frozen_parsers():
        for parser in (parsers := psutil.Process(api.pid).children()):
            if "app.tables.formats.child" not in parser.cmdline():
                return None
            parser.suspend()
        return len(parsers) == 2 and parsers

    with Crowd(api) as readers, Crowd(api) as crowd:
        readers.send("POST", "/v1/datasets", parquet, "application/octet-stream", times=2)
        parsers = wait_until(frozen_parsers, "both parsers")
        for path in (f"/v1/models/{cached['id']}/predict", "/v1/datasets"):
            crowd.send("POST", path, bz2.compress(b"x\n"), "application/octet-stream")
        crowd.await_arrival()
        assert_predicts_in_every_way(api.client, cached)
        assert api.client.get("/readyz").is_success and crowd.none_is_answered()
        for parser in parsers:
            parser.resume()
        assert crowd.statuses() == {422}


def test_with_a_frozen_database_or_storage_a_request_is_refused_at_its_deadline(stack, cached):
    client = stack.add_api(env={"RFIT_WAIT_SECONDS": "1"}).client
    with frozen(stack.s3):
        assert "still being loaded" in problem_of(ask_to_predict(client, cached, NEW), 503)["detail"]
    wait_until(lambda: ask_to_predict(client, cached, NEW).is_success, "the load")
    with frozen(stack.postgres):
        assert "database does not answer" in problem_of(ask_to_predict(client, cached, NEW), 503)["detail"]
        assert "database has not answered" in problem_of(client.get("/readyz"), 503)["detail"]
        assert scrape(client)["rfit_database_up",] == 0 and client.get("/healthz").is_success
    wait_until(lambda: ask_to_predict(client, cached, NEW).is_success, "the database")
