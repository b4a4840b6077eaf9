"""The model, and the weighted regressions that improve it.

    link(expected outcome in arm t) = prognosis(x) + (t - share) effect(x)

where `share` is that of arm 1 in the trial. Given the current values of both functions, the family turns each
outcome into a working residual and a precision, and a regression on those is one step of Fisher scoring.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from rfit_engine.data.cohort.design import centred_within, intracluster_correlation
from rfit_engine.methods.adjusted import constants
from rfit_engine.methods.adjusted.learner.learner import Anchor, Problem
from rfit_engine.methods.protocol import Training
from rfit_engine.outcomes.families.family import Family, Working
from rfit_engine.runtime.arrays import F64


def arm_predictors(prognosis: F64, effect: F64, share: float) -> F64:
    """(2, patients)."""
    return np.array([prognosis - share * effect, prognosis + (1 - share) * effect])


def information_share(precisions: F64, propensity: F64 | float) -> F64:
    """The share of a patient's expected precision that lies in arm 1 (Gao and Hastie 2021).

    With the arm centred on this, an error in the prognosis leaves the effect unchanged to first order. If both
    arms are equally precise, it is the propensity.
    """
    in_arm1 = propensity * precisions[1]
    return np.asarray(in_arm1 / (in_arm1 + (1 - propensity) * precisions[0]))


def step_towards(family: Family, current: F64, proposed: F64) -> F64:
    """A linearisation holds only nearby: from far below, the log link's overshoots."""
    if family.link.is_linear:
        return proposed
    return proposed.clip(current - constants.LARGE_ON_THE_LINK, current + constants.LARGE_ON_THE_LINK)


