"""Each wrong setting of a bucket is named, and a download outlasts its connections."""

import os
import threading
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from app.store.storage import files
from app.store.storage.files import Files, StorageError
from tests.e2e.trials import body_of, problem_of
from tests.support.in_process import serving
from tests.support.process import free_port
from tests.support.s3 import S3

CONTENT = bytes(range(256)) * 4000


@pytest.fixture(scope="module")
def s3(tmp_path_factory):
    with S3(tmp_path_factory.mktemp("s3")) as server:
        yield server


@pytest.fixture
def use(s3, monkeypatch):
    """Set the variables of the bucket, with these changes. None unsets one."""
    monkeypatch.setattr(files, "RETRY_FOR", timedelta(milliseconds=1))

    def use(**changes):
        # Without keys, the client asks this address for some: it must be our own.
        settings = s3.settings | {"AWS_METADATA_ENDPOINT": f"http://127.0.0.1:{free_port()}"} | changes
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            monkeypatch.delenv(name)
        for name, value in settings.items():
            if value is not None:
                monkeypatch.setenv(name, value)
        return settings["RFIT_STORAGE_URL"]

    return use


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"AWS_ALLOW_HTTP": None}, "AWS_ALLOW_HTTP=true"),
        ({"RFIT_STORAGE_URL": "s3://trails/rfit"}, "no bucket of the name in RFIT_STORAGE_URL"),
        ({"RFIT_STORAGE_URL": "minio://trials"}, "s3://bucket/prefix"),
        ({"AWS_ENDPOINT": "http://127.0.0.1:1"}, "unreachable. Check AWS_ENDPOINT_URL"),
        ({"AWS_ACCESS_KEY_ID": None, "AWS_SECRET_ACCESS_KEY": None, "AWS_PROFILE": "ours"}, "AWS_PROFILE"),
    ],
)
def test_a_wrong_setting_is_named_by_the_probe_and_by_an_upload(urls, use, changes, words):
    with serving(urls | {"storage_url": use(**changes)}) as client:
        for answer in (client.get("/readyz"), client.post("/v1/datasets", content="a,b\n1,2\n")):
            assert words in problem_of(answer, 503)["detail"]


def test_a_mistyped_bucket_does_not_pass_for_a_lost_file_or_a_deleted_one(urls, use):
    with serving(urls | {"storage_url": use()}) as client:
        location = client.post("/v1/datasets", content="a,b\n1,2\n").headers["location"]
    with serving(urls | {"storage_url": "s3://trails/rfit"}) as client:
        for method in ("GET", "DELETE"):
            assert "no bucket" in problem_of(client.request(method, location), 503)["detail"]
    with serving(urls | {"storage_url": use()}) as client:
        assert len(body_of(client.get(location))["columns"]) == 2


class Stalling(BaseHTTPRequestHandler):
    """Sends the start of what is asked for, and then nothing until the client gives up."""

    def do_GET(self):
        start = int(self.headers.get("Range", "bytes=0-").removeprefix("bytes=").partition("-")[0])
        self.send_response(206 if start else 200)
        self.send_header("Content-Length", len(CONTENT) - start)
        self.send_header("Content-Range", f"bytes {start}-{len(CONTENT) - 1}/{len(CONTENT)}")
        self.send_header("ETag", '"1"')
        self.send_header("Last-Modified", self.date_time_string(0))
        self.end_headers()
        self.wfile.write(CONTENT[start : start + self.server.n_bytes])
        self.rfile.read()


def test_a_download_goes_on_after_each_time_out_for_as_long_as_it_gains(use):
    with ThreadingHTTPServer(("127.0.0.1", 0), Stalling) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        bucket = Files(use(AWS_ENDPOINT=f"http://127.0.0.1:{server.server_port}", AWS_TIMEOUT="1s"))
        try:
            server.n_bytes = 450_000
            assert bucket.get("models/a.rfit") == CONTENT
            server.n_bytes = 0
            with pytest.raises(StorageError):
                bucket.get("models/a.rfit")
        finally:
            server.shutdown()
