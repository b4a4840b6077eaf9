"""What a model of the default method stores, and the checks of it: the kernels check nothing."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from rfit_engine.data.encoding.covariates import level_counts
from rfit_engine.methods.adjusted.glm.contrasts import Contrasts
from rfit_engine.methods.adjusted.glm.effect_scale import EffectScale
from rfit_engine.methods.adjusted.glm.support import Support
from rfit_engine.methods.adjusted.learner.ensemble import Ensemble, Resamples
from rfit_engine.methods.adjusted.prediction.error_floor import ErrorFloor
from rfit_engine.methods.adjusted.terms.index import INDEX, PROGNOSIS, Index
from rfit_engine.outcomes.families.family import Family
from rfit_engine.runtime.arrays import F32, F64, I32, Arrays, prefixed, section
from rfit_engine.runtime.cores import in_blocks
from rfit_engine.runtime.errors import LARGEST_EFFECT, require, require_array
from rfit_engine.storage.header import Header

MOST_PILOT_RESAMPLES = 2048
LARGEST_PREDICTOR, LARGEST_BOUNDED_PREDICTOR = 1e120, 1e9
UNDERSMOOTHED = "credulous"  # the name of its arrays in a model file


class Function(NamedTuple):
    """The prognosis, or the function f that the effect is a multiple of."""

    ensemble: Ensemble
    undersmoothed: Ensemble  # the same terms under a prior that lets far more in
    own_index: Index
    average_se: float  # of its mean over the trial

    def columns(self, x: F32, *later: F64) -> F32:
        """What its ensembles read. For the effect, the standardised prognosis comes `later`."""
        return self.own_index.beside(x, len(self.ensemble.n_levels), *later)

    def to_arrays(self) -> Arrays:
        beside = _beside_the_forest(self.undersmoothed, self.own_index, self.average_se)
        return beside | self.ensemble.resamples.to_arrays()

    @classmethod
    def from_arrays(cls, arrays: Arrays, n_levels: I32) -> Self:
        ensemble = Ensemble.from_arrays(arrays, n_levels)
        undersmoothed = replace(ensemble, resamples=Resamples.from_arrays(section(UNDERSMOOTHED, arrays)))
        return cls(
            ensemble,
            undersmoothed,
            Index.from_arrays(section("index", arrays)),
            _number(arrays["average_se"]),
        )

    def check(self, header: Header, last_made: int, most_resamples: int) -> None:
        p = len(header.covariates)
        _check_ensemble(self.ensemble, header, p + last_made + 1, most_resamples)
        self.undersmoothed.check_resamples(header.options.n_groups, MOST_PILOT_RESAMPLES)
        self.own_index.check(p)
        require(0 <= self.average_se <= _largest(header))


def _beside_the_forest(undersmoothed: Ensemble, own_index: Index, average_se: float) -> Arrays:
    """A function's forest has the terms and the units of its undersmoothed fit."""
    return {
        **undersmoothed.terms.to_arrays(),
        "units": np.array(undersmoothed.units),
        **prefixed(UNDERSMOOTHED, undersmoothed.resamples.to_arrays()),
        **prefixed("index", own_index.to_arrays()),
        "average_se": np.array([average_se]),
    }


class PlannedEffect(NamedTuple):
    """All of an `Effect` but its forest, which is grown in batches."""

    undersmoothed: Ensemble
    own_index: Index
    average_se: float
    scale: EffectScale
    least_se: float

    def to_arrays(self, number: int) -> Arrays:
        of_f = _beside_the_forest(self.undersmoothed, self.own_index, self.average_se)
        return {
            **prefixed(numbered("effect", number), of_f),
            **prefixed(numbered("scale", number), self.scale.to_arrays()),
            numbered("least_se", number): np.array([self.least_se]),
        }


def forest_arrays(forest: Resamples, number: int) -> Arrays:
    """With those of its `PlannedEffect`, they are the arrays of an `Effect`."""
    return prefixed(numbered("effect", number), forest.to_arrays())


class Effect(NamedTuple):
    """One contrast on the link's scale: multiplier(prognosis) f."""

    f: Function
    scale: EffectScale
    least_se: float  # of f

    def to_arrays(self, number: int) -> Arrays:
        forest, undersmoothed, own_index, average_se = self.f
        planned = PlannedEffect(undersmoothed, own_index, average_se, self.scale, self.least_se)
        return planned.to_arrays(number) | forest_arrays(forest.resamples, number)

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


class OutOfBag(NamedTuple):
    """What puts the trial's own patients on the level of the average effect."""

    levels: F64  # (contrasts, groups) the mean level of the resamples that leave the group out, standardised
    shifts: F64  # (arms,)

    def check(self, header: Header, n_contrasts: int) -> None:
        largest, n_arms = _largest(header), len(header.description.arm_sizes)
        shape = (n_contrasts, header.options.n_groups)
        require_array(self.levels, np.float64, shape, -LARGEST_EFFECT, LARGEST_EFFECT)
        require_array(self.shifts, np.float64, (n_arms,), -largest, largest)


