"""benchtm (Sun, Sechidis, Bornkamp et al., doi:10.1002/bimj.202100337): weak effects, on real trials' covariates."""

import functools
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import ndtr

from benchmarks.accuracy.simulation import Rng, Surface
from benchmarks.families.laws import Bernoulli, Exponential, Law, NegativeBinomial, Normal
from benchmarks.families.trials import Setting
from rfit_engine.runtime.arrays import F64

N_PATIENTS, STRENGTHS = 500, (0, 1, 2)
BASE_HAZARD, HORIZON = 0.0002, 1000.0
X1, X4, X8, X11, X14, X17 = 0, 3, 7, 10, 13, 16
NO, YES = 0, 1  # the codes of the levels "N" and "Y"

# By the table's text for the modifier: a name, the prognosis without its factor, the modifier, and its covariates.
SHAPES: dict[str, tuple[str, Surface, Surface, tuple[int, ...]]] = {
    "pnorm(20*(X11-0.5))": (
        "step",
        lambda x: 0.5 * (x[X1] == YES) + x[X11],
        lambda x: ndtr(20 * (x[X11] - 0.5)),
        (X11,),
    ),
    "X14": ("line", lambda x: x[X14] - (x[X8] == NO), lambda x: x[X14], (X14,)),
    "(X14 > 0.25) & (X1 == 'N')": (
        "and",
        lambda x: (x[X1] == NO) - 0.5 * x[X17],
        lambda x: (x[X14] > 0.25) & (x[X1] == NO),
        (X14, X1),
    ),
    "(X14 > 0.3)|(X4 == 'Y')": (
        "or",
        lambda x: x[X11] - x[X14],
        lambda x: (x[X14] > 0.3) | (x[X4] == YES),
        (X14, X4),
    ),
}


def _censoring(rng: Rng, n: int) -> Any:
    return np.where(rng.random(n) < 0.05, rng.uniform(0, 1000, n), 1000 + 1000 * rng.beta(1, 1.5, n))


LAWS: dict[str, Law] = {
    "continuous": Normal(),
    "binary": Bernoulli(),
    "count": NegativeBinomial(size=4.8),
    "survival": Exponential(horizon=HORIZON, censoring=_censoring),
}


@functools.cache
def settings(folder: Path) -> list[Setting]:
    """`folder` holds the package's scen_param.rda and sysdata.rda."""
    import rdata

    with warnings.catch_warnings(action="ignore"):
        table = rdata.read_rda(folder / "scen_param.rda")["scen_param"]
        patients = rdata.read_rda(folder / "sysdata.rda")["X_large_pop"]
    columns, nominal = [], []
    for j, name in enumerate(patients):
        values = np.asarray(patients[name])
        if values.dtype.kind != "f":
            values = np.unique(values.astype(str), return_inverse=True)[1]
            nominal.append(j)
        columns.append(values)
    population = np.array(columns, np.float64)

    def covariates(rng: Rng, n: int, p: int) -> F64:
        return population[:, rng.choice(population.shape[1], n, replace=False)]

    found = []
    for row in table[table["b1_rel"].isin(STRENGTHS)].itertuples():
        name, prognosis, modifier, modifiers = SHAPES[row.pred]
        intercept = np.log(BASE_HAZARD) if row.type == "survival" else 0.0
        found.append(
            Setting(
                f"benchtm {row.type}, {name}, {row.b1_rel:g}x",
                LAWS[row.type],
                N_PATIENTS,
                len(population),
                functools.partial(_linear, intercept, float(row.prog.partition("*")[0]), prognosis),
                functools.partial(_linear, row.b0, row.b1, modifier),
                covariates,
                tuple(nominal),
                modifiers,
            )
        )
    return found


def _linear(intercept: float, slope: float, surface: Surface, x: F64) -> Any:
    return intercept + slope * surface(x)
