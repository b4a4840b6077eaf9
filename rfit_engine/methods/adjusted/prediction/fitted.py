"""What a model of the default method stores, and the checks of it: the kernels check nothing."""

from typing import NamedTuple, Self

import numpy as np

from rfit_engine.data.encoding.covariates import level_counts
from rfit_engine.methods.adjusted.glm.contrasts import Contrasts
from rfit_engine.methods.adjusted.glm.effect_scale import EffectScale
from rfit_engine.methods.adjusted.glm.support import Support
from rfit_engine.methods.adjusted.learner.ensemble import Ensemble, Resamples, Units
from rfit_engine.methods.adjusted.prediction.averages import Averages
from rfit_engine.methods.adjusted.prediction.pooled import Pooled
from rfit_engine.methods.adjusted.terms.index import INDEX, PROGNOSIS, Index
from rfit_engine.methods.adjusted.terms.terms import Terms
from rfit_engine.outcomes.families.family import Family
from rfit_engine.runtime.arrays import F32, F64, I32, Arrays, prefixed, section
from rfit_engine.runtime.cores import in_blocks
from rfit_engine.runtime.errors import LARGEST_EFFECT, require, require_array
from rfit_engine.storage.header import Header

MOST_PILOT_RESAMPLES = 2048
LARGEST_PREDICTOR, LARGEST_BOUNDED_PREDICTOR = 1e120, 1e9


class Function(NamedTuple):
    """The prognosis, or the function f that the effect is a multiple of."""

    ensemble: Ensemble
    own_index: Index

    def columns(self, x: F32, *later: F64) -> F32:
        """What its ensembles read. For the effect, the standardised prognosis comes `later`."""
        return self.own_index.beside(x, len(self.ensemble.n_levels), *later)

    def to_arrays(self) -> Arrays:
        return self.ensemble.to_arrays() | prefixed("index", self.own_index.to_arrays())

    @classmethod
    def from_arrays(cls, arrays: Arrays, n_levels: I32) -> Self:
        return cls(Ensemble.from_arrays(arrays, n_levels), Index.from_arrays(section("index", arrays)))

    def check(self, header: Header, last_made: int, most_resamples: int) -> None:
        p = len(header.covariates)
        check_ensemble(self.ensemble, header, p + last_made + 1, most_resamples)
        self.own_index.check(p)


class PlannedEffect(NamedTuple):
    """All of an `Effect` but its forest, which is grown in batches."""

    terms: Terms
    units: Units
    own_index: Index
    scale: EffectScale
    least_se: float

    def to_arrays(self, number: int) -> Arrays:
        of_f = (
            self.terms.to_arrays()
            | {"units": np.array(self.units)}
            | prefixed("index", self.own_index.to_arrays())
        )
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
        forest, own_index = self.f
        planned = PlannedEffect(forest.terms, forest.units, own_index, self.scale, self.least_se)
        return planned.to_arrays(number) | forest_arrays(forest.resamples, number)

    @classmethod
    def from_arrays(cls, arrays: Arrays, n_levels: I32, number: int) -> Self:
        return cls(
            Function.from_arrays(section(numbered("effect", number), arrays), n_levels),
            EffectScale.from_arrays(section(numbered("scale", number), arrays)),
            number_in(arrays[numbered("least_se", number)]),
        )

    def check(self, header: Header) -> None:
        n_trees, largest = header.options.n_trees, largest_predictor(header)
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
        largest, n_arms = largest_predictor(header), len(header.description.arm_sizes)
        shape = (n_contrasts, header.options.n_groups)
        require_array(self.levels, np.float64, shape, -LARGEST_EFFECT, LARGEST_EFFECT)
        require_array(self.shifts, np.float64, (n_arms,), -largest, largest)


