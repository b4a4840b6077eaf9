"""A fit in three stages: prepare once, grow batches of trees anywhere and in any order, assemble."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from rfit_engine.data.encoding.covariates import level_counts
from rfit_engine.data.encoding.profile import profiles_of
from rfit_engine.data.encoding.relations import combinations_of
from rfit_engine.data.trial import Trial
from rfit_engine.fitting.compiling import compile_in_parallel
from rfit_engine.methods.adjusted.fit.stages import AdjustedStages
from rfit_engine.methods.adjusted.prediction.estimator import Adjusted
from rfit_engine.methods.classic import Classic
from rfit_engine.methods.protocol import Effort, Stages, Training
from rfit_engine.model.competing import PATIENTS_MATCHED, factors_for
from rfit_engine.model.estimators import correlations_of, estimator_of
from rfit_engine.model.explanation import reference_patients
from rfit_engine.model.model import Model
from rfit_engine.runtime.arrays import Arrays, join, prefixed, section
from rfit_engine.runtime.cores import available_cores, thread_pool
from rfit_engine.runtime.installation import VERSION
from rfit_engine.schema.description import TrialDescription
from rfit_engine.schema.options import Options, ResolvedOptions
from rfit_engine.schema.values import Frozen
from rfit_engine.storage import model_file
from rfit_engine.storage.header import Header
from rfit_engine.trees.resampling import shuffled
from rfit_engine.trees.splitting.node import Sample

METHODS: dict[str, type[Stages]] = {"adjusted": AdjustedStages, "classic": Classic}
ONE_THREAD = Effort()
CELLS_PER_BATCH = 100_000_000  # patients x covariates x trees: under a second's work


@dataclass(frozen=True)
class Plan:
    """What every batch needs. It holds the patients' data."""

    header: Header
    arrays: Arrays

    def to_bytes(self) -> bytes:
        return model_file.dump("plan", self.header, self.arrays)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        return cls(*model_file.load("plan", Header, data))

    @property
    def others(self) -> list["Plan"]:
        """Of the `other_outcomes`."""
        headers = enumerate(self.header.others or ())
        return [Plan(header, section(f"other{k}", self.arrays)) for k, header in headers]


class TreeRange(Frozen):
    start: int
    stop: int


@dataclass(frozen=True)
class Batch:
    """Some of a model's trees. Joining the arrays of all batches, in order, gives those of the model."""

    trees: TreeRange
    arrays: Arrays

    def to_bytes(self) -> bytes:
        return model_file.dump("batch", self.trees, self.arrays)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        return cls(*model_file.load("batch", TreeRange, data))


def resolved(options: Options, trial: Trial) -> ResolvedOptions:
    return ResolvedOptions(**options.resolve(trial).model_dump(include=set(Options.model_fields)))


def prepare(trial: Trial, options: Options, effort: Effort = ONE_THREAD) -> Plan:
    options = resolved(options, trial)
    if options.method == "adjusted":
        compile_in_parallel()
    plan, *others = (_plan(one, options, effort) for one in (trial, *trial.others))
    as_fitted = {"other_descriptions": [other.header.description for other in others] or None}
    of_the_whole = {
        "description": plan.header.description.model_copy(update=as_fitted),
        "others": [other.header for other in others] or None,
        "combinations": None if effort.is_brief else combinations_of(trial.covariates, trial.x),
    }
    arrays = plan.arrays | _as_others(other.arrays for other in others)
    return Plan(plan.header.model_copy(update=of_the_whole), arrays)


def _as_others(each: Iterable[Arrays]) -> Arrays:
    return {name: one for k, arrays in enumerate(each) for name, one in prefixed(f"other{k}", arrays).items()}


def _plan(trial: Trial, options: ResolvedOptions, effort: Effort) -> Plan:
    """Of one outcome."""
    header = Header(
        description=trial.description.model_copy(update={"format_version": model_file.FORMAT_VERSION}),
        options=options,
        covariates=trial.covariates,
        arms_reversed=trial.arms_reversed,
        outcome_centre=float(trial.y.mean()),
        outcome_scale=float(trial.y.std()),
        data_sha256=trial.digest(),
        engine_version=VERSION,
        profiles=profiles_of(trial.covariates, trial.x),
        fingerprints=trial.fingerprints(),
    )
    patients: Arrays = {
        "x": trial.x,
        "arm": trial.arm,
        "group": trial.groups(options.n_groups, options.seed),
    }
    family = trial.description.outcome_family()
    training = Training(trial.cohort(), trial.design_by_arm(), family, trial.y)
    sample = _sample(header, patients)
    arrays = patients | METHODS[options.method].prepare(sample, training, header, effort)
    if trial.observed.competing is not None and options.method == "adjusted" and not effort.is_brief:
        arrays |= prefixed("competing", _fit_competing_events(sample, training, header, effort))
    return Plan(header, arrays)


