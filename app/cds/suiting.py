"""Does a definition suit a model?"""

from app.cds.definition import Definition, Source
from app.cds.units import spelling_of
from rfit_engine import InputError, Model, TrialSpec
from rfit_engine.data.encoding.covariates import Covariate, Numeric
from rfit_engine.data.table.columns import LevelIndex
from rfit_engine.model.net_benefit import weights_of
from rfit_engine.schema.levels import label_of, truth_of
from rfit_engine.schema.values import Cell
from rfit_engine.schema.wording import quote, quote_some
from rfit_engine.statement import names

YEARS = ("year", "years", "yr", "yrs", "y", "a")


def check(definition: Definition, model: Model) -> list[str]:
    """It raises an InputError if not. What it returns are the things that it cannot check."""
    spec, sources, warnings = model.description.spec, definition.covariates, []
    if strangers := [name for name in sources if name not in spec.covariates]:
        raise _fault(strangers[0], f"is none of the model's covariates, {quote_some(spec.covariates, 20)}.")
    if lacking := [name for name in spec.covariates if name not in sources]:
        raise InputError(f"Say where the record has {quote_some(lacking, 20)}.", field="covariates")
    for covariate in model.header.covariates:
        source, unit = sources[covariate.name], spec.label_of_column(covariate.name).unit
        if source.kind == "age" or source.unit:
            warnings += _check_number(covariate, source, unit)
        else:
            _check_levels(covariate, levels_of(source, covariate))
            if source.kind == "gender":
                _check_genders(covariate.name, source, spec)
            if source.kind == "observation" and not all("|" in code for code in source.levels or ()):
                raise _fault(covariate.name, "needs `levels` by a system, a bar and a code, as in `codes`.")
    if definition.applies_to.orders and definition.hook == "patient-view":
        raise InputError("A patient-view has no orders. Leave `orders` out.", field="applies_to")
    model.in_study(definition.study)
    if definition.preferences is not None:
        weights_of(definition.preferences, model.description)
    if population := names.population(model.description):
        warnings.append(
            f"The model is for patients whose {', and whose '.join(population)}. See that `applies_to` says so."
        )
    return warnings


def levels_of(source: Source, covariate: Covariate) -> dict[str, Cell]:
    """Those given; or, for a condition or a medication, the model's own yes and no."""
    if source.levels:
        return source.levels
    by_truth = {truth_of(level): level for level in _known_levels(covariate) or ()}
    if by_truth.keys() != {True, False}:
        raise _fault(covariate.name, "is no plain yes or no. Give its `levels` for present and absent.")
    values = (1, 0) if isinstance(covariate, Numeric) else (by_truth[True], by_truth[False])
    return dict(zip(("present", "absent"), values, strict=True))


def _known_levels(covariate: Covariate) -> list[str] | None:
    if not isinstance(covariate, Numeric):
        return covariate.levels
    return [label_of(value) or "" for value in values] if (values := covariate.listed_values) else None


def _check_levels(covariate: Covariate, levels: dict[str, Cell]) -> None:
    if (known := _known_levels(covariate)) is None:
        raise _fault(
            covariate.name, "is a measurement, so it comes from age or from an observation with a `unit`."
        )
    for value in levels.values():
        if LevelIndex(known).find(label_of(value) or "") is None:
            raise _fault(covariate.name, f"has no value {quote(value)}. It has {quote_some(known, 20)}.")


def _check_genders(name: str, source: Source, spec: TrialSpec) -> None:
    for gender, value in (source.levels or {}).items():
        called = names.levels_of(spec, name)(value).casefold()
        if {gender, called} == {"female", "male"}:
            raise _fault(
                name, f"has {quote(value)} for {called} patients in the model, and not for {gender} ones."
            )


def _check_number(covariate: Covariate, source: Source, own_unit: str | None) -> list[str]:
    if not isinstance(covariate, Numeric):
        raise _fault(covariate.name, f"has the levels {quote_some(covariate.levels)}, and is no number.")
    unit, span = source.unit or "years", f"{covariate.low:.6g} to {covariate.high:.6g}"
    if own_unit is None:
        return [
            f"The model has no unit for {quote(covariate.name)}. See that its range, {span}, is in {unit}."
        ]
    spellings = YEARS if source.kind == "age" else (unit, source.model_unit or unit)
    if spelling_of(own_unit).casefold() not in {spelling_of(one).casefold() for one in spellings}:
        advice = (
            ""
            if source.kind == "age"
            else " Give that as `unit`, with `conversions`; or as `model_unit`, if they are one."
        )
        raise _fault(
            covariate.name, f"is in {quote(own_unit)} in the model, and not in {quote(unit)}.{advice}"
        )
    return []


def _fault(name: str, problem: str) -> InputError:
    return InputError(f"{quote(name)} {problem}", field="covariates", column=name)
