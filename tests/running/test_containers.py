import json
import re
import shlex
import subprocess
from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest
import yaml

from app.cli.startup.kernels import COMPILING
from app.settings import Settings
from tests.support.checkout import run
from tests.support.example import assert_fits_and_predicts
from tests.support.image import Image, instructions
from tests.support.process import BIN, REPO, free_port, wait_until
from tests.support.servers import Postgres, Redis
from tests.support.stack import Api, Worker

PASSWORD = "p@ss:word/%41"


def services(**dot_env):
    """As Compose reads them, given a .env that holds the password and these."""
    dot_env["POSTGRES_PASSWORD"] = PASSWORD
    text = (REPO / "docker-compose.yml").read_text()
    text = re.sub(r"\$\{(\w+):[-?](.*?)\}", lambda found: json.dumps(dot_env.get(found[1], found[2])), text)
    found = yaml.safe_load(text)["services"]
    for service in found.values():
        if ".env" in [file["path"] for file in service.get("env_file", [])]:
            service["environment"] = dot_env | service["environment"]
    return found


@pytest.mark.parametrize("name", ["api", "worker", "migrate"])
def test_every_setting_in_dot_env_reaches_the_container(name):
    given = dict.fromkeys(
        [*(f"RFIT_{field.upper()}" for field in Settings.model_fields), "FORWARDED_ALLOW_IPS"], "x"
    )
    assert given.items() <= services(**given)[name]["environment"].items()


def first_key_command():
    (command,) = re.findall(
        r"^docker compose exec api (.*)", (REPO / "docs" / "running.md").read_text(), re.M
    )
    return shlex.split(command, comments=True)


def test_no_secret_has_a_default():
    services = yaml.safe_load((REPO / "docker-compose.yml").read_text())["services"]
    settings = [item for service in services.values() for item in service.get("environment", {}).items()]
    secrets = [value for name, value in settings if re.search("PASSWORD|SECRET|TOKEN|KEY$", name)]
    assert secrets
    assert all(re.fullmatch(r"\$\{\w+:\?.*\}", value) for value in secrets)  # Compose stops if it is unset.
    assert not any(urlsplit(value).password for name, value in settings if name.endswith("_URL"))


def test_the_dockerfile_passes_hadolint():
    assert run([BIN / "hadolint", "Dockerfile"], REPO) == ""


def test_the_compose_file_follows_the_compose_specification():
    check = [BIN / "check-jsonschema", "--builtin-schema", "vendor.compose-spec", "docker-compose.yml"]
    assert "ok" in run(check, REPO)


def test_the_image_does_not_run_as_root():
    assert int(dict(instructions())["USER"]) > 0


def test_make_the_image_and_the_tests_use_one_uv():
    version = run([BIN / "uv", "--version"], REPO).split()[1]
    assert f"UV_VERSION := {version}\n" in (REPO / "Makefile").read_text()
    assert f"uv=={version}\n" in (REPO / "Dockerfile").read_text()


def test_only_the_api_is_published_and_only_on_loopback():
    published = {name: service["ports"] for name, service in services().items() if "ports" in service}
    assert published == {"api": ["127.0.0.1:8000:8000"]}


@pytest.mark.parametrize("name", ["api", "worker"])
def test_stored_files_are_on_the_shared_volume(name):
    service = services()[name]
    mounts = dict(volume.split(":") for volume in service["volumes"])
    assert service["environment"]["RFIT_STORAGE_URL"].startswith(mounts["files"] + "/")


class Compose:
    """The compose file's commands and settings, with its hosts, ports and paths moved to this machine."""

    def __init__(self, folder, cleanup):
        self.image = Image(folder / "image")
        self.services = services()
        self.postgres = cleanup.enter_context(Postgres(folder))
        database = self.services["postgres"]["environment"]
        self.postgres.add_owner(
            database["POSTGRES_USER"], database["POSTGRES_PASSWORD"], database["POSTGRES_DB"]
        )
        self.redis = Redis(folder)
        self.redis.command += self.services["redis"]["command"][1:]
        cleanup.enter_context(self.redis)
        self.port = free_port()

    def relocate(self, text):
        here = {
            "postgres:5432": f"127.0.0.1:{self.postgres.port}",
            "redis:6379": f"127.0.0.1:{self.redis.port}",
            "0.0.0.0": "127.0.0.1",
            "5432": str(self.postgres.port),
            "8000": str(self.port),
            "pg_isready": str(self.postgres.programs / "pg_isready"),
        }
        return self.image.relocate(re.sub("|".join(map(re.escape, here)), lambda found: here[found[0]], text))

    def command(self, name):
        return [self.relocate(word) for word in self.services[name]["command"]]

    def env(self, name):
        settings = self.services[name]["environment"]
        return self.image.env | {key: self.relocate(value) for key, value in settings.items()}

    def is_healthy(self, name):
        kind, *check = map(self.relocate, self.services[name]["healthcheck"]["test"])
        assert kind == "CMD"
        done = subprocess.run(
            check, env=self.env(name), cwd=self.image.workdir, capture_output=True, check=False
        )
        return done.returncode == 0


def test_the_compose_commands_and_settings_make_a_working_service(tmp_path):
    with ExitStack() as cleanup:
        compose = Compose(tmp_path, cleanup)
        workdir = compose.image.workdir
        assert compose.is_healthy("postgres")
        run(compose.command("migrate"), workdir, compose.env("migrate"))
        api = Api(compose.command("api"), compose.port, workdir / "api.log", compose.env("api"))
        worker = Worker(compose.command("worker"), workdir / "worker.log", compose.env("worker"))
        for part in (api, worker):
            cleanup.callback(part.kill)
            part.start(wait=False)
        api.wait_ready()
        wait_until(lambda: compose.is_healthy("api"), "the API's health check")

        assert api.client.get("/v1/models").status_code == 401
        key = run(first_key_command(), workdir, compose.env("api")).strip()
        api.client.headers["Authorization"] = f"Bearer {key}"
        assert_fits_and_predicts(api.client)
        assert compose.is_healthy("worker")
        assert COMPILING not in api.log_text() + worker.log_text()

        compose.postgres.stop()
        assert not any(map(compose.is_healthy, ["postgres", "api", "worker"]))
