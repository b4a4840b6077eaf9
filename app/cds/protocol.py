"""What CDS Hooks 2.0 sends and expects. Unknown fields are ignored, and none that names an address is read."""

from typing import Any, Literal
from uuid import uuid4

from pydantic import BaseModel, ConfigDict, Field
from pydantic.alias_generators import to_camel

from app.cds.definition import Hook

LONGEST_SUMMARY = 139


class _InCamelCase(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel)


class Offer(BaseModel):
    id: str
    hook: Hook
    title: str
    description: str
    prefetch: dict[str, str]


class Discovery(BaseModel):
    services: list[Offer]


class Context(_InCamelCase):
    patient_id: str = Field(min_length=1)
    selections: list[str] | None = Field(None, description="Of order-select: the draft orders just chosen.")
    draft_orders: dict[str, Any] | None = Field(None, description="Of order-select and order-sign: a Bundle.")


class Call(_InCamelCase):
    hook: Hook
    hook_instance: str = Field(min_length=1)
    context: Context
    prefetch: dict[str, Any] | None = Field(None, description="The answer to each of discovery's queries.")


class CardSource(BaseModel):
    label: str


class Link(BaseModel):
    label: str
    url: str
    type: Literal["absolute"] = "absolute"


class Card(BaseModel):
    uuid: str = Field(default_factory=lambda: str(uuid4()))
    summary: str = Field(max_length=LONGEST_SUMMARY)
    detail: str = Field(description="In Markdown.")
    indicator: Literal["info", "warning"]
    source: CardSource
    links: list[Link]
    extension: dict[str, Any] = Field(
        description="`rfit` has the `model_id`, and the `values` and the `prediction`, or what is `missing`."
    )


class Cards(BaseModel):
    cards: list[Card]


class CardOutcome(_InCamelCase):
    """Its reason and its comment could be about the patient, so they are not read."""

    card: str
    outcome: Literal["accepted", "overridden"]
    outcome_timestamp: str = Field(description="As in RFC 3339. It is not kept.")


class Outcomes(BaseModel):
    feedback: list[CardOutcome] = Field(max_length=10_000)
