"""A command that needs no server, in the test's own process: a new one would take seconds to load the engine."""

import os
from contextlib import chdir, contextmanager
from subprocess import CompletedProcess
from tempfile import TemporaryFile

from typer.testing import CliRunner

from app.cli import cli


@contextmanager
def _descriptor_1_in(file):
    """Results are written there, past `sys.stdout`."""
    before = os.dup(1)
    os.dup2(file.fileno(), 1)
    try:
        yield
    finally:
        os.dup2(before, 1)
        os.close(before)


def rfit(folder, *words, input=None, check=False, text=False):
    """It answers as `subprocess.run` does."""
    with chdir(folder), TemporaryFile() as results, _descriptor_1_in(results):
        result = CliRunner().invoke(
            cli, [*map(str, words)], input=input, catch_exceptions=False, prog_name="rfit"
        )
        results.seek(0)
        stdout = result.stdout_bytes + results.read()
    assert not (check and result.exit_code), result.stderr
    streams = (stdout.decode(), result.stderr) if text else (stdout, result.stderr_bytes)
    return CompletedProcess(words, result.exit_code, *streams)
