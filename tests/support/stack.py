"""The service as real processes, each of which a test can stop, kill and restart.

with Stack(tmp_path, "postgresql") as stack:
    stack.start()                  # migrations, one API, one worker
    stack.worker.kill()
    stack.add_worker(concurrency=1)
    stack.redis.restart()          # likewise stack.postgres and stack.api
    stack.client.get("/readyz")
"""

import subprocess
from contextlib import ExitStack
from pathlib import Path

import httpx

from app.store.database.migrate import upgrade
from tests.support.process import RFIT, Process, clean_environment, free_port
from tests.support.servers import Postgres, Redis


def http_client(url):
    return httpx.Client(base_url=url, timeout=90, trust_env=False)


class Api(Process):
    """Any command that serves the API on `port` of loopback."""

    def __init__(self, command, port, log, env=None, **popen_options):
        self.url = f"http://127.0.0.1:{port}"
        self.client = http_client(self.url)
        super().__init__(command, log, env, **popen_options)

    def is_ready(self):
        try:
            return self.client.get("/healthz").is_success
        except httpx.TransportError:
            return False


class Worker(Process):
    def is_ready(self):
        return "worker_ready" in self.log_since_start()


class Stack:
    """`database` is "sqlite", "postgresql" (a server of its own) or the URL of an existing database.

    `env` adds or replaces settings, such as {"RFIT_STORAGE_URL": ...}.
    """

    def __init__(self, folder, database="sqlite", env=None):
        self.folder = Path(folder)
        self.apis, self.workers = [], []
        self.postgres = None
        self._database = database
        self._overrides = env or {}

    def __enter__(self):
        with ExitStack() as cleanup:
            self.folder.mkdir(parents=True, exist_ok=True)
            self.redis = cleanup.enter_context(Redis(self.folder))
            if self._database == "postgresql":
                self.postgres = cleanup.enter_context(Postgres(self.folder))
                database_url = self.postgres.url
            elif self._database == "sqlite":
                database_url = f"sqlite:///{self.folder / 'rfit.db'}"
            else:
                database_url = self._database
            self.env = {
                "RFIT_DATABASE_URL": database_url,
                "RFIT_BROKER_URL": self.redis.url,
                "RFIT_STORAGE_URL": str(self.folder / "files"),
            } | self._overrides
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *exception):
        self._cleanup.close()

    def start(self, workers=1, concurrency=2):
        upgrade(self.env["RFIT_DATABASE_URL"])
        parts = [
            self.add_api(wait=False),
            *(self.add_worker(concurrency, wait=False) for _ in range(workers)),
        ]
        for part in parts:
            part.wait_ready()
        return self

    def migrate(self):
        subprocess.run([RFIT, "migrate"], env=clean_environment() | self.env, cwd=self.folder, check=True)

    def add_api(self, wait=True, env=None):
        port = free_port()
        log = self.folder / f"api-{len(self.apis)}.log"
        api = Api([RFIT, "api", "--port", port], port, log, self.env | (env or {}))
        self._cleanup.callback(api.client.close)
        return self._add(api, self.apis, wait)

    def add_worker(self, concurrency=2, wait=True, env=None):
        log = self.folder / f"worker-{len(self.workers)}.log"
        worker = Worker([RFIT, "worker", "--concurrency", concurrency], log, self.env | (env or {}))
        return self._add(worker, self.workers, wait)

    @property
    def api(self):
        return self.apis[0]

    @property
    def worker(self):
        return self.workers[0]

    @property
    def url(self):
        return self.api.url

    @property
    def client(self):
        return self.api.client

    def log_text(self):
        """All that the APIs and workers have written."""
        return "\n".join(part.log_text() for part in self.apis + self.workers)

    def _add(self, part, parts, wait):
        parts.append(part)
        self._cleanup.callback(part.kill)
        return part.start(wait)
