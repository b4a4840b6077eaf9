"""The chance of lying beyond each point of the outcome's scale: of outliving a time, or of reaching a grade.

    link(chance at point k in arm t) = the arm's predictor + departures k(x, t) + shift(k, t)

So all points borrow from the one main fit. Each arm has its own shifts, so curves may cross and odds need not be
proportional. The departures are sparse, and near zero unless a covariate acts otherwise at that point.
"""

from typing import NamedTuple, Self

import numpy as np

from rfit_engine.data.encoding.covariates import level_counts
from rfit_engine.methods.adjusted import constants
from rfit_engine.methods.adjusted.glm.contrasts import Contrasts
from rfit_engine.methods.adjusted.learner.ensemble import Ensemble
from rfit_engine.methods.adjusted.prediction.averages import LARGEST
from rfit_engine.methods.adjusted.prediction.delta_method import along
from rfit_engine.methods.adjusted.prediction.fitted import (
    LARGEST_BOUNDED_PREDICTOR,
    MOST_PILOT_RESAMPLES,
    Fitted,
    check_ensemble,
    number_in,
)
from rfit_engine.methods.adjusted.prediction.pooled import Pooled
from rfit_engine.methods.adjusted.terms.index import PROGNOSIS
from rfit_engine.outcomes.families.family import Family
from rfit_engine.outcomes.families.links import Link, Logit
from rfit_engine.runtime.arrays import F32, F64, I32, Arrays, prefixed, section
from rfit_engine.runtime.errors import require, require_array
from rfit_engine.storage.header import Header

MATCHING_STEPS = 10  # of Newton's method: always as many, so that no other patient changes a digit
IN_SAMPLE, OUT_OF_BAG = 0, 1


class Threshold(NamedTuple):
    departures: list[Ensemble]  # the prognosis's, then each contrast's; none where this is the outcome itself
    shifts: F64  # (in sample and out of bag, arms)
    upward_se: F64  # these two are as in `Averages`
    slopes: F64
    level_se: float  # of the prognosis's mean, beyond the main fit's
    pooled: Pooled | None  # it takes the place of the main fit's

    def to_arrays(self) -> Arrays:
        arrays = {"shifts": self.shifts, "upward_se": self.upward_se, "slopes": self.slopes}
        for number, ensemble in enumerate(self.departures):
            arrays |= prefixed(f"departure{number}", ensemble.to_arrays())
        if self.pooled:
            arrays |= prefixed("pooled", self.pooled._asdict())
        return arrays | {"level_se": np.array([self.level_se])}

    @classmethod
    def from_arrays(cls, arrays: Arrays, header: Header, n_departures: int) -> Self:
        n_levels, n_arms = level_counts(header.covariates), len(header.description.arm_sizes)
        departures = [
            Ensemble.from_arrays(section(f"departure{k}", arrays), n_levels) for k in range(n_departures)
        ]
        for ensemble in departures:
            check_ensemble(ensemble, header, len(n_levels) + PROGNOSIS + 1, MOST_PILOT_RESAMPLES)
        largest = LARGEST_BOUNDED_PREDICTOR
        require_array(arrays["shifts"], np.float64, (2, n_arms), -largest, largest)
        require_array(arrays["upward_se"], np.float64, (n_arms, n_arms), 0, largest)
        require_array(arrays["slopes"], np.float64, (n_arms,), 1 / LARGEST, largest)
        require_array(arrays["level_se"], np.float64, (1,), 0, largest)
        level_se = number_in(arrays["level_se"])
        pooled = None
        if studies := header.description.studies:
            pooled = Pooled._make(arrays[f"pooled.{name}"] for name in Pooled._fields)
            pooled.check(len(studies), n_arms, largest)
        return cls(departures, arrays["shifts"], arrays["upward_se"], arrays["slopes"], level_se, pooled)


class AtThresholds(NamedTuple):
    predictors: F64  # (points, arms, patients), never rising
    moves: F64  # (points, departures, arms, patients) how far the error of each departure shifts them


