"""What goes into and comes out of the validations' routes. The fields are the engine's own."""

from datetime import datetime
from typing import Any, Self

from pydantic import BaseModel, Field, create_model

import rfit_engine
from app.store.database.rows import Status, ValidationRow
from app.web.schemas import Closed, Name, ResourceView


class ValidationRequest(rfit_engine.ValidationSpec, Closed):
    dataset_id: str = Field(
        description="The `id` of an uploaded trial: not the model's own, or other rows of it."
    )
    name: Name = None

    def spec(self) -> rfit_engine.ValidationSpec:
        fields = set(rfit_engine.ValidationSpec.model_fields)
        return rfit_engine.ValidationSpec(**self.model_dump(include=fields, exclude_unset=True))


class ValidationState(ResourceView):
    model_id: str
    dataset_id: str
    status: Status
    error: str | None = Field(description="Why it failed.")
    started_at: datetime | None
    finished_at: datetime | None

    @classmethod
    def of(cls, row: ValidationRow) -> Self:
        return cls.model_validate(
            {name: getattr(row, name) for name in ValidationState.model_fields} | findings_of(row)
        )


def findings_of(row: ValidationRow) -> dict[str, Any]:
    """The fields of the engine's result. Some are known as soon as the trial has been read."""
    result = row.result or {}
    others = [
        other | {"trial": row.setting["others"][other["name"]]["trial"]}
        for other in result.get("other_outcomes") or ()
    ]
    return result | {
        "other_outcomes": others or None,
        "warnings": row.warnings,
        "trial": row.setting["trial"],
        "shift": row.setting["shift"],
    }


_NULL_UNTIL_READY: dict[str, Any] = {
    name: (field.rebuild_annotation() | None, Field(None, description=field.description))
    for name, field in rfit_engine.Validation.model_fields.items()
}
_Findings: Any = create_model("Findings", **_NULL_UNTIL_READY)


class Validation(_Findings, ValidationState):
    """Its state and, once it is `ready`, the result."""


class PendingValidation(BaseModel):
    id: str
    status: Status
    detail: str = "The validation is not there yet. Ask again after Retry-After seconds, or add ?wait=60."
