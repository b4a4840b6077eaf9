"""The evidence in plain words."""

import math

from rfit_engine.outcomes.families.family import Family
from rfit_engine.schema.description import TrialDescription
from rfit_engine.schema.effect import Effect
from rfit_engine.schema.summary import (
    SIGNIFICANCE,
    ArmSummary,
    BestArm,
    Comparison,
    Dropout,
    Heterogeneity,
    Summary,
    is_large_enough_to_test,
    joint_p_value,
    joint_relative_p_value,
    not_tested,
    p_of_all_arms,
    what_to_go_by,
    where_it_looked,
)
from rfit_engine.schema.trial import TrialSpec
from rfit_engine.schema.wording import p_in_words, quote, quote_some
from rfit_engine.statement.names import arms_of, covariate_of, series
from rfit_engine.statement.units import units_of

NOTABLE_DIFFERENCE = 0.25  # in standard deviations
BEYOND_CHANCE = 2.5  # standard errors
NEARLY_EVERYONE = 0.995  # the gain from so few exceptions would be written as zeros


def put_into_words(summary: Summary) -> Summary:
    """With verdicts that follow from its numbers and its trial's labels, and from nothing else."""
    others = [put_into_words(other) for other in summary.other_outcomes or ()]
    if not (summary.arms and summary.dropout):  # an earlier release kept too little
        return summary
    spec, average, dropout = summary.trial.spec, summary.arms[1].average_effect, summary.dropout
    if spec.arms:
        verdict = on_several_arms(summary.trial, summary.arms, summary.best_arm)
    else:
        verdict = [on_the_average(spec, average), on_differences(summary)]
    verdict += on_the_studies(summary.comparisons)
    if dropout.average_effect.side != average.side:
        verdict.append(on_a_change_by_dropout(spec, average, dropout.average_effect))
    if dropout.n_not_counted is not None:
        dropout = dropout.model_copy(update={"verdict": on_dropout(dropout, spec, average)})
    return summary.model_copy(
        update={"verdict": verdict, "dropout": dropout, "other_outcomes": others or None}
    )


def on_the_average(spec: TrialSpec, average: Effect) -> str:
    """It says what happened, and leaves it to the reader which way is better."""
    units, (control, treated) = units_of(spec, average), arms_of(spec)
    finding = (
        f"{treated.first} rather than {control.first}, {units.subject} was {units.change_in_words(average)}."
    )
    if average.side:
        return f"With {finding}"
    return f"The trial cannot tell which arm is better on average: with {finding}"


def on_a_change_by_dropout(spec: TrialSpec, among_observed: Effect, among_all: Effect) -> str:
    return (
        "Allowing for the patients without an outcome changes the verdict on the average effect: "
        f"{_among_all(spec, among_observed, among_all)}."
    )


def _among_all(spec: TrialSpec, among_observed: Effect, among_all: Effect) -> str:
    units, (control, treated, *_) = units_of(spec, among_observed), arms_of(spec)
    change = units.change_in_words(among_all, f"with {treated.later} than with {control.later}")
    return f"among all who were randomized, {units.subject} is {change}"


def on_differences(summary: Summary) -> str:
    trial, differences = summary.trial, summary.heterogeneity
    family, p = trial.outcome_family(), p_in_words(differences.p_value)
    advice = what_to_go_by(trial, summary.options.method)
    if not differences.tested:
        return f"{not_tested(trial)} {advice}"
    if not differences.detected:
        return (
            f"There is no evidence that patients differ in their effect ({p}).{where_it_looked(trial)} They may "
            f"differ, but this trial cannot say who. {advice}{_if_only_the_ratio_varies(differences, family)}"
        )
    led = ", but no single covariate divides them clearly"
    if summary.subgroups and (conditions := summary.subgroups[0].conditions):
        led = f", mainly with {quote(trial.spec.label_for(covariate_of(conditions[0], trial.spec)))}"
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