class Fitted(NamedTuple):
    """With two arms, link(outcome in arm t) = prognosis + (t - share) effect + shifts[t]. For more, see `Contrasts`."""

    family: Family
    prognosis: Function
    prognosis_se: float  # of its mean over the trial
    effects: list[Effect]
    contrasts: Contrasts
    shifts: F64  # (arms,)
    support: Support
    averages: Averages
    out_of_bag: OutOfBag | None = None  # not of format 2, or of a fit that gives only expected outcomes
    # A slope is learnt from the covariates' spread within the strata, which in pairs is half of all.
    spread_within_strata: float = 1.0
    pooled: Pooled | None = None
    study: I32 | None = None  # of the patients who are about to be predicted; None if nobody's is known

    @property
    def own_studies(self) -> Pooled | None:
        return self.pooled.of_patients(self.study) if self.pooled else None

    def multiplier(self, prognosis: F64) -> F64:
        """The contrasts' mean."""
        return np.asarray(
            sum(effect.scale.multiplier(prognosis) for effect in self.effects) / len(self.effects)
        )

    def predictors(self, prognosis: F64, fs: list[F64]) -> F64:
        """(arms, patients), whether or not the trial supports them."""
        effects = [effect.scale.multiplier(prognosis) * f for effect, f in zip(self.effects, fs, strict=True)]
        predictors = self.contrasts.predictors(prognosis, effects) + self.shifts[:, None]
        return np.asarray(predictors + studies.offsets if (studies := self.own_studies) else predictors)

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
        return self.support.holding(self.shifted_for(group).predictors(*self.values(x, group)))

    def predictors_in_blocks(self, x: F32, group: I32 | None = None, n_threads: int = 1) -> F64:
        def of_block(rows: slice) -> F64:
            return self.predictors_for(x[rows], None if group is None else group[rows])

        return np.hstack(in_blocks(of_block, len(x), self.effects[0].f.ensemble.patients_at_once, n_threads))

    def to_arrays(self) -> Arrays:
        arrays = {
            "family": self.family.parameters,
            **prefixed("prognosis", self.prognosis.to_arrays()),
            "prognosis.average_se": np.array([self.prognosis_se]),
            "share": self.contrasts.shares[1:].copy(),
            "shifts": self.shifts,
            **self.added_in_format_3(),
        }
        for number, effect in enumerate(self.effects):
            arrays |= effect.to_arrays(number)
        return arrays

    def added_in_format_3(self) -> Arrays:
        return {
            "support": np.array(self.support).clip(-LARGEST_PREDICTOR, LARGEST_PREDICTOR),
            **prefixed("averages", self.averages._asdict()),
            **prefixed("out_of_bag", self.out_of_bag._asdict() if self.out_of_bag else {}),
            **prefixed("pooled", self.pooled._asdict() if self.pooled else {}),
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays, header: Header) -> Self:
        """See `check` too."""
        n_levels, n_arms, largest = (
            level_counts(header.covariates),
            len(header.description.arm_sizes),
            largest_predictor(header),
        )
        require(arrays["family"].dtype == np.float64)
        family = header.description.outcome_family(arrays["family"])
        require(family.has_sound_parameters())
        require_array(arrays["shifts"], np.float64, (n_arms,), -largest, largest)
        require_array(arrays["share"], np.float64, (n_arms - 1,), 1e-12, 1)
        require(arrays["share"].sum() <= 1 - 1e-12)
        contrasts = Contrasts(np.append(1 - arrays["share"].sum(), arrays["share"]))
        is_format_2, out_of_bag = header.format_version == 2, section("out_of_bag", arrays)
        return cls(
            family=family,
            prognosis=Function.from_arrays(section("prognosis", arrays), n_levels),
            prognosis_se=number_in(arrays["prognosis.average_se"]),
            effects=[Effect.from_arrays(arrays, n_levels, number) for number in range(len(contrasts))],
            contrasts=contrasts,
            shifts=arrays["shifts"],
            support=Support(-np.inf, np.inf) if is_format_2 else _support(arrays["support"]),
            averages=Averages.unknown(n_arms) if is_format_2 else Averages(**section("averages", arrays)),
            out_of_bag=OutOfBag(**out_of_bag) if out_of_bag else None,
            spread_within_strata=max(
                1 - (header.description.n_strata or 0) / header.description.n_patients, 0.5
            ),
            pooled=Pooled(**pooled) if (pooled := section("pooled", arrays)) else None,
        )

    def check(self, header: Header) -> None:
        self.prognosis.check(header, INDEX, MOST_PILOT_RESAMPLES)
        for effect in self.effects:
            effect.check(header)
        if self.out_of_bag:
            self.out_of_bag.check(header, len(self.effects))
        if self.pooled:
            self.pooled.check(
                len(header.description.studies or ()), len(self.shifts), largest_predictor(header)
            )
        self.averages.check(len(self.shifts), largest_predictor(header))
        require(0 <= self.prognosis_se <= largest_predictor(header))


def check_ensemble(ensemble: Ensemble, header: Header, n_columns: int, most_resamples: int) -> None:
    require_array(
        np.array(ensemble.units), np.float64, (2,), -largest_predictor(header), largest_predictor(header)
    )
    ensemble.check(header.options.n_groups, n_columns, most_resamples)


def largest_predictor(header: Header) -> float:
    is_linear = header.description.outcome_family().link.is_linear
    return LARGEST_PREDICTOR if is_linear else LARGEST_BOUNDED_PREDICTOR


def _support(array: F64) -> Support:
    require_array(array, np.float64, (2,), -LARGEST_PREDICTOR, LARGEST_PREDICTOR)
    require(array[0] <= array[1])
    return Support(*array.tolist())


def number_in(array: F64) -> float:
    require_array(array, np.float64, (1,))
    return float(array[0])
