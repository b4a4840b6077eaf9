"""How far the arms' means are adjusted for the covariates. The fit and its evidence both ask here, and so agree.

An arm's adjusted mean is its plain mean, plus a share of how much more the model expects of all patients than of
that arm's. The share is the one, from 0 to 1, that makes the differences between the arms most precise (Rubin and
van der Laan 2008). So a model that predicts badly is ignored, and one that is a regression gives its ANCOVA.
"""

from typing import NamedTuple, Self

import numpy as np

from rfit_engine.data.cohort.design import Design, centred_within
from rfit_engine.methods.adjusted import constants
from rfit_engine.outcomes.families.links import Link
from rfit_engine.runtime.arrays import F64, U8


class Adjustment(NamedTuple):
    """A straight line for each arm, from a model's outcomes to those that adjust. The arrays are (arms, 1)."""

    link: Link
    plain: F64  # the arm's mean response
    modelled: F64  # the mean that the model expects of the arm's patients
    share: F64

    @classmethod
    def of(cls, link: Link, held_out: F64, response: F64, arm: U8, design: Design) -> Self:
        """From expected outcomes, (arms, n), that have not seen their patient's response."""
        in_arm = arm == np.arange(len(held_out))[:, None]
        weight = design.weight_in_arm(arm)
        of_arm, of_everyone = (
            in_arm * weight / np.bincount(arm, weight)[arm],
            design.weight / design.weight.sum(),
        )
        plain, modelled = ((of_arm * values).sum(axis=1, keepdims=True) for values in (response, held_out))
        has_spread = np.array([[np.ptp(response[own]) > 0] for own in in_arm])

        def on_differences(influence: F64) -> F64:
            """Of each cluster, on each arm's difference from the first."""
            return np.array([np.bincount(design.cluster, own - influence[0]) for own in influence[1:]])

        departures, residuals = has_spread * (held_out - modelled), response - plain
        if design.stratum is not None:  # what lies between the strata is taken out in any case
            departures, residuals = (
                np.array([centred_within(design.stratum, row, design.weight) for row in rows])
                for rows in (departures, residuals)
            )
        centred = departures - (of_everyone * departures).sum(axis=1, keepdims=True)
        unadjusted = on_differences(of_arm * residuals)
        removable = on_differences(of_arm * departures - of_everyone * centred)
        share = 0.0
        if removable.any() and _n_holding_the_spread(response) >= constants.FEWEST_HOLDING:
            size = np.abs(removable).max()  # taken out, so that no square overflows
            share = ((unadjusted / size) * (removable / size)).sum() / ((removable / size) ** 2).sum()
        return cls(link, plain, modelled, has_spread * np.clip(share, 0, 1))

    def outcomes(self, expected: F64) -> F64:
        """Over an arm's own patients their mean is the plain one, and over everyone the adjusted."""
        adjusting = self.plain + self.share * (expected - self.modelled)
        return np.asarray(adjusting.clip(self.link.low, self.link.high))


def _n_holding_the_spread(response: F64) -> float:
    """Kish's effective number, of the distances from the median."""
    distance = np.abs(response - np.median(response))
    distance /= distance.max()
    return float(distance.sum() ** 2 / (distance**2).sum())
