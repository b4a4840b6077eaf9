"""`rfit serve` as a test's process."""

from tests.support.process import RFIT, free_port
from tests.support.stack import Api


class Serve(Api):
    """Runs in `folder`, so that its data are in folder/rfit-data."""

    def __init__(self, folder, rfit=RFIT, env=None):
        self.port = free_port()
        command = [rfit, "serve", "--port", self.port, "--concurrency", 1]
        super().__init__(command, self.port, folder / "serve.log", env)

    def is_ready(self):
        return f"ready at {self.url}" in self.log_since_start()
