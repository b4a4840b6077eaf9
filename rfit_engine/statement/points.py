"""One patient's curve or levels, on the estimate that their statement rests on.

A prediction's are of the patient's own effect. For the common effect, the treated arm is moved along the link's scale,
and every time's interval is narrowed with the horizon's.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit

from rfit_engine.outcomes.families.links import Link
from rfit_engine.runtime.arrays import F64
from rfit_engine.schema.figures import Basis
from rfit_engine.statement.contrast import SUMMARY_LEVEL, Contrast
from rfit_engine.statement.estimates import Estimates, Pair
from rfit_engine.statement.names import quoted
from rfit_engine.statement.rounding import Step
from rfit_engine.statement.scales import Risk

LARGEST_SHIFT = 40.0  # of a logit
TINY = 1e-12


class AtTime(NamedTuple):
    time: float
    contrast: Contrast  # in the chance of not having had the event
    competing: tuple[float, float] | None  # under control and under treatment


def curve_of(estimates: Estimates, link: Link, basis: Basis, pair: Pair, patient: int) -> list[AtTime]:
    fields = estimates.fields(pair, estimates.level)
    rows, usual = fields["curve"][patient], estimates.fields(pair, SUMMARY_LEVEL)["curve"][patient]
    own = np.array([row["outcome_treated"] for row in rows])
    own_predictor, predictor = link.predictor(_treated_outcomes(fields, basis, patient))
    treated = own ** np.exp(own_predictor - predictor)
    # The competing events stay the same share of those who escape the event by the last time.
    escaping = treated[-1] / max(own[-1], TINY)
    narrowing = _narrowing(estimates, basis, pair, patient)

    def interval(row: dict[str, Any], moved: float) -> tuple[float, float]:
        control = row["outcome_control"]
        low, high = (
            row["ite"] + moved + narrowing * (row[end] - row["ite"]) for end in ("ci_low", "ci_high")
        )
        return max(low, -control), min(high, 1 - control)

    curve = []
    for row, at_usual, moved in zip(rows, usual, (treated - own).tolist(), strict=True):
        effect = row["ite"] + moved
        ends = interval(row, moved), interval(at_usual, moved)
        contrast = Contrast(row["outcome_control"], effect, ends[0], estimates.level, ends[1])
        competing = None
        if "competing_control" in row:
            competing = row["competing_control"], escaping * row["competing_treated"]
        curve.append(AtTime(row["time"], contrast, competing))
    return curve


def competing_count(share: float, with_the_event: int, step: Step) -> int:
    return min(step.count(share), step.count(1) - with_the_event)


def levels_of(
    estimates: Estimates, scores: list[float], basis: Basis, pair: Pair, patient: int
) -> list[list[int]]:
    """Under control and under treatment: how many of 100 have each level."""
    fields = estimates.fields(pair, estimates.level)
    control, own = (fields["levels"][arm][patient] for arm in ("control", "treated"))
    reaching, mean = (
        logit((1 - np.cumsum(own)[:-1]).clip(TINY, 1 - TINY)),
        _treated_outcomes(fields, basis, patient)[1],
    )

    def shares(shift: float) -> F64:
        return np.asarray(-np.diff(expit(reaching + shift), prepend=1, append=0))

    shift = brentq(lambda shift: shares(shift) @ scores - mean, -LARGEST_SHIFT, LARGEST_SHIFT)
    return [_of_a_hundred(control), _of_a_hundred(shares(shift))]


def on_competing_events(risk: Risk, then: AtTime, others: str, treated: str, control: str) -> str:
    assert then.competing
    step = risk.step(then.contrast)
    each = zip(then.competing, risk.counts(risk.as_told(then.contrast), step), strict=True)
    in_control, in_treated = (risk.about(competing_count(*one, step), step) for one in each)
    return (
        f"By then, {others} would have come first in {in_treated} of {step.count(1):,} with {treated}, against "
        f"{in_control.removeprefix('about ')} with {control}."
    )


def on_the_ends(levels: list[str], counts: list[list[int]], treated: str, control: str) -> str:
    (lowest_control, *_, highest_control), (lowest, *_, highest) = (
        [str(count) if count else "under 1" for count in arm] for arm in counts
    )
    return (
        f"Of 100, we expect the lowest grade ({quoted(levels[0])}) in {lowest} with {treated}, against "
        f"{lowest_control} with {control}; and the highest ({quoted(levels[-1])}) in {highest}, against "
        f"{highest_control}."
    )


def _narrowing(estimates: Estimates, basis: Basis, pair: Pair, patient: int) -> float:
    """The width of the interval that is told at the horizon, over that of the patient's own.

    Borrowing from its neighbours can move a time by a standard error, which doubles its squared error.
    """
    if basis != "common_effect":
        return 1.0
    told, own = (np.ptp(estimates.contrast(one, pair, patient).usual_interval) for one in (basis, "ite"))
    return float(min(np.sqrt(2) * told / max(own, TINY), 1))


def _treated_outcomes(fields: dict[str, Any], basis: Basis, patient: int) -> F64:
    """The patient's own, and the one that is told."""
    told = "common_effect_outcome_treated" if basis == "common_effect" else "outcome_treated"
    return np.array([fields["outcome_treated"][patient], fields[told][patient]])


def _of_a_hundred(shares: F64) -> list[int]:
    """By the largest remainders, so that they add up."""
    counts = np.floor(100 * shares).astype(np.int64)
    counts[np.argsort(counts - 100 * shares, kind="stable")[: 100 - counts.sum()]] += 1
    return [int(count) for count in counts]
