"""Does the model hold? Its average effect and its differences between patients are judged apart, and both must."""

import math
from typing import NamedTuple

from rfit_engine.schema.effect import Effect
from rfit_engine.schema.summary import DecisionPoint
from rfit_engine.schema.validation import Calibration, Verdict
from rfit_engine.schema.wording import quote_some
from rfit_engine.statement.units import Ruler, Units

Z = 1.96
FLAT = 0.15  # predictions whose spread is under this share of their mean say the same of everyone
TOLERATED_ERROR = 0.25  # of the typical predicted effect
LEAST_SLOPE, TOLERATED_SLOPES = 0.5, (0.7, 2.0)


class Claim(NamedTuple):
    """What the model says of the second trial's patients."""

    mean: float
    se: float  # of that mean, from the model's own trial
    spread: float
    unusable: list[str]  # covariates without which it had to say so


class _Finding(NamedTuple):
    holds: bool | None
    words: str


def judge(
    claim: Claim, average: Effect, calibration: Calibration, curve: list[DecisionPoint], units: Units
) -> tuple[Verdict, list[str]]:
    findings = [
        _on_the_average(claim, average, calibration.mean_error, units),
        _on_differences(claim, calibration.slope),
    ]
    reasons = [*(finding.words for finding in findings), _on_acting(curve[0], units)]
    if any(finding.holds is False for finding in findings):
        return "does not hold", reasons
    return "holds" if all(
        finding.holds for finding in findings
    ) else "this trial is too small to say", reasons


def _on_the_average(claim: Claim, average: Effect, error: Effect, units: Units) -> _Finding:
    typical = math.hypot(claim.mean, claim.spread)
    facts = (
        f"The model predicts that with the treatment {units.subject} is {units.change(claim.mean)}, and in this "
        f"trial it was {units.change_in_words(average)}"
    )
    beyond_chance = abs(error.estimate) > math.hypot(error.ci_high - error.estimate, Z * claim.se)
    if beyond_chance and abs(error.estimate) > TOLERATED_ERROR * typical:
        return _Finding(False, f"{facts}: they differ by more than chance in both trials explains.")
    # An average that is most of the claim must itself be seen.
    is_seen = abs(claim.mean) < claim.spread or average.side == math.copysign(1, claim.mean)
    if is_seen and error.ci_high - error.estimate < typical:
        return _Finding(True, f"{facts}: they differ by no more than chance or a small error.")
    return _Finding(None, f"{facts}, which neither confirms nor contradicts it.")


def _on_differences(claim: Claim, slope: Effect | None) -> _Finding:
    if slope is None or claim.spread < FLAT * abs(claim.mean):
        if claim.unusable:
            return _Finding(
                None, f"Without {quote_some(claim.unusable)}, the model's differences cannot be judged."
            )
        return _Finding(
            True, "The model gives everyone about the same effect, so only its average is judged."
        )
    facts = f"The calibration slope is {Ruler().in_words(slope)}, where 1 is right"
    if slope.ci_high < 1 and slope.estimate < TOLERATED_SLOPES[0]:
        seen = "are smaller than predicted" if slope.side > 0 else "that the model predicts are not seen"
        return _Finding(False, f"{facts}: the differences between patients {seen}.")
    if slope.ci_low > 1 and slope.estimate > TOLERATED_SLOPES[1]:
        return _Finding(
            False, f"{facts}: patients are in the right order, but differ far more than predicted."
        )
    if slope.side > 0 and slope.estimate >= LEAST_SLOPE:
        return _Finding(True, f"{facts}: patients who were predicted to benefit more did benefit more.")
    return _Finding(None, f"{facts}: that does not tell whether the differences between patients are real.")


def _on_acting(point: DecisionPoint, units: Units) -> str:
    if point.share_treated == 0:
        return "No patient is predicted to do better on this outcome with the treatment."
    if point.share_treated == 1:
        return "Every patient is predicted to benefit; the decision curve shows for whom that is enough."
    rival = "everyone" if point.treat_all.estimate > 0 else "no one"
    gain = units.benefit.in_words(point.gain)
    return f"Treating those who are predicted to benefit gains {gain} over treating {rival}."
