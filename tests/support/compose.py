"""The compose file's commands and settings, with its hosts and ports moved to loopback.

An `image` has `command(words, env)`, which gives the command line and the environment that run them in it.
"""

import json
import re
import shlex
import subprocess
from contextlib import ExitStack

import yaml

from app.cli.startup.kernels import COMPILING
from tests.support.example import assert_fits_and_predicts
from tests.support.process import REPO, clean_environment, free_port, wait_until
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


def first_key_command():
    (command,) = re.findall(
        r"^docker compose exec api (.*)", (REPO / "docs" / "running.md").read_text(), re.M
    )
    return shlex.split(command, comments=True)


class Compose(ExitStack):
    def __init__(self, folder, image):
        super().__init__()
        self.folder, self.image, self.services, self.port = folder, image, services(), free_port()
        self.postgres = self.enter_context(Postgres(folder))
        database = self.services["postgres"]["environment"]
        self.postgres.add_owner(
            database["POSTGRES_USER"], database["POSTGRES_PASSWORD"], database["POSTGRES_DB"]
        )
        self.redis = Redis(folder)
        self.redis.command += self.services["redis"]["command"][1:]
        self.enter_context(self.redis)

    def relocate(self, text):
        here = {
            "postgres:5432": f"127.0.0.1:{self.postgres.port}",
            "redis:6379": f"127.0.0.1:{self.redis.port}",
            "0.0.0.0": "127.0.0.1",
            "5432": str(self.postgres.port),
            "8000": str(self.port),
            "pg_isready": str(self.postgres.programs / "pg_isready"),
        }
        return re.sub("|".join(map(re.escape, here)), lambda found: here[found[0]], text)

    def command(self, name, words=None):
        service = self.services[name]
        words = list(map(self.relocate, words or service["command"]))
        env = {key: self.relocate(value) for key, value in service["environment"].items()}
        return self.image.command(words, env) if "build" in service else (words, {})

    def run(self, name, words=None):
        command, env = self.command(name, words)
        return subprocess.run(
            command, env=clean_environment() | env, cwd=self.folder, capture_output=True, text=True
        )

    def is_healthy(self, name):
        kind, *check = self.services[name]["healthcheck"]["test"]
        assert kind == "CMD"
        return self.run(name, check).returncode == 0

    def assert_it_makes_a_working_service(self):
        assert self.is_healthy("postgres")
        assert (migration := self.run("migrate")).returncode == 0, migration.stderr
        (of_api, api_env), (of_worker, worker_env) = map(self.command, ("api", "worker"))
        api = Api(of_api, self.port, self.folder / "api.log", api_env)
        worker = Worker(of_worker, self.folder / "worker.log", worker_env)
        for part in (api, worker):
            self.callback(part.stop)
            part.start(wait=False)
        api.wait_ready()
        wait_until(lambda: self.is_healthy("api"), "the API's health check")

        assert api.client.get("/v1/models").status_code == 401
        api.client.headers["Authorization"] = f"Bearer {self.run('api', first_key_command()).stdout.strip()}"
        assert_fits_and_predicts(api.client)
        assert self.is_healthy("worker")
        assert COMPILING not in api.log_text() + worker.log_text()

        self.postgres.stop()
        assert not any(map(self.is_healthy, ["postgres", "api", "worker"]))