class Fitted(NamedTuple):
    """With two arms, link(outcome in arm t) = prognosis + (t - share) effect + shifts[t]. For more, see `Contrasts`."""

    family: Family
    prognosis: Function
    effects: list[Effect]
    noise: Ensemble | None
    contrasts: Contrasts
    shifts: F64  # (arms,)
    support: Support | None  # format 2 has none
    error_floor: ErrorFloor | None = None  # nor these, and nor has a fit that gives no intervals
    out_of_bag: OutOfBag | None = None
    common_effects: F64 | None = None  # see `Estimator`

    def predictors(self, prognosis: F64, fs: list[F64]) -> F64:
        """(arms, patients), whether or not the trial supports them."""
        effects = [effect.scale.multiplier(prognosis) * f for effect, f in zip(self.effects, fs, strict=True)]
        return np.asarray(self.contrasts.predictors(prognosis, effects) + self.shifts[:, None])

    def supported(self, predictors: F64) -> F64:
        return self.support.holding(predictors) if self.support else predictors

    def values(self, x: F32, group: I32 | None = None) -> tuple[F64, list[F64]]:
        """The prognosis and each f; given the patients' groups, out of bag."""
        standardised, fs = self.prognosis.ensemble.mean(self.prognosis.columns(x), group), []
        for number, (f, _, _) in enumerate(self.effects):
            mean = f.ensemble.mean(f.columns(x, standardised), group)
            if group is not None and self.out_of_bag:
                mean -= self.out_of_bag.levels[number, group]
            fs.append(f.ensemble.units.real(mean))
        return self.prognosis.ensemble.units.real(standardised), fs

    def shifted_for(self, group: I32 | None) -> Self:
        """Out-of-bag values have shifts of their own."""
        return self._replace(shifts=self.out_of_bag.shifts) if group is not None and self.out_of_bag else self

    def predictors_for(self, x: F32, group: I32 | None = None) -> F64:
        return self.supported(self.shifted_for(group).predictors(*self.values(x, group)))

    def predictors_in_blocks(self, x: F32, group: I32 | None = None, n_threads: int = 1) -> F64:
        def of_block(rows: slice) -> F64:
            return self.predictors_for(x[rows], None if group is None else group[rows])

        return np.hstack(in_blocks(of_block, len(x), self.effects[0].f.ensemble.patients_at_once, n_threads))

    def to_arrays(self) -> Arrays:
        arrays = {
            "family": self.family.parameters,
            **prefixed("prognosis", self.prognosis.to_arrays()),
            **prefixed("noise", self.noise.to_arrays() if self.noise else {}),
            "share": self.contrasts.shares[1:].copy(),
            "shifts": self.shifts,
        }
        if self.support:
            arrays["support"] = np.array(self.support).clip(-LARGEST_PREDICTOR, LARGEST_PREDICTOR)
        if self.common_effects is not None:
            arrays["common_effects"] = self.common_effects
        for name, part in (("least_errors", self.error_floor), ("out_of_bag", self.out_of_bag)):
            arrays |= prefixed(name, part._asdict() if part else {})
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
        error_floor, out_of_bag = section("least_errors", arrays), section("out_of_bag", arrays)
        return cls(
            family=family,
            prognosis=Function.from_arrays(section("prognosis", arrays), n_levels),
            effects=[Effect.from_arrays(arrays, n_levels, number) for number in range(len(contrasts))],
            noise=Ensemble.from_arrays(section("noise", arrays), n_levels)
            if family.has_free_variance
            else None,
            contrasts=contrasts,
            shifts=arrays["shifts"],
            support=_support(arrays["support"]) if header.format_version >= 3 else None,
            error_floor=ErrorFloor.from_arrays(error_floor, n_arms) if error_floor else None,
            out_of_bag=OutOfBag(**out_of_bag) if out_of_bag else None,
            common_effects=arrays.get("common_effects"),
        )

    def check(self, header: Header) -> None:
        self.prognosis.check(header, INDEX, MOST_PILOT_RESAMPLES)
        for effect in self.effects:
            effect.check(header)
        if self.out_of_bag:
            self.out_of_bag.check(header, len(self.effects))
        if self.common_effects is not None:
            n_arms, largest = len(self.shifts), _largest(header)
            require_array(self.common_effects, np.float64, (n_arms, n_arms, 3), -largest, largest)
        if self.noise:
            _check_ensemble(self.noise, header, len(header.covariates), MOST_PILOT_RESAMPLES)


def _check_ensemble(ensemble: Ensemble, header: Header, n_columns: int, most_resamples: int) -> None:
    require_array(np.array(ensemble.units), np.float64, (2,), -_largest(header), _largest(header))
    ensemble.check(header.options.n_groups, n_columns, most_resamples)


def _largest(header: Header) -> float:
    is_linear = header.description.outcome_family().link.is_linear
    return LARGEST_PREDICTOR if is_linear else LARGEST_BOUNDED_PREDICTOR


def _support(array: F64) -> Support:
    require_array(array, np.float64, (2,), -LARGEST_PREDICTOR, LARGEST_PREDICTOR)
    require(array[0] <= array[1])
    return Support(*array.tolist())


def _number(array: F64) -> float:
    require_array(array, np.float64, (1,))
    return float(array[0])
