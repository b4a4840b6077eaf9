"""What named subgroups and pooled trials share: a row for all patients, and the columns that count a group."""

from collections.abc import Sequence

from rfit_engine.report.exhibits.forest import Row
from rfit_engine.report.pair import Pair
from rfit_engine.report.tables import PLAIN, Column, counts, estimates, numbers
from rfit_engine.schema.groups import Group, GroupArm
from rfit_engine.schema.summary import Comparison


def row_of_everyone(label: str, comparison: Comparison, groups: Sequence[Group], pair: Pair) -> Row:
    """The `groups` hold each patient once."""
    by_arm = [group.treated for group in groups], [group.control for group in groups]
    arms = tuple(map(_together, by_arm, pair.outcomes))
    return Row(label, comparison.average_effect, comparison.relative_effect, arms, is_total=True)


def _together(arms: list[GroupArm], outcome: float | None) -> GroupArm:
    events = [arm.n_events for arm in arms if arm.n_events is not None]
    return GroupArm(
        n_patients=sum(arm.n_patients for arm in arms),
        n_events=sum(events) if events else None,
        outcome=outcome,
    )


def counted(groups: Sequence[Group], pair: Pair) -> list[Column]:
    """Each arm's patients, events and unadjusted outcome."""
    columns = []
    for name, arms in (
        (pair.treated, [group.treated for group in groups]),
        (pair.control, [group.control for group in groups]),
    ):
        columns += [
            counts(f"{name}: patients", [arm.n_patients for arm in arms]),
            counts(f"{name}: events", [arm.n_events for arm in arms]),
            numbers(f"{name}: {pair.units.quantity}", [arm.outcome for arm in arms], pair.units.level),
        ]
    return columns


def ratios(groups: Sequence[Group], pair: Pair) -> Column:
    measure = pair.trial.outcome_family().ratio_words or "ratio"
    return estimates(measure.capitalize(), [group.relative_effect for group in groups], PLAIN)
