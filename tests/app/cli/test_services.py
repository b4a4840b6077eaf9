import pytest
from typer.testing import CliRunner

from app.cli import cli
from tests.support.process import free_port

UNSET = dict.fromkeys(["RFIT_DATABASE_URL", "RFIT_BROKER_URL", "RFIT_STORAGE_URL"])


def refusal(command, **env):
    result = CliRunner().invoke(cli, command, env=UNSET | env)
    assert result.exit_code == 1
    assert result.stderr.startswith("Error: ")
    return result.stderr


@pytest.mark.parametrize("command", ["api --port 0", "worker"])
def test_every_missing_or_bad_setting_is_named(command):
    message = refusal(command, RFIT_DATABASE_URL="sqlite://", RFIT_LEASE_SECONDS="soon")
    assert "RFIT_BROKER_URL: not set" in message
    assert "RFIT_STORAGE_URL: not set" in message
    assert "RFIT_LEASE_SECONDS" in message
    assert "RFIT_DATABASE_URL" not in message


def test_migrating_twice_is_harmless(tmp_path):
    env = {"RFIT_DATABASE_URL": f"sqlite:///{tmp_path}/rfit.db"}
    assert [CliRunner().invoke(cli, "migrate", env=env).exit_code for _ in range(2)] == [0, 0]


def test_an_unreachable_database_is_reported_without_its_password():
    port = free_port()
    message = refusal("migrate", RFIT_DATABASE_URL=f"postgresql://rfit:hunter2@127.0.0.1:{port}/rfit")
    assert str(port) in message
    assert "hunter2" not in message


def test_a_path_given_as_database_url_is_shown_the_right_form():
    assert "sqlite:///" in refusal("migrate", RFIT_DATABASE_URL="rfit.db")
