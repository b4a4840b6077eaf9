"""The gate and `rfit keys`, in process, on one data folder."""

import socket

import pytest
from fastapi.testclient import TestClient
from typer.testing import CliRunner

from app.cli import cli
from app.cli.startup.http import ApiServer
from tests.e2e.trials import body_of, problem_of
from tests.support.in_process import serving
from tests.support.keys import bearer
from tests.support.process import wait_until

APP = "https://app.example"


def keys(*words, url=None, status=0):
    result = CliRunner().invoke(cli, ["keys", *map(str, words)], env={"RFIT_DATABASE_URL": url})
    assert result.exit_code == status, result.output
    return result.stderr if status else result.stdout


def test_the_first_key_closes_the_service_for_good_and_inherits_its_data(urls, tmp_path):
    with serving(urls) as client:
        location = client.post("/v1/datasets", content="a,b\n1,2\n").headers["location"]
        (key,) = keys("create", "--data-dir", tmp_path, "--name", "Ward 3").splitlines()
        problem_of(client.get(location), 401)
        body_of(client.get(location, headers=bearer(key) | {"Host": "rfit.example", "X-Real-IP": "a"}))

        listing = keys("list", url=urls["database_url"])
        key_id, project, role, *_ = listing.splitlines()[1].split()
        assert (project, role) == ("default", "analyst")
        assert "Ward 3" in listing and key not in listing
        keys("revoke", key_id, url=urls["database_url"])
        problem_of(client.get(location, headers=bearer(key)), 401)
        assert "revoked" in keys("list", "--data-dir", tmp_path)
    with serving(urls) as client:
        problem_of(client.get(location), 401)


def test_a_key_works_until_it_expires_and_the_service_stays_closed(urls):
    url = urls["database_url"]
    with serving(urls) as client:
        lasting, brief = (keys("create", "--expires", when, url=url).strip() for when in ("2999-01-31", "2s"))
        wait_until(
            lambda: client.get("/v1/models", headers=bearer(brief)).status_code == 401, "the key to expire"
        )
        body_of(client.get("/v1/models", headers=bearer(lasting)))
        problem_of(client.get("/v1/models"), 401)
    assert "active until 2999-01-31" in keys("list", url=url)
    assert "expired" in keys("list", url=url)
    for when in ("2020-01-01", "soon", "9" * 20 + "d"):
        assert "--expires" in keys("create", "--expires", when, url=url, status=2)


def test_a_key_can_be_made_before_the_first_start_and_revoked_by_its_text(tmp_path):
    folder = tmp_path / "new"
    assert "holds no database" in keys("list", "--data-dir", folder, status=1)
    key = keys("create", "--data-dir", folder).strip()
    assert "no such key" in keys("revoke", key[:-1], "--data-dir", folder, status=1)
    keys("revoke", key, "--data-dir", folder)
    assert "--project" in keys("create", "--project", "a b", "--data-dir", folder, status=1)


@pytest.mark.parametrize(
    ("host", "required", "status"),
    [("127.0.0.1", "false", 200), ("127.0.0.1", "true", 401), ("0.0.0.0", "false", 401)],
)
def test_only_a_service_bound_to_loopback_goes_without_keys(urls, monkeypatch, host, required, status):
    for name, value in (urls | {"require_keys": required}).items():
        monkeypatch.setenv(f"RFIT_{name.upper()}", value)
    with socket.socket() as listener:
        listener.bind((host, 0))  # and never listens
        with TestClient(ApiServer(listener).config.app(), "http://localhost") as client:
            assert client.get("/v1/models").status_code == status


def test_without_keys_other_sites_and_proxies_are_refused(urls):
    foreign = [
        {"Host": "evil.example:8000"},
        {"Host": "127.0.0.1.evil.example"},
        {"Host": "["},
        {"Origin": "https://evil.example"},
        {"Origin": "http://127.0.0.1:9000"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"X-Forwarded-For": "192.0.2.1"},
    ]
    with serving(urls) as client:
        for headers in foreign:
            problem_of(client.post("/v1/datasets", content="a,b\n1,2\n", headers=headers), 403)
        for headers in ({"Host": "localhost:1"}, {"Host": "[::1]:1"}, {"Origin": "http://127.0.0.1:8000"}):
            assert body_of(client.get("/v1/datasets", headers=headers))["total"] == 0
        assert client.get("/docs", headers={"Sec-Fetch-Site": "cross-site"}).status_code == 200
        problem_of(client.get("/metrics", headers=foreign[0]), 403)


@pytest.mark.parametrize("configured", ["", f"{APP}, https://other.example"])
def test_cors_is_off_but_for_the_configured_origins(urls, configured):
    with serving(urls, cors_origins=configured) as client:
        for origin in (APP, "https://evil.example"):
            asking = {"Origin": origin, "Access-Control-Request-Method": "GET"}
            for method in ("OPTIONS", "GET"):
                response = client.request(method, "/v1/models", headers=asking)
                allowed = response.headers.get("access-control-allow-origin") == origin
                assert allowed == response.is_success == (origin in configured)


def test_a_key_over_its_rate_must_wait_while_others_and_probes_go_on(urls):
    busy, calm = (bearer(keys("create", url=urls["database_url"]).strip()) for _ in range(2))
    with serving(urls, max_requests_per_minute=1) as client:
        body_of(client.get("/v1/models", headers=busy))
        refused = client.get("/v1/models", headers=busy)
        problem_of(refused, 429)
        assert 1 <= int(refused.headers["retry-after"]) <= 60
        body_of(client.get("/v1/models", headers=calm))
        body_of(client.get("/healthz", headers=busy))
