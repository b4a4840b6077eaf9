"""A trial's request: flat for whoever sends it, and one of its parts for each function that reads it."""

from typing import Any, Self

from rfit_engine.schema.levels import label_of
from rfit_engine.schema.parts import (
    ArmsSpec,
    CovariatesSpec,
    DesignSpec,
    OtherOutcomesSpec,
    OutcomeSpec,
    SubgroupsSpec,
    TableSpec,
)
from rfit_engine.schema.roles import NamesColumn, roles_in
from rfit_engine.schema.values import listed
from rfit_engine.schema.wording import quote, quote_some


def arm_in_words(arm: Any) -> str:
    names = [label_of(cell) for cell in listed(arm)]
    return f"arm {quote(names[0])}" if len(names) == 1 else f"the pooled arms {quote_some(names)}"


# pydantic lists the fields of the last base first.
class TrialSpec(
    SubgroupsSpec, OtherOutcomesSpec, TableSpec, DesignSpec, CovariatesSpec, ArmsSpec, OutcomeSpec
):
    """Which columns of a table make the trial."""

    def with_outcome(self, outcome: OutcomeSpec) -> Self:
        """The same request, for that outcome alone."""
        fields = {name: getattr(outcome, name) for name in OutcomeSpec.model_fields}
        return self.model_copy(update=fields | {"other_outcomes": None})

    def contrast_in_words(self, control: int = 0, treated: int = 1) -> str:
        """Of two places in `every_arm`."""
        expected = "survival" if self.event_column else quote(self.outcome)
        first, second = (arm_in_words(self.every_arm[place]) for place in (treated, control))
        return f"treated minus control: the expected {expected} in {first} minus that in {second}"


COLUMN_FIELDS = tuple(roles_in(TrialSpec, NamesColumn))
