"""One service in awkward surroundings: behind nginx, beside another application's Celery, spawning as on macOS."""

import json
import platform
import signal
import socket
import subprocess
import sys
import time

import pytest
import redis

from app.cli.startup.kernels import COMPILING
from tests.e2e.trials import ask_for_fit, body_of, fit, problem_of, ready, the_trial
from tests.support.process import RFIT, clean_environment, require_program, wait_until
from tests.support.proxies import Nginx
from tests.support.servers import Redis
from tests.support.stack import Stack, http_client

SPAWN = """from billiard import context
context._default_context._default_context = context._concrete_contexts["spawn"]
"""


@pytest.fixture(scope="module")
def theirs(tmp_path_factory):
    with Redis(tmp_path_factory.mktemp("their-redis")) as server:
        yield server


@pytest.fixture(scope="module")
def stack(tmp_path_factory, theirs):
    folder = tmp_path_factory.mktemp("surroundings")
    names = ("BROKER_URL", "BROKER_READ_URL", "BROKER_WRITE_URL", "RESULT_BACKEND")
    env = {f"CELERY_{name}": theirs.url for name in names} | {"CELERY_CONFIG_MODULE": "their.settings"}
    with Stack(folder, env=env | {"RFIT_ROOT_PATH": "/rfit/"}) as stack:
        yield stack.start(workers=0)


def check(stack, *words, **env):
    env = clean_environment() | stack.env | env
    done = subprocess.run([RFIT, "check", *words], env=env, capture_output=True, text=True, check=False)
    assert done.returncode == ("FAILED" in done.stdout), done.stderr
    return dict(line.split(": ", 1) for line in done.stdout.splitlines())


def test_a_fit_says_that_it_waits_for_a_worker_until_a_spawning_one_comes(stack, theirs, tmp_path):
    model = body_of(ask_for_fit(stack.client, the_trial(), higher_is_better=True), 202)
    assert "No worker answered" in check(stack, "--wait", "0.5")["worker"]
    waiting = wait_until(
        lambda: stack.client.get(f"/v1/models/{model['id']}").json()["warnings"], "a warning"
    )
    assert "waiting for a worker" in waiting[0]

    (tmp_path / "sitecustomize.py").write_text(SPAWN)
    worker = stack.add_worker(concurrency=1, env={"PYTHONPATH": str(tmp_path)})
    assert "worker" not in " ".join(ready(stack.client, model)["warnings"])
    assert any("spawn_main" in " ".join(child.cmdline()) for child in worker.family())
    assert all(json.loads(line)["event"] != COMPILING for line in worker.log_text().splitlines())
    with redis.Redis.from_url(theirs.url) as client:
        assert client.keys() == []

    long_fit = body_of(ask_for_fit(stack.client, the_trial(3000), n_trees=20_000), 202)
    wait_until(
        lambda: stack.client.get(f"/v1/models/{long_fit['id']}").json()["progress"], "the fit to begin"
    )
    worker.popen.send_signal(signal.SIGTERM)
    assert worker.popen.wait(120) == 0
    assert body_of(stack.client.post(f"/v1/models/{long_fit['id']}/cancel"))["status"] == "cancelled"


def test_check_finds_a_worker_and_what_it_does_not_share(stack, tmp_path):
    worker = stack.add_worker(concurrency=1)
    fit(stack.client, the_trial(60))
    assert set(check(stack, "--wait", "60").values()) == {"ok"}
    wait_until(
        lambda: "another storage" in check(stack, "--wait", "60", RFIT_STORAGE_URL=str(tmp_path))["worker"],
        "the worker to be idle",
    )
    elsewhere = {"RFIT_DATABASE_URL": f"sqlite:///{tmp_path}/other.db"}
    subprocess.run([RFIT, "migrate"], env=clean_environment() | elsewhere, check=True)
    assert "another database" in check(stack, "--wait", "60", **elsewhere)["worker"]
    worker.kill()


def test_check_and_the_log_at_start_name_each_wrong_setting(stack, tmp_path):
    (tmp_path / "file").touch()
    wrong = {
        "database": ("RFIT_DATABASE_URL", "postgresql://rfit:hunter2@127.0.0.1:1/rfit"),
        "broker": ("RFIT_BROKER_URL", "redis://:hunter2@127.0.0.1:1/0"),
        "storage": ("RFIT_STORAGE_URL", str(tmp_path / "file" / "folder")),
    }
    found, api = check(stack, **dict(wrong.values())), stack.add_api(env=dict(wrong.values()))
    for part, (setting, _) in wrong.items():
        assert setting in found[part]
        wait_until(
            lambda part=part: found[part].removeprefix("FAILED. ") in api.log_text(), "the cause in the log"
        )
    assert "hunter2" not in api.log_text() + str(found)
    api.kill()


@pytest.mark.parametrize("takes_the_prefix_off", [True, False])
def test_locations_and_swagger_keep_the_proxys_prefix(stack, tmp_path, page, takes_the_prefix_off):
    target = f"{stack.url}/" if takes_the_prefix_off else stack.url
    rule = f"location /rfit/ {{ proxy_pass {target}; proxy_set_header Host $http_host; }}"
    with Nginx(tmp_path, rule) as nginx, http_client(nginx.url) as client:
        location = client.post("/rfit/v1/datasets", content="a,b\n1,2\n").headers["location"]
        assert location.startswith("/rfit/v1/datasets/")
        body_of(client.get(location))
        body_of(client.get("/rfit/v1/models/", follow_redirects=True))
        assert problem_of(client.put("/rfit/v1/models"), 405)["detail"].endswith("GET, POST.")

        page.goto(f"{nginx.url}/rfit/")
        operation = page.locator(".opblock-get", has_text="List Datasets")
        operation.click()
        operation.get_by_role("button", name="Try it out").click()
        with page.expect_response(f"{nginx.url}/rfit/v1/datasets?*") as answer:
            operation.get_by_role("button", name="Execute").click()
        assert answer.value.status == 200


def test_an_idle_connection_is_kept_for_longer_than_five_seconds(stack):
    request = b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n"
    with socket.create_connection(("127.0.0.1", stack.client.base_url.port), timeout=60) as connection:
        for pause in (0, 6):
            time.sleep(pause)
            connection.sendall(request)
            answer = b""
            while not answer.endswith(b"}"):
                answer += connection.recv(1000) or pytest.fail("The connection was closed")


@pytest.mark.skipif(platform.machine() != "x86_64" or sys.platform != "linux", reason="emulates our own kind")
@pytest.mark.parametrize("command", [["-c", "import rfit_engine"], [RFIT, "fit", "--help"]])
def test_a_processor_without_avx2_is_told_what_to_install(command):
    emulated = [require_program("qemu-x86_64"), "-cpu", "Nehalem", sys.executable, *command]
    done = subprocess.run(emulated, capture_output=True, text=True, check=False)
    assert done.returncode == 1
    assert "Install 'polars[rtcompat]' too" in done.stderr
