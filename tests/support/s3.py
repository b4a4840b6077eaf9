"""An S3 bucket on loopback, served by moto."""

import re
import sys

import httpx

from tests.support.process import Process, free_port


class S3(Process):
    def __init__(self, folder):
        port = free_port()
        self._bucket = f"http://127.0.0.1:{port}/trials"
        # With the endpoint and the keys given, the client looks for neither anywhere else.
        self.settings = {
            "RFIT_STORAGE_URL": "s3://trials/rfit",
            "AWS_ENDPOINT": f"http://127.0.0.1:{port}",
            "AWS_ALLOW_HTTP": "true",
            "AWS_REGION": "us-east-1",
            "AWS_ACCESS_KEY_ID": "test",
            "AWS_SECRET_ACCESS_KEY": "test",
            "NO_PROXY": "127.0.0.1",
        }
        command = [sys.executable, "-m", "moto.server", "--host", "127.0.0.1", "--port", port]
        super().__init__(command, folder / "s3.log", self.settings | {"AWS_EC2_METADATA_DISABLED": "true"})

    def is_ready(self):
        try:
            return httpx.put(self._bucket, trust_env=False).is_success
        except httpx.TransportError:
            return False

    def keys(self):
        listing = httpx.get(self._bucket, trust_env=False).raise_for_status()
        return re.findall("<Key>(.*?)</Key>", listing.text)
