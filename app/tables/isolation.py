"""Parse a binary file in a process of its own, so that a parser's crash or appetite ends that alone."""

import json
import os
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import IO, Any

import polars as pl

from app.limits import MEGABYTE, Limits
from app.tables.formats.sniffing import Format
from app.tables.options import ReadOptions
from app.tables.table import RawTable
from rfit_engine import InputError
from rfit_engine.runtime import memory

COMMAND = [sys.executable, "-P", "-m", "app.tables.formats.child"]
STARTED = b"started\n"
# The parser has no use for the service's passwords and keys.
INHERITED = ("PATH", "PYTHON", "HOME", "USERPROFILE", "SYSTEMROOT", "LANG", "LC_", "LD_", "XDG_")
FEW_THREADS = {"POLARS_MAX_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


class _NotStartedError(RuntimeError):
    pass


def read_isolated(content: bytes, kind: Format, options: ReadOptions, limits: Limits) -> RawTable:
    asked = {
        "kind": kind,
        "options": options.model_dump(include=set(ReadOptions.model_fields)),
        "limits": limits.model_dump(include=set(Limits.model_fields)),
    }
    with _running(kind, limits) as child:
        assert child.stdin and child.stdout
        with suppress(BrokenPipeError), child.stdin:  # it reads all before it writes
            child.stdin.writelines([json.dumps(asked).encode(), b"\n", content])
        head, cells = _answer_of(child.stdout)
    if head is None:
        raise out_of_memory(kind, limits)
    if "error" in head:
        raise InputError(head["error"], **head["place"])
    frame = pl.read_ipc_stream(cells)
    columns = [column.alias(name) for column, name in zip(frame.iter_columns(), head["names"], strict=True)]
    return RawTable(columns, head["warnings"], head["labels"], head["nominal"], head["factors"])


def out_of_memory(kind: Format, limits: Limits) -> InputError:
    return InputError(
        f"The {kind} file stopped its parser: it is damaged, or needs more than "
        f"{limits.max_parse_memory_bytes // MEGABYTE:,} MiB to read. "
        "Export the table as CSV, or raise RFIT_MAX_PARSE_MEMORY_BYTES.",
        field="file",
    )


@cache
def parser_turns(at_once: int) -> threading.Semaphore:
    return threading.Semaphore(at_once)


def _answer_of(pipe: IO[bytes]) -> tuple[dict[str, Any] | None, bytes]:
    """JSON and Arrow, not pickle: the answer of a process that read a stranger's file is only data."""
    if pipe.readline() != STARTED:  # the installation is at fault, not the file
        raise _NotStartedError(f"The parser did not start. To see why, run: {' '.join(COMMAND)}")
    line = b""
    while not line.endswith(b"\n"):
        if not (piece := pipe.readline(MEGABYTE)):
            return None, b""
        memory.claim(len(piece) * memory.PER_TEXT_BYTE)
        line += piece
    if "error" not in (head := json.loads(line)):
        memory.claim_table(head["n_rows"], len(head["names"]))
        memory.claim(head["n_text_bytes"] * memory.PER_TEXT_BYTE)
    return head, pipe.read()


@contextmanager
def _running(kind: Format, limits: Limits) -> Iterator[subprocess.Popen[bytes]]:
    inherited = {name: value for name, value in os.environ.items() if name.startswith(INHERITED)}
    started = time.monotonic()
    with subprocess.Popen(
        COMMAND,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,  # a parser's complaints may quote patients' values
        env=inherited | FEW_THREADS,
    ) as child:
        (timer := threading.Timer(limits.max_parse_seconds, child.kill)).start()
        try:
            yield child
            child.wait()
        except _NotStartedError:
            if time.monotonic() - started < limits.max_parse_seconds:
                raise
        finally:
            timer.cancel()
            child.kill()
    if child.returncode and time.monotonic() - started >= limits.max_parse_seconds:
        raise InputError(
            f"The {kind} file was not read within {limits.max_parse_seconds:,} seconds. "
            "Export the table as CSV, or raise RFIT_MAX_PARSE_SECONDS.",
            field="file",
        )
    if child.returncode:
        raise out_of_memory(kind, limits)
