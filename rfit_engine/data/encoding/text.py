"""Check that a covariate of text holds levels, and not stray numbers, dates or identifiers."""

import re

import numpy as np

from rfit_engine.data.cells.durations import CLOCK_ADVICE, is_like_a_duration
from rfit_engine.data.table.columns import Column, read_labels, stray_cells
from rfit_engine.schema.levels import means_missing, number_of, split_labelled
from rfit_engine.schema.wording import quote, quote_some

MOST_NUMBERS_AS_LEVELS = 10
MOSTLY = 0.5

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    rf"(\d{{4}}([-/.])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3\d\d(\d\d)?|\d\d?[-/ ]?{_MONTH}[-/ ]?\d\d(\d\d)?"
    rf"|{_MONTH}\.? \d\d?,? \d{{4}})([ T:]\d\d?:\d\d.*)?",
    re.IGNORECASE,
)
DATE_ADVICE = "holds dates or times. Turn it into a number, such as age, or leave it out."


def check_text(column: Column) -> list[str]:
    labels = read_labels(column)
    counts = np.bincount(labels.of_cell, minlength=len(labels.distinct)).tolist()
    cells: dict[str, int] = {}
    for label, count in zip(labels.distinct, counts, strict=True):
        if label is not None and not means_missing(label):
            cells[label] = cells.get(label, 0) + count
    numbers = {label for label in cells if number_of(label) is not None and not split_labelled(label)}
    n, name = sum(cells.values()), quote(column.name)
    if len(numbers) < len(cells) and sum(cells[label] for label in numbers) > MOSTLY * n:
        if len(numbers) > MOST_NUMBERS_AS_LEVELS:
            stray = np.array([label in cells and label not in numbers for label in labels.distinct])
            raise stray_cells(
                column,
                labels,
                stray,
                "Write a number, leave the cell blank, or list it in `missing_codes`. "
                "If they are all codes, name the column in `categorical`.",
            )
        strays = quote_some(sorted(cells.keys() - numbers))
        return [
            f"Covariate {name} holds numbers and also {strays}, so its values were taken as unordered levels."
        ]
    if sum(count for label, count in cells.items() if _DATE.fullmatch(label)) > MOSTLY * n:
        raise column.error(DATE_ADVICE)
    clocks = [label for label in cells if is_like_a_duration(label)]
    if len(clocks) > MOST_NUMBERS_AS_LEVELS and sum(cells[label] for label in clocks) > MOSTLY * n:
        raise column.error(f"holds times such as {quote(clocks[0])}. {CLOCK_ADVICE}")
    if n >= 20 and len(cells) > MOSTLY * n:
        raise column.error(
            f"has {len(cells)} different values in {n} rows, as an identifier or free text has. Give an identifier "
            "as `id_column`, and leave text out. If they are levels after all, name the column in `categorical`."
        )
    return []
