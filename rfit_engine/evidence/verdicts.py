"""The evidence in plain words."""

import math

from rfit_engine.model.model import Model
from rfit_engine.outcomes.families.family import Family
from rfit_engine.schema.description import TrialDescription
from rfit_engine.schema.summary import (
    SIGNIFICANCE,
    ArmSummary,
    BestArm,
    Dropout,
    Effect,
    Heterogeneity,
    is_large_enough_to_test,
    joint_p_value,
    joint_relative_p_value,
    not_tested,
    p_of_all_arms,
    what_to_go_by,
    where_it_looked,
)
from rfit_engine.schema.trial import TrialSpec
from rfit_engine.schema.wording import p_in_words, quote, quote_some, rounded

NOTABLE_DIFFERENCE = 0.25  # in standard deviations
BEYOND_CHANCE = 2.5  # standard errors


def on_the_average(spec: TrialSpec, average: Effect) -> str:
    size = average.in_words()
    if average.ci_low <= 0 <= average.ci_high:
        return f"The trial cannot tell which arm is better on average: the effect is {size}."
    if spec.higher_is_better is None:
        side = "higher" if average.estimate > 0 else "lower"
        return f"On average the outcome was {side} in the treated arm: the effect is {size}."
    better = "treated" if (average.estimate > 0) == spec.higher_is_better else "control"
    direction = "higher" if spec.higher_is_better else "lower"
    return (
        f"On average the {better} arm did better, if a {direction} outcome is better: the effect is {size}."
    )


def on_differences(model: Model, differences: Heterogeneity, dividing: list[str]) -> str:
    """The subgroups are made by the `dividing` covariates."""
    trial, family, p = model.description, model.family, p_in_words(differences.p_value)
    advice = what_to_go_by(trial, model.options.method)
    if not differences.tested:
        return f"{not_tested(trial)} {advice}"
    if not differences.detected:
        return (
            f"There is no evidence that patients differ in their effect ({p}).{where_it_looked(trial)} They may "
            f"differ, but this trial cannot say who. {advice}{_if_only_the_ratio_varies(differences, family)}"
        )
    led = ", but no single covariate divides them clearly"
    if dividing:
        led = f", mainly with {quote(trial.spec.label_for(dividing[0]))}"
    elif trial.spec.modifiers is not None:
        led = ", but no single modifier divides them clearly" if trial.spec.modifiers else ""
    return (
        f"The effect differs between patients ({p}){led}.{where_it_looked(trial)}"
        f"{_beyond_baseline_risk(differences.relative_p_value, trial, family)} "
        "Confirm this in another trial before relying on it."
    )


def _if_only_the_ratio_varies(differences: Heterogeneity, family: Family) -> str:
    if differences.relative_p_value is None or differences.relative_p_value >= SIGNIFICANCE:
        return ""
    return (
        f" There is a sign that the {family.ratio_words} varies, though "
        f"({p_in_words(differences.relative_p_value)}), so one ratio may not fit every patient."
    )


def _beyond_baseline_risk(of_ratio: float | None, trial: TrialDescription, family: Family) -> str:
    if of_ratio is None:
        return ""
    p = p_in_words(of_ratio)
    if of_ratio < SIGNIFICANCE:
        if trial.spec.modifiers is None:
            return f" The differences go beyond baseline risk: the {family.ratio_words} varies too ({p})."
        return f" The {family.ratio_words} varies too ({p})."  # perhaps with baseline risk and nothing else
    return (
        f" Baseline risk could explain that: there is no evidence that the {family.ratio_words} varies ({p})."
    )


def on_several_arms(model: Model, arms: list[ArmSummary], best: BestArm | None) -> list[str]:
    trial = model.description
    effects = "; ".join(f"of {quote(arm.arm)}, {arm.average_effect.in_words()}" for arm in arms[1:])
    averages = f"Against {quote(arms[0].arm)}, the average effect is: {effects}."
    differences = _on_any_arms_differences(trial, joint_p_value(arms))
    if joint_p_value(arms) < SIGNIFICANCE:
        differences += _beyond_baseline_risk(joint_relative_p_value(arms), trial, model.family)
    if best is None:
        return [averages, f"{differences} To learn which arm is best, fit again with `higher_is_better`."]
    direction = "higher" if trial.spec.higher_is_better else "lower"
    averages += f" {quote(best.overall)} did best on average, if a {direction} outcome is better."
    if not is_large_enough_to_test(trial):
        return [averages, differences]
    gain = (
        f"choosing for each patient gains {best.gain.in_words()} over giving everyone {quote(best.overall)}"
    )
    if best.differs:
        choice = f"The best arm differs between patients ({p_in_words(best.p_value)}): {gain}."
    else:
        choice = f"There is no evidence that the best arm differs between patients: {gain}."
    return [averages, f"{differences} {choice}"]


def _on_any_arms_differences(trial: TrialDescription, p_value: float) -> str:
    if not is_large_enough_to_test(trial):
        return not_tested(trial)
    finding = "There is no evidence that patients differ in any arm's effect"
    if p_value < SIGNIFICANCE:
        finding = "Some arm's effect differs between patients"
    return f"{finding} ({p_of_all_arms(p_value, trial)}).{where_it_looked(trial)}"


def on_dropout(dropout: Dropout, spec: TrialSpec, among_observed: Effect, n_unusable: int) -> list[str]:
    unusable = [
        f"{n_unusable:,} patients without an outcome lack a cluster, weight or propensity, and are not counted."
    ] * bool(n_unusable)
    if not dropout.n_missing:
        return unusable or ["No patient's outcome is missing."]
    by_arm = ", ".join(
        f"{arm.n_missing / arm.n_randomized:.0%} in {quote(arm.arm)}" for arm in dropout.by_arm
    )
    who = f"{dropout.n_missing:,} of {dropout.n_randomized:,} patients have no outcome: {by_arm}."
    by_chance = BEYOND_CHANCE * math.sqrt(
        1 / dropout.n_missing + 1 / (dropout.n_randomized - dropout.n_missing)
    )
    if unlike := [
        row.covariate
        for row in dropout.by_covariate[:3]
        if abs(row.standardised_difference) > max(NOTABLE_DIFFERENCE, by_chance)
    ]:
        who += f" They differ most from the others in {quote_some(map(spec.label_for, unlike))}."
    effect, (control, treated, *_) = dropout.average_effect, dropout.by_arm
    of_which = f" of {quote(treated.arm)} against {quote(control.arm)}" * bool(spec.arms)
    changes = " That changes the verdict." * (effect.side != among_observed.side)
    sentences = [
        who,
        f"If they fared as like patients in their arm did, the average effect{of_which} among all who were randomized "
        f"is {effect.in_words()}.{changes}",
    ]
    ways = [
        f"those in {quote(point.arm)} averaged {rounded(abs(point.shift))} {'higher' if point.shift > 0 else 'lower'}"
        for point in dropout.tipping_points
        if point.is_possible and point.shift is not None
    ]
    then = "include" if effect.side else "exclude"
    if ways:
        sentences.append(
            f"Its interval would {then} zero if, of the missing, {', or '.join(ways)} than like patients."
        )
    elif dropout.tipping_points:
        sentences.append(
            f"No possible outcomes of one arm's missing patients would make its interval {then} zero."
        )
    return sentences + unusable
