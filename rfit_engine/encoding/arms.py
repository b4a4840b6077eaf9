"""Decide which two arms are compared, and which of them is the control."""

from rfit_engine.encoding.cells import (
    is_code,
    label_of,
    number_of,
    quote,
    quote_some,
    split_labelled,
    truth_of,
)
from rfit_engine.encoding.columns import Column, LevelIndex
from rfit_engine.encoding.spec import Cell, TrialSpec
from rfit_engine.errors import InputError


def choose_arms(column: Column, arms: list[str], spec: TrialSpec) -> tuple[int, int]:
    """The places of the control and the treated arm among `arms`."""
    if len(arms) < 2:
        found = f"only the arm {quote(arms[0])}" if arms else "no arms"
        raise column.error(f"has {found}. An effect needs a control arm and a treated arm.")
    control = find_level(column, arms, spec.control, "control")
    treated = find_level(column, arms, spec.treated, "treated")
    if len(arms) == 2:
        if control is None and treated is None and set(map(truth_of, arms)) == {False, True}:
            control = [truth_of(arm) for arm in arms].index(False)
        if control is None and treated is not None:
            control = 1 - treated
        if treated is None and control is not None:
            treated = 1 - control
    if control is None or treated is None:
        raise InputError(
            f"Column {quote(column.name)} has the arms {quote_some(arms)}. Say which is the control "
            "and which the treated arm, with `control` and `treated`.",
            field="control" if control is None else "treated",
            column=column.name,
        )
    if control == treated:
        problem = f"`control` and `treated` are both {quote(arms[control])}. Name two different arms."
        raise InputError(problem, field="treated", column=column.name)
    return control, treated


def find_level(column: Column, arms: list[str], wanted: Cell | None, field: str) -> int | None:
    if wanted is None:
        return None
    place = LevelIndex(arms).find(label_of(wanted) or "")
    if place is None:
        problem = f"Column {quote(column.name)} has no value {quote(wanted)}. It has {quote_some(arms)}."
        raise InputError(problem, field=field, column=column.name)
    return place


def as_cell(arm: str) -> Cell:
    """The arm as a client would write it in JSON."""
    number = None if is_code(arm) or split_labelled(arm) else number_of(arm)
    if number is not None and abs(number) < 2**53:
        return int(number) if number.is_integer() else number
    return {"true": True, "false": False}.get(arm, arm)
