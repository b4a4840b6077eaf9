"""Decide which arms are compared, and which of them is the control."""

from typing import Any, NamedTuple

import numpy as np

from rfit_engine.data.table.columns import Column
from rfit_engine.data.table.values import Values, as_cell, as_one_cell
from rfit_engine.runtime.arrays import I64
from rfit_engine.runtime.errors import InputError
from rfit_engine.schema.levels import truth_of
from rfit_engine.schema.parts import MOST_ARMS, ArmsSpec
from rfit_engine.schema.values import Cells, listed
from rfit_engine.schema.wording import quote, quote_some

MISSING, NOT_COMPARED = -2, -1


class Arms(NamedTuple):
    names: list[list[str]]  # the levels that are pooled in the control arm, and in each other
    of_row: I64  # a place in `names`, or else MISSING or NOT_COMPARED
    is_reversed: bool  # see `Trial`
    warnings: list[str]

    def as_requested(self, spec: ArmsSpec) -> dict[str, Any]:
        """The request's fields, with the arms as they stand in the data. A list stays a list."""
        control, *others = self.names
        fields = {"control": _as_given(control, spec.control)}
        if spec.arms:
            return fields | {"arms": list(map(as_one_cell, others))}
        return fields | {"treated": _as_given(others[0], spec.treated)}


def _as_given(levels: list[str], given: Cells | None) -> Cells:
    return list(map(as_cell, levels)) if isinstance(given, list) else as_one_cell(levels)


def read_arms(column: Column, spec: ArmsSpec) -> Arms:
    values = Values(column)
    levels = values.levels
    if len(levels.names) < 2:
        found = f"only the arm {quote(levels.names[0])}" if levels.names else "no arms"
        raise column.error(f"has {found}. An effect needs a control arm and a treated arm.")
    control, treated = (_named(values, getattr(spec, field), field) for field in ("control", "treated"))
    several = [_named(values, arm, "arms") for arm in spec.arms or []]
    treated = treated or [name for arm in several for name in arm]
    if not control and not treated and list(map(truth_of, levels.names)) in ([False, True], [True, False]):
        control = [name for name in levels.names if not truth_of(name)]
    if len(others := [name for name in levels.names if name not in control + treated]) == 1:
        control, treated = control or others, treated or others
    if not control or not treated:
        doubt = (
            " Is it the column of the randomized arm, with so many?" if len(levels.names) > MOST_ARMS else ""
        )
        raise InputError(
            f"Column {quote(column.name)} has the arms {quote_some(levels.names)}.{doubt} Say which is the control "
            "and which the treated arm, with `control` and `treated`; or list several in `arms`.",
            field="treated" if control else "control",
            column=column.name,
        )
    if both := [name for name in treated if name in control or treated.count(name) > 1]:
        problem = (
            f"`arms` repeats {quote(both[0])}"
            if several
            else f"`control` and `treated` are both {quote(both[0])}"
        )
        advice = "List each arm once, and leave the control out." if several else "Name two different arms."
        raise InputError(f"{problem}. {advice}", field="arms" if several else "treated", column=column.name)
    names = [control, *(several or [treated])]
    place = [next((k for k, arm in enumerate(names) if name in arm), NOT_COMPARED) for name in levels.names]
    of_row = np.array([*place, MISSING])[levels.code]
    return Arms(names, of_row, not several and place.index(0) > place.index(1), levels.warnings)


def _named(values: Values, wanted: Cells | None, field: str) -> list[str]:
    for value in listed(wanted):
        values.as_in_the_data(value, field)
        if not values.names(values.equal_to(value)):
            raise InputError(f"A blank cell is no arm. Name an arm in `{field}`.", field=field)
    return values.names(values.among(listed(wanted)))
