"""The two passes over every byte of a text file, compiled so that they run fast and without the GIL.

polars alone pads a short row in silence, and trips over a stray quote or a run of spaces.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rfit_engine.runtime.kernels.jit import kernel

CELL_MARK, RECORD_MARK = 0x1F, 0x1E  # ASCII's own separators, which text never holds
TAB, LF, CR, SPACE, QUOTE, COMMA, COLON, BACKSLASH = b'\t\n\r ",:\\'
OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT = b"[]{}"

Bytes = NDArray[np.uint8]


class Records(NamedTuple):
    text: Bytes  # unquoted and trimmed: CELL_MARK before each cell, RECORD_MARK after each record
    bounds: NDArray[np.int64]  # record i is text[bounds[i] : bounds[i + 1]]
    line: NDArray[np.int64]  # where each starts in the file, counted from 1
    n_cells: NDArray[np.int64]
    n_used: NDArray[np.int64]  # up to the last cell that is not blank
    open_quote_line: int  # where a quote that is never closed ended the scan, or 0

    def cells(self, index: int) -> list[str]:
        record = self.text[self.bounds[index] + 1 : self.bounds[index + 1] - 1]
        return record.tobytes().decode(errors="replace").split(chr(CELL_MARK))


def scan_records(content: bytes, delimiter: str, merge: bool, most: int, keep_blank: bool = False) -> Records:
    """The first `most` records of UTF-8 text. With `merge`, a run of spaces and tabs is one delimiter."""
    most = min(most, len(content))
    text, facts = np.empty(len(content) + most + 2, np.uint8), np.zeros((4, most + 1), np.int64)
    n, open_quote_line = _scan(
        np.frombuffer(content, np.uint8), ord(delimiter), merge, keep_blank, text, facts
    )
    return Records(text, facts[0, : n + 1], facts[1, :n], facts[2, :n], facts[3, :n], open_quote_line)


@kernel
def _scan(
    data: Bytes, delimiter: int, merge: bool, keep_blank: bool, out: Bytes, facts: NDArray[np.int64]
) -> tuple[int, int]:
    size, i, o, n, line = len(data), 0, 0, 0, 1
    other = TAB if merge else delimiter
    while i < size and n < facts.shape[1] - 1:
        first_line, n_cells, n_used = line, 0, 0
        while True:
            while i < size and (data[i] == SPACE or data[i] == TAB) and (merge or data[i] != delimiter):
                i += 1
            if merge and n_cells and (i == size or data[i] == LF or data[i] == CR):
                break
            out[o] = CELL_MARK
            o += 1
            n_cells += 1
            cell_in, cell_out, quote_line = i, o, line
            if i < size and data[i] == QUOTE:
                i += 1
                spans = False
                while i < size:
                    byte = data[i]
                    if byte == QUOTE:
                        if i + 1 == size or data[i + 1] != QUOTE:
                            break
                        i += 1
                    line += byte == LF
                    spans = spans or byte in (LF, CR) or byte == delimiter
                    out[o] = byte
                    o += 1
                    i += 1
                if i == size:
                    return n, quote_line
                i += 1
                while i < size and data[i] == SPACE and delimiter != SPACE:
                    i += 1
                if i < size and data[i] != delimiter and data[i] != other and data[i] not in (LF, CR):
                    if spans:
                        return n, quote_line
                    i, o = cell_in, cell_out  # the quotes are part of the cell, as in: "Big" John
            while i < size:
                byte = data[i]
                if byte == delimiter or byte == LF or byte == CR or byte == other:  # noqa: SIM109 (faster)
                    break
                out[o] = byte
                o += 1
                i += 1
            while o > cell_out and (out[o - 1] == SPACE or out[o - 1] == TAB):
                o -= 1
            if o > cell_out:
                n_used = n_cells
            if i == size or data[i] == LF or data[i] == CR:
                break
            i += 1
        if i + 2 < size and data[i] == CR and data[i + 1] == CR and data[i + 2] == LF:
            i += 1  # Windows' text mode, applied twice
        i += 2 if i + 1 < size and data[i] == CR and data[i + 1] == LF else 1
        line += 1
        if n_used or keep_blank:
            out[o] = RECORD_MARK
            o += 1
            facts[0, n + 1], facts[1, n], facts[2, n], facts[3, n] = o, first_line, n_cells, n_used
            n += 1
        else:
            o = facts[0, n]
    return n, 0


class JsonExtent(NamedTuple):
    depth: int
    n_containers: int
    n_commas: int
    n_colons: int


def measure_json(content: bytes) -> JsonExtent:
    return JsonExtent(*_measure(np.frombuffer(content, np.uint8)))


@kernel
def _measure(data: Bytes) -> tuple[int, int, int, int]:
    depth = deepest = n_containers = n_commas = n_colons = 0
    in_text = escaped = False
    for byte in data:
        if in_text:
            in_text, escaped = escaped or byte != QUOTE, byte == BACKSLASH and not escaped
        elif byte == QUOTE:
            in_text = True
        elif byte == COMMA:
            n_commas += 1
        elif byte == COLON:
            n_colons += 1
        elif byte in (OPEN_LIST, OPEN_OBJECT):
            depth, n_containers = depth + 1, n_containers + 1
            deepest = max(depth, deepest)
        elif byte in (CLOSE_LIST, CLOSE_OBJECT):
            depth -= 1
    return deepest, n_containers, n_commas, n_colons


def warm_up_reader() -> None:
    scan_records(b"a", ",", False, 1)
    measure_json(b"[]")
