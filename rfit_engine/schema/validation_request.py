"""A validation's request: each field of a trial that a second trial may have otherwise."""

from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field, create_model

from rfit_engine.schema.parts import MOST_OTHER_OUTCOMES, DesignSpec, OutcomeSpec
from rfit_engine.schema.roles import Role, roles_in
from rfit_engine.schema.trial import TrialSpec
from rfit_engine.schema.values import Frozen


def _optional(name: str, role: Role) -> tuple[Any, Any]:
    field: Any = TrialSpec.model_fields[name]
    description = f"{field.title}, if it is not as in the model's trial."
    if name in DesignSpec.model_fields and not getattr(role, "may_lapse", False):
        description = f"{field.description} Give `null` or empty text if this trial has none."
    limits = [rule for rule in field.metadata if not isinstance(rule, Role)]
    kind = Annotated[field.annotation | None, *limits] if limits else field.annotation | None
    return kind, Field(None, title=field.title, description=role.in_validation or description)


_FIELDS: dict[str, Any] = {
    name: _optional(name, role) for name, role in roles_in(TrialSpec, Role).items() if role.may_differ
}
_OfATrial: Any = create_model("OfATrial", __base__=Frozen, **_FIELDS)

_OUTCOME_FIELDS = {name: field for name, field in _FIELDS.items() if name in OutcomeSpec.model_fields}
_OfAnOutcome: Any = create_model("OfAnOutcome", __base__=Frozen, **_OUTCOME_FIELDS)


class OtherOutcomeInSecondTrial(_OfAnOutcome):
    """What differs of one of the model's `other_outcomes`."""

    name: str = Field(description="The model's name for it.")


class ValidationSpec(_OfATrial):
    """Whatever is left out is as it was for the model's own trial."""

    covariates: dict[str, str] | list[str] | None = Field(
        default=None,
        description="From the model's name to this trial's, where they differ; or all, in the model's order.",
    )
    other_outcomes: list[OtherOutcomeInSecondTrial] | None = Field(
        default=None,
        max_length=MOST_OTHER_OUTCOMES,
        description="Those of the model's other outcomes that this trial names or codes otherwise. Each has the "
        "model's `name`, and the fields that differ: `outcome`, `event`, `positive` and so on.",
    )

    if TYPE_CHECKING:  # a type checker cannot see the fields that were derived

        def __getattr__(self, name: str) -> Any: ...
