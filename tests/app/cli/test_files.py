import errno
import os
from pathlib import Path

import pytest
import typer

from app.cli.analysis.files import check_output, read_input, write_output
from app.limits import Limits
from rfit_engine import InputError


@pytest.mark.parametrize(
    ("fault", "ending"),
    [(OSError(errno.ENOSPC, "No space left"), typer.Exit), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_write_that_breaks_off_leaves_the_old_file_and_no_draft(tmp_path, fault, ending):
    def chunks():
        yield b"half"
        raise fault

    (out := tmp_path / "out.csv").write_bytes(b"old")
    with pytest.raises(ending):
        write_output(out, chunks())
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"out.csv": b"old"}


def test_a_link_stays_a_link_and_a_private_file_stays_private(tmp_path):
    (target := tmp_path / "target").touch(mode=0o600)
    (link := tmp_path / "link").symlink_to(target)
    write_output(link, [b"new"])
    assert (link.is_symlink(), target.read_bytes(), target.stat().st_mode & 0o777) == (True, b"new", 0o600)


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_output(pipe, [b"a", b"b"])
        assert (reader.read(), pipe.is_fifo()) == (b"ab", True)


@pytest.mark.parametrize(
    ("out", "cause"), [(".", "is a folder"), ("absent/out", "cannot write"), ("trial.csv", "is an input")]
)
def test_an_unusable_output_is_refused_beforehand(tmp_path, capsys, out, cause):
    (trial := tmp_path / "trial.csv").touch()
    with pytest.raises(typer.Exit):
        check_output(tmp_path / out, trial)
    assert cause in capsys.readouterr().err


def test_an_endless_input_stops_at_the_limit():
    with pytest.raises(InputError, match="RFIT_MAX_FILE_BYTES"):
        read_input(Path("/dev/zero"), Limits(max_file_bytes=3_000_000))
