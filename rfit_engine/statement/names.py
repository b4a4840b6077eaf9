"""The arms, the outcome and the time, as a clinician would call them. Users' text is only ever joined in."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from rfit_engine.data.table.columns import LevelIndex
from rfit_engine.schema.description import TrialDescription
from rfit_engine.schema.levels import label_of, number_of, split_labelled, truth_of
from rfit_engine.schema.trial import TrialSpec
from rfit_engine.schema.values import Range, listed

LONGEST_NAME = 80
MOST_VALUES_NAMED = 3
# Of each unit of time: how many make a year, and how many a horizon may miss whole years by.
IN_A_YEAR = {"day": (365.25, 1.5), "week": (52.18, 0.2), "month": (12, 0), "year": (1, 0)}
COUNTED_UNITS = ("points", "hours", "minutes", "events")
ORDERED_BY_NUMBER = re.compile(r"^\d_(?=\D)")  # as R users write "0_placebo"
TIME_TO = re.compile(r"time (?:to|until) (.+)", re.IGNORECASE)


class ArmName(NamedTuple):
    first: str  # where it is first mentioned
    later: str


def arms_of(spec: TrialSpec) -> list[ArmName]:
    """In the order of `every_arm`."""
    spoken = [_values(spec, spec.treatment, arm) for arm in spec.every_arm]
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
    return _tidy(spec.label_of_column(name).unit or "") or None


def levels_of(spec: TrialSpec, name: str) -> Callable[[Any], str]:
    """What people call each value of the column."""
    given = _given_names(spec, name)
    return lambda cell: given(cell) or _spoken(cell)


def level_in_tables(spec: TrialSpec, name: str, level: Any) -> str:
    """The name that it was given, or else the value as the file has it."""
    return _given_names(spec, name)(level) or label_of(level) or ""


def covariate_of(condition: str, spec: TrialSpec) -> str:
    """Each condition of a subgroup begins with its covariate's name."""
    return max((name for name in spec.covariates if condition.startswith(f"{name} ")), key=len, default="")


def population(trial: TrialDescription) -> list[str]:
    """As in "Sex is female". An earlier release did not tell a choice of patients from one of visits."""
    spec, conditions = trial.spec, []
    for name, condition in (spec.where or {}).items():
        if trial.patients_chosen_by is None or name in trial.patients_chosen_by:
            if isinstance(condition, Range):
                words = f"{condition.in_words()} {unit_of(spec, name) or ''}".rstrip()
            else:
                words = _some(_values(spec, name, listed(condition) or [None]))
            conditions.append(f"{_label(spec, name) or _tidy(name)} is {words}")
    return conditions


def counted_outcome(spec: TrialSpec, name: str | None) -> str:
    """Of an outcome that happens or not."""
    if name:
        return quoted(name)
    if words := _by_rule(spec):
        return f"{column(spec, spec.outcome)} {words}"
    values = _values(spec, spec.outcome, 1 if spec.positive is None else spec.positive)
    if all(truth_of(value) for value in values):
        return column(spec, spec.outcome)
    return _by_level_names(spec, spec.positive) or f"{column(spec, spec.outcome)} = {_some(values)}"


def event(spec: TrialSpec, name: str | None) -> str:
    """By its own name, where the request or the file has one."""
    if name:
        return quoted(name)
    found = TIME_TO.fullmatch(_label(spec, spec.outcome) or "")
    ending_the_time = found and quoted(found[1])
    if spec.event is None:  # a column of censoring says nothing of what the event is
        return ending_the_time or "the event"
    named, is_labelled = column(spec, spec.event), _label(spec, spec.event) is not None
    if words := _by_rule(spec):
        return named if is_labelled else ending_the_time or f"the event ({named} {words})"
    if by_levels := _by_level_names(spec, spec.positive):
        return by_levels
    values = _values(spec, spec.event, 1 if spec.positive is None else spec.positive)
    are_words = len(values) <= MOST_VALUES_NAMED and all(number_of(value) is None for value in values)
    truths = list(map(truth_of, values))
    if is_labelled and False not in truths and (all(truths) or not are_words):
        return named
    is_plain_yes = all(truths) and spec.competing is None
    return ending_the_time or f"the event ({named}{f' = {_some(values)}' * (not is_plain_yes)})"


def title(trial: TrialDescription, name: str | None) -> str:
    """Of a model. It says whom that is for, if not for the whole trial."""
    spec = trial.spec
    control, *others = (arm.first for arm in arms_of(spec))
    words = name or f"{topic(spec)}: {series(others, 'and')} against {control}"
    return f"{words} ({'; '.join(chosen)})" if (chosen := population(trial)) else words


def topic(spec: TrialSpec) -> str:
    if (spec.event or spec.family == "binary") and (named := _level_names(spec, spec.positive)):
        return _some(named)
    if spec.event and event(spec, None) == column(spec, spec.event):
        return _label(spec, spec.event) or spec.event
    return _label(spec, spec.outcome) or _tidy(spec.outcome)


def competing_events(spec: TrialSpec) -> str | None:
    if spec.competing is None:
        return None
    values = _some(_values(spec, spec.coded_column, spec.competing))
    return (
        _by_level_names(spec, spec.competing) or f"a competing event ({quoted(spec.coded_column)} = {values})"
    )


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
    return _tidy(spec.label_of_column(name).label or "") or None


def _given_names(spec: TrialSpec, name: str) -> Callable[[Any], str | None]:
    levels = spec.label_of_column(name).levels or {}
    index, given = LevelIndex([label_of(key) or "" for key in levels]), list(map(_tidy, levels.values()))
    return lambda cell: None if (place := index.find(label_of(cell) or "")) is None else given[place]


def _level_names(spec: TrialSpec, cells: Any) -> list[str]:
    """Of values of the `coded_column`, if the request gave each a name that is more than a yes or a no."""
    if isinstance(cells, Range) or (cells is None and spec.negative is not None):
        return []
    given = dict.fromkeys(map(_given_names(spec, spec.coded_column), listed(1 if cells is None else cells)))
    named = [name for name in given if name and truth_of(name) is None]
    return named if len(named) == len(given) else []


def _by_level_names(spec: TrialSpec, cells: Any) -> str | None:
    return _some(list(map(quoted, named))) if (named := _level_names(spec, cells)) else None


def _by_rule(spec: TrialSpec) -> str | None:
    """What counts, if that is a range or all but some values. It goes on from the column's name."""
    if isinstance(spec.positive, Range):
        return f"of {spec.positive.in_words()}"
    if spec.positive is not None or spec.negative is None:
        return None
    if not isinstance(spec.negative, Range):
        return f"other than {_some(_values(spec, spec.coded_column, spec.negative))}"
    return f"of {spec.negative.outside_in_words()}"


def _values(spec: TrialSpec, name: str, cells: Any) -> list[str]:
    return list(dict.fromkeys(map(levels_of(spec, name), listed(cells))))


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
