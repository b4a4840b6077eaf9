"""The process that parses one binary file. `app.tables.isolation` starts it and reads its answer."""

import contextlib
import json
import os
import signal
import sys
from pathlib import Path
from typing import BinaryIO

import polars as pl

from app.limits import Limits
from app.tables.formats.parquet import read_parquet
from app.tables.formats.r_data import read_r_data
from app.tables.formats.sniffing import Format
from app.tables.formats.statistics import read_statistics
from app.tables.formats.workbooks import read_workbook
from app.tables.formats.xls import XlsWorkbook
from app.tables.formats.xlsx import XlsxWorkbook
from app.tables.isolation import STARTED, out_of_memory
from app.tables.options import ReadOptions
from app.tables.table import RawTable
from rfit_engine import InputError
from rfit_engine.data.cells.sizes import text_bytes


def parse(content: bytes, kind: Format, options: ReadOptions, limits: Limits) -> RawTable:
    try:
        table = _parse(content, kind, options, limits)
    except (InputError, KeyboardInterrupt):
        raise
    except MemoryError:
        raise out_of_memory(kind, limits) from None
    except BaseException:  # a panic in Rust is no Exception
        raise InputError(
            f"The {kind} file is damaged or cut off. Save it again, or export the table as CSV.", field="file"
        ) from None
    limits.check_bytes(text_bytes(table.columns), "Unpacked, the file")
    return table


def _parse(content: bytes, kind: Format, options: ReadOptions, limits: Limits) -> RawTable:
    match kind:
        case Format.PARQUET:
            return read_parquet(content, limits)
        case Format.R:
            return read_r_data(content, options, limits)
        case Format.XLSX:
            return read_workbook(XlsxWorkbook(content, limits), options)
        case Format.XLS:
            return read_workbook(XlsWorkbook(content, options.encoding, limits), options)
    return read_statistics(content, kind, options, limits)


def restrain(limits: Limits) -> None:
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a core dump would hold patients' values
        signal.alarm(limits.max_parse_seconds)  # holds even if the parent is gone
        if sys.platform == "linux":
            in_use = int(Path("/proc/self/statm").read_text().split()[5]) * resource.getpagesize()
            cap = in_use + limits.max_parse_memory_bytes
            with contextlib.suppress(ValueError):  # a lower cap is already in force
                resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
            with contextlib.suppress(OSError):  # in a full container, the kernel ends this process first
                Path("/proc/self/oom_score_adj").write_text("1000")


def _answer(request: BinaryIO, answer: BinaryIO) -> None:
    asked = json.loads(request.readline())
    limits, options = Limits(**asked["limits"]), ReadOptions(**asked["options"])
    content = request.read()
    answer.write(STARTED)
    answer.flush()
    restrain(limits)
    try:
        table = parse(content, Format(asked["kind"]), options, limits)
    except InputError as error:
        answer.write(json.dumps({"error": str(error), "place": vars(error)}).encode() + b"\n")
        return
    names = [column.name for column in table.columns]
    head = {
        "names": names,
        "n_rows": max(map(len, table.columns), default=0),
        "n_text_bytes": text_bytes(table.columns),
        "warnings": table.warnings,
        "labels": table.labels,
        "nominal": table.nominal,
        "factors": table.factors,
    }
    answer.write(json.dumps(head).encode() + b"\n")
    pl.DataFrame({str(index): column for index, column in enumerate(table.columns)}).write_ipc_stream(answer)


if __name__ == "__main__":
    with os.fdopen(os.dup(1), "wb") as pipe:
        os.dup2(2, 1)  # what a parser prints must not get into the answer
        _answer(sys.stdin.buffer, pipe)
    os._exit(0)  # the interpreter's own shutdown is slow, and has nothing to save