class Thresholds(NamedTuple):
    points: F64  # rising
    each: list[Threshold]

    def at(self, fitted: Fitted, main: F64, x: F32, group: I32 | None) -> AtThresholds:
        """From the `main` predictors, (arms, patients)."""
        family, contrasts = fitted.family, fitted.contrasts
        columns = departure_columns(contrasts, main, x, len(fitted.prognosis.ensemble.n_levels))
        values, sds = np.zeros((2, len(self.each), len(columns), len(x)))
        for k, threshold in enumerate(self.each):
            for j, ensemble in enumerate(threshold.departures):
                mean, spread = ensemble.average(columns[j], group)
                values[k, j] = ensemble.units.real(mean)
                sds[k, j] = ensemble.units.scale * np.sqrt(spread)
            sds[k, 0] = np.hypot(np.sqrt(constants.PROGNOSIS_SAMPLING) * sds[k, 0], threshold.level_se)
        shifts = np.array([one.shifts[IN_SAMPLE if group is None else OUT_OF_BAG] for one in self.each])
        offsets = (
            np.array([contrasts.predictors(own[0], list(own[1:])) for own in values]) + shifts[..., None]
        )
        for k, threshold in enumerate(self.each):
            if threshold.pooled and (of_main := fitted.own_studies):
                offsets[k] += threshold.pooled.of_patients(fitted.study).offsets - of_main.offsets

        predictors = offsets + shared_predictor(family, main, offsets)
        if family.own_point is not None:
            # Those before the outcome's own point are kept above it, and those after it below.
            side = np.sign(family.own_point - self.points)[:, None, None]
            predictors = np.where(side * (predictors - main) > 0, predictors, main)
        loadings = np.vstack([np.ones(len(main)), contrasts.loadings])
        return AtThresholds(np.sort(predictors, axis=0)[::-1], loadings[:, :, None] * sds[:, :, None])

    def to_arrays(self) -> Arrays:
        arrays: Arrays = {"points": self.points}
        for number, threshold in enumerate(self.each):
            arrays |= prefixed(str(number), threshold.to_arrays())
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays, header: Header, fitted: Fitted) -> Self:
        points = arrays["points"]
        require(points.dtype == np.float64 and len(points) and np.array_equal(points, fitted.family.points))
        n_departures = (1 + len(fitted.contrasts)) * (points != fitted.family.own_point)
        each = [Threshold.from_arrays(section(str(k), arrays), header, n) for k, n in enumerate(n_departures)]
        return cls(points, each)


def as_functions(contrasts: Contrasts, predictors: F64) -> tuple[F64, list[F64]]:
    """The prognosis and the effects that make up these predictors, (arms, patients)."""
    prognosis = along(contrasts.shares[:, None], predictors)
    return prognosis, [predictors[1] - predictors[0]] if len(contrasts) == 1 else list(predictors - prognosis)


def departure_columns(contrasts: Contrasts, main: F64, x: F32, n_covariates: int) -> list[F32]:
    """What each departure reads: the covariates, the main fit's effect in the place of an index, and its prognosis."""
    prognosis, effects = as_functions(contrasts, main)
    return [
        np.column_stack([x[:, :n_covariates], effect, prognosis]).astype(np.float32)
        for effect in (np.zeros(len(x)), *effects)
    ]


def shared_predictor(family: Family, main: F64, offsets: F64) -> F64:
    """What all points have in common, (arms, patients). For grades, it is what gives the expected score."""
    if not family.is_sum_of_thresholds:
        return main
    steps = np.diff(family.points, prepend=family.link.low) / family.link.width
    return _matching(family.threshold_link, steps, offsets, main)


def _matching(link: Link, steps: F64, offsets: F64, wanted: F64) -> F64:
    """The move at which the chances, weighted by `steps`, have this logit. On the logit that is nearly a line."""
    move, logit = np.zeros_like(wanted), Logit()
    for _ in range(MATCHING_STEPS):
        share, slope = (along(steps[:, None, None], of(offsets + move)) for of in (link.mean, link.slope))
        step = (wanted - logit.predictor(share)) * share * (1 - share) / slope
        move += step.clip(-constants.LARGE_ON_THE_LINK, constants.LARGE_ON_THE_LINK)
    return move