def on_several_arms(trial: TrialDescription, arms: list[ArmSummary], best: BestArm | None) -> list[str]:
    names = arms_of(trial.spec)
    units = units_of(trial.spec, arms[1].average_effect)
    changes = [
        units.change_in_words(arm.average_effect, f"with {name.first}")
        for arm, name in zip(arms[1:], names[1:], strict=True)
    ]
    averages = f"Against {names[0].first}, {units.subject} was {series(changes, 'and')}."
    differences = _on_any_arms_differences(trial, joint_p_value(arms))
    if joint_p_value(arms) < SIGNIFICANCE:
        differences += _beyond_baseline_risk(joint_relative_p_value(arms), trial, trial.outcome_family())
    if best is None:
        return [averages, f"{differences} To learn which arm is best, fit again with `higher_is_better`."]
    place = [arm.arm for arm in arms].index(best.overall)
    overall = names[place].later
    proviso = f", if {units.better(True)} is better" * (trial.stated_direction is None)
    averages += f" On average {overall} did best{proviso}."
    if not is_large_enough_to_test(trial):
        return [averages, differences]
    gain = (
        f"choosing for each patient gains {units.benefit.in_words(best.gain)} over giving everyone {overall}"
    )
    if best.shares[place] >= NEARLY_EVERYONE and not best.differs:
        whom = "nearly everyone" if best.gain.se else "everyone"
        gain = f"models that were fitted without each patient give {whom} {overall}"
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


def on_the_studies(comparisons: list[Comparison]) -> list[str]:
    """With several arms, the smallest p-value counts, times their number."""
    if not (between := [one.between_studies for one in comparisons if one.between_studies]):
        return []
    p_value = min(len(between) * min(one.p_value for one in between), 1.0)
    opening = f"Patients were compared only within each of the {len(comparisons[0].studies or ())} trials."
    if p_value >= SIGNIFICANCE:
        return [
            f"{opening} There is no evidence that the trials' average effects differ ({p_in_words(p_value)})."
        ]
    finding = f"{opening} The trials' average effects differ ({p_in_words(p_value)})"
    of_ratios = [one.relative_p_value for one in between if one.relative_p_value is not None]
    if of_ratios and (of_ratio := min(len(between) * min(of_ratios), 1.0)) >= SIGNIFICANCE:
        return [f"{finding}, though there is no evidence that their ratios do ({p_in_words(of_ratio)})."]
    return [f"{finding}, so another setting's may too."]


def on_dropout(dropout: Dropout, spec: TrialSpec, among_observed: Effect) -> list[str]:
    unusable = [
        "Not counted, for lack of a cluster, a weight, a propensity or a trial with outcomes: "
        f"{dropout.n_not_counted or 0:,} of the patients without an outcome."
    ] * bool(dropout.n_not_counted)
    if not dropout.n_missing:
        return unusable or ["No patient's outcome is missing."]
    units = units_of(spec, among_observed)
    name_of = {arm.arm: name.later for arm, name in zip(dropout.by_arm, arms_of(spec), strict=True)}
    by_arm = ", ".join(
        f"{arm.n_missing / arm.n_randomized:.0%} with {name_of[arm.arm]}" for arm in dropout.by_arm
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
    effect = dropout.average_effect
    changes = " That changes the verdict." * (effect.side != among_observed.side)
    sentences = [
        who,
        f"If they fared as like patients in their arm did, then {_among_all(spec, among_observed, effect)}.{changes}",
    ]
    ways = [
        f"{units.change(point.shift)} with {name_of[point.arm]}"
        for point in dropout.tipping_points
        if point.is_possible and point.shift is not None
    ]
    then = "include" if effect.side else "exclude"
    if ways:
        sentences.append(
            f"Its interval would {then} zero if, beside like patients who stayed, the {units.quantity} of the missing "
            f"were {', or '.join(ways)}."
        )
    elif dropout.tipping_points:
        sentences.append(
            f"No possible outcomes of one arm's missing patients would make its interval {then} zero."
        )
    return sentences + unusable
