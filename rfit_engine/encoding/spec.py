"""Which columns of a table make the trial, and what was found in them."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, FiniteFloat

Cell = bool | int | FiniteFloat | str
OutcomeKind = Literal["continuous", "binary", "time_to_event"]
Measure = Literal["restricted_mean", "survival_probability"]


class Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class TrialSpec(Frozen):
    outcome: str = Field(
        description="The column of the outcome: numbers, or 0/1, false/true or no/yes; with `event`, a time."
    )
    treatment: str = Field(description="The column of the randomized arm.")
    covariates: list[str] = Field(
        min_length=1, description="Columns measured before randomization. They are never guessed."
    )
    control: Cell | None = Field(
        default=None,
        description="The control arm. May be left out where arms are 0/1, false/true or no/yes.",
    )
    treated: Cell | None = Field(
        default=None, description="The treated arm. May be left out where there is only one other arm."
    )
    positive: Cell | None = Field(
        default=None, description="Of an outcome or `event` with two other values, the one that counts as 1."
    )
    id_column: str | None = Field(default=None, description="A column whose value is returned as `id`.")
    categorical: list[str] = Field(
        default=[], description="Covariates whose numbers are codes with no order, such as sites."
    )
    higher_is_better: bool = Field(
        default=True, description="Whether a higher outcome is good for the patient. It changes no number."
    )
    event: str | None = Field(
        default=None,
        description="For a time to event: the column that is 1 for an event and 0 for censoring.",
    )
    horizon: FiniteFloat | None = Field(default=None, gt=0, description="With `event`: the time of interest.")
    measure: Measure | None = Field(
        default=None,
        description="With `event`: compare the `restricted_mean` survival time up to the horizon (the default), "
        "or the `survival_probability` at it.",
    )
    cluster: str | None = Field(
        default=None, description="The column of clusters, such as randomized clinics."
    )
    propensity: str | None = Field(
        default=None, description="The column of each patient's known probability of the treated arm."
    )
    weight: str | None = Field(default=None, description="The column of sampling weights.")


class LeftOut(Frozen):
    reason: str
    count: int
    rows: list[int] = Field(description="The first 100 of them, counted from 1 without the header.")


class TrialDescription(Frozen):
    spec: TrialSpec = Field(description="With column names and arms as they stand in the data.")
    n_patients: int = Field(description="Patients used in the fit.")
    n_control: int
    n_treated: int
    n_left_out: int
    left_out: list[LeftOut]
    outcome_kind: OutcomeKind
    contrast: str = Field(description="What is subtracted from what.")
    scale: str = Field(description="The units of the effect.")
    warnings: list[str]
