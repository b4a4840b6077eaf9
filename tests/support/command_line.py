"""A command that needs no server, in the test's own process: a new one would take seconds to load the engine."""

from contextlib import chdir
from subprocess import CompletedProcess

from typer.testing import CliRunner

from app.cli import cli


def rfit(folder, *words, input=None, check=False, text=False):
    """It answers as `subprocess.run` does."""
    with chdir(folder):
        result = CliRunner().invoke(
            cli, [*map(str, words)], input=input, catch_exceptions=False, prog_name="rfit"
        )
    assert not (check and result.exit_code), result.stderr
    streams = (result.stdout, result.stderr) if text else (result.stdout_bytes, result.stderr_bytes)
    return CompletedProcess(words, result.exit_code, *streams)
