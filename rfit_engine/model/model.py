"""A fitted model. It holds trees and resampling counts, and no patient's row."""

import copy
import dataclasses
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, Self, TypeVar, cast

import numpy as np
import polars as pl
from scipy.special import ndtri

from rfit_engine.data.encoding.covariates import level_counts
from rfit_engine.data.encoding.patients import EncodedPatients, Patients, encode_patients, plain_ids
from rfit_engine.data.reading import reread_trial
from rfit_engine.data.trial import Trial
from rfit_engine.methods.adjusted.prediction.average import Distance, mean_effect, sums_of
from rfit_engine.methods.adjusted.prediction.delta_method import DeltaMethod
from rfit_engine.methods.adjusted.prediction.estimator import Adjusted
from rfit_engine.methods.adjusted.prediction.net_benefit import weighted_effect
from rfit_engine.methods.protocol import FIRST_PAIR, Beyond, Comparison, Estimate, Estimator, Pair
from rfit_engine.model.by_point import ByPoint, curve_from, levels_from
from rfit_engine.model.cases import Cases, joined
from rfit_engine.model.choice import (
    choose,
    contenders_of_two,
    favours,
    find_pair,
    probability_of_benefit,
)
from rfit_engine.model.common_effect import CommonEffect, common_effect
from rfit_engine.model.competing import Competing, incidence_beside
from rfit_engine.model.estimators import estimator_of
from rfit_engine.model.explanation import CELLS_AT_ONCE, Explanation, check_reference, explain
from rfit_engine.model.fit_warnings import fit_warnings, standing_warnings
from rfit_engine.model.naming import renamed_header
from rfit_engine.model.net_benefit import NetBenefit, Preferences, weights_of
from rfit_engine.model.population import distance_from_the_trial, with_average
from rfit_engine.model.predictions import OtherOutcomes, Predictions, numbers_from
from rfit_engine.model.stating import Asked, figures_for, with_statements
from rfit_engine.model.studies import find_study, for_another_outcome, names_of, with_studies
from rfit_engine.runtime import memory
from rfit_engine.runtime.arrays import F32, F64, I32, Arrays, section
from rfit_engine.runtime.cores import available_cores, in_blocks
from rfit_engine.runtime.errors import INVALID_ARRAYS, InputError, ModelFileError, require_array
from rfit_engine.schema.effect import Effect
from rfit_engine.schema.figures import Figures
from rfit_engine.schema.summary import Summary, heterogeneity_warning
from rfit_engine.schema.values import Cell, Cells, Label
from rfit_engine.storage import model_file
from rfit_engine.storage.header import Header
from rfit_engine.trees.resampling import rarely_left_out

Part = TypeVar("Part")

# Patients x trees, which bounds the memory of any request. A forest too large for the cache is read
# from memory once a block, so it gets larger blocks.
ESTIMATES_AT_ONCE, LARGE_BLOCK_FACTOR, LARGE_MODEL_BYTES = 500_000, 10, 16_000_000
MOST_THREADS = 4
MOST_EXPLAINED = 4000  # patients x covariates

NEW_PATIENTS = (
    "new patients: every tree is used. For a patient of the trial this is an in-sample estimate, which has "
    "seen their outcome; the trial's out-of-bag estimates are its effects"
)
OUT_OF_BAG = "out of bag: each patient of the trial, from the trees that were grown without them"
TOO_FEW_OUT_OF_BAG = (
    "Nearly every tree was grown with this patient, so this estimate is in-sample. Use more trees."
)


