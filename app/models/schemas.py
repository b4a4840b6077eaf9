"""What goes into and comes out of /v1/models. The fields of a fit are the engine's own."""

from datetime import datetime
from typing import Any, Self

from pydantic import ConfigDict, Field

from app.store.database.rows import ModelRow, Status
from app.web.caller import Caller
from app.web.schemas import Closed, Name, ResourceView
from rfit_engine import Options, TrialDescription, TrialSpec
from rfit_engine.model.fit_warnings import direction_warnings, standing_warnings
from rfit_engine.schema.values import MOST_LISTED, Label, LevelName
from rfit_engine.statement import names


class FitRequest(Options, TrialSpec, Closed):
    """Which columns of which dataset to fit, and how."""

    dataset_id: str = Field(description="The `id` of an uploaded trial.")
    name: Name = None

    def spec(self) -> TrialSpec:
        return TrialSpec(**self.model_dump(include=set(TrialSpec.model_fields), exclude_unset=True))

    def options(self) -> Options:
        return Options(**self.model_dump(include=set(Options.model_fields), exclude_unset=True))


class LabelChange(Label):
    levels: dict[str, LevelName | None] | None = Field(  # type: ignore[assignment]
        None, max_length=MOST_LISTED, description='What people call its values, as in {"1": "Male"}.'
    )


class Renaming(Closed):
    """A JSON merge patch: what is left out stays as it is, and `null` removes."""

    name: Name = None
    about: str | None = TrialSpec.model_fields["about"]  # type: ignore[assignment]
    labels: dict[str, LabelChange | None] | None = Field(
        None,
        description="By column: its `label`, its `unit`, and names for its `levels`. The arms are levels too.",
    )


class ImportSettings(Closed):
    name: Name = None


class WaitQuery(Closed):
    wait: float = Field(
        0,
        ge=0,
        le=60,
        description="Hold the answer until the work ends, for at most this many seconds.",
        json_schema_extra={"example": 30},
    )


class FitState(ResourceView):
    status: Status
    progress: float = Field(description="The share of the fit's steps that are done, from 0 to 1.")
    error: str | None = Field(description="Why the fit failed.")
    dataset_id: str | None = Field(description="`null` for an imported model.")
    request: dict[str, Any] | None = Field(
        description="As it was given, with no default filled in, and with later changes to `labels` and `about`. "
        "`null` if the model was imported, or is of an earlier release."
    )
    started_at: datetime | None
    finished_at: datetime | None


class Model(Options, TrialSpec, TrialDescription, FitState):
    """A fit: its state, the patients it uses, and its request with every default filled in."""

    model_config = ConfigDict(json_schema_serialization_defaults_required=True)

    spec: TrialSpec = Field(exclude=True)  # shown flat, under the request's own names
    aliases: list[str] = Field(description="The names that stand for this model now.")
    title: str = Field(
        description="Its `name`, or else its outcome and arms; and the patients that it is limited to."
    )

    @classmethod
    def of(cls, row: ModelRow, caller: Caller, aliases: list[str]) -> Self:
        description = row.description
        state = {name: getattr(row, name) for name in (*FitState.model_fields, "warnings")}
        trial = TrialDescription.model_validate(description)
        # These are worked out afresh, since an earlier release may have stored the others.
        if row.status is Status.READY:
            standing = standing_warnings(trial, row.options["method"])
        else:
            standing = direction_warnings(trial)
        state["warnings"] = list(dict.fromkeys([*standing, *row.warnings]))
        if not caller.sees_trial_data:
            description = without_row_numbers(description)
            state["error"] = row.error and "The cause could quote the data, so only an analyst can read it."
        return cls.model_validate(
            description
            | description["spec"]
            | row.options
            | state
            | {"aliases": aliases, "title": names.title(trial, row.name)}
        )


def without_row_numbers(description: dict[str, Any]) -> dict[str, Any]:
    """A stored description that still says how many patients were left out and why, but not which."""
    others = [without_row_numbers(other) for other in description.get("other_descriptions") or ()]
    left_out = [group | {"rows": []} for group in description["left_out"]]
    return description | {"left_out": left_out, "other_descriptions": others or None}
