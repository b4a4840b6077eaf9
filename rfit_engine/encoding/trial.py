"""A trial as the kernels can read it."""

import hashlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from rfit_engine.arrays import F32, F64, I32, I64, U8, Flags
from rfit_engine.encoding.covariates import Covariate
from rfit_engine.encoding.design import Design
from rfit_engine.encoding.spec import TrialDescription
from rfit_engine.resampling import deal_groups
from rfit_engine.survival.pseudo import FollowUp


@dataclass(frozen=True)
class Trial:
    """The patients that a fit uses."""

    description: TrialDescription
    covariates: list[Covariate]
    x: F32  # see `Sample.x`
    treated: U8  # (n,)
    y: F64  # (n,)
    rows: I64  # (n,) in the user's table, counted from 1
    ids: pl.Series | None

    # Fits see the arms in the order of their names, so that swapping them flips the sign and nothing else.
    arms_reversed: bool
    design: Design
    follow_up: FollowUp | None = None  # of a time to event, for which y holds pseudo-outcomes

    @property
    def arm(self) -> U8:
        return self.treated ^ np.uint8(self.arms_reversed)

    def design_by_arm(self) -> Design:
        """With the propensity of `arm` 1."""
        if self.description.spec.propensity is None:
            return self.design._replace(propensity=np.full(len(self.y), self.arm.mean()))
        return self.design._replace(propensity=np.abs(self.arms_reversed - self.design.propensity))

    def groups(self, n_groups: int, seed: int) -> I32:
        """Each patient's group, of that many random ones that share each arm evenly and divide no cluster."""
        cluster = self.design.cluster
        mostly_arm = np.bincount(cluster, self.arm) / np.bincount(cluster) > 0.5
        return deal_groups(mostly_arm.astype(np.uint8), n_groups, seed)[cluster]

    def subset(self, keep: Flags) -> "Trial":
        """Some of the patients, encoded as in the whole trial."""
        treated = self.treated[keep]
        sizes = {
            "n_patients": len(treated),
            "n_treated": int(treated.sum()),
            "n_control": int((treated == 0).sum()),
        }
        description = self.description.model_copy(update=sizes)
        arrays: dict[str, Any] = {
            "x": self.x[keep],
            "treated": treated,
            "y": self.y[keep],
            "rows": self.rows[keep],
        }
        return replace(
            self, description=description, ids=None, follow_up=None, design=self.design.subset(keep), **arrays
        )

    def digest(self) -> str:
        """SHA-256 of the encoded covariates, arms, outcomes and design."""
        digest = hashlib.sha256()
        spec, design = self.description.spec, self.design._asdict()
        outcomes = self.follow_up[:2] if self.follow_up else [self.y]
        for array in (
            self.x,
            self.treated,
            *outcomes,
            *(design[name] for name in design if getattr(spec, name)),
        ):
            digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()
