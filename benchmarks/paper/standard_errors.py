"""Section 3.3: the mean standard error against the SD across trials, for 50 patients under Model III."""

from typing import get_args

import numpy as np
from matplotlib.figure import Figure

from benchmarks.accuracy.estimators import fit_rfit
from benchmarks.accuracy.scenarios import paper_model
from benchmarks.common import in_parallel, print_table
from rfit_engine.runtime.arrays import F64
from rfit_engine.trees.jackknife import Correction

RUNS = 100
CORRECTIONS = get_args(Correction)


def answers(seed: int) -> F64:
    """The ITEs, which the variance does not change, and then each kind of standard error."""
    scenario = paper_model("III", 500)
    trial = scenario.draw(seed, test_seed=0)
    models = (fit_rfit(scenario, trial, seed, method="classic", variance=kind) for kind in CORRECTIONS)
    predictions = [model.predict(trial.x_test[:50]) for model in models]
    return np.array([predictions[0].ite, *(answer.se for answer in predictions)])


def study() -> Figure:
    ite, *errors = np.moveaxis(np.array(in_parallel(answers, [(seed,) for seed in range(RUNS)])), 1, 0)
    sd = ite.std(axis=0, ddof=1)
    figure = Figure((6, 4.5), layout="constrained")
    panel = figure.subplots()
    for kind, se, marker in zip(CORRECTIONS, errors, "o+^", strict=True):
        panel.plot(sd, se.mean(axis=0), marker, label=kind)
    panel.axline((sd.min(), sd.min()), slope=1, color="green", label="SE = SD")
    panel.set(xlabel="SD of the ITE across trials", ylabel="mean standard error")
    panel.legend()
    print_table(
        ["variance", "mean SE / SD"], zip(CORRECTIONS, (se.mean() / sd.mean() for se in errors), strict=True)
    )
    return figure
