"""A fit in three stages: prepare once, grow batches of trees anywhere and in any order, assemble."""

import importlib.metadata
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Self

import numpy as np

from rfit_engine import model_file
from rfit_engine.arrays import Arrays
from rfit_engine.encoding.covariates import level_counts
from rfit_engine.encoding.spec import Frozen, TrialDescription
from rfit_engine.encoding.trial import Trial
from rfit_engine.growing.forest import Forest
from rfit_engine.growing.grower import grow_forest
from rfit_engine.header import Header
from rfit_engine.model import Model
from rfit_engine.options import Options, ResolvedOptions
from rfit_engine.resampling import deal_groups, draw_resamples
from rfit_engine.splitting.node import Sample

CELLS_PER_BATCH = 60_000_000  # patients x covariates x trees: about a second's work
FEWEST_BATCHES = 2
ENOUGH_TREES = 1000
ENOUGH_PATIENTS = 50


@dataclass(frozen=True)
class Plan:
    """What every batch needs. It holds the patients' data."""

    header: Header
    arrays: Arrays

    def sample(self) -> Sample:
        n_levels = level_counts(self.header.covariates)
        return Sample(self.arrays["x"], n_levels, self.arrays["arm"], self.arrays["group"])

    def to_bytes(self) -> bytes:
        return model_file.dump("plan", self.header, self.arrays)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        return cls(*model_file.load("plan", Header, data))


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


def prepare(trial: Trial, options: Options) -> Plan:
    resolved = ResolvedOptions(**options.resolve(trial).model_dump(include=set(Options.model_fields)))
    header = Header(
        description=trial.description,
        options=resolved,
        covariates=trial.covariates,
        arms_reversed=trial.arms_reversed,
        outcome_centre=float(trial.y.mean()),
        outcome_scale=float(trial.y.std()),
        data_sha256=trial.digest(),
        engine_version=importlib.metadata.version("rfit"),
    )
    y = ((trial.y - header.outcome_centre) / header.outcome_scale).astype(np.float32)
    group = deal_groups(trial.arm, resolved.n_groups, resolved.seed)
    return Plan(header, {"x": trial.x, "arm": trial.arm, "group": group, "y": y})


def batch_ranges(description: TrialDescription, options: Options) -> list[tuple[int, int]]:
    """Batches of even size. Any other division of the trees gives the same model."""
    cells = description.n_patients * max(len(description.spec.covariates), 16) * options.n_trees
    n_batches = min(FEWEST_BATCHES * -(-cells // (FEWEST_BATCHES * CELLS_PER_BATCH)), options.n_trees)
    edges = [options.n_trees * i // n_batches for i in range(n_batches + 1)]
    return list(zip(edges[:-1], edges[1:], strict=True))  # noqa: RUF007


def grow(plan: Plan, start: int, stop: int) -> Batch:
    sample, options = plan.sample(), plan.header.options
    counts = draw_resamples(sample.group, sample.arm, options.seed, range(start, stop))
    forest = grow_forest(sample, plan.arrays["y"], counts, options.rules(), options.seed, start)
    return Batch(TreeRange(start=start, stop=stop), {"counts": counts, **forest.to_arrays("forest")})


def assemble(plan: Plan, batches: Sequence[Batch]) -> Model:
    batches = sorted(batches, key=lambda batch: batch.trees.start)
    edges = [0, *(batch.trees.stop for batch in batches)]
    if edges != [*(batch.trees.start for batch in batches), plan.header.options.n_trees]:
        raise ValueError("The batches do not hold each tree exactly once.")
    arrays = {name: np.concatenate([batch.arrays[name] for batch in batches]) for name in batches[0].arrays}
    warnings = _fit_warnings(plan.header, Forest.from_arrays(arrays, "forest"))
    return Model(plan.header.model_copy(update={"fit_warnings": warnings}), arrays)


def fit(
    trial: Trial, options: Options, n_jobs: int | None = None, progress: Callable[[float], None] | None = None
) -> Model:
    """All three stages in this process, on `n_jobs` threads: by default, one a core."""
    plan = prepare(trial, options)
    batches = []
    pool = ThreadPoolExecutor(n_jobs or available_cores())
    try:
        for batch in pool.map(lambda trees: grow(plan, *trees), batch_ranges(trial.description, options)):
            batches.append(batch)
            if progress:
                progress(batch.trees.stop / options.n_trees)
    finally:
        pool.shutdown(cancel_futures=True)  # so that Ctrl-C does not wait for the whole forest
    return assemble(plan, batches)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _fit_warnings(header: Header, forest: Forest) -> list[str]:
    warnings = []
    if header.options.n_trees < ENOUGH_TREES:
        warnings.append(
            f"With {header.options.n_trees} trees the standard errors are noisy, and mostly too large. "
            "More trees are needed: 2,000 is the default."
        )
    if forest.n_nodes.max() == 1:
        warnings.append(
            "Nothing could be split: there are too few patients, or no covariate varies enough. "
            "Every patient gets the average effect."
        )
    elif header.description.n_patients < ENOUGH_PATIENTS:
        warnings.append(
            f"With {header.description.n_patients} patients next to nothing could be split. "
            "Differences between patients' effects are noise."
        )
    return warnings
