"""A validation, as it is stored and served. Every effect is treated minus control."""

from typing import Literal

from pydantic import Field, FiniteFloat

from rfit_engine.schema.description import TrialDescription
from rfit_engine.schema.effect import Effect
from rfit_engine.schema.summary import CurvePoint, DecisionPoint, QuantileGroup
from rfit_engine.schema.trial import TrialSpec
from rfit_engine.schema.values import Cell, Frozen

Verdict = Literal["holds", "does not hold", "this trial is too small to say"]


class Calibration(Frozen):
    slope: Effect | None = Field(
        description="Of observed on predicted: 1 is right, and 0 no link. Absent if all predictions are equal."
    )
    mean_error: Effect = Field(description="The observed mean minus the predicted one.")
    mean_predicted: FiniteFloat
    groups: list[QuantileGroup] = Field(description="In fifths of the prediction, lowest first.")


class OutcomeCalibration(Calibration):
    """Of one arm's predicted outcome. For a risk the slope is on the logit; else on the outcome's own scale."""

    arm: Cell
    n_patients: int
    c_statistic: Effect | None = Field(
        description="The share of pairs of patients whose outcomes are in the predicted order; 0.5 is chance."
    )


class ChanceCalibration(Frozen):
    """In one arm: the share who have had an event by a time, or who have a level."""

    of: Literal["event", "competing event", "level"]
    time: FiniteFloat | None = None
    level: int | str | None = None
    arm: Cell
    predicted: FiniteFloat
    observed: Effect


class Shift(Frozen):
    covariate: str = Field(description="By the model's name for it.")
    mean_old: FiniteFloat | None = Field(description="Of a numeric covariate, in the model's trial.")
    mean_new: FiniteFloat | None
    standardised_difference: FiniteFloat = Field(description="New minus old; of levels, the largest.")
    share_missing_old: FiniteFloat
    n_missing: int
    n_out_of_range: int
    n_unseen: int = Field(
        description="Patients with a level that the model's trial lacked. It counted as missing."
    )
    unseen_levels: list[str] = Field(description="The first ten.")


class Validation(Frozen):
    verdict: Verdict
    reasons: list[str] = Field(description="The verdict's grounds, in plain words.")
    warnings: list[str]
    average_effect: Effect = Field(description="In the second trial, adjusted for the covariates.")
    calibration: Calibration = Field(description="Of the predicted effect.")
    rate: Effect = Field(description="The area under `targeting`: above 0 if the model ranks patients well.")
    targeting: list[CurvePoint]
    decision_curve: list[DecisionPoint]
    c_for_benefit: Effect | None = Field(
        description="Of van Klaveren et al. (2018). It is no proper score, so the verdict does not use it."
    )
    outcome_calibration: list[OutcomeCalibration] = Field(
        description="The control arm, then the treated one."
    )
    shift: list[Shift] = Field(
        description="How the patients differ from the model's, the largest difference first."
    )
    trial: TrialDescription = Field(description="The second trial, as it was read.")
    model_spec: TrialSpec = Field(description="The request that the model was fitted by.")
    chance_calibration: list[ChanceCalibration] | None = Field(
        default=None,
        description="Of a model that predicts a `curve` or `levels`. The verdict does not use it.",
    )
    other_outcomes: list["OtherValidation"] | None = Field(
        default=None, description="Those that the second trial has too. Each has a verdict of its own."
    )


class OtherValidation(Validation):
    name: str


Validation.model_rebuild()
