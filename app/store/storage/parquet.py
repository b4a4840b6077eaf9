"""Parquet with a checksum. The format checks nothing itself: a flipped bit can read as another number."""

import hashlib
import io

import polars as pl

from rfit_engine.data.cells.sizes import text_bytes
from rfit_engine.runtime import memory

LABEL = "rfit-sha256:"
BLANK = "0" * 64


def seal(frame: pl.DataFrame) -> bytes:
    """An ordinary Parquet file, whose metadata hold the digest of all its other bytes."""
    buffer = io.BytesIO()
    frame.write_parquet(buffer, metadata={"text_bytes": str(text_bytes(frame)), "checksum": LABEL + BLANK})
    place = _place_of_digest(buffer.getvalue())
    with buffer.getbuffer() as content:
        content[place] = _digest(content, place)
    return buffer.getvalue()


def read(content: bytes) -> pl.DataFrame:
    table, stated = pl.scan_parquet(content), pl.read_parquet_metadata(content).get("text_bytes")
    memory.claim_table(table.select(pl.len()).collect().item(), len(table.collect_schema()))
    memory.claim(int(stated or 0) * memory.PER_TEXT_BYTE)
    frame = pl.read_parquet(content)
    if stated is None:  # an earlier release wrote it
        memory.claim(text_bytes(frame) * memory.PER_TEXT_BYTE)
    return frame


def is_intact(content: bytes) -> bool:
    place = _place_of_digest(content)
    return content[place] == _digest(memoryview(content), place)


def _place_of_digest(content: bytes) -> slice:
    start = content.rfind(LABEL.encode()) + len(LABEL)  # the metadata follow all the users' text
    return slice(start, start + len(BLANK))


def _digest(content: memoryview, place: slice) -> bytes:
    digest = hashlib.sha256(content[: place.start])
    digest.update(content[place.stop :])
    return digest.hexdigest().encode()
