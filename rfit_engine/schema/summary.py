"""The evidence of a model, as it is stored and served. Every effect is treated minus control."""

from typing import Any

from pydantic import Field, FiniteFloat, model_validator

from rfit_engine.schema.description import TrialDescription
from rfit_engine.schema.effect import Effect, RelativeEffect
from rfit_engine.schema.groups import BetweenStudies, NamedSubgroups, Study
from rfit_engine.schema.options import Method, ResolvedOptions
from rfit_engine.schema.values import Cell, Frozen
from rfit_engine.schema.wording import p_in_words, quote_some

SIGNIFICANCE = 0.05
FEWEST_TESTED = 50  # patients, for the test of heterogeneity
FIRST_WITH_COMMON_EFFECT = 3  # of the model formats


class LevelShare(Frozen):
    level: str
    control: FiniteFloat
    treated: FiniteFloat


class Baseline(Frozen):
    covariate: str
    n_missing: int
    mean_control: FiniteFloat | None = Field(description="Of a numeric covariate.")
    mean_treated: FiniteFloat | None
    levels: list[LevelShare] = Field(
        description="Of a nominal one, or of numbers with only two values: each arm's share in the ten commonest."
    )
    standardised_difference: FiniteFloat = Field(
        description="In standard deviations; of levels, the largest."
    )
    # A summary that an earlier release worked out lacks the following.
    sd_control: FiniteFloat | None = Field(default=None, description="Of a numeric covariate.")
    sd_treated: FiniteFloat | None = None


class QuantileGroup(Frozen):
    n_patients: int
    predicted: FiniteFloat = Field(description="The mean of predictions made without these patients.")
    observed: Effect


class CurvePoint(Frozen):
    share: FiniteFloat = Field(description="Of all patients: those predicted to benefit most.")
    gain: Effect = Field(
        description="How much more they benefit than the average patient; above 0 is better."
    )


class Heterogeneity(Frozen):
    p_value: float = Field(
        ge=0,
        le=1,
        description="Against an effect that is the same difference for everyone; 1 if not `tested`. With "
        "`modifiers`, the test looks only at them and at baseline risk.",
    )
    tested: bool = Field(description=f"False for a trial of under {FEWEST_TESTED} patients.")
    detected: bool = Field(description="Whether `p_value` is under 0.05.")
    groups: list[QuantileGroup] = Field(description="By predicted effect, lowest first.")
    targeting: list[CurvePoint]
    rate: Effect = Field(description="The area under the targeting curve.")
    relative_p_value: float | None = Field(
        default=None,
        ge=0,
        le=1,
        description="Against the same odds ratio, ratio of means or hazard ratio for everyone, where there is one.",
    )

    @model_validator(mode="before")
    @classmethod
    def _of_an_earlier_release(cls, fields: Any) -> Any:
        """It made groups only where it tested."""
        return {"tested": bool(fields.get("groups"))} | fields if isinstance(fields, dict) else fields


class Importance(Frozen):
    covariate: str
    value: FiniteFloat = Field(
        description="How far the mean squared error of held-out effects rises when the covariate is shuffled."
    )
    se: FiniteFloat


class DependencePoint(Frozen):
    value: FiniteFloat | str = Field(description="A number, or a level.")
    effect: Effect


class Dependence(Frozen):
    """The mean effect if every patient had each of these values. The interval is for sampling noise alone."""

    covariate: str
    points: list[DependencePoint]


class SubgroupArm(Frozen):
    n_patients: int
    outcome: FiniteFloat = Field(description="Unadjusted.")


class Subgroup(Frozen):
    rule: str
    conditions: list[str] = Field(description="All hold for its patients; none, if it is everyone.")
    n_patients: int
    n_estimated: int = Field(
        description="The patients behind `effect`: all of them, or about half where `control` is absent."
    )
    effect: Effect | None = Field(
        description="Adjusted for the covariates. The same patients chose the rule, so the interval is widened for "
        "the number of covariates. Absent if they are too few."
    )
    # A summary that an earlier release worked out lacks the following.
    control: SubgroupArm | None = None
    treated: SubgroupArm | None = None
    unadjusted_effect: Effect | None = Field(
        default=None,
        description="`treated` minus `control`, with the interval that these patients alone would give.",
    )


