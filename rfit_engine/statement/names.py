"""The arms, the outcome and the time, as a clinician would call them. Users' text is only ever joined in."""

import re
from typing import Any, NamedTuple

from rfit_engine.schema.levels import label_of, number_of, split_labelled, truth_of
from rfit_engine.schema.trial import TrialSpec
from rfit_engine.schema.values import Range, listed

LONGEST_NAME = 80
MOST_VALUES_NAMED = 3
# Of each unit of time: how many make a year, and how many a horizon may miss whole years by.
IN_A_YEAR = {"day": (365.25, 1.5), "week": (52.18, 0.2), "month": (12, 0), "year": (1, 0)}
COUNTED_UNITS = ("points", "hours", "minutes", "events")
ORDERED_BY_NUMBER = re.compile(r"^\d_(?=\D)")  # as R users write "0_placebo"


class ArmName(NamedTuple):
    first: str  # where it is first mentioned
    later: str


def arms_of(spec: TrialSpec) -> list[ArmName]:
    """In the order of `every_arm`."""
    spoken = [[_spoken(cell) for cell in listed(arm)] for arm in spec.every_arm]
    if len({tuple(names) for names in spoken}) < len(spoken):  # only their codes tell them apart
        spoken = [[_tidy(label_of(cell) or "") for cell in listed(arm)] for arm in spec.every_arm]
    arms = []
    for place, names in enumerate(spoken):
        are_codes = all(number_of(name) is not None or truth_of(name) is not None for name in names)
        name = "arm " * are_codes + series(names, "or")
        role = "the treatment" if place else "the control"
        goes_by_role = len(names) > 1 or (are_codes and not spec.arms)
        arms.append(ArmName(f"{role} ({name})", role) if goes_by_role else ArmName(name, name))
    return arms


def quoted(name: str) -> str:
    return f"'{_tidy(name)}'"


def column(spec: TrialSpec, name: str) -> str:
    return quoted(_label(spec, name) or name)


def unit_of(spec: TrialSpec, name: str) -> str | None:
    return _tidy(spec.labels[name].unit or "") or None if spec.labels and name in spec.labels else None


def counted_outcome(spec: TrialSpec, name: str | None) -> str:
    """Of an outcome that happens or not."""
    if name:
        return quoted(name)
    if words := _by_rule(spec):
        return f"{column(spec, spec.outcome)} {words}"
    values = _values(spec.positive)
    if all(truth_of(value) for value in values):
        return column(spec, spec.outcome)
    return f"{column(spec, spec.outcome)} = {_some(values)}"


def event(spec: TrialSpec, name: str | None) -> str:
    """A column of censoring says nothing of what the event is."""
    if name:
        return f"the event ({quoted(name)})"
    if spec.event is None:
        return "the event"
    if words := _by_rule(spec):
        return f"the event ({column(spec, spec.event)}{f' {words}' * (_label(spec, spec.event) is None)})"
    values, is_labelled = _values(spec.positive), _label(spec, spec.event) is not None
    are_words = len(values) <= MOST_VALUES_NAMED and all(number_of(value) is None for value in values)
    is_plain_yes = all(map(truth_of, values)) and (is_labelled or spec.competing is None)
    if is_plain_yes or (is_labelled and not are_words):
        return f"the event ({column(spec, spec.event)})"
    return f"the event ({column(spec, spec.event)} = {_some(values or ['1'])})"


def horizon(spec: TrialSpec) -> str | None:
    """As a length of time, if its unit is known: 1,826 days are 5 years."""
    assert spec.horizon
    if not (unit := unit_of(spec, spec.outcome)):
        return None
    length, single = spec.horizon, _unit_of_time(unit)
    if single:
        per_year, slack = IN_A_YEAR[single]
        if (years := round(length / per_year)) and abs(length - years * per_year) <= slack:
            length, single = years, "year"
        unit = single + "s" * (length != 1)
    return f"{length:,.10g} {unit}"


def per_exposure(spec: TrialSpec) -> str:
    """What a rate is for, with a space before it."""
    if spec.exposure is None:
        return ""
    unit = unit_of(spec, spec.exposure)
    single = unit and _unit_of_time(unit)
    return f" per {single}" if single else f" per unit of {column(spec, spec.exposure)}"


def singular(unit: str) -> str:
    """Only of words that are known to be plurals: the s of "ms" is none."""
    return _unit_of_time(unit) or (unit[:-1] if unit in COUNTED_UNITS else unit)


def series(words: list[str], last_joint: str) -> str:
    *others, last = words
    return f"{', '.join(others)} {last_joint} {last}" if others else last


def _unit_of_time(unit: str) -> str | None:
    single = unit.casefold().removesuffix("s")
    return single if single in IN_A_YEAR else None


def _label(spec: TrialSpec, name: str) -> str | None:
    return _tidy(spec.labels[name].label or "") or None if spec.labels and name in spec.labels else None


def _by_rule(spec: TrialSpec) -> str | None:
    """What counts, if that is a range or all but some values. It goes on from the column's name."""
    if isinstance(spec.positive, Range):
        return f"of {spec.positive.in_words()}"
    if spec.positive is not None or spec.negative is None:
        return None
    if not isinstance(spec.negative, Range):
        return f"other than {_some(_values(spec.negative))}"
    return f"of {spec.negative.outside_in_words()}"


def _values(cells: Any) -> list[str]:
    return [_spoken(cell) for cell in listed(cells)]


def _some(values: list[str]) -> str:
    if len(values) > MOST_VALUES_NAMED:
        return f"{values[0]} or any of {len(values) - 1} other values"
    return series(values, "or")


def _spoken(cell: Any) -> str:
    label = label_of(cell) or "blank"
    parts = split_labelled(label)
    return _tidy(parts[1] if parts else ORDERED_BY_NUMBER.sub("", label))


def _tidy(text: str) -> str:
    """On one line, with nothing that could steer a terminal or reverse the sentence around it."""
    text = "".join(filter(str.isprintable, " ".join(text.split())))
    return text if len(text) <= LONGEST_NAME else text[:LONGEST_NAME] + "..."
