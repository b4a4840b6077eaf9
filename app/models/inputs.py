"""One patient of a model, as a JSON Schema from which a form can be made."""

from typing import Any

from app.service import Service
from app.store.database.evidence import stored_summary
from app.store.database.rows import ModelRow
from app.web.caller import Caller
from app.web.resources import check_ready, fetch
from rfit_engine import Model, Summary, TrialSpec
from rfit_engine.data.encoding.covariates import Covariate, Numeric
from rfit_engine.data.table.values import as_cell
from rfit_engine.model.choice import arm_names
from rfit_engine.schema.levels import reading_order, truth_of
from rfit_engine.schema.values import Label, listed, named_values

DIALECT = "https://json-schema.org/draft/2020-12/schema"
JSON_TYPES = {bool: "boolean", int: "number", float: "number", str: "string"}


def patient_schema(service: Service, caller: Caller, name: str) -> dict[str, Any]:
    row = fetch(service.store.database, caller, ModelRow, name)
    check_ready(caller, row.id, row.status, row.error)
    model = service.models.get(row.id)
    spec = model.description.spec
    control, *others = map(str, arm_names(spec))
    return {
        "$schema": DIALECT,
        "title": row.name or f"{_label(spec, spec.outcome).label}: {', '.join(others)} against {control}",
        "description": spec.about or "",
        "type": "object",
        "properties": {one.name: _property(one, _label(spec, one.name)) for one in model.header.covariates},
        "required": spec.covariates,
        "x-model": {"id": row.id, **_for_the_answer(model, stored_summary(service.store.database, row.id))},
    }


def _label(spec: TrialSpec, name: str) -> Label:
    """With the name for a label, where there is none."""
    unit = spec.labels[name].unit if spec.labels and name in spec.labels else None
    return Label.model_construct(label=spec.label_for(name).removesuffix(f" ({unit})"), unit=unit)


def _property(covariate: Covariate, label: Label) -> dict[str, Any]:
    """The trial's range is no `minimum` and `maximum`: a value beyond it is answered, with a warning."""
    schema: dict[str, Any] = {"title": label.label, "x-unit": label.unit}
    if isinstance(covariate, Numeric):
        schema |= {"type": ["number", "null"], "x-trial-range": [covariate.low, covariate.high]}
        return schema | (
            {"x-trial-values": [covariate.low, covariate.high]} if covariate.has_two_values else {}
        )
    levels = [as_cell(level) for level in sorted(covariate.levels, key=reading_order)]
    return schema | {
        "type": [*sorted({JSON_TYPES[type(level)] for level in levels}), "null"],
        "enum": [*levels, None],
    }


def _for_the_answer(model: Model, summary: Summary | None) -> dict[str, Any]:
    """What it takes to put a prediction into words. Of the summary, only what holds for the trial as a whole."""
    spec, averages = model.description.spec, []
    if summary:
        averages = (
            [arm.average_effect for arm in summary.arms[1:]]
            if spec.arms and summary.arms
            else [summary.average_effect]
        )
    outcome = _label(spec, spec.outcome)
    counted = [] if spec.event_column else named_values(spec.positive) or listed(spec.positive_in_words)
    if counted and not all(truth_of(str(value).lower()) for value in counted):
        outcome = outcome.model_copy(update={"label": f"{outcome.label}: {' or '.join(map(str, counted))}"})
    return {
        "n_patients": model.description.n_patients,
        "arms": arm_names(spec),
        "studies": model.description.studies,
        "outcome": {
            **outcome.model_dump(),
            "is_probability": model.family.is_probability,
            "horizon": spec.horizon,
            "has_competing_events": spec.competing is not None,
            "per": spec.exposure and spec.label_for(spec.exposure),
        },
        "scale": model.description.scale,
        "higher_is_better": spec.higher_is_better,
        "heterogeneity_p_value": summary and summary.heterogeneity_p_value,
        "heterogeneity_tested": summary and summary.heterogeneity.tested,
        "average_effects": [effect.model_dump() for effect in averages],
    }
