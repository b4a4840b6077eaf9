"""What an operator sees of one API: logs, metrics, readiness, and its end. No worker runs, so fits wait."""

import json
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families
from sqlalchemy import text

from app.store.database.sessions import Database
from tests.e2e.trials import ask_for_fit, body_of, problem_of, the_trial
from tests.support.metrics import scrape
from tests.support.process import REPO, wait_until
from tests.support.stack import Stack, http_client


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    with Stack(tmp_path_factory.mktemp("operation"), env={"RFIT_DRAIN_SECONDS": "2"}) as stack:
        yield stack.start(workers=0)


@contextmanager
def changed(stack, change, undo):
    with closing(Database(stack.env["RFIT_DATABASE_URL"])) as database:
        with database.write() as session:
            session.execute(text(change))
        yield
        with database.write() as session:
            session.execute(text(undo))


def logged(stack, request_id):
    records = map(json.loads, stack.log_text().splitlines())
    return [record for record in records if record.get("request_id") == request_id]


@pytest.mark.parametrize(
    ("offered", "kept"),
    [("3f2a9c1e-7b4d-4e0a-9c55-0d1e2f3a4b5c", True), ("", False), ('a "b"', False), ("x" * 129, False)],
)
def test_a_request_is_logged_under_the_callers_id_if_that_is_sane(stack, offered, kept):
    request_id = stack.client.get("/v1/models", headers={"X-Request-Id": offered}).headers["x-request-id"]
    assert (request_id == offered) is kept
    (record,) = wait_until(lambda: logged(stack, request_id), "the log line")
    assert (record["method"], record["path"], record["status"]) == ("GET", "/v1/models", 200)


def test_a_large_request_is_logged_under_its_id(stack):
    request_id = stack.client.post("/v1/models", json={"name": "x" * 1_000_000}).headers["x-request-id"]
    wait_until(lambda: len(logged(stack, request_id)) == 2, "both log lines")
    assert [record["event"] for record in logged(stack, request_id)] == ["request", "large_request"]


def test_requests_are_counted_by_route_template_and_no_clients_text_becomes_a_label(stack):
    model = body_of(ask_for_fit(stack.client, the_trial(), name="confidential"), 202)
    before = scrape(stack.client)
    for path in (
        f"/v1/models/{model['id']}",
        "/v1/models/confidential",
        "/v1/models/nothing",
        "/confidential",
    ):
        stack.client.get(path)
    stack.client.request("PROPFIND", "/confidential")
    after = scrape(stack.client)

    def rise(*key):
        return after[key] - before.get(key, 0)

    assert rise("rfit_http_requests_total", "GET", "/v1/models/{model_id}", "200") == 1
    assert rise("rfit_http_requests_total", "GET", "/v1/models/{model_id}", "404") == 2
    assert rise("rfit_http_requests_total", "GET", "other", "404") == 1
    assert rise("rfit_http_requests_total", "other", "other", "404") == 1
    assert rise("rfit_http_request_duration_seconds_count", "GET", "/v1/models/{model_id}") == 3
    assert not any(word in str(after) for word in ("confidential", model["id"], model["dataset_id"]))


def test_a_fit_that_no_worker_takes_shows_in_the_metrics_until_it_is_cancelled(stack):
    before = scrape(stack.client)
    model = body_of(ask_for_fit(stack.client, the_trial()), 202)
    waiting = scrape(stack.client)
    for key in [("rfit_models", "queued"), ("rfit_steps", "waiting")]:
        assert waiting[key] == before[key] + 1
    assert waiting["rfit_steps", "leased"] == 0
    assert 0 < waiting["rfit_oldest_unfinished_fit_seconds",] < 600

    stack.client.post(f"/v1/models/{model['id']}/cancel")
    after = scrape(stack.client)
    assert after["rfit_models", "cancelled"] == before["rfit_models", "cancelled"] + 1
    assert after["rfit_steps", "waiting"] == before["rfit_steps", "waiting"]


def test_the_manual_names_every_metric(stack):
    manual = (REPO / "docs" / "operating.md").read_text()
    families = text_string_to_metric_families(stack.client.get("/metrics").text)
    ours = [f.name for f in families if f.name.startswith("rfit_") and not f.name.endswith("_created")]
    assert ours
    assert [name for name in ours if f"`{name}" not in manual] == []


def test_a_queue_that_cannot_be_read_is_not_reported_as_empty(stack):
    with changed(stack, "ALTER TABLE steps RENAME TO gone", "ALTER TABLE gone RENAME TO steps"):
        values = scrape(stack.client)
    assert values["rfit_database_up",] == 0
    assert ("rfit_models", "queued") not in values
    assert scrape(stack.client)["rfit_database_up",] == 1


def test_it_is_not_ready_on_the_database_of_a_later_version(stack):
    update = "UPDATE alembic_version SET version_num = "
    with changed(stack, update + "'x' || version_num", update + "substr(version_num, 2)"):
        assert "later version" in problem_of(stack.client.get("/readyz"), 503)["detail"]
    assert body_of(stack.client.get("/readyz")) == {"status": "ok"}


def test_it_is_not_ready_while_the_storage_takes_no_file(stack):
    body_of(stack.client.get("/readyz"))
    steps = stack.folder / "files" / "steps"
    assert list(steps.glob("*probe*")) == []
    aside = steps.rename(stack.folder / "aside")
    steps.touch()  # a file in the way stops even root
    answer = stack.client.get("/readyz")
    steps.unlink()
    aside.rename(steps)
    assert "storage" in problem_of(answer, 503)["detail"]
    body_of(stack.client.get("/readyz"))


def test_without_the_broker_it_is_degraded_but_stays_in_service(stack):
    stack.redis.kill()
    status, values = body_of(stack.client.get("/readyz"))["status"], scrape(stack.client)
    stack.redis.start()
    assert (status, values["rfit_broker_up",]) == ("degraded", 0)
    assert scrape(stack.client)["rfit_broker_up",] == 1


def refuses_connections(api):
    try:
        api.client.get("/healthz")
    except httpx.TransportError as error:
        return isinstance(error, httpx.ConnectError)
    return False


def test_sigterm_ends_readiness_answers_waiting_clients_and_lets_an_upload_finish(stack):
    api, table = stack.api, the_trial().write_csv().encode()
    model = body_of(ask_for_fit(api.client, the_trial()), 202)
    address = httpx.URL(api.url)
    head = f"POST /v1/datasets HTTP/1.1\r\nHost: {address.host}:{address.port}\r\nContent-Length: {len(table)}\r\n"
    with (
        socket.create_connection((address.host, address.port), timeout=60) as upload,
        upload.makefile("rb") as answer,
        http_client(api.url) as patient_client,
        ThreadPoolExecutor() as pool,
    ):
        waiting = pool.submit(patient_client.get, f"/v1/models/{model['id']}?wait=60")
        upload.sendall(f"{head}Expect: 100-continue\r\n\r\n".encode())
        assert b"100 Continue" in answer.readline()

        api.popen.send_signal(signal.SIGTERM)
        wait_until(lambda: "api_stopping" in api.log_text(), "the signal to be taken")
        assert "stopping" in problem_of(api.client.get("/readyz"), 503)["detail"]
        assert body_of(waiting.result())["status"] == "queued"
        wait_until(lambda: refuses_connections(api), "the port to close")

        upload.sendall(table)
        assert b"201 Created" in answer.read()
    api.popen.wait(60)
    assert json.loads(api.log_text().splitlines()[-1])["event"] == "api_stopped"
