"""A validation's request: each field of a trial that a second trial may have otherwise."""

from typing import TYPE_CHECKING, Any

from pydantic import Field, create_model

from rfit_engine.schema.parts import DesignSpec
from rfit_engine.schema.roles import Role, roles_in
from rfit_engine.schema.trial import TrialSpec
from rfit_engine.schema.values import Frozen


def _optional(name: str, role: Role) -> tuple[Any, Any]:
    field: Any = TrialSpec.model_fields[name]
    description = f"{field.title}, if it is not as in the model's trial."
    if name in DesignSpec.model_fields:
        description = f"{field.description} Give `null` or empty text if this trial has none."
    return field.annotation | None, Field(
        None, title=field.title, description=role.in_validation or description
    )


_FIELDS: dict[str, Any] = {
    name: _optional(name, role) for name, role in roles_in(TrialSpec, Role).items() if role.may_differ
}
_OfATrial: Any = create_model("OfATrial", __base__=Frozen, **_FIELDS)


class ValidationSpec(_OfATrial):
    """Whatever is left out is as it was for the model's own trial."""

    covariates: dict[str, str] | list[str] | None = Field(
        default=None,
        description="From the model's name to this trial's, where they differ; or all, in the model's order.",
    )

    if TYPE_CHECKING:  # a type checker cannot see the fields that were derived

        def __getattr__(self, name: str) -> Any: ...
