"""A trial as the kernels can read it."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from rfit_engine.data.cohort.design import Design
from rfit_engine.data.cohort.dropouts import Dropouts
from rfit_engine.data.cohort.subgroups import Subgrouping
from rfit_engine.data.encoding.covariates import Covariate, level_counts
from rfit_engine.outcomes.families.family import Cohort, Observed
from rfit_engine.outcomes.families.time_to_event import TimeToEvent
from rfit_engine.outcomes.pseudo_outcomes.censoring import FollowUp
from rfit_engine.runtime.arrays import F32, F64, I32, I64, U8, U64, Flags
from rfit_engine.schema.description import TrialDescription
from rfit_engine.schema.parts import OutcomeSpec
from rfit_engine.schema.trial import TrialSpec


def sizes_of(arm: U8, spec: TrialSpec) -> dict[str, Any]:
    """The fields of a description that count its patients."""
    sizes = np.bincount(arm, minlength=len(spec.every_arm)).tolist()
    by_arm = sizes if spec.arms else None
    return {
        "n_patients": len(arm),
        "n_control": sizes[0],
        "n_treated": len(arm) - sizes[0],
        "n_by_arm": by_arm,
    }


def _at_the_horizon_of(follow_up: FollowUp, description: TrialDescription) -> TrialDescription:
    spec = description.spec
    if (spec.horizon, spec.measure != "survival_probability") == (
        follow_up.horizon,
        follow_up.restricted_mean,
    ):
        return description
    measure = "restricted_mean" if follow_up.restricted_mean else "survival_probability"
    asked = {"horizon": follow_up.horizon, "measure": measure, "family": "time_to_event"}
    return description.with_outcome(spec.model_copy(update=asked))


def _able_to_hold(y: F64, description: TrialDescription) -> TrialDescription:
    """Values that are not the outcome's, as it was described, are fitted as plain numbers."""
    spec, impossible = description.spec, description.outcome_family().impossible(y)
    if not (spec.event_column or spec.exposure or (impossible and impossible.values.any())):
        return description
    plain = OutcomeSpec(outcome=spec.outcome, higher_is_better=spec.higher_is_better, family="continuous")
    return description.with_outcome(plain)


