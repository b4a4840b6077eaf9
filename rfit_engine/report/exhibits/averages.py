"""Each arm's outcome, and its average effect."""

from rfit_engine.report.pair import Pair, arm_names
from rfit_engine.report.tables import (
    PERCENT,
    PLAIN,
    Table,
    counts,
    estimates,
    filled,
    numbers,
    p_values,
    texts,
)
from rfit_engine.schema.summary import ArmSummary, Comparison, Summary
from rfit_engine.statement.units import Units, by_the_horizon


def outcomes(summary: Summary, units: Units) -> Table | None:
    if not (arms := summary.arms):
        return None
    spec = summary.trial.spec
    columns = [
        texts("Arm", arm_names(spec)),
        counts("Patients", [arm.n_patients for arm in arms]),
        estimates(f"Unadjusted {units.quantity}", [arm.unadjusted_outcome for arm in arms], units.level),
        estimates(f"Adjusted {units.quantity}", [arm.outcome for arm in arms], units.level),
    ]
    if spec.horizon and spec.measure != "survival_probability":
        risks = [arm.cumulative_incidence for arm in arms]
        columns += filled(numbers(f"Had the event {by_the_horizon(spec)}", risks, PERCENT))
    return Table(f"In each arm, {units.subject}", columns, "95% intervals are in brackets.")


def effects(summary: Summary, units: Units) -> Table:
    control, *others = arm_names(summary.trial.spec)
    comparisons = summary.comparisons
    # An earlier release's summary has the differences of every arm, but the ratio of the first alone.
    rows: list[ArmSummary] | list[Comparison] = summary.arms[1:] if summary.arms else comparisons
    unknown = [None] * (len(rows) - len(comparisons))
    adjusted = [*(one.relative_effect for one in comparisons), *unknown]
    unadjusted = [*(one.unadjusted_relative_effect for one in comparisons), *unknown]
    measure = summary.trial.outcome_family().ratio_words or "ratio"
    columns = filled(
        texts(f"Against {control}", others),
        estimates("Adjusted difference", [row.average_effect for row in rows], units.difference),
        estimates("Unadjusted difference", [row.unadjusted_effect for row in rows], units.difference),
        estimates(f"Adjusted {measure}", adjusted, PLAIN),
        estimates(f"Unadjusted {measure}", unadjusted, PLAIN),
    )
    note = "95% intervals are in brackets. The difference is adjusted for the covariates as far as that helps"
    note += ", and the ratio for the prognosis." if any(adjusted) else "."
    if summary.trial.spec.study or summary.trial.spec.strata:
        note += (
            f" The unadjusted figures are still within {'trials' if summary.trial.spec.study else 'strata'}."
        )
    return Table(f"The average effect on {units.subject}", columns, note)


def tests_of_each_arm(summary: Summary, pair: Pair) -> Table | None:
    if not (pair.spec.arms and summary.arms and summary.heterogeneity.tested):
        return None
    arms, best = summary.arms, summary.best_arm
    measure = pair.trial.outcome_family().ratio_words
    columns = filled(
        texts("Arm", arm_names(pair.spec)),
        p_values("p, same difference for all", [arm.heterogeneity_p_value for arm in arms]),
        p_values(f"p, same {measure} for all", [arm.relative_p_value for arm in arms]),
    )
    note = ""
    if best and pair.favoured:
        columns.append(numbers("Best for", best.shares, PERCENT))
        note = (
            "“Best for” is the share of patients whom a model fitted without them gives that arm. "
            f"If each had that arm, {pair.units.subject} would be {pair.units.level.in_words(best.value)}."
        )
    return Table(f"Whether patients differ in each arm's effect against {pair.control}", columns, note)
