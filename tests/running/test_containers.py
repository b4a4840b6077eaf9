import re
from urllib.parse import urlsplit

import pytest
import yaml

from app.settings import Settings
from tests.support.checkout import run
from tests.support.compose import Compose, services
from tests.support.image import Image, instructions
from tests.support.process import BIN, REPO


@pytest.mark.parametrize("name", ["api", "worker", "migrate"])
def test_every_setting_in_dot_env_reaches_the_container(name):
    given = dict.fromkeys(
        [*(f"RFIT_{field.upper()}" for field in Settings.model_fields), "FORWARDED_ALLOW_IPS"], "x"
    )
    assert given.items() <= services(**given)[name]["environment"].items()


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


def test_the_compose_commands_and_settings_make_a_working_service(tmp_path):
    with Compose(tmp_path, Image(tmp_path / "image")) as compose:
        compose.assert_it_makes_a_working_service()
