"""The built image, as its own user and with a read-only root: make image image-test"""

import io
import json
import os
import secrets
import subprocess

import polars as pl
import pytest

from app.cli.startup.kernels import COMPILING
from tests.support.compose import Compose
from tests.support.example import TRIAL, assert_fits_and_predicts, fit_example
from tests.support.process import free_port
from tests.support.stack import Api

ENGINE, IMAGE = os.environ["ENGINE"], os.environ["IMAGE"]


def output_of(*command):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.strip()


class OnAnEngine:
    """Docker or Podman. Containers share this machine's network, where the tests' servers are."""

    def __init__(self):
        self.name = f"rfit-check-{secrets.token_hex(4)}"
        self.default_command = json.loads(output_of(ENGINE, "image", "inspect", IMAGE))[0]["Config"]["Cmd"]

    def command(self, words, env):
        options = ["--rm", "--init", "--read-only", "--tmpfs=/tmp", "--network=host", f"--label={self.name}"]
        options += [f"--volume={self.name}:/data", *(f"--env={name}" for name in env)]
        return [ENGINE, "run", *options, IMAGE, *words], env

    def remove(self):
        for container in output_of(ENGINE, "ps", "--quiet", f"--filter=label={self.name}").split():
            subprocess.run([ENGINE, "rm", "--force", container], check=False)
        output_of(ENGINE, "volume", "rm", "--force", self.name)


class InAChroot:
    """buildah has no read-only root, so its copy of the image is mounted as one. That takes root."""

    SCRIPT = """
        root=$1 data=$2 user=$3 && shift 3
        mount --bind "$root" "$root" && mount --bind "$data" "$root/data" && mount --rbind /dev "$root/dev"
        mount -t proc proc "$root/proc" && mount -t tmpfs tmpfs "$root/tmp" && mount -o remount,bind,ro "$root"
        exec unshare --root="$root" --wd=/data --setuid="$user" --setgid="$user" "$@"
    """

    def __init__(self, folder):
        self.config = json.loads(output_of("buildah", "inspect", "--type=image", IMAGE))["OCIv1"]["config"]
        self.default_command = self.config["Cmd"]
        self.container = output_of("buildah", "from", "--pull-never", IMAGE)
        self.root, self.data = output_of("buildah", "mount", self.container), folder / "volume"
        output_of("cp", "--archive", f"{self.root}/data", self.data)

    def command(self, words, env):
        settings = [
            *self.config["Env"],
            "HOME=/home/rfit",
            *(f"{name}={value}" for name, value in env.items()),
        ]
        place = [self.root, str(self.data), self.config["User"]]
        return [
            "unshare",
            "--mount",
            "sh",
            "-ec",
            self.SCRIPT,
            "sh",
            *place,
            "env",
            "-i",
            *settings,
            *words,
        ], {}

    def remove(self):
        output_of("buildah", "rm", self.container)


@pytest.fixture
def image(tmp_path):
    built = InAChroot(tmp_path) if ENGINE == "buildah" else OnAnEngine()
    yield built
    built.remove()


def inside(image, *words):
    return output_of(*image.command(words, {})[0])


def test_it_runs_as_its_own_user_who_cannot_write_even_to_their_home(image):
    said = inside(image, "sh", "-c", "id -un; touch ~/a /var/cache/rfit/a 2>&1 | grep -c Read-only")
    assert said.split() == ["rfit", "2"]


def test_its_own_command_fits_predicts_and_reports_without_compiling(image, tmp_path):
    port = free_port()
    words = [word.replace("0.0.0.0", "127.0.0.1") for word in image.default_command]
    command, env = image.command([*words, "--port", str(port)], {})
    with Api(command, port, tmp_path / "serve.log", env) as api:
        assert_fits_and_predicts(api.client)
        report = api.client.get(f"/v1/models/{fit_example(api.client)}/report?wait=60")
        assert report.status_code == 200 and "image/svg+xml" in report.text
        assert api.client.get("/ui/patient/page.js").is_success and api.client.get("/docs").is_success
        for write in (
            pl.DataFrame.write_parquet,
            pl.DataFrame.write_excel,
        ):  # the parsers' libraries are whole
            write(pl.read_csv(TRIAL), file := io.BytesIO())
            assert api.client.post("/v1/datasets", content=file.getvalue()).json()["n_rows"] == 1000
    assert COMPILING not in api.log_text()
    assert inside(image, "sh", "-c", "find /data /tmp -name '*.nb?'") == ""


def test_the_compose_files_commands_and_settings_make_a_working_service(image, tmp_path):
    with Compose(tmp_path, image) as compose:
        compose.assert_it_makes_a_working_service()
