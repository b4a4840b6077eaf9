"""A patient's effect, were the treatment to do the same for everyone on the link's scale (Kent et al. 2020)."""

from typing import NamedTuple

import numpy as np

from rfit_engine.outcomes.families.links import Link
from rfit_engine.runtime.arrays import F64
from rfit_engine.schema.effect import USUAL_Z

TINY = 1e-300


class CommonEffect(NamedTuple):
    ite: F64
    ci_low: F64
    ci_high: F64
    outcome_treated: F64


def common_effect(link: Link, on_link: F64, control: F64, z: float) -> CommonEffect:
    """`on_link` is the trial's one effect, and the ends of its interval at the summary's level: (3,) or (3, patients).

    `control` is (3, patients): the expected outcome under control, and the ends of its interval at z.
    """
    estimate, ends = on_link[0], on_link[0] + (on_link[1:] - on_link[0]) * z / USUAL_Z
    predictors = link.predictor(control)
    ite, at_low, at_high = link.mean(predictors + estimate) - link.mean(predictors)
    lows, highs = link.mean(predictors + ends.reshape(2, 1, -1)) - link.mean(predictors)
    relative_margin = np.abs(np.log((np.abs(at_high) + TINY) / (np.abs(at_low) + TINY))) / 2
    # Neither end goes further than it would with both errors at their largest.
    return CommonEffect(
        ite=ite,
        ci_low=np.maximum(-_widened(-ite, -lows[0], relative_margin), lows.min(axis=0)),
        ci_high=np.minimum(_widened(ite, highs[0], relative_margin), highs.max(axis=0)),
        outcome_treated=control[0] + ite,
    )


def _widened(ite: F64, high: F64, relative_margin: F64) -> F64:
    """The upper end, once the error in the patient's own baseline is allowed for too.

    That error multiplies the effect, and so can change its size but never its sign. The end e solves

        (e - ite)^2 = (high - ite)^2 + relative_margin^2 e ite
    """
    shift = ite * relative_margin**2 / 2
    end = ite + shift + np.hypot(high - ite, ite * relative_margin * np.sqrt(1 + relative_margin**2 / 4))
    return np.asarray(np.maximum(end, high))
