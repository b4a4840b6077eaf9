"""Section 3.1: SSS against greedy search, on y = 0.5 (1 + T + D + T D) + N(0, 1) with D = I(x >= 0.5)."""

import time

import numpy as np
from matplotlib.figure import Figure

from benchmarks.common import print_table
from rfit_engine.runtime.kernels.lanes import WIDTH
from rfit_engine.trees.growing.forest import LEAF, Forest
from rfit_engine.trees.growing.grower import grow_forest
from rfit_engine.trees.splitting.node import Rules, Sample

RUNS = 2000
STEEPNESS = (1, 2, 5, 10, 20, 50, 100)
TIMED_SIZES = (50, 100, 500, 2000, 10_000)


def split(n: int, seed: int, a: float | None, repeats: int = 1) -> Forest:
    """Trees of one split on all n patients: by SSS of steepness a, or else greedily."""
    rng = np.random.default_rng(seed)
    x, arm = np.zeros((n, WIDTH), np.float32), rng.integers(0, 2, n).astype(np.uint8)
    x[:, 0] = rng.random(n)
    y = 0.5 * (1 + arm) * (1 + (x[:, 0] >= 0.5)) + rng.normal(size=n)
    sample = Sample(x, np.zeros(1, np.int32), arm, np.zeros(n, np.int32), np.ones(n, np.float32))
    rules = Rules(mtry=1, min_split=20, min_arm=5, max_depth=1, sigmoid_scale=float(a or 1), greedy=a is None)
    return grow_forest(sample, y.astype(np.float32)[None], np.ones((repeats, 1), np.uint8), rules, 0, 0)


def cut_error(n: int, a: float | None) -> float:
    trees = (split(n, seed, a) for seed in range(RUNS))
    return float(np.mean([(tree.cut[0] - 0.5) ** 2 for tree in trees if tree.covariate[0] != LEAF]))


def microseconds(n: int, a: float | None) -> float:
    repeats, started = 200_000 // n, time.perf_counter()
    for seed in range(5):
        split(n, seed, a, repeats)
    return (time.perf_counter() - started) / (5 * repeats) * 1e6


def study() -> Figure:
    figure = Figure((12, 3.6), layout="constrained")
    *panels, timing = figure.subplots(1, 3)
    rows = []
    for panel, n in zip(panels, (50, 500), strict=True):
        errors, greedy = {a: cut_error(n, a) for a in STEEPNESS}, cut_error(n, None)
        panel.semilogx(list(errors), list(errors.values()), "o-", label="SSS")
        panel.axhline(greedy, color="darkorange", label="greedy")
        panel.set(title=f"Error of the cut, n = {n}", xlabel="steepness a", ylabel="MSE", ylim=(0, None))
        rows.append([n, f"{errors[10]:.4f}", f"{greedy:.4f}"])
    print_table(["n", "MSE of the cut: SSS, a = 10", "greedy"], rows)

    times = {name: [microseconds(n, a) for n in TIMED_SIZES] for name, a in (("SSS", 10), ("greedy", None))}
    for name, values in times.items():
        timing.loglog(TIMED_SIZES, values, "o-", label=name)
    timing.set(title="Time to split one node", xlabel="n", ylabel="microseconds")
    timing.legend()
    print_table(["n", "microseconds: SSS", "greedy"], zip(TIMED_SIZES, *times.values(), strict=True))
    return figure
