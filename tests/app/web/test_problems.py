"""Errors of a service that is set up wrongly or asked wrongly, in process."""

import pytest
from fastapi.testclient import TestClient

from app.main import create_app
from app.settings import Settings
from app.store.database.migrate import upgrade
from tests.e2e.trials import problem_of


def client_of(folder, redis_url):
    settings = Settings(
        database_url=f"sqlite:///{folder}/db",
        broker_url=redis_url,
        storage_url=str(folder),
        max_body_bytes=100,
    )
    return TestClient(create_app(settings, on_loopback=True), "http://localhost")


@pytest.fixture(scope="module")
def client(tmp_path_factory, redis_url):
    folder = tmp_path_factory.mktemp("problems")
    upgrade(f"sqlite:///{folder}/db")
    with client_of(folder, redis_url) as client:
        yield client


def test_a_service_without_its_tables_is_alive_but_not_ready(tmp_path, redis_url):
    with client_of(tmp_path, redis_url) as client:
        assert client.get("/healthz").status_code == 200
        assert "rfit migrate" in problem_of(client.get("/readyz"), 503)["detail"]
        problem_of(client.get("/v1/models"), 503)


@pytest.mark.parametrize("path", ["/v1/datasets", "/v1/models"])
@pytest.mark.parametrize("declares_length", [True, False])
def test_a_body_over_the_limit_is_refused_with_the_limit(client, path, declares_length):
    content = b"1" * 101 if declares_length else iter([b"1" * 101])
    assert "100 bytes" in problem_of(client.post(path, content=content), 413)["detail"]


@pytest.mark.parametrize(
    "body", [b"{", b"[]", b"", b'{"n_trees": NaN}', b'{"\\ud800": 1}', b'{"name": "\\ud800"}']
)
def test_a_malformed_body_is_the_clients_problem(client, body):
    problem_of(client.post("/v1/models", content=body, headers={"Content-Type": "application/json"}))


def test_only_the_field_at_fault_is_named(client):
    body = {"dataset_id": "d", "outcome": "y", "treatment": "t", "covariates": []}
    detail = problem_of(client.post("/v1/models", json=body))["detail"]
    assert detail.startswith("covariates: ") and "n_trees" not in detail


@pytest.mark.parametrize(
    ("method", "path", "status"),
    [
        ("GET", "/nowhere", 404),
        ("PUT", "/v1/models", 405),
        ("GET", "/v1/models/a?wait=61", 422),
        ("GET", "/v1/models/a?wait=nan", 422),
        ("GET", "/v1/models?limt=1", 422),
    ],
)
def test_the_frameworks_own_errors_are_problems_too(client, method, path, status):
    problem_of(client.request(method, path), status)
