"""A statement of several outcomes. Only the patient's preferences can say which arm is better."""

from collections.abc import Sequence
from typing import NamedTuple

from rfit_engine.runtime.arrays import F64
from rfit_engine.statement import certainty, names
from rfit_engine.statement.writer import AVERAGES, Passage, Statement, Writer, cautions

NO_PREFERENCES = "Which arm is better depends on how much each outcome matters to the patient."
WITH_PREFERENCES, ALL_COUNTED = (
    "For patients like this and with these preferences",
    "all outcomes taken together",
)
WEIGHED_APART = (
    "The weighing allows that this patient's effects may differ, so it can be less sure than these figures."
)


class Weighing(NamedTuple):
    """The net benefit over the control: by arm, a number for each patient."""

    estimate: dict[int, F64]
    probability_of_benefit: dict[int, F64]
    uncounted: list[str]  # the outcomes that the preferences count for nothing


def on_one_denominator(writers: Sequence[Writer], weighing: Weighing | None, patient: int) -> list[Writer]:
    """23 of 1,000 would look like more than 16 of 100, so all risks take the finest step that any needs."""
    leader = _arms_in_order(writers[0], weighing, patient)[0]
    finest = min(filter(None, (one.step_of_risk(leader, patient) for one in writers)), default=None)
    return [one.with_risks_in(finest) for one in writers]


def statement_of_several(
    writers: Sequence[Writer], weighing: Weighing | None, patient: int, is_unusual: bool
) -> Statement:
    """The first writer is the main outcome's."""
    main = writers[0]
    arms = _arms_in_order(main, weighing, patient)
    answer = _on_net_benefit(main, weighing, arms, patient) if weighing else [NO_PREFERENCES]
    passages = [one.passage(patient, arms, is_opening=one is main and not weighing) for one in writers]
    why = [f"Each arm is compared here with {main.arms[0].later}, and with no other."] * (len(arms) > 1)
    why += _on_grounds(writers, passages)
    if weighing and any(passage.grounds.basis != "ite" for passage in passages):
        why.append(WEIGHED_APART)
    why += [AVERAGES, *main.on_the_setting(patient)]
    why += cautions(any(one.is_outdated for one in writers), is_unusual)
    return Statement.of(
        [answer, *(passage.sentences for passage in passages), why],
        [passage.grounds.basis for passage in passages],
        [main.question.pair[0], *arms],
    )


def _arms_in_order(main: Writer, weighing: Weighing | None, patient: int) -> list[int]:
    if weighing:
        return sorted(weighing.estimate, key=lambda arm: -weighing.estimate[arm][patient])
    return main.treated_arms(patient) if main.question.is_of_every_arm else [main.question.pair[1]]


def _on_net_benefit(main: Writer, weighing: Weighing, arms: list[int], patient: int) -> list[str]:
    def verdict(arm: int, control: str, whom: str) -> str:
        chance, treated = weighing.probability_of_benefit[arm].item(patient), main.arms[arm].first
        if threshold := main.question.threshold:
            return certainty.whether_worthwhile(chance, treated, control, main.amount(threshold), whom)
        return certainty.which_is_better(chance, treated, control, whom)

    counted = ALL_COUNTED
    if weighing.uncounted:
        counted = (
            f"which count {names.series(list(map(names.quoted, weighing.uncounted)), 'and')} for nothing"
        )
    (leader, *others), control = arms, main.arms[main.question.pair[0]]
    return [
        verdict(leader, control.first, f"{WITH_PREFERENCES}, {counted}"),
        *(verdict(arm, control.later, "Weighed in the same way") for arm in others),
    ]


def _on_grounds(writers: Sequence[Writer], passages: list[Passage]) -> list[str]:
    """Once for all the outcomes that share them."""
    sharing: dict[str, list[str]] = {}
    for writer, passage in zip(writers, passages, strict=True):
        sharing.setdefault(passage.grounds.why, []).append(writer.topic)
    return [
        f"For {names.series(outcomes, 'and') if len(sharing) > 1 else 'each outcome'}, {why[0].lower()}{why[1:]}"
        for why, outcomes in sharing.items()
    ]
