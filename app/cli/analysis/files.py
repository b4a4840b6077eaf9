"""The files of the commands that need no server. An output appears whole or not at all."""

import os
import secrets
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile

from app.cli.console import fail
from app.limits import Limits

STANDARD_STREAM = Path("-")
CHUNK_BYTES = 1 << 20


def read_input(path: Path, limits: Limits) -> bytes:
    """Stops at the limit, since a pipe does not tell its size."""
    chunks: list[bytes] = []
    with _or_fail("read", path), sys.stdin.buffer if path == STANDARD_STREAM else path.open("rb") as file:
        while chunk := file.read(CHUNK_BYTES):
            limits.check_bytes(len(chunks) * CHUNK_BYTES + len(chunk), str(path))
            chunks.append(chunk)
    return b"".join(chunks)


def check_output(path: Path, *inputs: Path) -> None:
    """Fail before the work is done, not after."""
    if path == STANDARD_STREAM:
        return
    with _or_fail("write", path):
        if path.is_dir():
            fail(f"{path} is a folder. Give --out the name of a file.")
        if path.is_file() and any(given.exists() and path.samefile(given) for given in inputs):
            fail(f"{path} is an input, and would be overwritten. Choose another --out.")
        if not is_stream(path):
            TemporaryFile(dir=_target(path).parent).close()


def write_output(path: Path, chunks: Iterable[bytes]) -> None:
    with _or_fail("write", path):
        if not is_stream(path):
            _replace(_target(path), chunks)
            return
        # Not sys.stdout, which would try a failed write again as Python exits.
        with os.fdopen(os.dup(1), "wb") if path == STANDARD_STREAM else path.open("ab") as stream:
            stream.writelines(chunks)


def is_stream(path: Path) -> bool:
    """A pipe or a device is written to, never replaced. /dev/stdout is one even if it leads to a file."""
    return path in (STANDARD_STREAM, Path("/dev/stdout")) or (path.exists() and not path.is_file())


def _target(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _replace(path: Path, chunks: Iterable[bytes]) -> None:
    draft = path.with_name(f".rfit-{secrets.token_hex(6)}.part")
    try:
        with draft.open("xb") as file:
            if path.exists():
                draft.chmod(path.stat().st_mode)  # a private file stays private
            file.writelines(chunks)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def _or_fail(verb: str, path: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise  # as after `| head`: Typer ends quietly
    except OSError as error:
        fail(f"cannot {verb} {path}: {error.strerror}.")
