"""What goes into and comes out of /predict and /effects."""

from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    Field,
    FiniteFloat,
    ValidatorFunctionWrapHandler,
    WithJsonSchema,
    create_model,
    field_validator,
)
from pydantic_core import from_json

from app.predictions.output import Heading
from app.tables import ReadOptions
from app.web.schemas import Closed, Offset
from rfit_engine import Explanation, SimilarPatient
from rfit_engine.model.predictions import OF_THE_PATIENT, WORDS
from rfit_engine.schema.figures import Basis, Figures
from rfit_engine.schema.values import Cell

Preferences = dict[str, FiniteFloat]  # the engine refuses one below 0, and says why
OBJECT_OR_TEXT: Any = {
    "anyOf": [
        {"type": "object", "additionalProperties": {"type": "number", "minimum": 0}},
        {"type": "string"},
        {"type": "null"},
    ]
}


class IntervalSettings(Closed):
    level: float = Field(0.95, gt=0, lt=1, description="The confidence level of the intervals.")
    threshold: FiniteFloat = Field(
        0.0,
        ge=0,
        description="The least benefit worth having, in the effect's units. `favours`, "
        "`probability_of_benefit` and `statement` are judged by it.",
    )
    treated: Cell | None = Field(
        None, description="Of a model with `arms`: the arm that `ite` is for; by default the first."
    )
    control: Cell | None = Field(
        None, description="The arm that it is compared with; by default the model's control."
    )
    statement: bool = Field(False, description="Add each patient's answer in a few plain sentences.")
    preferences: Annotated[Preferences | None, WithJsonSchema(OBJECT_OR_TEXT)] = Field(
        None,
        description="Of a model with `other_outcomes`: by name, how many times the main outcome's benefit each "
        "one's is worth to this patient. One that is not named counts 0. They give `net_benefit`. In a query they "
        'are JSON text, such as {"bleed": 1.5}.',
    )

    @field_validator("preferences", mode="wrap")
    @classmethod
    def _also_as_text(cls, given: object, validate: ValidatorFunctionWrapHandler) -> object:
        """A query or a form holds only text."""
        try:
            return validate(from_json(given) if isinstance(given, str) else given)
        except ValueError:
            raise ValueError(
                'Give a JSON object with a finite number for each name, such as {"bleed": 1.5}'
            ) from None


class WantedDetails(Closed):
    explain: bool = Field(False, description="Add which covariates moved each effect away from the average.")
    figures: bool = Field(False, description="Add the statement's numbers, rounded to add up, for drawing.")
    similar: int = Field(
        0,
        ge=0,
        le=100,
        description="Add this many of the most similar trial patients, 100 at most. For analysts.",
    )


class PredictSettings(WantedDetails, IntervalSettings):
    """What may come beside the patients."""

    study: Cell | None = Field(
        None,
        description="Of a model of pooled trials: the one whose baseline everyone gets. By default, each patient's "
        "own if they name it, and else the trials' mean.",
    )
    average: bool = Field(False, description="Add the mean effect of these patients, with its interval.")


class FileSettings(ReadOptions, PredictSettings):
    """What may come beside a file of patients."""


class PredictRequest(PredictSettings):
    patients: list[dict[str, Any]] = Field(
        fail_fast=True,
        description="One object a patient, with every covariate (null if unknown). Other fields are ignored.",
    )


class EffectsQuery(IntervalSettings):
    # Shown as an object, Swagger UI would send each of its names as a parameter.
    preferences: Annotated[Preferences | None, WithJsonSchema({"type": "string"})] = Field(
        None, description=IntervalSettings.model_fields["preferences"].description
    )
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


class CommonEffect(BaseModel):
    """The trial's one odds, rate or hazard ratio, or difference, applied to this patient's `outcome_control`."""

    ite: float
    ci_low: float = Field(
        description="At 0.95, the interval leaves out 0 just when the average effect's does, "
        "unless trials were pooled."
    )
    ci_high: float
    outcome_treated: float


