"""An analyst's definition of a service: whom it applies to, and where in the record each covariate is."""

from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, FiniteFloat, model_validator

from app.swagger.examples import CDS_SERVICE_ID
from app.web.schemas import Closed, name_in_path
from rfit_engine.schema.values import Cell

MOST_CODES = 500

Hook = Literal["patient-view", "order-select", "order-sign"]
Gender = Literal["female", "male", "other"]
Code = Annotated[
    str,
    Field(
        pattern=r"^[^|\s]+\|[^|\s]+$",
        max_length=300,
        description="A system, a bar and a code: http://loinc.org|8480-6",
    ),
]
Codes = Annotated[list[Code], Field(min_length=1, max_length=MOST_CODES)]
Unit = Annotated[str, Field(min_length=1, max_length=64)]
ServiceId = Annotated[str, name_in_path(CDS_SERVICE_ID)]


class Conversion(Closed):
    """The value in `unit` is `factor` times the one in the record, plus `offset`."""

    factor: FiniteFloat = Field(gt=0)
    offset: FiniteFloat = 0


# Which of a source's further fields each kind takes.
FIELDS = {
    "age": set(),
    "gender": {"levels"},
    "observation": {"codes", "panels", "unit", "model_unit", "conversions", "within_days", "levels"},
    "condition": {"codes", "ever", "levels"},
    "medication": {"codes", "include", "levels"},
}
DEFAULT_DAYS = 365


class Source(Closed):
    model_config = ConfigDict(serialize_by_alias=True)

    kind: Literal["age", "gender", "observation", "condition", "medication"] = Field(alias="from")
    codes: Codes | None = Field(
        None, description="Any of them counts. An observation's may be a component's."
    )
    panels: Codes | None = Field(
        None, description="The observations that have that component, for a server that lacks `combo-code`."
    )
    unit: Unit | None = Field(None, description="The UCUM unit in which the model has it, such as mm[Hg].")
    model_unit: Unit | None = Field(
        None, description="The model's own name for `unit`, if it spells it otherwise."
    )
    conversions: dict[Unit, Annotated[FiniteFloat, Field(gt=0)] | Conversion] | None = Field(
        None,
        max_length=50,
        description="By other unit: the factor that gives `unit`, or a `factor` and an `offset`.",
    )
    within_days: int | None = Field(
        None, ge=1, le=100_000, description=f"How old an observation may be. By default {DEFAULT_DAYS}."
    )
    levels: dict[str, Cell] | None = Field(
        None,
        min_length=1,
        max_length=MOST_CODES,
        description="The model's value for each gender, for each code that an observation has as its value, or for "
        "`present` and `absent`. Those two may be left out where the model has 1 and 0, or yes and no.",
    )
    ever: bool | None = Field(None, description="Whether a condition that has resolved counts too.")
    include: bool | None = Field(
        None, description="Whether to ask for the Medications that prescriptions refer to, with `_include`."
    )
    optional: bool = Field(
        False,
        description="Whether to answer without it where the record has no usable value. The card says so.",
    )

    @model_validator(mode="after")
    def _has_the_fields_of_its_kind(self) -> Self:
        given = {name for name, value in self if value is not None} - {"kind", "optional"}
        if extra := sorted(given - FIELDS[self.kind]):
            raise ValueError(f"A covariate from {self.kind} takes no `{extra[0]}`. Leave it out.")
        if "codes" in FIELDS[self.kind] and not self.codes:
            raise ValueError("Give `codes`, such as http://loinc.org|8480-6.")
        if self.kind == "gender" and not (self.levels and self.levels.keys() <= {"female", "male", "other"}):
            raise ValueError("Give `levels`: the model's value for female, male or other.")
        if (
            self.kind in ("condition", "medication")
            and self.levels
            and self.levels.keys() != {"present", "absent"}
        ):
            raise ValueError("Give `levels` for both present and absent, and for nothing else.")
        if self.kind == "observation":
            if (self.unit is None) == (self.levels is None):
                raise ValueError("Give the `unit` of a quantity, or the `levels` of a coded value.")
            self.within_days = self.within_days or DEFAULT_DAYS
        return self


OrderType = Literal["MedicationRequest", "ServiceRequest", "DeviceRequest"]


class Population(Closed):
    min_age: int | None = Field(None, ge=0, le=150, description="In completed years; it is included.")
    max_age: int | None = Field(None, ge=0, le=150, description="Likewise.")
    genders: list[Gender] | None = Field(None, min_length=1, max_length=3)
    conditions: Codes | None = Field(None, description="The patient must have one of these.")
    without_conditions: Codes | None = Field(None, description="The patient must have none of these.")
    orders: Codes | None = Field(
        None,
        description="For order-select and order-sign: the drugs or procedures that call for a card. By default any.",
    )
    order_type: OrderType | None = Field(
        None,
        description="What those orders are. Other types are then passed over, and an order of this type with no "
        "code in any system of `orders` is in doubt.",
    )

    @model_validator(mode="after")
    def _leaves_somebody(self) -> Self:
        if self.min_age is not None and self.max_age is not None and self.min_age > self.max_age:
            raise ValueError("Give a `min_age` that is not above `max_age`.")
        if self.order_type and not self.orders:
            raise ValueError("Give the `orders` that `order_type` describes.")
        return self


class Definition(Closed):
    model: str = Field(description="The `id` of a ready model, or an alias, which the service then follows.")
    hook: Hook
    title: str = Field(min_length=1, max_length=100, pattern=r"^[^\x00-\x1f]*$", description="One line.")
    description: str | None = Field(
        None, min_length=1, max_length=2000, description="For discovery; by default the title."
    )
    applies_to: Population = Field(default=Population(), description="By default, every living patient.")
    covariates: dict[str, Source] = Field(
        min_length=1, description="Each of the model's, and where it is found."
    )
    study: Cell | None = Field(None, description="As for a prediction.")
    threshold: FiniteFloat = Field(0, ge=0, description="As for a prediction.")
    preferences: dict[str, FiniteFloat] | None = Field(None, description="As for a prediction.")


class Feedback(BaseModel):
    accepted: int
    overridden: int


class CdsService(Definition):
    id: str
    defined_at: datetime
    prefetch: dict[str, str] = Field(description="The queries that discovery asks for.")
    feedback: Feedback = Field(description="How often the record system has reported each outcome of a card.")
    warnings: list[str] = Field(
        description="What could not be checked, and its cards' cautions; or why the service now gives no cards."
    )