@dataclass(frozen=True)
class Linearisation:
    """The current fit, as one value of each function for every patient of the trial."""

    training: Training
    family: Family
    prognosis: F64
    effect: F64
    noise: F64  # the standard deviation, relative to what the family expects
    offset: F64 | float = 0.0  # what the other contrasts, and the patient's own trial, add to their predictor
    anchor_step: float = 1.0  # how much of the arms' remaining difference the anchor takes up
    of_stratum: F64 | float = 0.0  # the part of the working residual that the patient's stratum shares

    def within_strata(self) -> Self:
        """A stratum's mean residual is no news about the effect. It is taken out as far as strata differ."""
        design = self.training.design
        if (stratum := design.stratum) is None:
            return self
        residual, precision = self._for_effect
        weight, size = precision * design.weight, np.bincount(stratum)[stratum]
        centred = centred_within(None, residual, weight)
        correlation = intracluster_correlation(centred * np.sqrt(precision), stratum)
        reliability = size * correlation / (1 + (size - 1) * correlation)
        # The prognosis knows no strata, so it has taken some of their differences for the covariates'.
        within, prognosis = (centred_within(stratum, one, weight) for one in (centred, self.prognosis))
        spread = (weight * prognosis**2).sum()
        mistaken = prognosis * (weight * prognosis * within).sum() / spread if spread else 0.0
        return replace(self, of_stratum=reliability * (centred - within + mistaken))

    def with_effect(self, proposed: F64) -> Self:
        return replace(self, effect=step_towards(self.family, self.effect, proposed))

    def with_constant_effect(self) -> Self:
        anchor = self._anchor(1.0)
        return self.with_effect(np.full(len(self.effect), anchor.weighted_target.sum() / anchor.weight.sum()))

    def pearson_residuals(self) -> F64:
        working = self._for_effect
        return np.asarray(working.residual * np.sqrt(working.precision))

    def prognosis_problem(self) -> Problem:
        training = self.training
        working = self._stabilised(
            self.family.working_for_prognosis(training.cohort, training.response, self.own_predictor)
        )
        winsorised = self._winsorised(working)
        target = self.prognosis + winsorised
        weight = working.precision * training.design.weight
        return Problem(
            target=target,
            precision=working.precision,
            treatment_residual=training.cohort.arm.astype(np.float64) - 0.5,
            anchor=Anchor(weight, weight * target),
            is_bounded=not self.family.link.is_linear,
            skewness=_skewness(winsorised * np.sqrt(working.precision)),
        )

    def effect_problem(self, multiplier: F64 | float = 1.0) -> Problem:
        """For the function f in  effect(x) = multiplier(x) f(x)."""
        working, treatment_residual = self._for_effect, self._treatment_residual
        winsorised = self._winsorised(working)
        noise = winsorised * np.sqrt(working.precision)
        return Problem(
            target=(self.effect + winsorised / treatment_residual) / multiplier,
            precision=working.precision * (treatment_residual * multiplier) ** 2,
            treatment_residual=treatment_residual,
            anchor=self._anchor(multiplier),
            is_bounded=not self.family.link.is_linear,
            # Tails that point opposite ways cancel in the outcome, and add up in its difference between the arms.
            skewness=max(abs(_skewness(noise)), abs(_skewness(noise * np.sign(treatment_residual)))),
        )

    def _anchor(self, multiplier: F64 | float) -> Anchor:
        """Ties the effect to the plain means of the arms, whatever the precisions and the winsorising.

        With the effect g in place of the current g0, a patient's residual is to first order

            y - mean - slope (T - e) (g - g0)

        where T - e is the treatment residual. Summed over an arm, and divided by that arm's sum of slopes, it
        is how far the arm's predictors must move for its expected outcomes to average to its observed ones. The
        anchor asks that both arms need the same move, which is then the prognosis's and not the effect's.
        """
        training, link = self.training, self.family.link
        arm, slope = training.cohort.arm, link.slope(self.own_predictor)
        sum_of_slopes = np.bincount(arm, training.weight_in_arm * slope)
        signed_share = (2.0 * arm - 1) * training.weight_in_arm / sum_of_slopes[arm]
        residual = training.response - link.mean(self.own_predictor) - slope * self.of_stratum
        weight_of_effect = signed_share * slope * self._treatment_residual
        return Anchor(
            weight_of_effect * multiplier,
            self.anchor_step * signed_share * residual + weight_of_effect * self.effect,
        )

    @cached_property
    def _predictors(self) -> F64:
        return arm_predictors(self.prognosis, self.effect, self.training.share)

    @cached_property
    def own_predictor(self) -> F64:
        return np.asarray(
            np.where(self.training.cohort.arm, self._predictors[1], self._predictors[0]) + self.offset
        )

    @cached_property
    def _for_effect(self) -> Working:
        residual, precision = self._stabilised(
            self.family.working(self.training.response, self.own_predictor)
        )
        return Working(residual - self.of_stratum, precision)

    @cached_property
    def _treatment_residual(self) -> F64:
        precisions = self.family.precision(self._predictors)
        precisions = np.maximum(precisions, constants.LEAST_PRECISION * precisions.mean())
        return np.asarray(
            self.training.cohort.arm - information_share(precisions, self.training.design.propensity)
        )

    def _stabilised(self, working: Working) -> Working:
        """With the noise allowed for, and no precision near zero: one surprise there would swamp the rest.

        The product of residual and precision is the score. It is kept, so the fit that is approached is too.
        """
        precision = np.maximum(working.precision, constants.LEAST_PRECISION * working.precision.mean())
        residual = working.residual * (working.precision / precision)
        return Working(residual, precision / self.noise**2)

    def _winsorised(self, working: Working) -> F64:
        """Each arm is winsorised by itself, and gets back the mean that it lost."""
        residual = np.empty_like(working.residual)
        for arm in (self.training.cohort.arm == 0, self.training.cohort.arm == 1):
            own = Working(working.residual[arm], working.precision[arm])
            winsorised = self.family.winsorised(own)
            residual[arm] = winsorised + np.average(own.residual - winsorised, weights=own.precision)
        return residual


def _skewness(values: F64) -> float:
    centred = values - values.mean()
    z = centred / (centred.std() or 1.0)
    return float(np.mean(z * z * z))