@dataclass(frozen=True, init=False)
class Trial:
    """The patients that a fit uses."""

    description: TrialDescription
    covariates: list[Covariate]
    x: F32  # see `Sample.x`
    treated: U8  # (n,) 0 for the control and 1 for the treated arm; with `arms`, a place in `every_arm`
    observed: Observed
    rows: I64  # (n,) in the user's table, counted from 1
    ids: pl.Series | None

    # Fits see the arms in the order of their names, so that swapping them flips the sign and nothing else.
    arms_reversed: bool
    design: Design
    dropouts: Dropouts | None = None
    others: tuple["Trial", ...] = ()  # one for each of the `other_outcomes`
    dealt_like: "Trial | None" = None  # of one of those: the main outcome's
    subgroupings: tuple[Subgrouping, ...] = ()  # one for each of `subgroups_by`

    def __init__(
        self,
        description: TrialDescription,
        covariates: list[Covariate],
        x: F32,
        treated: U8,
        observed: Observed | F64 | None = None,
        rows: I64 | None = None,
        ids: pl.Series | None = None,
        arms_reversed: bool = False,
        design: Design | None = None,
        dropouts: Dropouts | FollowUp | None = None,
        *,
        y: F64 | None = None,
        follow_up: FollowUp | None = None,
        others: tuple["Trial", ...] = (),
        dealt_like: "Trial | None" = None,
        subgroupings: tuple[Subgrouping, ...] = (),
    ) -> None:
        """The outcome may also be given as `y`, with the `follow_up` of a time to event.

        RFIT 0.1.0 took those two in the places of `observed` and `dropouts`, where they still may stand.
        """
        if not isinstance(observed, Observed | None):
            observed, y = None, observed
        if isinstance(dropouts, FollowUp):
            dropouts, follow_up = None, dropouts
        if follow_up:
            observed = Observed(follow_up.time, follow_up.event, competing=follow_up.competing)
            description = _at_the_horizon_of(follow_up, description)
        if observed is None and y is None:
            raise TypeError("A Trial needs its outcome, as `observed` or as `y`.")
        vars(self).update(
            description=description,
            covariates=covariates,
            x=x,
            treated=treated,
            observed=observed,
            rows=np.arange(1, len(x) + 1) if rows is None else rows,
            ids=ids,
            arms_reversed=arms_reversed,
            design=design or Design.simple(treated),
            dropouts=dropouts,
            others=others,
            dealt_like=dealt_like,
            subgroupings=subgroupings,
        )
        if y is None:
            return
        y = np.asarray(y, np.float64)
        if not follow_up and not (observed and len(observed.value) == len(y) and np.array_equal(self.y, y)):
            vars(self).update(description=_able_to_hold(y, description), observed=Observed(y), dropouts=None)
        vars(self)["y"] = y

    @cached_property
    def y(self) -> F64:
        """The family's response. With censoring or exposure that takes fitted models, so it waits until asked."""
        return self.description.outcome_family().response(self.cohort())

    @property
    def follow_up(self) -> FollowUp | None:
        """Of a time to event."""
        family = self.description.outcome_family()
        return family.follow_up(self.observed) if isinstance(family, TimeToEvent) else None

    @property
    def arm(self) -> U8:
        return self.treated ^ np.uint8(self.arms_reversed)

    def cohort(self) -> Cohort:
        return Cohort(
            self.observed,
            self.arm,
            self.x,
            level_counts(self.covariates),
            self.design.weight,
            self.design.study,
        )

    def design_by_arm(self) -> Design:
        """With the propensity of `arm` 1."""
        if self.description.spec.propensity is None:
            return self.design._replace(propensity=self.design.share_of(self.arm > 0))
        return self.design._replace(propensity=np.abs(self.arms_reversed - self.design.propensity))

    def groups(self, n_groups: int, seed: int) -> I32:
        if not (main := self.dealt_like):
            return self.design.groups(self.arm, n_groups, seed)
        _, here, there = np.intersect1d(self.rows, main.rows, return_indices=True)
        of_cluster = np.full(self.design.n_clusters, -1, np.int32)
        of_cluster[self.design.cluster[here]] = main.groups(n_groups, seed)[there]
        unmatched = of_cluster < 0
        of_cluster[unmatched] = np.arange(unmatched.sum()) % n_groups
        # The kernels count the groups by the last, so that one may not be empty.
        of_cluster[of_cluster == of_cluster.max()] = n_groups - 1
        return of_cluster[self.design.cluster]

    def alone(self) -> "Trial":
        """With this outcome and no other."""
        if not (self.others or self.dealt_like):
            return self
        description = self.description.model_copy(update={"other_descriptions": None})
        return replace(self, description=description, others=(), dealt_like=None)

    def subset(self, keep: Flags) -> "Trial":
        """Some of the patients, encoded as in the whole trial, and with this outcome alone."""
        treated, alone = self.treated[keep], self.alone()
        return replace(
            alone,
            description=alone.description.model_copy(update=sizes_of(treated, self.description.spec)),
            x=self.x[keep],
            treated=treated,
            observed=self.observed.subset(keep),
            rows=self.rows[keep],
            ids=None,
            design=self.design.subset(keep, treated),
            subgroupings=tuple(one.subset(keep) for one in self.subgroupings),
            dropouts=None,
        )

    def against_control(self, arm: int) -> "Trial":
        """Of a trial with several arms, the two-arm trial of this one and the control."""
        pair, spec = self.subset(np.isin(self.treated, (0, arm))), self.description.spec
        treated = (pair.treated == arm).astype(np.uint8)
        spec = spec.model_copy(update={"arms": None, "treated": spec.every_arm[arm]})
        return replace(
            pair,
            description=pair.description.model_copy(update={"spec": spec, **sizes_of(treated, spec)}),
            treated=treated,
            design=pair.design._replace(propensity=pair.design.share_of(treated > 0)),
        )

    def row_keys(self, with_outcome: bool = True) -> U64:
        """A hash of each patient's covariates and outcome, which no library upgrade can change."""
        keys = np.zeros(len(self.x), np.uint64)
        outcome = [self.observed.value.clip(-1e38, 1e38).astype(np.float32)] * with_outcome
        for column in (*self.x.T[: len(self.covariates)], *outcome):
            bits = (np.nan_to_num(column, nan=-np.inf) + np.float32(0)).view(np.uint32)
            keys = (keys ^ (keys >> np.uint64(29)) ^ bits) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(1)
        return np.asarray(keys ^ (keys >> np.uint64(32)))

    def fingerprints(self) -> list[str]:
        """One for each arm, which is the same in any order of the rows."""
        keys = self.row_keys()
        return [
            hashlib.sha256(np.sort(keys[self.treated == arm]).data).hexdigest()
            for arm in np.unique(self.treated)
        ]

    def digest(self) -> str:
        """SHA-256 of the encoded covariates, arms, outcomes and design."""
        outcomes = [array for array in self.observed if array is not None]
        spec = self.description.spec  # a design has the columns that it lacks too, filled in
        design = [array for name, array in self.design.to_arrays().items() if getattr(spec, name, True)]
        digest = hashlib.sha256()
        for array in (self.x, self.treated, *outcomes, *design):
            digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()
