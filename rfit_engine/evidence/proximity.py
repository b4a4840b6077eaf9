"""The trial's patients who are most like a new one."""

from typing import Any

import numpy as np
from pydantic import Field

from rfit_engine.data.encoding.covariates import level_counts
from rfit_engine.data.encoding.patients import Patients, encode_patients, plain_ids
from rfit_engine.data.trial import Trial
from rfit_engine.model.choice import arm_names
from rfit_engine.runtime import memory
from rfit_engine.schema.values import Frozen
from rfit_engine.trees.growing.grower import grow_forest
from rfit_engine.trees.growing.traversal import leaves_of
from rfit_engine.trees.resampling import BOOTSTRAP, draw_resamples
from rfit_engine.trees.splitting.bins import MOST_BINS, bins_of
from rfit_engine.trees.splitting.node import Rules, Sample

N_TREES, DEPTH = 200, 10
PATIENTS_AT_ONCE = 20_000
BYTES_PER_LEAF_FOUND = 8


class SimilarPatient(Frozen):
    id: Any
    row: int
    proximity: float
    treated: bool
    outcome: float
    event: bool | None  # of a time to event
    arm: Any = Field(default=None, exclude_if=lambda arm: arm is None)  # of a model with `arms`


class Neighbours:
    """Proximity is the share of deep interaction trees in which two patients share a leaf.

    The trees are grown for the purpose, since the default method keeps too few splits to tell patients apart.
    """

    def __init__(self, trial: Trial, seed: int) -> None:
        memory.claim(len(trial.y) * N_TREES * BYTES_PER_LEAF_FOUND)
        self._trial = trial
        self._n_levels = level_counts(trial.covariates)
        group = trial.groups(min(100, trial.design.n_clusters), seed)
        arm = np.minimum(trial.arm, 1)  # with several, the control against the rest
        sample = Sample(trial.x, self._n_levels, arm, group, np.ones(len(group), np.float32))
        y = ((trial.y - trial.y.mean()) / trial.y.std()).astype(np.float32)
        counts = draw_resamples(group, arm, seed, range(N_TREES), BOOTSTRAP)
        rules = Rules(max(len(self._n_levels) // 2, 1), 20, 5, DEPTH, 10.0, False)
        self._forest = grow_forest(
            sample, y[None], counts, rules, seed, 0, bins=bins_of(trial.x, self._n_levels, fewest=MOST_BINS)
        )
        parts = (trial.x[start : start + PATIENTS_AT_ONCE] for start in range(0, len(y), PATIENTS_AT_ONCE))
        self._leaves = np.hstack(
            [leaves_of(self._forest, self._n_levels, x).astype(np.uint16) for x in parts]
        )

    @property
    def nbytes(self) -> int:
        return self._leaves.nbytes + self._trial.x.nbytes + sum(array.nbytes for array in self._forest)

    def nearest(self, patients: Patients, count: int) -> list[list[SimilarPatient]]:
        """For each patient the `count` nearest, nearest first."""
        trial, answers = self._trial, []
        outcome, event = trial.observed.value, trial.observed.event
        x = encode_patients(patients, trial.covariates, trial.description.spec).x
        for leaves in leaves_of(self._forest, self._n_levels, x).T.astype(np.uint16):
            proximity = np.zeros(len(trial.y))
            for tree, leaf in enumerate(leaves):
                proximity += self._leaves[tree] == leaf
            rows = np.argsort(-proximity, kind="stable")[:count]
            ids = [None] * len(rows) if trial.ids is None else plain_ids(trial.ids.gather(rows).to_list())
            answers.append(
                [
                    SimilarPatient(
                        id=one,
                        row=trial.rows[i],
                        proximity=proximity[i] / N_TREES,
                        treated=bool(trial.treated[i]),
                        outcome=outcome[i],
                        event=None if event is None else bool(event[i]),
                        arm=arm_names(trial.description.spec)[trial.treated[i]]
                        if trial.description.spec.arms
                        else None,
                    )
                    for one, i in zip(ids, rows, strict=True)
                ]
            )
        return answers
