"""The numbers and strings that an R file is made of, in binary or as `ascii = TRUE` writes them."""

import io
import re
import struct
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

MISSING_INTEGER = -(2**31)
ESCAPE = re.compile(rb"\\([0-7]{1,3}|.)")
ESCAPED = {b"n": b"\n", b"t": b"\t", b"v": b"\v", b"b": b"\b", b"r": b"\r", b"f": b"\f", b"a": b"\a"}


class Strings(NamedTuple):
    stored: pl.Series  # bytes, not yet decoded
    flags: NDArray[np.int32]  # of each, which say its encoding


class BinaryStream:
    def __init__(self, content: bytes, start: int, byte_order: str) -> None:
        self._content, self._at, self._order = content, start, byte_order

    def integer(self) -> int:
        return int(struct.unpack(f"{self._order}i", self.string(4))[0])

    def integers(self, count: int) -> NDArray[Any]:
        return np.frombuffer(self.string(4 * count), f"{self._order}i4").astype(np.int32)

    def doubles(self, count: int) -> NDArray[Any]:
        return np.frombuffer(self.string(8 * count), f"{self._order}f8").astype(np.float64)

    def string(self, size: int) -> bytes:
        start, self._at = self._at, self._at + size
        if size < 0 or self._at > len(self._content):
            raise EOFError
        return self._content[start : self._at]

    def skip_raw(self, size: int) -> None:
        self.string(size)

    def strings(self, count: int) -> Strings:
        """This loop runs for every text cell, so it calls no method of its own."""
        content, at, read_head = self._content, self._at, struct.Struct(f"{self._order}ii").unpack_from
        cells: list[bytes | None] = []
        flags = []
        for _ in range(count):
            flag, size = read_head(content, at)
            at += 8
            flags.append(flag)
            if size < 0:
                cells.append(None)
            else:
                cells.append(content[at : at + size])
                at += size
        if at > len(content):
            raise EOFError
        self._at = at
        return Strings(pl.Series(cells, dtype=pl.Binary), np.array(flags, np.int32))


class TextStream:
    def __init__(self, content: bytes, start: int) -> None:
        self._lines = io.BytesIO(content)
        self._lines.seek(start)

    def _line(self) -> bytes:
        if not (line := self._lines.readline()).endswith(b"\n"):
            raise EOFError
        return line.rstrip(b"\r\n")

    def integer(self) -> int:
        return MISSING_INTEGER if (line := self._line()) == b"NA" else int(line)

    def integers(self, count: int) -> NDArray[Any]:
        return np.array([self.integer() for _ in range(count)], np.int32)

    def doubles(self, count: int) -> NDArray[Any]:
        return np.array([_double(self._line().decode()) for _ in range(count)], np.float64)

    def string(self, size: int) -> bytes:
        return ESCAPE.sub(_unescaped, self._line())

    def skip_raw(self, size: int) -> None:
        for _ in range(size):
            self._line()

    def strings(self, count: int) -> Strings:
        cells, flags = [], []
        for _ in range(count):
            flags.append(self.integer())
            cells.append(None if (size := self.integer()) < 0 else self.string(size))
        return Strings(pl.Series(cells, dtype=pl.Binary), np.array(flags, np.int32))


def _double(text: str) -> float:
    return np.nan if text == "NA" else float.fromhex(text) if "x" in text else float(text)


def _unescaped(found: re.Match[bytes]) -> bytes:
    code = found[1]
    return bytes([int(code, 8)]) if code.isdigit() else ESCAPED.get(code, code)


def open_stream(content: bytes) -> BinaryStream | TextStream:
    head = re.match(rb"(?:RD[XAB][23]\r?\n)?([XAB])\r?\n", content)
    if head is None:
        raise ValueError("This is no R data.")
    if head[1] == b"A":
        return TextStream(content, head.end())
    return BinaryStream(content, head.end(), ">" if head[1] == b"X" else "<")
