"""Parquet with a checksum. The format checks nothing itself: a flipped bit can read as another number."""

import hashlib
import io

import polars as pl

LABEL = "rfit-sha256:"
BLANK = "0" * 64


def seal(frame: pl.DataFrame) -> bytes:
    """An ordinary Parquet file, whose metadata hold the digest of all its other bytes."""
    buffer = io.BytesIO()
    frame.write_parquet(buffer, metadata={"checksum": LABEL + BLANK})
    place = _place_of_digest(buffer.getvalue())
    with buffer.getbuffer() as content:
        content[place] = _digest(content, place)
    return buffer.getvalue()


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