class RankedEffect(Frozen):
    share_below: FiniteFloat
    ite: FiniteFloat
    se: FiniteFloat
    # A summary that an earlier release worked out lacks the 95% interval.
    ci_low: FiniteFloat | None = None
    ci_high: FiniteFloat | None = None


class RiskGroup(Frozen):
    n_patients: int
    expected_control: FiniteFloat = Field(
        description="The mean held-out outcome under control, which made the groups."
    )
    outcome_control: FiniteFloat = Field(description="As observed, adjusted for the covariates.")
    outcome_treated: FiniteFloat
    predicted: FiniteFloat = Field(description="The mean held-out effect.")
    effect: Effect = Field(description="The observed difference.")
    relative_effect: RelativeEffect | None


class Policy(Frozen):
    """Treating by the model, beside its two rivals."""

    model: Effect
    gain: Effect
    over_everyone: Effect | None = Field(
        default=None, description="`model` minus `treat_all`; `null` in a summary of an earlier release."
    )

    @property
    def beats_both(self) -> bool:
        """Beyond chance. `gain` cannot tell: it is over the rival that looks better, which may be the noisier."""
        return self.model.side > 0 and (self.over_everyone or self.gain).side > 0


class DecisionPoint(Policy):
    """Net benefit is the mean, over all patients, of the benefit less `threshold` for each one who is treated."""

    threshold: FiniteFloat = Field(description="The least benefit worth having.")
    share_treated: FiniteFloat = Field(description="Those whose predicted benefit is above it.")
    model: Effect = Field(description="The net benefit of treating them.")
    treat_all: Effect
    treat_none: Effect
    gain: Effect = Field(description="`model` minus the better of the other two.")


class ProjectionTerm(Effect):
    covariate: str
    level: str | None = Field(
        description="Against `reference`. For a number, the estimate is for one unit more."
    )
    reference: str | None


class LinearProjection(Frozen):
    """The least-squares regression of the effect on the leading covariates, with robust standard errors."""

    intercept: Effect = Field(description="The terms are centred, so this is the average effect.")
    terms: list[ProjectionTerm]
    note: str


class ArmSummary(Frozen):
    arm: Cell
    n_patients: int
    outcome: Effect = Field(
        description="The mean outcome were everyone in this arm, adjusted for the covariates."
    )
    unadjusted_outcome: Effect
    average_effect: Effect = Field(description="Against the control, whose own is zero.")
    unadjusted_effect: Effect
    cumulative_incidence: FiniteFloat | None = Field(description="Of the event by the horizon, unadjusted.")
    time_lost: FiniteFloat | None = Field(description="To the event before the horizon, unadjusted.")
    heterogeneity_p_value: float | None = Field(ge=0, le=1, description="Of its effect against the control.")
    relative_p_value: float | None = Field(
        default=None, ge=0, le=1, description="The same for its ratio to the control, where there is one."
    )


class BestArm(Frozen):
    """Is it worth choosing an arm for each patient? Each is given the `best` of a model that never saw them."""

    overall: Cell = Field(description="The best single arm for everyone.")
    shares: list[FiniteFloat] = Field(description="Of the patients, those whose `best` is each of `arms`.")
    value: Effect = Field(description="The mean outcome were everyone given their `best`.")
    gain: Effect = Field(
        description="How much better that is than giving everyone `overall`; above 0 is better."
    )
    p_value: float = Field(ge=0, le=1, description="Against one arm being the best for everyone.")
    differs: bool = Field(description="Whether `p_value` is under 0.05.")


class ArmDropout(Frozen):
    arm: Cell
    n_randomized: int
    n_missing: int
    average_effect: Effect = Field(description="Against the control, among all who were randomized.")


class CovariateDropout(Frozen):
    covariate: str
    mean_observed: FiniteFloat | None = Field(
        description="Of a numeric covariate, in the patients with an outcome."
    )
    mean_missing: FiniteFloat | None
    share_missing_by_level: dict[str, FiniteFloat] = Field(
        description="Of a nominal one, or of numbers with only two values: in its ten commonest levels."
    )
    standardised_difference: FiniteFloat = Field(
        description="Missing minus observed; of levels, the largest."
    )


