"""Predictions as JSON or CSV text, piece by piece, for the service and the command line alike."""

from collections.abc import Collection, Iterator, Sequence
from itertools import chain
from typing import Any, Self

import polars as pl
from pydantic import BaseModel, Field
from pydantic_core import to_json

from rfit_engine import Model, Predictions, heterogeneity_warning
from rfit_engine.data.table.writing import write_csv
from rfit_engine.model.predictions import COMMON_EFFECT, NESTED
from rfit_engine.model.studies import whose_baseline
from rfit_engine.schema.effect import Effect

PATIENTS_PER_CHUNK = 2000

Details = dict[str, Sequence[Any]]  # further fields of the predictions, each with a value for every patient


class OtherAverage(Effect):
    name: str


def _only_if_there(description: str) -> Any:
    return Field(None, description=description, exclude_if=lambda value: value is None)


class Heading(BaseModel):
    model_id: str
    estimate_kind: str = Field(description="Which kind of estimate these are.")
    contrast: str = Field(description="Which arm is subtracted from which.")
    scale: str = Field(description="What the effects are measured in.")
    level: float
    total: int = Field(description="The number of patients, before any paging.")
    heterogeneity_p_value: float | None = Field(
        description="Under 0.05 if the trial shows that patients differ in their effect. `null` until the "
        "model's evidence is worked out. With several arms it is of all their effects together. It is 1 for a trial "
        "that is too small to test, and `warnings` then say so."
    )
    warnings: list[str] = Field(description="The model's warnings, and any from reading the patients.")
    direction: str | None = Field(description="Which way of the outcome `favours` takes as better, and why.")
    baseline: str | None = _only_if_there("Only of pooled trials: whose baseline the patients get.")
    average: Effect | None = _only_if_there(
        "Only with `average`: the mean of `ite` over the patients sent, with its interval at `level`."
    )
    other_averages: list[OtherAverage] | None = _only_if_there("The same for each of the `other_outcomes`.")

    @classmethod
    def of(
        cls,
        model_id: str,
        model: Model,
        predictions: Predictions,
        level: float,
        total: int,
        warnings: Sequence[str],
        p_value: float | None,
    ) -> Self:
        # A model that came with its summary has this warning already.
        warning = None
        if p_value is not None and not model.summary:
            warning = heterogeneity_warning(p_value, model.description, model.options.method)
        others = predictions.other_outcomes.by_name if predictions.other_outcomes else {}
        return cls(
            model_id=model_id,
            estimate_kind=predictions.estimate_kind,
            contrast=model.contrast,
            scale=model.description.scale,
            level=level,
            total=total,
            heterogeneity_p_value=p_value,
            warnings=[
                *model.warnings,
                *([warning] if warning else []),
                *warnings,
                *predictions.reading_warnings,
            ],
            direction=model.description.direction,
            baseline=whose_baseline(predictions.study, model.description),
            average=predictions.average,
            other_averages=[
                OtherAverage(name=name, **dict(one.average)) for name, one in others.items() if one.average
            ]
            or None,
        )


def json_chunks(heading: Heading, predictions: Predictions, details: Details) -> Iterator[bytes]:
    yield to_json(heading).removesuffix(b"}") + b',"predictions":['
    for index, piece in enumerate(_pieces(predictions)):
        is_long = len(piece) == PATIENTS_PER_CHUNK and not details
        if is_long and (frame := _as_in_json(piece)) is not None:
            yield (b"," if index else b"") + frame.write_json().encode()[1:-1]
            continue
        records = piece.to_records()
        for name, values in details.items():
            for place, record in enumerate(records, index * PATIENTS_PER_CHUNK):
                record[name] = values[place]
        yield (b"," if index else b"") + to_json(records, inf_nan_mode="null")[1:-1]
    yield b"]}"


def _as_in_json(piece: Predictions) -> pl.DataFrame | None:
    """polars writes JSON in half the time, but would flatten whatever is nested, and a column has only one type."""
    kind_of_arms = _kind_of(set(chain.from_iterable(piece.contenders or ())))
    if (
        piece.arms
        or any(getattr(piece, name) is not None for name in NESTED)
        or _kind_of(piece.id) is None
        or kind_of_arms is None
    ):
        return None
    best, contenders = piece.choice_as_series(lambda arm: arm, kind_of_arms)
    common = pl.struct(pl.col(name).alias(name.removeprefix("common_effect_")) for name in COMMON_EFFECT)
    first, *others = COMMON_EFFECT
    return (
        piece.to_polars()
        .with_columns(
            (common if piece.common_effect else pl.lit(None)).alias(first), best=best, contenders=contenders
        )
        .drop(others)
        .rename({first: "common_effect"})
    )


def _kind_of(values: Collection[Any]) -> pl.DataType | None:
    """The type that holds them all as they are, if one does."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds == {int}:
        return pl.Int64() if max(map(abs, filter(None, values)), default=0) < 2**63 else None
    return pl.Boolean() if kinds == {bool} else pl.String() if kinds <= {str} else None


def csv_chunks(predictions: Predictions) -> Iterator[bytes]:
    for index, piece in enumerate(_pieces(predictions)):
        yield write_csv(piece.to_polars(), header=index == 0)


def _pieces(predictions: Predictions) -> Iterator[Predictions]:
    """At least one piece, even if it is empty."""
    for start in range(0, len(predictions) or 1, PATIENTS_PER_CHUNK):
        yield predictions.slice(start, min(start + PATIENTS_PER_CHUNK, len(predictions)))
