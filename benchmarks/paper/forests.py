"""Section 3.2: RFIT against separate regression, on Models I to IV."""

import itertools

import numpy as np
from matplotlib.figure import Figure

from benchmarks.accuracy import estimators
from benchmarks.accuracy.scenarios import PAPER_EFFECTS, paper_model
from benchmarks.accuracy.scoring import score
from benchmarks.common import in_parallel, print_table

RUNS = 20
SETTINGS = list(itertools.product((100, 500), PAPER_EFFECTS))


def errors(n: int, model: str, seed: int) -> list[float]:
    scenario = paper_model(model, n)
    trial = scenario.draw(seed)
    fits = (estimators.classic, estimators.separate_regression)
    return [score(fit(scenario, trial, seed), trial.ite_test).mse for fit in fits]


def study() -> Figure:
    calls = [(n, model, seed) for n, model in SETTINGS for seed in range(RUNS)]
    results = np.array(in_parallel(errors, calls)).reshape(len(SETTINGS), RUNS, 2)
    figure, rows = Figure((12, 6), layout="constrained"), []
    for panel, (n, model), mse in zip(figure.subplots(2, 4).flat, SETTINGS, results, strict=True):
        panel.boxplot(mse, tick_labels=["RFIT", "separate"], showmeans=True, widths=0.5)
        panel.set(title=f"Model {model}, n = {n}", ylabel="MSE of the ITE", ylim=(0, None))
        rows.append([model, n, *mse.mean(axis=0), f"{np.mean(mse[:, 0] < mse[:, 1]):.0%}"])
    print_table(["model", "n", "MSE: `classic`", "separate regression", "trials that `classic` wins"], rows)
    return figure