class TippingPoint(Frozen):
    arm: Cell = Field(description="The arm whose missing patients are supposed to differ.")
    shift: FiniteFloat | None = Field(
        description="How far their mean outcome must lie from that of like patients who stayed, for the verdict on the "
        "average effect to change. Absent if no shift would do."
    )
    mean_outcome: FiniteFloat | None = Field(description="Their mean outcome would then be this.")
    is_possible: bool = Field(description="Whether that lies within the outcome's bounds.")


class Dropout(Frozen):
    verdict: list[str]
    n_randomized: int
    n_missing: int
    by_arm: list[ArmDropout]
    by_covariate: list[CovariateDropout] = Field(description="Largest difference first.")
    average_effect: Effect = Field(
        description="Among all who were randomized, if outcomes are missing at random given the covariates and the arm."
    )
    tipping_points: list[TippingPoint] = Field(
        description="For the treated arm and the control, if any are missing."
    )
    n_not_counted: int | None = Field(
        default=None,
        description="Further patients without an outcome, who also lack a cluster, a weight, a propensity or a trial.",
    )


class PreferencePoint(Policy):
    """Mean net benefits against treating no one, in the main outcome's units."""

    preference: FiniteFloat = Field(
        description="How many times the main outcome's benefit this one's is worth."
    )
    share_treated: FiniteFloat = Field(description="Those whose held-out net benefit is above zero.")
    model: Effect = Field(description="Of treating them.")
    treat_all: Effect
    gain: Effect = Field(description="Of the model over the better of treating everyone and no one.")


class AtRisk(Frozen):
    time: FiniteFloat
    n_patients: int = Field(description="Still followed, and with no event of any kind before this time.")


class ArmIncidence(Frozen):
    """Unadjusted: Aalen and Johansen's estimate, which with no competing events is one minus Kaplan-Meier's."""

    arm: Cell
    times: list[FiniteFloat]
    event: list[FiniteFloat] = Field(description="The share who have had it by each of the `times`.")
    competing: list[FiniteFloat] | None = Field(description="Likewise for the competing events.")
    at_risk: list[AtRisk]


class Comparison(Frozen):
    """The evidence on one arm against the control. A summary of an earlier release lacks what has a default."""

    average_effect: Effect = Field(
        description="Adjusted for the covariates, as far as that makes it more precise."
    )
    unadjusted_effect: Effect = Field(description="With `strata` or `study`, it is still within them.")
    heterogeneity: Heterogeneity
    importance: list[Importance] = Field(description="Largest first. With `modifiers`, of those alone.")
    partial_dependence: list[Dependence] = Field(
        description="Of six covariates: those of `subgroups`, and then the most important."
    )
    subgroups: list[Subgroup]
    sorted_effects: list[RankedEffect] = Field(
        min_length=1, description="Out of bag; at most 400, evenly spaced in rank."
    )
    baseline: list[Baseline]
    relative_effect: RelativeEffect | None = Field(
        default=None, description="Adjusted for the prognosis. Absent where a ratio has no meaning."
    )
    unadjusted_relative_effect: RelativeEffect | None = Field(
        default=None, description="With `study`, it is still within the trials."
    )
    risk_groups: list[RiskGroup] | None = Field(
        default=None,
        description="Quarters, from the lowest baseline risk; or from the lowest outcome under control.",
    )
    decision_curve: list[DecisionPoint] | None = None
    linear_projection: LinearProjection | None = None
    named_subgroups: list[NamedSubgroups] | None = Field(default=None, description="With `subgroups_by`.")
    studies: list[Study] | None = Field(default=None, description="With `study`.")
    between_studies: BetweenStudies | None = None


class FurtherArm(Comparison):
    arm: Cell


class Verdict(Frozen):
    verdict: list[str] = Field(description="In plain words: on the average effect, then on differences.")


