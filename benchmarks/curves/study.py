"""Curves and levels beside their peers: python -m benchmarks.curves.study [--rscript PATH]"""

import argparse
import time
from typing import Any

import numpy as np

from benchmarks.common import in_parallel, print_table
from benchmarks.curves import peers
from benchmarks.curves.trials import COVARIATES, HORIZON, OF_GRADES, OF_TIMES, TIMES, Simulated
from rfit_engine import Model, Options, TrialSpec, fit, read_trial
from rfit_engine.runtime.arrays import F64

FIRST_SEED = 100
ARMS = ("control", "treated")


def fit_rfit(trial: Simulated, seed: int, n_trees: int, **fields: Any) -> Model:
    if "status" in trial.table:
        fields = {"event": "status", "measure": "survival_probability", "horizon": HORIZON} | fields
        fields["competing"] = None if trial.competing is None else 2
    spec = TrialSpec(outcome="y", treatment="arm", covariates=COVARIATES, **fields)
    return fit(read_trial(trial.table, spec), Options(seed=seed, n_trees=n_trees), n_jobs=1)


def errors(estimate: F64, truth: F64) -> F64:
    """Mean squared: of the arms' chances, and of their difference."""
    return np.array([np.mean((estimate - truth) ** 2), np.mean(np.diff(estimate - truth, axis=0) ** 2)])


def of_times(number: int, seed: int, n_trees: int, has_peers: bool, rscript: str | None) -> dict[str, Any]:
    trial = OF_TIMES[number].draw(seed)
    curve = fit_rfit(trial, seed, n_trees, horizons=TIMES.tolist()).predict(trial.new).curve
    assert curve
    apart = [fit_rfit(trial, seed, n_trees, horizon=one) for one in TIMES]
    ours, effect = np.array([curve[f"outcome_{arm}"] for arm in ARMS]), trial.truth[1] - trial.truth[0]
    low, high = (np.array([curve[f"outcome_{arm}_{end}"] for arm in ARMS]) for end in ("low", "high"))
    found = {
        "ours": errors(ours, trial.truth),
        "apart": errors(np.stack([one.outcomes(one.encode(trial.new).x) for one in apart], -1), trial.truth),
        "effects covered": ((curve["ci_low"] <= effect) & (effect <= curve["ci_high"])).mean(axis=0),
        "arms covered": ((low <= trial.truth) & (trial.truth <= high)).mean(axis=(0, 1)),
    }
    if has_peers and trial.competing is None:
        found["against forests"] = [found["ours"], errors(peers.survival_forests(trial, seed), trial.truth)]
        if rscript:
            at_the_horizon = TIMES == HORIZON
            both = [curve["ite"][:, at_the_horizon].ravel(), peers.causal_survival_forest(trial, rscript)]
            found["against grf"] = np.mean((both - effect[:, at_the_horizon].T) ** 2, axis=1, keepdims=True)
    return found


def of_grades(number: int, seed: int, n_trees: int) -> list[F64]:
    trial = OF_GRADES[number].draw(seed)
    levels = fit_rfit(trial, seed, n_trees).predict(trial.new).levels
    assert levels
    ours = np.array([levels[arm] for arm in ARMS])
    return [errors(one, trial.truth) for one in (ours, peers.proportional_odds(trial))]


def report_times(arguments: argparse.Namespace) -> None:
    rows = []
    for number, setting in enumerate(OF_TIMES):
        calls = [
            (number, FIRST_SEED + k, arguments.trees, k < arguments.peer_trials, arguments.rscript)
            for k in range(arguments.trials)
        ]
        trials = in_parallel(of_times, calls)
        mean = {name: np.mean([one[name] for one in trials if name in one], axis=0) for name in trials[0]}
        pairs = [(mean["ours"], mean["apart"]), mean.get("against forests"), mean.get("against grf")]
        ratios = [
            "" if pair is None else ", ".join(f"{one:.2f}" for one in pair[0] / pair[1]) for pair in pairs
        ]
        covered = [
            f"{mean[name].mean():.0%} ({mean[name].min():.0%})"
            for name in ("effects covered", "arms covered")
        ]
        rows.append([setting.name, f"{setting.n:,}", *ratios, *covered])
    peers_named = ["MSE / separate fits", "/ two survival forests", "`ite` / grf"]
    print_table(["times", "n", *peers_named, "effects covered", "arms covered"], rows)


def report_grades(arguments: argparse.Namespace) -> None:
    seeds = range(FIRST_SEED, FIRST_SEED + arguments.trials)
    found = in_parallel(
        of_grades, [(k, seed, arguments.trees) for k in range(len(OF_GRADES)) for seed in seeds]
    )
    ours, theirs = np.reshape(found, (len(OF_GRADES), len(seeds), 2, -1)).mean(axis=1).swapaxes(0, 1)
    print_table(
        ["grades", "n", "MSE / proportional odds: arms", "effects"],
        ([one.name, f"{one.n:,}", *ratios] for one, ratios in zip(OF_GRADES, ours / theirs, strict=True)),
    )


def report_cost() -> None:
    rows = []
    for setting in (OF_TIMES[0], OF_TIMES[3]):
        trial, seconds = setting.draw(0), np.zeros((7, 2))
        for turn, place in np.ndindex(seconds.shape):
            start = time.perf_counter()
            fit_rfit(trial, turn, 500, horizons=TIMES.tolist() if place else None)
            seconds[turn, place] = time.perf_counter() - start
        one, five = np.median(seconds, axis=0)
        rows.append([f"{setting.n:,}", one, five, five / one])
    print_table(["patients", "one horizon, s", "five, s", "ratio"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=16, help="of each setting")
    parser.add_argument("--peer-trials", type=int, default=4, help="of those, for the slow peers")
    parser.add_argument("--trees", type=int, default=150)
    parser.add_argument("--rscript", help="the Rscript of an R that has grf")
    arguments = parser.parse_args()
    report_times(arguments)
    report_grades(arguments)
    report_cost()


if __name__ == "__main__":
    main()
