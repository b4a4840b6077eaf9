"""The evidence on groups that were known before the outcomes: named subgroups, and pooled trials."""

from pydantic import Field, FiniteFloat

from rfit_engine.schema.effect import Effect, RelativeEffect
from rfit_engine.schema.values import Frozen


class GroupArm(Frozen):
    n_patients: int
    n_events: int | None = Field(description="Of a yes or no, a count, or a time up to the horizon.")
    outcome: FiniteFloat | None = Field(description="Unadjusted. Absent if the arm has nobody.")


class Group(Frozen):
    """An estimate is absent where the group is too small for it."""

    n_patients: int = Field(description="In the two arms that are compared.")
    n_events: int | None
    control: GroupArm
    treated: GroupArm
    unadjusted_effect: Effect | None
    relative_effect: RelativeEffect | None = Field(description="Adjusted for the prognosis.")


class NamedGroup(Group):
    label: str
    effect: Effect | None = Field(description="From the group's own patients, adjusted for the covariates.")
    shrunken_effect: Effect | None = Field(
        description="Drawn towards what the whole trial leads one to expect. It is nearer the truth on average, but "
        "its interval can miss a group that really stands apart."
    )


class NamedSubgroups(Frozen):
    column: str
    interaction_p_value: float | None = Field(
        ge=0,
        le=1,
        description="Against the same difference in every group but the missing; with `study`, within the trials. "
        "It does not allow for the other columns. Absent with under two groups to compare.",
    )
    relative_interaction_p_value: float | None = Field(ge=0, le=1, description="The same for the ratio.")
    groups: list[NamedGroup]


class HeldOutStudy(Frozen):
    """How a model of the other trials did on this one."""

    predicted_effect: FiniteFloat = Field(description="Its mean over this trial's patients.")
    effect_error: Effect = Field(description="The trial's own average effect, minus that.")
    outcome_error: Effect = Field(description="The mean outcome under control, minus the predicted one.")
    rate: Effect = Field(
        description="The area under the targeting curve: above 0 if those predicted to benefit more did so."
    )


class Study(Group):
    study: str
    average_effect: Effect = Field(description="From its own patients, adjusted for the covariates.")
    held_out: HeldOutStudy | None = Field(description="Absent if the other trials are too small to fit.")


class BetweenStudies(Frozen):
    p_value: float = Field(ge=0, le=1, description="Against the same difference in every trial.")
    relative_p_value: float | None = Field(ge=0, le=1, description="The same for the ratio.")
    new_study: Effect = Field(
        description="The average effect to expect in a further trial like these, with its prediction interval."
    )
