"""Models of format 2 keep their numbers: these are the default method's intervals as RFIT 0.2.0 had them.

Nothing here may change what it answers. Estimates and standard errors are worked out as today. The interval is normal,
and allows for bias through a second fit of each function, under a prior that lets far more terms in.
"""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from rfit_engine.methods.adjusted.learner.ensemble import Ensemble, Resamples
from rfit_engine.methods.adjusted.prediction.delta_method import DeltaMethod, along
from rfit_engine.methods.adjusted.prediction.distribution import Error
from rfit_engine.methods.adjusted.prediction.estimator import Adjusted, ErrorOf
from rfit_engine.methods.adjusted.prediction.fitted import (
    MOST_PILOT_RESAMPLES,
    Function,
    check_ensemble,
    largest_predictor,
    number_in,
    numbered,
)
from rfit_engine.methods.protocol import Pair
from rfit_engine.methods.spread import Spread
from rfit_engine.runtime.arrays import F32, F64, I32, Arrays, prefixed, section
from rfit_engine.runtime.errors import require
from rfit_engine.storage.header import Header

# The square of an allowance is the sum of these multiples of: the variance of the function's average, the squared
# distance to its second fit, and the variance between that one's resamples.
OF_AN_EFFECT, OF_THE_PROGNOSIS = (0.5, 0.5, 1.8), (1.0, 1.5, 1.2)
ROOT_NOISE_RANGE = (0.5, 2.0)


class SecondFit(NamedTuple):
    first: Function
    ensemble: Ensemble
    average_se: float

    @classmethod
    def from_arrays(cls, first: Function, arrays: Arrays, header: Header) -> Self:
        ensemble = replace(first.ensemble, resamples=Resamples.from_arrays(section("credulous", arrays)))
        ensemble.check_resamples(header.options.n_groups, MOST_PILOT_RESAMPLES)
        average_se = number_in(arrays["average_se"])
        require(0 <= average_se <= largest_predictor(header))
        return cls(first, ensemble, average_se)

    def names(self) -> list[str]:
        return ["average_se", *prefixed("credulous", self.ensemble.resamples.to_arrays())]

    def allowance(self, multiples: tuple[float, ...], columns: F32, group: I32 | None, noise: F64) -> F64:
        unseen, distance, disagreement = multiples
        mean, spread = self.ensemble.average(columns, group)
        squared = distance * (mean - self.first.ensemble.mean(columns, group)) ** 2 + disagreement * spread
        of_average = np.sqrt(unseen) * noise * self.average_se
        return np.asarray(np.hypot(of_average, self.ensemble.units.scale * np.sqrt(squared)))


class AdjustedFormat2(Adjusted):
    def _read(self, arrays: Arrays, header: Header) -> set[str]:
        known = super()._read(arrays, header) - set(self.fitted.added_in_format_3())
        # The prognosis's resamples were not levelled, so their spread holds the error of its mean.
        self.fitted = self.fitted._replace(prognosis_se=0.0)
        self.common_effects = None
        functions = {"prognosis": self.fitted.prognosis}
        functions |= {numbered("effect", k): effect.f for k, effect in enumerate(self.fitted.effects)}
        self._second_fits = []
        for name, function in functions.items():
            self._second_fits.append(SecondFit.from_arrays(function, section(name, arrays), header))
            known |= {f"{name}.{own}" for own in self._second_fits[-1].names()}
        self._noise = None
        if self.fitted.family.has_free_variance:
            self._noise = Ensemble.from_arrays(
                section("noise", arrays), self.fitted.prognosis.ensemble.n_levels
            )
            check_ensemble(self._noise, header, len(header.covariates), MOST_PILOT_RESAMPLES)
            known |= prefixed("noise", self._noise.to_arrays()).keys()
        return known

    def _ends(self, predictors: F64, margins: F64) -> F64:
        return self.fitted.family.link.mean(predictors[:, None] + margins * [[-1], [1]])

    def _errors(self, x: F32, group: I32 | None) -> tuple[DeltaMethod, ErrorOf]:
        delta = DeltaMethod(self.fitted, self.jackknife, self._from_resamples(x, group))
        noise = np.ones(len(x))
        if self._noise:
            noise = self._noise.units.real(self._noise.mean(x, group)).clip(*ROOT_NOISE_RANGE) ** 2
        prognosis, *fs = self._second_fits
        move_of_prognosis = delta.move_of_prognosis(
            prognosis.allowance(OF_THE_PROGNOSIS, prognosis.first.columns(x), group, noise)
        )
        standardised = delta.functions.prognosis.standardised
        of_fs = [f.allowance(OF_AN_EFFECT, f.first.columns(x, standardised), group, noise) for f in fs]

        def error_of(gradient: F64, pair: Pair) -> Error:
            parts = [along(gradient, move_of_prognosis), delta.sd_of_the_scales(gradient)]
            allowance = np.hypot.reduce([*parts, *(delta.slopes_in_f(gradient) * of_fs)])
            se = delta.se_of(gradient)
            return Error(se, allowance, Spread.normal(np.hypot(se, allowance)))

        return delta, error_of
