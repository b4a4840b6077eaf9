"""Read the outcome, and choose and check its family."""

import numpy as np
import polars as pl

from rfit_engine.data.table.columns import Column, read_numbers
from rfit_engine.data.table.dates import holds_dates
from rfit_engine.data.table.rows import within
from rfit_engine.data.table.values import Values
from rfit_engine.outcomes.families import FAMILIES
from rfit_engine.outcomes.families.family import Family
from rfit_engine.runtime.arrays import F64, Flags
from rfit_engine.runtime.errors import InputError
from rfit_engine.schema.levels import number_of
from rfit_engine.schema.parts import OutcomeSpec
from rfit_engine.schema.roles import Role, roles_in
from rfit_engine.schema.values import Range, listed
from rfit_engine.schema.wording import quote, quote_some

SPREAD_RANGE = (1e-100, 1e100)  # beyond it, a variance is no longer a float64
FEW_LEVELS = 12


def read_outcome(column: Column, spec: OutcomeSpec) -> F64:
    """NaN where it is missing."""
    is_coded = not spec.event_column and (spec.scores, spec.positive, spec.negative) != (None, None, None)
    if not is_coded and holds_dates(column):
        problem = "holds dates. Give the column of the date of randomization as `start`, to count the days."
        raise column._replace(field="start").error(problem)
    if spec.event_column:
        return read_numbers(column)
    if spec.scores:
        return _scored(Values(column), spec.scores)
    if spec.positive is not None or spec.negative is not None:
        return zeros_and_ones(Values(column), spec)
    return read_numbers(column, yes_no=True, advice=_advice_on_levels(column))


def zeros_and_ones(values: Values, spec: OutcomeSpec) -> F64:
    """By `positive` and `negative`. NaN for a cell that is neither."""
    known = values.levels.code >= 0
    ones, zeros = (coded_as(values, spec, field) for field in ("positive", "negative"))
    ones = known & ~zeros if spec.positive is None else ones
    zeros = known & ~ones if spec.negative is None else zeros
    if (ones & zeros).any():
        problem = f"{quote_some(values.names(ones & zeros) or [''])} is in both `positive` and `negative`."
        raise InputError(f"{problem} Keep it in one.", field="negative", column=values.column.name)
    return np.where(ones | zeros, ones, np.nan)


def coded_as(values: Values, spec: OutcomeSpec, field: str) -> Flags:
    """The cells that `positive` or `negative` means."""
    given = getattr(spec, field)
    return within(values.column, given, field) if isinstance(given, Range) else values.among(listed(given))


def _scored(values: Values, scores: dict[str, float]) -> F64:
    numbers = np.full(len(values.column.rows), np.nan)
    for level, score in scores.items():
        cells = values.equal_to(level)
        if (~np.isnan(numbers[cells]) & (numbers[cells] != score)).any():
            problem = f"`scores` gives {quote(level)} two numbers, under two spellings. Keep one."
            raise InputError(problem, field="scores", column=values.column.name)
        numbers[cells] = score
    if unscored := values.names(np.isnan(numbers)):
        raise InputError(
            f"`scores` has no number for {quote_some(unscored)} in column {quote(values.column.name)}. "
            "Give each level one, or list it in `missing_codes`.",
            field="scores",
            column=values.column.name,
        )
    return numbers


def _advice_on_levels(column: Column) -> str:
    """For an outcome of a few words."""
    cells = pl.Series(column.cells)
    if cells.dtype.is_numeric() or cells.n_unique() > FEW_LEVELS:
        return ""
    names = Values(column).levels.names
    if 2 * sum(number_of(name) is not None for name in names) > len(names):
        return ""
    return (
        f"Its values are {quote_some(names, FEW_LEVELS)}. Say with `positive` which count as 1 and, if some are "
        "neither, with `negative` which count as 0. Or give each a number in `scores`."
    )


def requested_family(spec: OutcomeSpec) -> type[Family] | None:
    """The family that the request names, or that one of its fields belongs to."""
    roles = roles_in(OutcomeSpec, Role).items()
    owners = {
        field: family
        for family in FAMILIES.values()
        for field, role in roles
        if role.family == family.name and getattr(spec, field) is not None
    }
    requested = FAMILIES[spec.family] if spec.family else next(iter(owners.values()), None)
    for field, owner in owners.items():
        if requested and owner is not requested:
            problem = f"`{field}` is for the family {owner.name}, but this outcome's is {requested.name}."
            raise InputError(f"{problem} Leave it out, or change the family.", field=field)
    return requested


def family_of(column: Column, values: F64, spec: OutcomeSpec, has_blanks: bool = False) -> Family:
    """The family that was requested, or else the first that suits the values of the patients used."""
    lowest, highest = values.min(), values.max()
    if lowest == highest:
        raise column.error(
            "is constant: every patient has the same outcome, so there is no effect to estimate."
            + ' If blank cells mean no, give "" as `negative`.' * has_blanks
        )
    if not SPREAD_RANGE[0] < highest / 2 - lowest / 2 < SPREAD_RANGE[1]:
        raise column.error("is too large or too small to compute with. Change its units.")
    scale = np.array(list(spec.scores.values())) if spec.scores else values
    chosen = requested_family(spec)
    if chosen is None and spec.scores and not np.isin(scale, (0, 1)).all():
        chosen = FAMILIES["score"]
    chosen = chosen or next(one for one in FAMILIES.values() if one.suits(values))
    family = chosen(chosen.completed(spec.definition(), scale))
    if (impossible := family.impossible(values)) and impossible.values.any():
        raise column.error(impossible.problem, int(impossible.values.argmax()))
    return family


def two_values_warnings(column: Column, values: F64, spec: OutcomeSpec) -> list[str]:
    distinct = np.unique(values).tolist()
    if requested_family(spec) or spec.scores or len(distinct) != 2 or distinct == [0, 1]:
        return []
    return [
        f"Outcome {quote(column.name)} has two values, not 0 and 1, and was taken as a number. "
        "Give `positive` for risks."
    ]
