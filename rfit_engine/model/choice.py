"""Which arm to give a patient."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from rfit_engine.data.table.columns import LevelIndex
from rfit_engine.methods.protocol import FIRST_PAIR, Comparison, Pair
from rfit_engine.methods.spread import BELOW, Spread
from rfit_engine.outcomes.families.family import Family
from rfit_engine.runtime.arrays import F64
from rfit_engine.runtime.errors import InputError
from rfit_engine.schema.levels import key_of, label_of
from rfit_engine.schema.trial import TrialSpec
from rfit_engine.schema.values import Cells, listed
from rfit_engine.schema.wording import quote, quote_some

ARM_FIELDS = ("arm", "outcome", "ite", "se", "ci_low", "ci_high")


class Choice(NamedTuple):
    """Each has one entry a patient."""

    arms: list[list[dict[str, Any]]]  # the control, then each arm, against the control
    best: list[Any]
    contenders: list[list[Any]]  # the better first


def arm_names(spec: TrialSpec) -> list[Any]:
    """One value for each arm. Those that were pooled are joined by " + "."""
    return [
        cells[0] if len(cells) == 1 else " + ".join(map(str, cells)) for cells in map(listed, spec.every_arm)
    ]


def favours(low: F64, high: F64, spec: TrialSpec, threshold: float) -> list[str]:
    """Treatment, if its whole interval of benefit lies above the least worth having; the control, if all below."""
    if not 0 <= threshold < np.inf:
        problem = "`threshold` is the size of the least benefit worth having, so it must be zero or more."
        raise InputError(problem, field="threshold")
    if spec.higher_is_better is None:
        return ["unclear"] * len(low)
    least, most = (low, high) if spec.higher_is_better else (-high, -low)
    ends = zip(least.tolist(), most.tolist(), strict=True)
    return [
        "treated" if low > threshold else "control" if high < threshold else "unclear" for low, high in ends
    ]


def probability_of_benefit(
    ite: F64, spread: Spread, spec: TrialSpec, family: Family, threshold: float
) -> F64:
    """That the mean benefit among patients like this exceeds the threshold. A direction must be known."""
    of_benefit = spread if spec.higher_is_better else spread.mirrored()
    is_possible = threshold < family.link.width
    return is_possible * of_benefit.chance_above(threshold - spec.benefit_sign * ite)


def contenders_of_two(ite: F64, low: F64, high: F64, spec: TrialSpec) -> list[list[Any]]:
    """The better arm; and the other too, unless the interval rules it out. A direction must be known."""
    names, is_open = arm_names(spec), (low <= 0) & (high >= 0)
    better = (spec.benefit_sign * ite > 0).astype(np.int64)
    ranked = [names, names[::-1]]
    return [ranked[arm][: 1 + both] for arm, both in zip(better.tolist(), is_open.tolist(), strict=True)]


def find_pair(spec: TrialSpec, treated: Cells | None, control: Cells | None) -> Pair:
    """Left out, the control is the model's, and the treated arm is the first of the others."""
    names = [label_of(name) or "" for name in arm_names(spec)]

    def place_of(wanted: Cells, field: str) -> int:
        spelling = " + ".join(sorted((label_of(cell) or "" for cell in listed(wanted)), key=key_of))
        if (place := LevelIndex(names).find(spelling)) is None:
            raise InputError(
                f"This model has no arm {quote(wanted)}. It has {quote_some(names)}.", field=field
            )
        return place

    first = 0 if control is None else place_of(control, "control")
    second = (2 if first == 1 and spec.arms else 1) if treated is None else place_of(treated, "treated")
    if not spec.arms and (first, second) != FIRST_PAIR:
        problem = f"This model compares {quote(names[1])} with {quote(names[0])}. Only one with `arms` offers a choice."
        raise InputError(problem, field="control" if first else "treated")
    if first == second:
        raise InputError(
            f"`control` and `treated` are both {quote(names[first])}. Name two arms.", field="treated"
        )
    return first, second


def choose(comparison: Comparison, spec: TrialSpec, family: Family, level: float) -> Choice:
    names, outcomes = arm_names(spec), comparison.outcomes
    ite, largest = outcomes - outcomes[0], family.link.width
    below, above = comparison.spread.at((0,)).margins(-ndtri((1 - level) / 2))
    numbers = np.array(
        [outcomes, ite, comparison.se[0], np.maximum(ite - below, -largest), np.minimum(ite + above, largest)]
    )
    arms = [
        [dict(zip(ARM_FIELDS, (name, *own), strict=True)) for name, own in zip(names, patient, strict=True)]
        for patient in numbers.T.tolist()
    ]
    if spec.higher_is_better is None:
        return Choice(arms, [None] * len(arms), [list(names) for _ in arms])
    benefit = spec.benefit_sign * outcomes
    of_benefit = comparison.spread if spec.higher_is_better else comparison.spread.mirrored()
    orders, standing = (
        np.argsort(-benefit, axis=0, kind="stable").T.tolist(),
        _unbeaten(benefit, of_benefit, level).T.tolist(),
    )
    contenders = [
        [names[k] for k in order if stands[k]] for order, stands in zip(orders, standing, strict=True)
    ]
    return Choice(arms, [ranked[0] for ranked in contenders], contenders)


def _unbeaten(benefit: F64, spread: Spread, level: float) -> Any:
    """(arms, patients). The truly best arm meets one one-sided test for each other arm, and they share the level."""
    z = max(-ndtri((1 - level) / (len(benefit) - 1)), 0)
    return (benefit[None] - benefit[:, None] <= spread.margins(z)[BELOW]).all(axis=1)
