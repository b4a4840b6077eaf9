"""Read the middle of a long list of rows with a faster parser, a piece at a time so that other threads run.

It gives up at the least doubt. The careful parser then reads the whole text, and names any fault.
"""

import re
import secrets
from collections.abc import Callable
from itertools import pairwise
from typing import Any

from pydantic_core import from_json

from app.tables.scanning import measure_json

PIECE_BYTES = 250_000
BETWEEN_ROWS = re.compile(rb"\}\s*(,)\s*\{")


def parse_in_pieces(content: bytes, parse_carefully: Callable[[bytes], list[Any]]) -> list[Any] | None:
    """One document that is a list of flat rows, or an object that holds one."""
    found = (BETWEEN_ROWS.search(content, at, at + PIECE_BYTES) for at in range(0, len(content), PIECE_BYTES))
    commas = [match.start(1) for match in found if match]
    if len(commas) < 2:
        return None
    # Only if a comma did lie between two rows will the text on each side of it parse.
    stand_in = secrets.token_hex()
    try:
        documents = parse_carefully(
            b'%b,"%b"%b' % (content[: commas[0]], stand_in.encode(), content[commas[-1] :])
        )
        middle = [row for start, stop in pairwise(commas) for row in _flat_rows(content[start + 1 : stop])]
    except ValueError:
        return None
    for rows in documents[0].values() if isinstance(documents[0], dict) else documents[:1]:
        if isinstance(rows, list) and stand_in in rows:
            place = rows.index(stand_in)
            rows[place : place + 1] = middle
            return documents
    return None


def _flat_rows(piece: bytes) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = from_json(b"[%b]" % piece, cache_strings="keys")
    if set(map(type, rows)) != {dict} or sum(map(len, rows)) != measure_json(piece).n_colons:
        raise ValueError("A name is given twice, or a row is no flat object.")
    return rows
