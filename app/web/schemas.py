"""Shapes that several features use."""

import re
from datetime import datetime
from typing import Annotated, Any, Generic, TypeVar

from fastapi import Header, Path
from pydantic import BaseModel, ConfigDict, Field, model_validator
from pydantic_core import ValidationError

from rfit_engine.schema.faults import refuse_broken_text

Item = TypeVar("Item")

# The page at /docs replaces these with real ids. The server gives them no meaning.
LAST_DATASET = "last-dataset"
PREVIOUS_DATASET = "previous-dataset"
LAST_MODEL = "last-model"
LAST_VALIDATION = "last-validation"

ID_OR_ALIAS = re.compile("[A-Za-z0-9][A-Za-z0-9._-]{0,63}")


def name_in_path(example: str) -> Any:
    """A name that its user chooses."""
    return Path(
        pattern=f"^{ID_OR_ALIAS.pattern}$",
        description="Up to 64 letters, digits, `.`, `_` and `-`, starting with a letter or digit.",
        json_schema_extra={"example": example},
    )


Name = Annotated[
    str | None,
    Field(
        max_length=200,
        pattern=r"^[^\x00-\x1f]*$",
        description="A label for people to read: one line, with no tab or other control character.",
    ),
]
Offset = Annotated[int, Field(ge=0, le=2**31, description="How many to skip.")]
DatasetId = Annotated[
    str, Path(description="The dataset's `id`.", json_schema_extra={"example": LAST_DATASET})
]
ModelId = Annotated[
    str, Path(description="The model's `id`, or an alias.", json_schema_extra={"example": LAST_MODEL})
]
ValidationId = Annotated[
    str, Path(description="The validation's `id`.", json_schema_extra={"example": LAST_VALIDATION})
]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=255,
        description="Any unique text. Repeating the request with it returns what the first one created.",
    ),
]


class Closed(BaseModel):
    """Part of a request. An unknown field is refused alone: if it is misspelt, other faults follow from it."""

    model_config = ConfigDict(extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_fields_and_broken_text(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        refuse_broken_text(given)
        known = {field.alias or name for name, field in cls.__pydantic_fields__.items()}
        for name in given:
            if name not in known:
                raise ValidationError.from_exception_data(
                    cls.__name__, [{"type": "extra_forbidden", "loc": (name,), "input": None}]
                )
        return given


class PageQuery(Closed):
    limit: int = Field(50, ge=1, le=500, description="How many to return.")
    offset: Offset = 0


class Page(BaseModel, Generic[Item]):
    items: list[Item] = Field(description="Newest first.")
    total: int
    limit: int
    offset: int


class ResourceView(BaseModel):
    id: str
    name: Name
    created_at: datetime