class CurvePrediction(BaseModel):
    """At one time. Each number is a probability, whatever the model's `measure`."""

    time: float
    outcome_control: float = Field(description="Of not having had the event by then.")
    outcome_treated: float
    ite: float
    ci_low: float
    ci_high: float
    outcome_control_low: float
    outcome_control_high: float
    outcome_treated_low: float
    outcome_treated_high: float
    competing_control: float | None = Field(
        None,
        description="Only with `competing`, as are the fields that follow: of having had a competing event.",
    )
    competing_treated: float | None = None
    event_control: float | None = Field(None, description="Of having had the event.")
    event_treated: float | None = None
    neither_control: float | None = Field(None, description="Of having had neither. The three add up to 1.")
    neither_treated: float | None = None


class LevelPrediction(BaseModel):
    level: int | str = Field(description="Its number; or, with `scores`, its name.")
    control: float = Field(description="The probability of this level under control.")
    treated: float


class NetBenefit(BaseModel):
    """Of the treated arm over the control, in the main outcome's units. Above zero is better."""

    estimate: float
    se: float
    ci_low: float
    ci_high: float
    probability_of_benefit: float = Field(
        description="That its mean among patients like this exceeds `threshold`."
    )


class OutcomePrediction(BaseModel):
    """Documents the engine's records, which are sent as they are."""

    id: int | float | str | None = Field(description="The patient's value in the model's `id_column`.")
    ite: float = Field(description="The individualized treatment effect: treated minus control.")
    se: float = Field(description="The infinitesimal jackknife standard error of `ite`.")
    bias_allowance: float = Field(description="What the 95% interval allows for bias, beyond `se`.")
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
    best: Cell | None = Field(
        None,
        description="The arm with the best expected outcome. Of two arms, `null` unless the fit gave "
        "`higher_is_better`.",
    )
    contenders: list[Cell] | None = Field(
        None,
        description="The arms that cannot be ruled out as best at `level`, the better first. Of two arms, `null` "
        "when `best` is.",
    )
    probability_of_benefit: float | None = Field(
        description="The chance that the mean benefit among patients like this exceeds `threshold`. It is not the "
        "chance that this patient gains. `null` unless the fit gave `higher_is_better`."
    )
    common_effect: CommonEffect | None = Field(
        description="The effect if the treatment did the same for everyone. Go by it unless the trial shows that "
        "patients differ. `null` for `classic`, and for models of formats 1 and 2."
    )
    statement: str | None = Field(
        None,
        description="Only with `statement`: plain text for a clinician, the answer first. Its wording may change.",
    )
    statement_basis: Basis | None = Field(
        None, description="Only with `statement`: the estimate that it leads with, here or in the summary."
    )
    curve: list[CurvePrediction] | None = Field(
        None,
        description="Only with `horizons` or `competing`: at each time, `horizon` among them, the earliest first.",
    )
    levels: list[LevelPrediction] | None = Field(
        None, description="Only of an ordered outcome of up to eleven levels, the lowest score first."
    )
    study: str | None = Field(
        None, description="Only of pooled trials: the one whose baseline was used; `null` for their mean."
    )


_OF_ANOTHER_OUTCOME: dict[str, Any] = {
    name: (field.annotation, field)
    for name, field in OutcomePrediction.model_fields.items()
    if name not in (*OF_THE_PATIENT, *WORDS)
}
OtherPrediction: Any = create_model(
    "OtherPrediction",
    __doc__="Of one of the model's `other_outcomes`, at a threshold of 0.",
    name=(str, ...),
    **_OF_ANOTHER_OUTCOME,
)


class Prediction(OutcomePrediction):
    other_outcomes: list[OtherPrediction] | None = Field(None, description="Only of a model that has them.")
    net_benefit: NetBenefit | None = Field(None, description="Only with `preferences`.")


class NewPrediction(Prediction):
    explanation: Explanation | None = Field(None, description="Only with `explain`.")
    figures: Figures | None = Field(None, description="Only with `figures`.")
    similar_patients: list[SimilarPatient] | None = Field(
        None, description="Only with `similar`. Nearest first."
    )


class TrialPrediction(Prediction):
    row: int = Field(description="The patient's row in the dataset, counting from 1.")


class Answer(Heading):
    predictions: list[NewPrediction] = Field(description="In the order sent.")


class Effects(Heading):
    predictions: list[TrialPrediction] = Field(description="In the order of the dataset.")