# pydantic lists the fields of the last base first.
class Summary(Comparison, Verdict):
    """With `arms`, an effect is that of the first of them against the control, unless a field says otherwise."""

    trial: TrialDescription
    options: ResolvedOptions
    data_sha256: str
    engine_version: str
    # A summary that an earlier release worked out lacks the following.
    arms: list[ArmSummary] | None = Field(default=None, description="The control, then each other arm.")
    further_arms: list[FurtherArm] | None = Field(
        default=None,
        description="With `arms`: the same evidence for each but the first, against the control.",
    )
    best_arm: BestArm | None = Field(
        default=None, description="With `arms`, if it is known which way is better."
    )
    dropout: Dropout | None = None
    incidence: list[ArmIncidence] | None = Field(
        default=None, description="Of a time to event: the control's curves, then each other arm's."
    )
    other_outcomes: list["OtherSummary"] | None = None

    @property
    def comparisons(self) -> list[Comparison]:
        """In the order of the arms."""
        return [self, *(self.further_arms or ())]

    @property
    def heterogeneity_p_value(self) -> float:
        """With several arms, of all their effects together."""
        return joint_p_value(self.arms) if self.arms else self.heterogeneity.p_value

    @property
    def relative_p_value(self) -> float | None:
        """Likewise for the ratio."""
        if self.trial.spec.arms and self.arms:
            return joint_relative_p_value(self.arms)
        return self.heterogeneity.relative_p_value


class OtherSummary(Summary):
    """Of one of the `other_outcomes`."""

    name: str
    preference_curve: list[PreferencePoint] = Field(
        description="The held-out value of treating by the net benefit of this outcome and the main one."
    )


Summary.model_rebuild()


def joint_p_value(arms: list[ArmSummary]) -> float:
    """Of heterogeneity in any arm's effect: the smallest, times their number (Bonferroni)."""
    p_values = [p for arm in arms if (p := arm.heterogeneity_p_value) is not None]
    return min(len(p_values) * min(p_values, default=1.0), 1.0)


def joint_relative_p_value(arms: list[ArmSummary]) -> float | None:
    p_values = [p for arm in arms if (p := arm.relative_p_value) is not None]
    return min(len(p_values) * min(p_values), 1.0) if p_values else None


def is_large_enough_to_test(trial: TrialDescription) -> bool:
    return trial.n_patients >= FEWEST_TESTED


def not_tested(trial: TrialDescription) -> str:
    return (
        f"Whether patients differ in their effect was not tested: that takes {FEWEST_TESTED} patients, and this "
        f"trial has {trial.n_patients}."
    )


def p_of_all_arms(p_value: float, trial: TrialDescription | None) -> str:
    """In words."""
    if trial and trial.spec.arms:
        return f"{p_in_words(p_value)} for the {len(trial.spec.arms)} comparisons with the control together"
    return p_in_words(p_value)


def where_it_looked(trial: TrialDescription) -> str:
    """A sentence with a space before it, unless the test of heterogeneity looked everywhere."""
    if trial.spec.modifiers is None:
        return ""
    if not trial.spec.modifiers:
        return " The test looked only at baseline risk, since no covariate was named as a modifier."
    named = quote_some(map(trial.spec.label_for, trial.spec.modifiers))
    return f" The test looked only at baseline risk and at what was named beforehand: {named}."


def what_to_go_by(trial: TrialDescription | None, method: Method | None) -> str:
    """Where patients are not shown to differ. The average difference can exceed a well patient's whole risk."""
    doubt = "The differences between patients' estimates may be chance."
    if trial is None or method is None:
        return doubt
    if method == "classic" or trial.stored_format < FIRST_WITH_COMMON_EFFECT:
        return (
            f"{doubt} A new fit with the default method would give each patient a `common_effect` to go by."
        )
    family, common = trial.outcome_family(), "the trial's one effect, the same for everyone"
    if not family.link.is_linear:
        own = "expected outcome" if family.kind == "continuous" else "risk"
        common = f"the trial's one {family.ratio_words or 'effect'}, applied to each patient's own {own}"
    return f"Go by `common_effect`: {common}."


def heterogeneity_warning(
    p_value: float, trial: TrialDescription | None = None, method: Method | None = None
) -> str | None:
    """What must be said beside every prediction of a model with this p-value."""
    if p_value < SIGNIFICANCE:
        return None
    caution = f"This trial gives no evidence that patients differ in their effect ({p_of_all_arms(p_value, trial)})."
    if trial and not is_large_enough_to_test(trial):
        caution = not_tested(trial)
    elif trial:
        caution += where_it_looked(trial)
    return f"{caution} {what_to_go_by(trial, method)}"
