"""Tell which character separates the cells."""

import re
from typing import NamedTuple

import numpy as np

from app.tables.grid import ROWS_TO_JUDGE
from app.tables.scanning import CELL_MARK, scan_records

SAMPLE_BYTES = 4_000_000
MOST_ROWS, NEARLY_ALL = 0.6, 0.9


class Dialect(NamedTuple):
    delimiter: str
    merge: bool = False  # columns aligned by runs of spaces


ONE_COLUMN = Dialect(chr(CELL_MARK))
# A tie goes to the first: commas also stand in names and numbers, which the others seldom do.
MARKED = [Dialect("\t"), Dialect(";"), Dialect("|"), Dialect(",")]
SPACED = [Dialect(" ", merge=True), Dialect(" ")]


def find_dialect(content: bytes, given: str | None) -> Dialect:
    """The one that splits the most rows, and most of them into one number of cells."""
    if given and given != " ":
        return Dialect(given)
    sample = content[:SAMPLE_BYTES]
    scores = {dialect: _score(sample, dialect) for dialect in MARKED + SPACED}
    spaced = max(SPACED, key=scores.__getitem__)
    if given:
        return spaced
    if _has_only_decimal_commas(sample):
        scores[Dialect(",")] = 0
    marked = max(MARKED, key=scores.__getitem__)
    if scores[marked] > MOST_ROWS or (scores[marked] and scores[spaced] < NEARLY_ALL):
        return marked  # titles have spaces too, and may outnumber a few patients
    return spaced if scores[spaced] > MOST_ROWS else ONE_COLUMN


def _score(sample: bytes, dialect: Dialect) -> float:
    """From 0, where no row is split, to 1, where all are split alike."""
    widths = scan_records(sample, *dialect, most=ROWS_TO_JUDGE).n_cells
    split = widths[widths > 1]
    if not len(split) or (len(split) == 1 and widths[0] == 1 and dialect in SPACED):
        return 0
    if len(split) == 1 and len(widths) > 2:  # one name or cell of a single column holds the character
        return 0
    return float(len(split) + np.unique(split, return_counts=True)[1].max()) / (2 * len(widths))


def _has_only_decimal_commas(sample: bytes) -> bool:
    """No line before the numbers has a comma, so commas do not separate the names."""
    start = sample[:20_000].lstrip()
    return b"," not in re.split(rb"[\r\n]", start, maxsplit=1)[0] and not re.search(rb"\D,|,\D", start)
