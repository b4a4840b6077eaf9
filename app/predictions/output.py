"""Predictions as JSON or CSV text, piece by piece, for the service and the command line alike."""

from collections.abc import Iterator, Sequence
from typing import Self

from pydantic import BaseModel, Field
from pydantic_core import to_json

from app.tables import write_csv
from rfit_engine import Model, Predictions

PATIENTS_PER_CHUNK = 2000


class Heading(BaseModel):
    model_id: str
    estimate_kind: str = Field(description="Which kind of estimate these are.")
    contrast: str = Field(description="Which arm is subtracted from which.")
    scale: str = Field(description="What the effects are measured in.")
    level: float
    total: int = Field(description="The number of patients, before any paging.")
    warnings: list[str] = Field(description="The model's warnings, and any from reading the patients' file.")

    @classmethod
    def of(
        cls,
        model_id: str,
        model: Model,
        predictions: Predictions,
        level: float,
        total: int,
        warnings: Sequence[str],
    ) -> Self:
        return cls(
            model_id=model_id,
            estimate_kind=predictions.estimate_kind,
            contrast=model.description.contrast,
            scale=model.description.scale,
            level=level,
            total=total,
            warnings=[*model.warnings, *warnings],
        )


def json_chunks(heading: Heading, predictions: Predictions) -> Iterator[bytes]:
    yield to_json(heading).removesuffix(b"}") + b',"predictions":['
    for index, piece in enumerate(_pieces(predictions)):
        yield (b"," if index else b"") + to_json(piece.to_records(), inf_nan_mode="null")[1:-1]
    yield b"]}"


def csv_chunks(predictions: Predictions) -> Iterator[bytes]:
    for index, piece in enumerate(_pieces(predictions)):
        yield write_csv(piece.to_polars(), header=index == 0)


def _pieces(predictions: Predictions) -> Iterator[Predictions]:
    """At least one piece, even if it is empty."""
    for start in range(0, len(predictions) or 1, PATIENTS_PER_CHUNK):
        yield predictions.slice(start, min(start + PATIENTS_PER_CHUNK, len(predictions)))
