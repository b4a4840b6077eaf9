"""The subgroups that the data suggested."""

from rfit_engine.report.pair import Pair
from rfit_engine.report.tables import Table, counts, estimates, filled, numbers, texts
from rfit_engine.schema.summary import Comparison, Subgroup
from rfit_engine.schema.trial import TrialSpec
from rfit_engine.statement import names


def rules(comparison: Comparison, pair: Pair) -> Table | None:
    if len(groups := comparison.subgroups) < 2:
        return None
    units, columns = pair.units, [texts("Rule", [_rule(group, pair.spec) for group in groups])]
    for name, arms in (
        (pair.treated, [group.treated for group in groups]),
        (pair.control, [group.control for group in groups]),
    ):
        columns += [
            counts(f"{name}: patients", [arm.n_patients if arm else None for arm in arms]),
            numbers(f"{name}: {units.quantity}", [arm.outcome if arm else None for arm in arms], units.level),
        ]
    note = (
        "Each arm's outcome is unadjusted. The same patients chose these rules, which exaggerates the gaps between "
        "the rows, so the adjusted difference's 95% interval is widened for that choice."
    )
    if groups[0].control is None:
        columns.append(counts("Patients", [group.n_patients for group in groups]))
        note = "Half of the patients chose these rules, and the other half gave the effects and their 95% intervals."
        if not comparison.heterogeneity.detected:
            note += " The overall test found no differences, and one such tree in twenty splits by chance."
    unadjusted = [group.unadjusted_effect.estimate if group.unadjusted_effect else None for group in groups]
    columns += [
        numbers("Unadjusted difference", unadjusted, units.difference),
        estimates("Adjusted difference", [group.effect for group in groups], units.difference),
    ]
    return Table(f"The effect of {pair.against} in the subgroups that were found", filled(*columns), note)


def _rule(subgroup: Subgroup, spec: TrialSpec) -> str:
    return ", and ".join(_labelled(condition, spec) for condition in subgroup.conditions) or subgroup.rule


def _labelled(condition: str, spec: TrialSpec) -> str:
    name = names.covariate_of(condition, spec)
    relation, _, values = condition.removeprefix(f"{name} ").partition(" ")
    if relation in ("is", "="):
        values = " or ".join(names.level_in_tables(spec, name, value) for value in values.split(" or "))
    return f"{spec.label_for(name)} {relation} {values}"
