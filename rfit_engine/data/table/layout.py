"""How a table with several rows for a patient tells them apart: by a visit, an endpoint or the like."""

import re
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from rfit_engine.data.cells.identifiers import names_a_patient
from rfit_engine.data.table.columns import read_levels
from rfit_engine.data.table.long import baseline_columns, patients_of
from rfit_engine.data.table.rows import Rows
from rfit_engine.data.table.values import as_cell
from rfit_engine.runtime import memory
from rfit_engine.runtime.arrays import I64, Flags
from rfit_engine.schema.trial import TrialSpec
from rfit_engine.schema.wording import quote, quote_some

MOST_KINDS, MOST_KEYS = 50, 3  # values of a column that tells a patient's rows apart; such columns
MOST_SEARCHED = 200  # columns
NEARLY_ALL = 0.9


class Key(NamedTuple):
    """A column that tells a patient's rows apart, such as the visit."""

    name: str
    values: list[str]
    code: I64


class Layout(NamedTuple):
    id_column: str
    patient: I64  # of each row
    keys: list[Key]

    def kind_of(self, row: int) -> dict[str, Any]:
        """The condition that chooses the rows like this one."""
        return {
            name: as_cell(values[code[row]]) if code[row] >= 0 else None for name, values, code in self.keys
        }

    def last_visit(self, among: Flags) -> dict[str, Any]:
        """Of these rows, the last kind that is common; and any for other patients, as each arm may have its own."""
        first, counts = self.kinds(among)
        common = first[2 * counts >= counts.max()]
        chosen: list[int] = []
        for row in sorted(common, key=lambda row: (_numbers_in(self.kind_of(row)), row), reverse=True):
            if not any(
                np.isin(self._patients_like(row), self._patients_like(other)).any() for other in chosen
            ):
                chosen.append(row)
        return self.together(sorted(chosen))

    def together(self, rows: Iterable[int]) -> dict[str, Any]:
        """The condition that chooses the rows like any of these."""
        kinds = [self.kind_of(row) for row in rows]
        values = {name: list(dict.fromkeys(kind[name] for kind in kinds)) for name in kinds[0]}
        return {name: own if own[1:] else own[0] for name, own in values.items()}

    def in_words(self) -> str:
        return ", and in ".join(f"{quote(name)} ({quote_some(values)})" for name, values, _ in self.keys)

    def _patients_like(self, row: int) -> I64:
        return np.asarray(self.patient[np.all([key.code == key.code[row] for key in self.keys], axis=0)])

    def kinds(self, among: Flags) -> tuple[I64, I64]:
        """Of these rows: the first of each kind, in the table's order, and how many there are of it."""
        places = np.flatnonzero(among)
        codes = np.column_stack([key.code[places] for key in self.keys])
        _, first, counts = np.unique(codes, axis=0, return_index=True, return_counts=True)
        return places[np.sort(first)], counts[first.argsort()]


def layout_of(rows: Rows, id_column: str, spec: TrialSpec) -> Layout | None:
    """None if nobody has two rows."""
    return _layout(rows, id_column, spec.study, {spec.outcome, spec.event_column, *baseline_columns(spec)})


def _layout(
    rows: Rows, id_column: str, study: str | None, never_keys: Collection[str | None] = ()
) -> Layout | None:
    if not _is_plain(rows.frame[id_column]):
        return None
    patient = patients_of(rows, id_column, study)
    patient = np.unique(np.where(patient < 0, -1 - np.arange(len(patient)), patient), return_inverse=True)[1]
    if patient.max(initial=-1) + 1 == len(patient):
        return None
    few = [
        one.name
        for one in searched_columns(rows)
        if one.name not in never_keys and 1 < one.n_unique() <= MOST_KINDS
    ]
    # The likeliest first: a visit is never blank.
    few.sort(key=lambda name: (rows.frame[name].null_count(), rows.frame[name].n_unique()))
    candidates = [Key(name, *read_levels(rows.column(name, "where"))[:2]) for name in few]
    keys: list[Key] = []
    cell = patient
    while candidates and len(keys) < MOST_KEYS and cell.max() + 1 < len(cell):
        parted = [
            np.unique(cell * (MOST_KINDS + 1) + key.code + 1, return_inverse=True)[1] for key in candidates
        ]
        best = max(range(len(parted)), key=lambda k: parted[k].max())
        if parted[best].max() == cell.max():
            break
        cell = parted[best]
        keys.append(candidates.pop(best))
        # Within a visit, a flag marks the row to use. A running number parts the rows too, but differs by patient.
        candidates.sort(key=lambda key: len(key.values))
    return Layout(id_column, patient, keys if cell.max() + 1 >= NEARLY_ALL * len(cell) else [])


def named_layout(rows: Rows, study: str | None) -> Layout | None:
    """By the first column that is named like a patient's identifier, and repeats within a `study`."""
    names = list(filter(names_a_patient, rows.frame.columns))
    memory.claim(bool(names) * len(rows.numbers) * memory.PER_ROW)
    return next(filter(None, (_layout(rows, name, study) for name in names)), None)


def searched_columns(rows: Rows) -> list[pl.Series]:
    return list(filter(_is_plain, rows.frame.iter_columns()))[:MOST_SEARCHED]


def _is_plain(cells: pl.Series) -> bool:
    return not (cells.dtype.is_nested() or cells.dtype in (pl.Object, pl.Binary, pl.Null))


def _numbers_in(kind: dict[str, Any]) -> list[int]:
    """So that week 12 comes after week 6."""
    return [int(digits) for digits in re.findall(r"\d{1,9}", " ".join(map(str, kind.values())))]