def _fit_competing_events(sample: Sample, training: Training, header: Header, effort: Effort) -> Arrays:
    """All three stages at once, since the forest is small."""
    header = header.of_the_competing_events()
    family, options = header.description.outcome_family(), header.options
    cohort = training.cohort._replace(observed=training.cohort.observed.of_the_competing_events())
    plan = AdjustedStages.prepare(
        sample, Training(cohort, training.design, family, family.response(cohort)), header, effort
    )
    forests = AdjustedStages.grow(sample, plan, options, range(options.n_trees))
    return AdjustedStages.finish(sample, plan, header, forests, effort)


def _sample(header: Header, arrays: Arrays) -> Sample:
    even = np.ones(len(arrays["arm"]), np.float32)
    return Sample(arrays["x"], level_counts(header.covariates), arrays["arm"], arrays["group"], even)


def batch_ranges(description: TrialDescription, options: Options, cores: int = 2) -> list[tuple[int, int]]:
    """Even batches, as many for each of the `cores`. Any other division gives the same model."""
    cells = description.n_patients * max(len(description.spec.covariates), 16) * options.n_trees
    cells *= max(len(description.arm_sizes) // 2, 1) * (1 + len(description.others_by_name))
    n_batches = min(cores * -(-cells // (cores * CELLS_PER_BATCH)), options.n_trees)
    edges = [options.n_trees * i // n_batches for i in range(n_batches + 1)]
    return list(zip(edges[:-1], edges[1:], strict=True))  # noqa: RUF007


def grow(plan: Plan, start: int, stop: int) -> Batch:
    sample, options = _sample(plan.header, plan.arrays), plan.header.options
    arrays = METHODS[options.method].grow(sample, plan.arrays, options, range(start, stop))
    arrays |= _as_others(grow(other, start, stop).arrays for other in plan.others)
    return Batch(TreeRange(start=start, stop=stop), arrays)


def assemble(plan: Plan, batches: Sequence[Batch], effort: Effort = ONE_THREAD) -> Model:
    batches = sorted(batches, key=lambda batch: batch.trees.start)
    edges = [0, *(batch.trees.stop for batch in batches)]
    if edges != [*(batch.trees.start for batch in batches), plan.header.options.n_trees]:
        raise ValueError("The batches do not hold each tree exactly once.")
    forests = join(batch.arrays for batch in batches)
    arrays = _finished(
        plan, {name: one for name, one in forests.items() if not name.startswith("other")}, effort
    )
    if others := [_finished(one, section(f"other{k}", forests), effort) for k, one in enumerate(plan.others)]:
        headers = [plan.header, *(one.header for one in plan.others)]
        estimators = [estimator_of(*one) for one in zip(headers, [arrays, *others], strict=True)]
        arrays |= _as_others(others) | {"correlations": correlations_of(estimators, plan.arrays["x"])}
    return Model(plan.header, arrays)


def _finished(plan: Plan, forests: Arrays, effort: Effort) -> Arrays:
    """A model's arrays, of one outcome."""
    header, sample = plan.header, _sample(plan.header, plan.arrays)
    arrays = METHODS[header.options.method].finish(sample, plan.arrays, header, forests, effort)
    if competing := section("competing", plan.arrays):
        estimators = Adjusted(arrays, header), Adjusted(competing, header.of_the_competing_events())
        rows = shuffled(len(sample.arm), 0)[:PATIENTS_MATCHED]
        study = plan.arrays["design.study"][rows] if header.description.studies else None
        escaping, free_of_others = (
            one.in_studies(study).chances_beyond(sample.x[rows], None) for one in estimators
        )
        factors = factors_for(escaping, 1 - free_of_others, plan.arrays["design.weight"][rows])
        arrays |= prefixed("competing", competing) | {"competing_factors": factors}
    return arrays | {"reference": reference_patients(sample.x, len(header.covariates))}


def fit(
    trial: Trial, options: Options, n_jobs: int | None = None, progress: Callable[[float], None] | None = None
) -> Model:
    """All three stages in this process, on `n_jobs` threads: by default, one a core."""
    cores = n_jobs or available_cores()
    plan, batches = prepare(trial, options, Effort(cores)), []
    with thread_pool(cores) as pool:
        for batch in pool.map(
            lambda trees: grow(plan, *trees), batch_ranges(trial.description, options, cores)
        ):
            batches.append(batch)
            if progress:
                progress(batch.trees.stop / options.n_trees)
    return assemble(plan, batches, Effort(cores))


def fit_for_outcomes(trial: Trial, options: Options) -> Model:
    """A model whose expected outcomes are all that will be used, on one thread."""
    brief = Effort(is_brief=True)
    plan = prepare(trial, options, brief)
    return assemble(plan, [grow(plan, 0, options.n_trees)], brief)
