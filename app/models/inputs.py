"""One patient of a model, as a JSON Schema from which a form can be made."""

from collections import Counter
from typing import Any

from fastapi.concurrency import run_in_threadpool

from app.models.provenance import provenance
from app.service import Service
from app.store.database.evidence import stored_summary
from app.store.database.rows import ModelRow
from app.store.models import Edition
from app.web.caller import Caller
from app.web.resources import check_ready, fetch
from rfit_engine import Model, Summary, TrialSpec
from rfit_engine.data.encoding.covariates import Covariate, Numeric
from rfit_engine.data.table.values import as_cell
from rfit_engine.model.choice import arm_names
from rfit_engine.schema.levels import label_of, reading_order, truth_of
from rfit_engine.schema.values import Label, listed, named_values
from rfit_engine.statement import names
from rfit_engine.statement.scales import Risk, scale_of

DIALECT = "https://json-schema.org/draft/2020-12/schema"
JSON_TYPES = {bool: "boolean", int: "number", float: "number", str: "string"}


async def patient_schema(service: Service, caller: Caller, name: str) -> dict[str, Any]:
    row = await run_in_threadpool(fetch, service.store.database, caller, ModelRow, name)
    check_ready(caller, row.id, row.status, row.error)
    model, origin = await service.models.awaited(Edition.of(row)), await provenance(service, row)
    return await run_in_threadpool(_schema, service, row, model, origin)


def _schema(service: Service, row: ModelRow, model: Model, origin: dict[str, Any]) -> dict[str, Any]:
    spec, population = model.description.spec, names.population(model.description)
    return {
        "$schema": DIALECT,
        "title": names.title(model.description, row.name),
        "description": spec.about or "",
        "type": "object",
        "properties": {one.name: _property(one, spec) for one in model.header.covariates},
        "required": spec.covariates,
        "x-model": {
            "id": row.id,
            **_for_the_answer(model, stored_summary(service.store.database, row.id)),
            "population": population,
            **origin,
        },
    }


def _label(spec: TrialSpec, name: str) -> Label:
    """With the name for a label, where there is none."""
    unit = spec.label_of_column(name).unit
    return Label.model_construct(label=spec.label_for(name).removesuffix(f" ({unit})"), unit=unit)


def _property(covariate: Covariate, spec: TrialSpec) -> dict[str, Any]:
    """The trial's range is no `minimum` and `maximum`: a value beyond it is answered, with a warning."""
    label = _label(spec, covariate.name)
    schema: dict[str, Any] = {"title": label.label, "x-unit": label.unit}
    values: list[Any] | None
    if isinstance(covariate, Numeric):
        values = covariate.listed_values
        schema |= {"type": ["number", "null"], "x-trial-range": [covariate.low, covariate.high]}
        schema |= {"x-trial-values": values} if covariate.has_two_values else {}
    else:
        values = [as_cell(level) for level in sorted(covariate.levels, key=reading_order)]
        schema |= {
            "type": [*sorted({JSON_TYPES[type(one)] for one in values}), "null"],
            "enum": [*values, None],
        }
    return schema | ({"x-levels": _named(values, spec, covariate.name)} if values else {})


def _named(values: list[Any], spec: TrialSpec, column: str) -> list[dict[str, Any]]:
    """Values that share a name keep their codes beside it."""
    titles = list(map(names.levels_of(spec, column), values))
    sharing = Counter(titles)
    return [
        {"value": value, "title": title if sharing[title] == 1 else f"{title} [{label_of(value)}]"}
        for value, title in zip(values, titles, strict=True)
    ]


def _for_the_answer(model: Model, summary: Summary | None) -> dict[str, Any]:
    """What it takes to put a prediction into words. Of the summary, only what holds for the trial as a whole."""
    spec, studies, averages = model.description.spec, model.description.studies, []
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
        "studies": studies,
        "study_levels": _named(studies, spec, spec.study) if studies and spec.study else None,
        "benefits": [_benefit(name, one) for name, one in ((None, model), *model.others.items())],
        "outcome": {
            "name": spec.outcome,
            "label": outcome.label,
            "unit": outcome.unit,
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


def _benefit(name: str | None, model: Model) -> dict[str, Any]:
    """What a `threshold` or a preference is counted in."""
    scale, direction = (
        scale_of(model.description.spec, model.family, name),
        model.description.stated_direction,
    )
    return {
        "name": name,
        "subject": scale.what if isinstance(scale, Risk) else scale.subject,
        "is_risk": isinstance(scale, Risk),
        "unit": scale.unit,
        "higher_is_better": None if direction is None else direction != scale.is_complement,
    }