class Model:
    def __init__(self, header: Header, arrays: Arrays) -> None:
        self.header = header
        self.arrays = arrays
        self.description = header.description
        self.options = header.options
        n_levels = level_counts(header.covariates)
        check_reference(arrays["reference"], n_levels)
        self._estimator = estimator_of(header, arrays)
        self._others = {
            name: Model(own, section(f"other{k}", arrays))
            for k, (name, own) in enumerate(
                zip(header.description.others_by_name, header.others or (), strict=True)
            )
        }
        if self._others:
            shape = (len(header.description.arm_sizes),) * 2 + (1 + len(self._others),) * 2
            require_array(arrays["correlations"], np.float64, shape, -1, 1)
        self._competing = Competing.from_arrays(arrays, header) if section("competing", arrays) else None
        self.pair = FIRST_PAIR  # the arms that an effect compares, as places in `every_arm`
        self.is_pair_chosen = False
        self._chosen_study: int | None = None
        self.family = header.description.outcome_family(arrays.get("family"))
        factor = LARGE_BLOCK_FACTOR if self.nbytes > LARGE_MODEL_BYTES else 1
        n_compared = len(header.description.arm_sizes) - 1
        self._block_size = factor * ESTIMATES_AT_ONCE // header.options.n_trees // n_compared
        self.warnings = [
            *standing_warnings(header.description, header.options.method),
            *header.description.warnings,
            *fit_warnings(header, self._estimator.is_flat),
        ]
        self.summary = header.summary
        if self.summary and (
            warning := heterogeneity_warning(
                self.summary.heterogeneity_p_value, self.description, self.options.method
            )
        ):
            self.warnings.append(warning)

    def with_summary(self, summary: Summary) -> "Model":
        """The same model, carrying its evidence into its file and its warnings."""
        return Model(self.header.model_copy(update={"summary": summary}), self.arrays)

    def renamed(self, labels: dict[str, Label] | None, about: str | None) -> "Model":
        """The same model in other words, and without its summary."""
        return Model(renamed_header(self.header, labels, about), self.arrays)

    def between(self, treated: Cells | None = None, control: Cells | None = None) -> Self:
        """The same model, answering for another two of its arms."""
        if treated is None and control is None:
            return self
        return self.for_pair(find_pair(self.description.spec, treated, control))

    def for_pair(self, pair: Pair) -> Self:
        model = copy.copy(self)
        model.pair, model.is_pair_chosen = pair, True
        return model

    def in_study(self, study: Cell | None) -> Self:
        """The same model, giving every new patient the baseline and the effect of one of its pooled trials."""
        if study is None:
            return self
        model = copy.copy(self)
        model._chosen_study = find_study(self.description, study)
        return model

    @property
    def _pair_as_fitted(self) -> Pair:
        return self.pair[::-1] if self.header.arms_reversed else self.pair

    @property
    def others(self) -> dict[str, "Model"]:
        """The models of the `other_outcomes` by name, answering for the same two arms."""
        return {
            name: other.for_pair(self.pair) if self.is_pair_chosen else other
            for name, other in self._others.items()
        }

    @property
    def contrast(self) -> str:
        return (
            self.description.contrast
            if self.pair == FIRST_PAIR
            else self.description.spec.contrast_in_words(*self.pair)
        )

    @cached_property
    def nbytes(self) -> int:
        """About what it takes in memory: its arrays, and the jackknife's float32 copy of the counts."""
        return sum(array.nbytes for array in self.arrays.values()) + 4 * self._estimator.counts.size

    def to_bytes(self) -> bytes:
        return model_file.dump("model", self.header, self.arrays, self.header.format_version)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """Checks the whole file, since the kernels check nothing."""
        header, arrays = model_file.load("model", Header, data)
        header.check()
        try:
            return cls(header, arrays)
        except (KeyError, TypeError, IndexError):  # an array is missing, or has too few dimensions
            raise ModelFileError(INVALID_ARRAYS) from None

    def predict(
        self,
        patients: Patients,
        level: float = 0.95,
        threshold: float = 0.0,
        *,
        statement: bool = False,
        summary: Summary | None = None,
        preferences: Preferences | None = None,
        average: bool = False,
    ) -> Predictions:
        """A `statement` follows the model's `summary`, which must be given if it is kept apart from the model."""
        answer, asked = self._answer(patients, level, threshold, preferences)
        if average:
            answer = with_average(self, answer, asked.cases, level)
        return with_statements(self, answer, asked, summary) if statement else answer

    def figures(
        self,
        patients: Patients,
        level: float = 0.95,
        threshold: float = 0.0,
        *,
        summary: Summary | None = None,
        preferences: Preferences | None = None,
    ) -> list[Figures]:
        """Each patient's statement, with its numbers as a page would draw them."""
        return figures_for(self, *self._answer(patients, level, threshold, preferences), summary)

    def _answer(
        self, patients: Patients, level: float, threshold: float, preferences: Preferences | None
    ) -> tuple[Predictions, Asked]:
        encoded = self.encode(patients)
        asked = Asked(Cases(encoded.x, None, encoded.study), level, threshold, preferences)
        return self.weighed(self.predict_each([encoded], level, threshold)[0], asked), asked

    def encode(self, patients: Patients) -> EncodedPatients:
        encoded = encode_patients(patients, self.header.covariates, self.description.spec)
        if combinations := self.header.combinations:
            for patient, warning in combinations.warnings(encoded.x, self.header.covariates).items():
                encoded.warnings[patient].append(warning)
        return with_studies(encoded, patients, self.description, self._chosen_study)

    def predict_each(
        self, requests: Sequence[EncodedPatients], level: float, threshold: float
    ) -> list[Predictions]:
        """As `predict` for each by itself, at little more than the cost of one."""
        x = requests[0].x if len(requests) == 1 else np.concatenate([request.x for request in requests])
        cases = Cases(x, None, joined([request.study for request in requests]))
        fields, answers, start = self.fields_for(cases, level, threshold), [], 0
        for _, ids, warnings, said, _ in requests:
            own = {name: values[start : start + len(ids)] for name, values in fields.items()}
            notes = [warnings.get(position, []) for position in range(len(ids))]
            answers.append(
                Predictions(id=ids, warnings=notes, estimate_kind=NEW_PATIENTS, reading_warnings=said, **own)
            )
            start += len(ids)
        return answers

    def own_trial(self, frame: pl.DataFrame) -> Trial:
        """The trial that the model was fitted on, from its table."""
        return reread_trial(frame, self.description, self.header.covariates)

    def check_is_own(self, trial: Trial) -> None:
        digests = [header.data_sha256 for header in (self.header, *(self.header.others or ()))]
        if [one.digest() for one in (trial, *trial.others)] != digests:
            raise InputError("Out-of-bag effects need the very data that the model was fitted on.")

    def effects(
        self,
        trial: Trial,
        level: float = 0.95,
        rows: slice = slice(None),
        threshold: float = 0.0,
        *,
        statement: bool = False,
        summary: Summary | None = None,
        preferences: Preferences | None = None,
    ) -> Predictions:
        """Out-of-bag estimates for the `rows` of the very trial that the model was fitted on."""
        self.check_is_own(trial)
        group = trial.groups(self.options.n_groups, self.options.seed)[rows]
        ids = [None] * len(group) if trial.ids is None else plain_ids(trial.ids[rows].to_list())
        study = None if trial.design.study is None else trial.design.study[rows]
        cases = Cases(np.ascontiguousarray(trial.x[rows]), group, study)
        fields = self.fields_for(cases, level, threshold)
        warnings = [
            [TOO_FEW_OUT_OF_BAG] if rare else [] for rare in rarely_left_out(self._estimator.counts)[group]
        ]
        answer = Predictions(
            id=ids, row=trial.rows[rows].tolist(), warnings=warnings, estimate_kind=OUT_OF_BAG, **fields
        )
        asked = Asked(cases, level, threshold, preferences)
        answer = self.weighed(answer, asked)
        return with_statements(self, answer, asked, summary) if statement else answer

    def weighed(self, answer: Predictions, asked: Asked) -> Predictions:
        """With the net benefit, if preferences were given."""
        cases, level, threshold, preferences = asked
        if preferences is None:
            return answer
        weights = weights_of(preferences, self.description)
        pair = self._pair_as_fitted

        def of_block(block: Cases) -> Any:
            deltas = [one._delta_method(self.cases_for(one, block)) for one in (self, *self._others.values())]
            return weighted_effect(deltas, weights, self.arrays["correlations"][pair], pair)

        estimate, error = map(joined, zip(*self._for_patients(cases, of_block), strict=True))
        return dataclasses.replace(
            answer, net_benefit=NetBenefit.of(estimate, error, _z_of(level), threshold)
        )

    def cases_for(self, outcome: "Model", cases: Cases) -> Cases:
        return for_another_outcome(cases, self.description, outcome.description)

    def average(self, cases: Cases, level: float, distance: Distance | None = None) -> Effect:
        """The mean effect of these patients. By default, their `distance` is what their covariates show."""
        pair, distance = self._pair_as_fitted, distance or distance_from_the_trial(self.header, cases.x)
        blocks = self._for_patients(cases, lambda block: sums_of(self._delta_method(block), pair))
        estimate, se, sds = mean_effect(blocks, len(cases.x), distance, self._estimator.jackknife)
        largest = self.family.link.width
        low, high = (estimate + _z_of(level) * sds * [-1, 1]).clip(-largest, largest)
        return Effect(estimate=estimate, se=se, ci_low=low, ci_high=high)

    def _delta_method(self, cases: Cases) -> DeltaMethod:
        return cast(Adjusted, self._estimator).in_studies(cases.study).delta_method(cases.x, cases.group)

    def _estimator_in(self, study: I32 | None) -> Estimator:
        return self._estimator.in_studies(study) if isinstance(self._estimator, Adjusted) else self._estimator

    def explain(self, patients: Patients) -> list[Explanation]:
        names = self.description.spec.covariates
        if len(patients) > (most := max(MOST_EXPLAINED // max(len(names), 40), 1)):
            raise InputError(
                f"This model explains at most {most} patients at a time. Send fewer.", field="explain"
            )
        x, *_, study = self.encode(patients)
        effects_of = [partial(self.ite, study=None if study is None else study[[k]]) for k in range(len(x))]
        reference, used = self.arrays["reference"], np.unique(self._estimator.columns_read())
        used = used[used < len(names)]
        n_steps = 2 * len(reference) * (len(used) + 1)
        memory.claim(
            self._bytes_to_predict(n_steps) + min(n_steps * x.shape[1], CELLS_AT_ONCE) * memory.PER_CELL
        )
        return [explain(row, reference, names, used, own) for row, own in zip(x, effects_of, strict=True)]

    def outcomes(self, x: F32) -> F64:
        """The expected outcomes of encoded patients under control and under treatment, (2, patients)."""
        return self.outcomes_by_arm(x)[list(self.pair)]

    def outcomes_by_arm(self, x: F32, study: I32 | None = None) -> F64:
        """(arms, patients), in the order of `every_arm`. Among pooled trials, `study` is one for all or each one's."""
        cases = Cases(x, None, None if study is None else np.broadcast_to(study, len(x)))
        by_arm = joined(
            self._for_patients(cases, lambda block: self._estimator_in(block.study).outcomes(block.x))
        )
        return np.asarray(by_arm[::-1] if self.header.arms_reversed else by_arm)

    @property
    def holds_patients_out(self) -> bool:
        """Whether it has `held_out_predictors` that are good enough to adjust with."""
        is_current = isinstance(self._estimator, Adjusted) and self.header.format_version >= 3
        return is_current and not rarely_left_out(self._estimator.counts).any()

    def held_out_predictors(self, trial: Trial, n_threads: int = 1) -> F64:
        """Of its own trial's patients, (arms, n) on the link's scale, in the order of `every_arm`."""
        assert isinstance(self._estimator, Adjusted)
        group = trial.groups(self.options.n_groups, self.options.seed)
        by_arm = self._estimator.fitted.predictors_in_blocks(trial.x, group, n_threads)
        return by_arm[::-1] if self.header.arms_reversed else by_arm

    def prognosis(self, x: F32) -> F64:
        """Of encoded patients, standardised. Only a model that `holds_patients_out` has one."""
        assert isinstance(self._estimator, Adjusted)
        function = self._estimator.fitted.prognosis
        return np.concatenate(
            self._in_blocks(len(x), lambda rows: function.ensemble.mean(function.columns(x[rows])))
        )

    def ite(self, x: F32, study: I32 | None = None) -> F64:
        control, treated = self.outcomes_by_arm(x, study)[list(self.pair)]
        return np.asarray(treated - control)

    def mean_effect(self, x: F32, weight: F64) -> tuple[float, float]:
        """The weighted mean effect of encoded patients, and its jackknife standard error."""
        (mean,), (se,) = self.mean_effects(x[None], weight)
        return mean, se

    def mean_effects(self, sets: F32, weight: F64) -> tuple[F64, F64]:
        """The same for each of some sets of patients, (sets, patients, covariates)."""
        estimator, share = self._estimator, weight / weight.sum()
        at_once = max(self._block_size // len(weight), 1)
        blocks = (np.concatenate(sets[start : start + at_once]) for start in range(0, len(sets), at_once))
        by_tree = [estimator.mean_effects(x, share, self.pair) for x in blocks]
        means = np.ascontiguousarray(np.hstack(by_tree), np.float32)
        moments = estimator.jackknife.moments(means, np.ones(means.shape, np.bool_))
        scale, sign = self.header.outcome_scale, -1 if self.header.arms_reversed else 1
        return sign * scale * moments.mean, scale * np.sqrt(estimator.jackknife.variance(moments))

    def fields_for(self, cases: Cases, level: float, threshold: float) -> dict[str, Any]:
        """Those of `Predictions` that follow from encoded patients."""
        spec, z, is_reversed = self.description.spec, _z_of(level), self.header.arms_reversed
        memory.claim(self._bytes_to_predict(len(cases.x)))
        estimate, comparison = self._estimates(cases, z)
        numbers = numbers_from(estimate, self.family, is_reversed, z)
        ite, low, high = numbers["ite"], numbers["ci_low"], numbers["ci_high"]
        spread = estimate.spread.mirrored() if is_reversed else estimate.spread
        fields: dict[str, Any] = numbers | {"favours": favours(low, high, spec, threshold)}
        # `favours`, and the `best` of several arms, were released with an assumed direction. Nothing newer uses one.
        may_advise = self.description.stated_direction is not None
        fields["probability_of_benefit"] = (
            probability_of_benefit(ite, spread, spec, self.family, threshold)
            if may_advise
            else np.full(len(ite), np.nan)
        )
        common = self._common_effect(numbers, cases.study, z)
        fields |= {f"common_effect_{name}": one for name, one in common._asdict().items()}
        if cases.study is not None:
            fields["study"] = names_of(cases.study, self.description)
        if self._others:
            fields["other_outcomes"] = OtherOutcomes(
                {
                    name: Predictions.bare(one.fields_for(self.cases_for(one, cases), level, 0.0))
                    for name, one in self.others.items()
                }
            )
        if estimate.beyond:
            fields |= self._by_point(estimate.beyond.reversed() if is_reversed else estimate.beyond, cases)
        if comparison:
            return fields | choose(comparison, spec, self.family, level)._asdict()
        if may_advise:
            contenders = contenders_of_two(ite, low, high, spec)
            fields |= {"best": [ranked[0] for ranked in contenders], "contenders": contenders}
        return fields

    def _bytes_to_predict(self, n_patients: int) -> int:
        n_arms, n_points = len(self.description.arm_sizes), len(self.family.points)
        each = memory.PER_PREDICTION + n_points * memory.PER_POINT + (n_arms > 2) * n_arms * memory.PER_ARM
        in_blocks = min(n_patients, MOST_THREADS * self._block_size) * self.options.n_trees * (n_arms - 1)
        return n_patients * each + in_blocks * memory.PER_ESTIMATE

    def _by_point(self, beyond: Beyond, cases: Cases) -> dict[str, ByPoint]:
        if levels := self.description.ordered_levels:
            return {"levels": levels_from(beyond, levels, self.description.spec)}
        incidence = None
        if self._competing:
            (estimator, factors), pair = self._competing, list(self._pair_as_fitted)
            as_fitted = 1 - joined(
                self._for_patients(
                    cases,
                    lambda block: estimator.in_studies(block.study).chances_beyond(block.x, block.group),
                )
            )
            incidence = incidence_beside(beyond.chances, as_fitted[:, pair], factors[:, pair])
        return {"curve": curve_from(beyond, self.family.points, incidence)}

    def by_point(self, x: F32) -> dict[str, ByPoint]:
        """The `curve` or the `levels` of encoded patients, if the model has either."""
        fields = self.fields_for(Cases(x), 0.95, 0.0) if len(self.family.points) else {}
        return {name: one for name, one in fields.items() if isinstance(one, ByPoint)}

    def _common_effect(self, numbers: dict[str, F64], study: I32 | None, z: float) -> CommonEffect:
        if self._estimator.common_effects is None:
            return CommonEffect._make(np.full((len(CommonEffect._fields), len(numbers["ite"])), np.nan))
        on_link = self._estimator.common_effects[self._pair_as_fitted]
        if isinstance(self._estimator, Adjusted) and (pooled := self._estimator.fitted.pooled):
            on_link = pooled.of_patients(study).common_effects(on_link, self._pair_as_fitted)
        control = np.array([numbers[f"outcome_control{end}"] for end in ("", "_low", "_high")])
        return common_effect(self.family.link, on_link, control, z)

    def numbers(self, x: F32, group: I32 | None = None, level: float = 0.95) -> dict[str, F64]:
        """The numbers of a prediction for encoded patients; out of bag, given their groups."""
        z = _z_of(level)
        return numbers_from(self._estimates(Cases(x, group), z)[0], self.family, self.header.arms_reversed, z)

    def _estimates(self, cases: Cases, z: float) -> tuple[Estimate, Comparison | None]:
        blocks = self._for_patients(
            cases, lambda block: self._estimator_in(block.study).estimate(block.x, block.group, z, self.pair)
        )
        estimates, comparisons = zip(*blocks, strict=True)
        return joined(estimates), joined(comparisons) if self.description.spec.arms else None

    def _for_patients(self, cases: Cases, work: Callable[[Cases], Part]) -> list[Part]:
        return self._in_blocks(len(cases.x), lambda rows: work(cases.block(rows)))

    def _in_blocks(self, n_patients: int, work: Callable[[slice], Part]) -> list[Part]:
        if n_patients <= self._block_size:
            return [work(slice(None))]
        return in_blocks(work, n_patients, self._block_size, min(available_cores(), MOST_THREADS))


def _z_of(level: float) -> float:
    if not 0 < level < 1:
        raise InputError(f"`level` is {level}, but must lie between 0 and 1, as 0.95 does.", field="level")
    return float(-ndtri((1 - level) / 2))
