"""Section 4: in-sample ITEs of the acupuncture trial (Vickers et al. 2004), with error bars."""

from pathlib import Path

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from benchmarks.common import print_table
from rfit_engine import RFIT


def study(path: Path) -> Figure:
    trial = pl.read_csv(path, infer_schema_length=None).drop_nulls("delta5")
    answer = RFIT(method="classic", seed=1, id_column="id").fit(trial, "group", "delta5").predict(trial)
    control, treated = (trial.filter(group=arm)["delta5"].to_numpy().mean() for arm in (0, 1))
    order = np.argsort(answer.ite)
    figure = Figure((10, 4), layout="constrained")
    panel = figure.subplots()
    panel.errorbar(range(len(order)), answer.ite[order], answer.se[order], fmt=".", ecolor="lightsteelblue")
    panel.axhline(treated - control, color="gray", label="unadjusted average effect")
    panel.set(xlabel="patients, by estimated effect", ylabel="ITE ± SE: fall in headache score")
    panel.legend()
    lowest = ", ".join(f"{answer.id[i]} ({answer.ite[i]:.1f})" for i in order[:2])
    print_table(
        ["mean ITE", "unadjusted effect", "lowest patients"], [[answer.ite.mean(), treated - control, lowest]]
    )
    return figure
