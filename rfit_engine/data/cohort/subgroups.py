"""The subgroups that were named beforehand."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rfit_engine.data.table.columns import Column, read_levels, read_numbers
from rfit_engine.data.table.rows import Rows
from rfit_engine.data.table.values import as_stored
from rfit_engine.runtime.arrays import I32, Flags
from rfit_engine.schema.levels import label_of, number_of, reading_order
from rfit_engine.schema.parts import MOST_SUBGROUPS, CutColumn, SubgroupsSpec
from rfit_engine.schema.wording import quote

MISSING = "missing"
MOST_UNCUT_NUMBERS = 20  # a column with more is a measurement, unless it is called `categorical`


class Subgrouping(NamedTuple):
    column: str
    labels: list[str]
    group: I32  # (n,) a place in `labels`; -1 where the value is missing

    def subset(self, keep: Flags) -> "Subgrouping":
        return self._replace(group=self.group[keep])


def read_subgroups(
    rows: Rows, spec: SubgroupsSpec, codes: set[str], warnings: list[str]
) -> list[Subgrouping]:
    """The numbers in the columns of `codes` are known to have no order."""
    found = [
        _by_cuts(rows.measurements(one.column, "subgroups_by", warnings), one)
        if one.cuts
        else _by_levels(rows.column(one.column, "subgroups_by"), one.column in codes, warnings)
        for one in spec.subgroupings
    ]
    for column, labels, group in found:
        sizes = np.bincount(group[group >= 0], minlength=len(labels))
        if empty := [label for label, size in zip(labels, sizes, strict=True) if not size]:
            warnings.append(f"In `subgroups_by`, no patient's {quote(column)} is {', or '.join(empty)}.")
        elif len(labels) < 2:
            warnings.append(
                f"In `subgroups_by`, {quote(column)} has the same value, or none, for every patient."
            )
    return found


def _by_cuts(column: Column, requested: CutColumn) -> Subgrouping:
    cuts, numbers = sorted(set(requested.cuts or ())), read_numbers(column, advice="`cuts` need numbers.")
    group = np.searchsorted([as_stored(column, cut) for cut in cuts], numbers).astype(np.int32)
    written = list(map(label_of, cuts))
    labels = [
        f"≤ {written[0]}",
        *(f"> {low} to {high}" for low, high in pairwise(written)),
        f"> {written[-1]}",
    ]
    return Subgrouping(column.name, labels, np.where(np.isnan(numbers), np.int32(-1), group))


def _by_levels(column: Column, are_codes: bool, warnings: list[str]) -> Subgrouping:
    names, code, said = read_levels(column)
    are_numbers = not are_codes and None not in map(number_of, names)
    if len(names) > (most := MOST_UNCUT_NUMBERS if are_numbers else MOST_SUBGROUPS):
        advice = (
            'Say where to divide it, with {"column": ..., "cuts": [...]}.'
            if are_numbers
            else "Make a column with fewer, such as the year of a date."
        )
        raise column.error(f"has {len(names)} different values, and `subgroups_by` takes {most}. {advice}")
    warnings += said
    labels = sorted(names, key=reading_order)
    return Subgrouping(column.name, labels, np.array([*map(labels.index, names), -1], np.int32)[code])
