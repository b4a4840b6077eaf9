"""A simulated trial of any family, with both arms' true expected outcomes for new patients."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from benchmarks.accuracy.simulation import Rng, Surface, normal
from benchmarks.families.laws import Columns, Law
from rfit_engine import Model, Options, TrialSpec, fit, read_trial
from rfit_engine.data.trial import Trial
from rfit_engine.runtime.arrays import F64

N_NEW = 1000


class Drawn(NamedTuple):
    law: Law
    x: F64  # (n, p)
    arm: F64
    columns: Columns
    x_new: F64
    truth: F64  # (2, new patients) under control and under treatment
    nominal: tuple[int, ...] = ()  # the covariates that hold the codes of levels
    modifiers: tuple[int, ...] = ()  # those that truly change the effect, where a study names them

    def patients(self, x: F64) -> pl.DataFrame:
        return pl.DataFrame(x, schema=[f"x{j + 1}" for j in range(x.shape[1])], orient="row")

    def read(self, **fields: Any) -> Trial:
        covariates = self.patients(self.x)
        spec = TrialSpec(
            outcome="y",
            treatment="arm",
            covariates=covariates.columns,
            categorical=[covariates.columns[j] for j in self.nominal],
            **self.law.fields | fields,
        )
        return read_trial(covariates.with_columns(arm=self.arm, **self.columns), spec)

    def fit_rfit(self, seed: int, **options: Any) -> Model:
        return fit(self.read(), Options(seed=seed, **options), n_jobs=1)


@dataclass(frozen=True)
class Setting:
    """The linear predictor is `prognosis` + arm * `effect`."""

    name: str
    law: Law
    n: int
    p: int
    prognosis: Surface
    effect: Surface
    covariates: Callable[[Rng, int, int], F64] = normal
    nominal: tuple[int, ...] = ()
    modifiers: tuple[int, ...] = ()

    def draw(self, seed: int) -> Drawn:
        rng = np.random.default_rng([zlib.crc32(self.name.encode()), seed])
        x, new = self.covariates(rng, self.n, self.p), self.covariates(rng, N_NEW, self.p)
        arm = (rng.permutation(self.n) % 2).astype(float)
        columns = self.law.draw(rng, self.prognosis(x) + arm * self.effect(x))
        return Drawn(self.law, x.T, arm, columns, new.T, self.truth_for(new), self.nominal, self.modifiers)

    def truth_for(self, x: F64) -> F64:
        """Both arms' expected outcomes, (2, patients), for covariates that are one a row."""
        arms = np.array([[0.0], [1.0]]) * np.ones(x.shape[1])
        return np.asarray(self.law.mean(self.prognosis(x) + arms * self.effect(x)))
