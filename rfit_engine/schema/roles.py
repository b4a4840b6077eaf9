"""What a field of a trial is for. All that is done alike to fields of one role finds them here, and lists none."""

from dataclasses import dataclass
from typing import Literal, TypeVar

from pydantic import BaseModel


@dataclass(frozen=True, kw_only=True)
class Role:
    family: str | None = None  # the only one that the field is for, so that giving the field chooses it
    may_differ: bool = True  # whether a validation's second trial can have its own; else it has the model's
    in_validation: str | None = None  # its description there, where the title is not enough
    # Whether apps must be told when an alias moves to a model that has it otherwise: it changes whom a prediction is
    # for, what it means or how a patient is read, and the model's `contrast` and `scale` do not show that.
    concerns_apps: bool = False
    hint: str | None = None  # on the page, in place of its description


@dataclass(frozen=True, kw_only=True)
class OfTheAnalysis(Role):
    """It says what the analysis means, whatever the table."""

    may_differ: bool = False


@dataclass(frozen=True, kw_only=True)
class NamesColumn(Role):
    """It holds the name of a column, which can then have no other role."""

    identifies: bool = False  # whether its cells are names, so that "1.10" is not "1.1"
    may_lapse: bool = False  # whether a second trial can lack it without saying so


class NamesColumns(Role):
    """It lists columns, which may be covariates too."""


@dataclass(frozen=True, kw_only=True)
class NamesValues(Role):
    """It holds values, which one column must have."""

    of: Literal["treatment", "coded_column", "outcome"]  # the attribute of the request that names that column


class KeyedByColumn(Role):
    """It maps columns' names to something."""


SomeRole = TypeVar("SomeRole", bound=Role)


def roles_in(part: type[BaseModel], kind: type[SomeRole]) -> dict[str, SomeRole]:
    """The fields with that kind of role, in the order in which they are declared."""
    fields = part.model_fields.items()
    return {name: role for name, field in fields for role in field.metadata if isinstance(role, kind)}
