"""What a model of the default method stores, and the checks of it: the kernels check nothing."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from rfit_engine.adjusted.contrasts import Contrasts
from rfit_engine.adjusted.effect_scale import EffectScale
from rfit_engine.adjusted.ensemble import Ensemble, Resamples
from rfit_engine.adjusted.modifiers import INDEX, PROGNOSIS, Index
from rfit_engine.arrays import F32, F64, I32, Arrays, prefixed, section
from rfit_engine.encoding.covariates import level_counts
from rfit_engine.errors import require, require_array
from rfit_engine.families.family import Family
from rfit_engine.header import Header

MOST_PILOT_RESAMPLES = 128  # well above what a fit makes
LARGEST_PREDICTOR, LARGEST_BOUNDED_PREDICTOR = 1e120, 1e9


class Function(NamedTuple):
    """The prognosis, or the function f that the effect is a multiple of."""

    ensemble: Ensemble
    credulous: Ensemble  # the same terms under a prior that lets far more in
    own_index: Index
    average_se: float  # of its mean over the trial

    def columns(self, x: F32, *later: F64) -> F32:
        """What its ensembles read. For the effect, the standardised prognosis comes `later`."""
        return self.own_index.beside(x, len(self.ensemble.n_levels), *later)

    def to_arrays(self) -> Arrays:
        return {
            **self.ensemble.to_arrays(),
            **prefixed("credulous", self.credulous.resamples.to_arrays()),
            **prefixed("index", self.own_index.to_arrays()),
            "average_se": np.array([self.average_se]),
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays, n_levels: I32) -> Self:
        ensemble = Ensemble.from_arrays(arrays, n_levels)
        credulous = replace(ensemble, resamples=Resamples.from_arrays(section("credulous", arrays)))
        return cls(
            ensemble, credulous, Index.from_arrays(section("index", arrays)), _number(arrays["average_se"])
        )

    def check(self, header: Header, last_made: int, most_resamples: int) -> None:
        p = len(header.covariates)
        _check_ensemble(self.ensemble, header, p + last_made + 1, most_resamples)
        self.credulous.check_resamples(header.options.n_groups, MOST_PILOT_RESAMPLES)
        self.own_index.check(p)
        require(0 <= self.average_se <= _largest(header))


class Effect(NamedTuple):
    """One contrast on the link's scale: multiplier(prognosis) f."""

    f: Function
    scale: EffectScale
    least_se: float  # of f

    def to_arrays(self, number: int) -> Arrays:
        return {
            **prefixed(numbered("effect", number), self.f.to_arrays()),
            **prefixed(numbered("scale", number), self.scale._asdict()),
            numbered("least_se", number): np.array([self.least_se]),
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays, n_levels: I32, number: int) -> Self:
        return cls(
            Function.from_arrays(section(numbered("effect", number), arrays), n_levels),
            EffectScale.from_arrays(section(numbered("scale", number), arrays)),
            _number(arrays[numbered("least_se", number)]),
        )

    def check(self, header: Header) -> None:
        n_trees, largest = header.options.n_trees, _largest(header)
        self.f.check(header, PROGNOSIS, n_trees)
        require(len(self.f.ensemble.resamples.counts) == n_trees and 1 / largest <= self.least_se <= largest)


def numbered(name: str, contrast: int) -> str:
    """The name of one contrast's arrays."""
    return f"{name}{contrast or ''}"


class Fitted(NamedTuple):
    """With two arms, link(outcome in arm t) = prognosis + (t - share) effect + shifts[t]. For more, see `Contrasts`."""

    family: Family
    prognosis: Function
    effects: list[Effect]
    noise: Ensemble | None
    contrasts: Contrasts
    shifts: F64  # (arms,)

    def predictors(self, prognosis: F64, fs: list[F64]) -> F64:
        """(arms, patients)."""
        effects = [effect.scale.multiplier(prognosis) * f for effect, f in zip(self.effects, fs, strict=True)]
        return np.asarray(self.contrasts.predictors(prognosis, effects) + self.shifts[:, None])

    def predictors_for(self, x: F32) -> F64:
        prognosis = self.prognosis.ensemble
        standardised = prognosis.mean(self.prognosis.columns(x))
        fs = [f.ensemble.units.real(f.ensemble.mean(f.columns(x, standardised))) for f, _, _ in self.effects]
        return self.predictors(prognosis.units.real(standardised), fs)

    def to_arrays(self) -> Arrays:
        arrays = {
            "family": self.family.parameters,
            **prefixed("prognosis", self.prognosis.to_arrays()),
            **prefixed("noise", self.noise.to_arrays() if self.noise else {}),
            "share": self.contrasts.shares[1:].copy(),
            "shifts": self.shifts,
        }
        for number, effect in enumerate(self.effects):
            arrays |= effect.to_arrays(number)
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays, header: Header) -> Self:
        """See `check` too."""
        n_levels, n_arms, largest = (
            level_counts(header.covariates),
            len(header.description.arm_sizes),
            _largest(header),
        )
        require(arrays["family"].dtype == np.float64)
        family = header.description.outcome_family(arrays["family"])
        require(family.has_sound_parameters())
        require_array(arrays["shifts"], np.float64, (n_arms,), -largest, largest)
        require_array(arrays["share"], np.float64, (n_arms - 1,), 1e-12, 1)
        require(arrays["share"].sum() <= 1 - 1e-12)
        contrasts = Contrasts(np.append(1 - arrays["share"].sum(), arrays["share"]))
        return cls(
            family=family,
            prognosis=Function.from_arrays(section("prognosis", arrays), n_levels),
            effects=[Effect.from_arrays(arrays, n_levels, number) for number in range(len(contrasts))],
            noise=Ensemble.from_arrays(section("noise", arrays), n_levels)
            if family.has_free_variance
            else None,
            contrasts=contrasts,
            shifts=arrays["shifts"],
        )

    def check(self, header: Header) -> None:
        self.prognosis.check(header, INDEX, MOST_PILOT_RESAMPLES)
        for effect in self.effects:
            effect.check(header)
        if self.noise:
            _check_ensemble(self.noise, header, len(header.covariates), MOST_PILOT_RESAMPLES)


def _check_ensemble(ensemble: Ensemble, header: Header, n_columns: int, most_resamples: int) -> None:
    require_array(np.array(ensemble.units), np.float64, (2,), -_largest(header), _largest(header))
    ensemble.check(header.options.n_groups, n_columns, most_resamples)


def _largest(header: Header) -> float:
    is_linear = header.description.outcome_family().link.is_linear
    return LARGEST_PREDICTOR if is_linear else LARGEST_BOUNDED_PREDICTOR


def _number(array: F64) -> float:
    require_array(array, np.float64, (1,))
    return float(array[0])
