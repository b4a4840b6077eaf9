"""What goes into and comes out of /predict and /effects."""

from typing import Any, Literal

from pydantic import BaseModel, Field, FiniteFloat

from app.predictions.output import Heading
from app.tables import ReadOptions
from app.web.schemas import Closed, Offset
from rfit_engine import Explanation, SimilarPatient
from rfit_engine.schema.values import Cell


class IntervalSettings(Closed):
    level: float = Field(0.95, gt=0, lt=1, description="The confidence level of the intervals.")
    threshold: FiniteFloat = Field(
        0.0,
        ge=0,
        description="The least benefit worth having, in the effect's units. `favours` is judged by it.",
    )
    treated: Cell | None = Field(
        None, description="Of a model with `arms`: the arm that `ite` is for; by default the first."
    )
    control: Cell | None = Field(
        None, description="The arm that it is compared with; by default the model's control."
    )


class WantedDetails(Closed):
    explain: bool = Field(False, description="Add which covariates moved each effect away from the average.")
    similar: int = Field(
        0,
        ge=0,
        le=100,
        description="Add this many of the most similar trial patients, 100 at most. For analysts.",
    )


class PredictSettings(WantedDetails, IntervalSettings):
    """What may come beside the patients."""


class FileSettings(ReadOptions, PredictSettings):
    """What may come beside a file of patients."""


class PredictRequest(PredictSettings):
    patients: list[dict[str, Any]] = Field(
        fail_fast=True,
        description="One object a patient, with every covariate (null if unknown). Other fields are ignored.",
    )


class EffectsQuery(IntervalSettings):
    limit: int | None = Field(
        None, ge=1, le=2**31, description="How many patients to return; by default all."
    )
    offset: Offset = 0


class ArmPrediction(BaseModel):
    arm: Cell
    outcome: float = Field(description="The expected outcome in this arm.")
    ite: float = Field(description="Against the model's control, whose own is zero.")
    se: float
    ci_low: float
    ci_high: float


class Prediction(BaseModel):
    """Documents the engine's records, which are sent as they are."""

    id: int | float | str | None = Field(description="The patient's value in the model's `id_column`.")
    ite: float = Field(description="The individualized treatment effect: treated minus control.")
    se: float = Field(description="The infinitesimal jackknife standard error of `ite`.")
    bias_allowance: float = Field(description="What the interval allows for bias, beyond `se`.")
    ci_low: float
    ci_high: float
    outcome_control: float = Field(description="The expected outcome under control.")
    outcome_treated: float = Field(description="The expected outcome under treatment.")
    favours: Literal["treated", "control", "unclear"] = Field(
        description="The better arm by `higher_is_better`, if the whole interval lies on its side. See `direction`."
    )
    warnings: list[str] = Field(description="How this patient differs from the trial's.")
    outcome_control_low: float | None = Field(
        description="The interval for `outcome_control`. A default model of format 1 has none, and no ratio."
    )
    outcome_control_high: float | None
    outcome_treated_low: float | None
    outcome_treated_high: float | None
    ratio: float | None = Field(
        description="`outcome_treated` over `outcome_control`; `null` for a continuous outcome or a score."
    )
    ratio_low: float | None
    ratio_high: float | None
    nnt: float | None = Field(
        description="For a risk or a survival probability, 1 / |`ite`|: how many such patients must be treated for "
        "one outcome to change. The sign of `ite` says in which direction."
    )
    arms: list[ArmPrediction] | None = Field(
        None, description="Only with `arms`: the control, then each arm."
    )
    best: Cell | None = Field(None, description="Only with `arms`: the one with the best expected outcome.")
    contenders: list[Cell] | None = Field(
        None,
        description="Only with `arms`: those that cannot be ruled out as best at `level`, the better first.",
    )


class NewPrediction(Prediction):
    explanation: Explanation | None = Field(None, description="Only with `explain`.")
    similar_patients: list[SimilarPatient] | None = Field(
        None, description="Only with `similar`. Nearest first."
    )


class TrialPrediction(Prediction):
    row: int = Field(description="The patient's row in the dataset, counting from 1.")


class Answer(Heading):
    predictions: list[NewPrediction] = Field(description="In the order sent.")


class Effects(Heading):
    predictions: list[TrialPrediction] = Field(description="In the order of the dataset.")
