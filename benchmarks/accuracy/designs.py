"""Time to event, clusters, varying allocation and weights: python -m benchmarks.accuracy.designs"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from benchmarks.accuracy.estimators import Estimate
from benchmarks.accuracy.scoring import score
from benchmarks.accuracy.simulation import Rng
from benchmarks.common import in_parallel, print_table
from rfit_engine import Options, TrialSpec, fit, read_trial
from rfit_engine.evidence.inference.scores import scores_of
from rfit_engine.methods.arm_means import adjusted_means, difference
from rfit_engine.runtime.arrays import F64

COVARIATES = ["x1", "x2", "x3", "x4"]
HORIZON = 1.5
TRIALS, IGNORING_TRIALS, FOREST_TRIALS = 200, 30, 10
N_TREES = 300  # fewer than the default, which widens `se` a little


class Design(NamedTuple):
    draw: Callable[[Rng], dict[str, Any]]  # the columns, with "x" for the covariates
    effect: Callable[[F64], Any]  # of the covariates, one a row
    fields: dict[str, Any]


def rate(x: F64, arm: Any) -> Any:
    return 0.8 * np.exp(2 * (x[0] - 0.5) - arm * (0.1 + 0.9 * (x[1] > 0.5)))


def restricted_mean_gain(x: F64) -> Any:
    control, treated = ((1 - np.exp(-rate(x, arm) * HORIZON)) / rate(x, arm) for arm in (0, 1))
    return treated - control


def censored(rng: Rng) -> dict[str, Any]:
    """About 30% are censored before the horizon: more often if treated, and if at high risk."""
    x, arm = rng.random((4, 600)), rng.integers(0, 2, 600)
    event, censoring = (
        rng.exponential(1 / rate(x, arm)),
        rng.exponential(1 / (0.25 * np.exp(0.9 * arm + 1.5 * (x[0] - 0.5)))),
    )
    end = np.minimum(censoring, HORIZON)
    return {"x": x, "arm": arm, "y": np.minimum(event, end), "event": event <= end}


def slope(x: F64) -> Any:
    return 2 * x[1]


def clustered(rng: Rng) -> dict[str, Any]:
    """40 clinics of 15 are randomized; they account for a quarter of the noise."""
    x, clinic = rng.random((4, 600)), np.arange(600) // 15
    arm, noise = (
        (rng.permutation(40) % 2)[clinic],
        0.5 * rng.normal(size=40)[clinic] + 0.87 * rng.normal(size=600),
    )
    return {"x": x, "arm": arm, "y": x[0] + arm * slope(x) + noise, "clinic": clinic}


def stratified(rng: Rng) -> dict[str, Any]:
    """Allocation is 1:3 in one stratum and 3:1 in a sicker one, which is no covariate."""
    x, stratum = rng.random((4, 600)), rng.integers(0, 2, 600)
    chance = 0.25 + 0.5 * stratum
    arm = rng.random(600) < chance
    return {"x": x, "arm": arm, "y": x[0] - stratum + arm * slope(x) + rng.normal(size=600), "chance": chance}


def oversampled(rng: Rng) -> dict[str, Any]:
    """Half of the sample, but a fifth of the population, belong to an unrecorded group that gains more."""
    x, arm, rare = rng.random((4, 600)), rng.integers(0, 2, 600), rng.integers(0, 2, 600)
    y = x[0] + arm * (slope(x) + 1.5 * (rare - 0.2)) + rng.normal(size=600)
    return {"x": x, "arm": arm, "y": y, "w": 4 - 3 * rare}


DESIGNS = {
    "time to event": Design(censored, restricted_mean_gain, {"event": "event", "horizon": HORIZON}),
    "clusters": Design(clustered, slope, {"cluster": "clinic"}),
    "varying allocation": Design(stratified, slope, {"propensity": "chance"}),
    "sampling weights": Design(oversampled, slope, {"weight": "w"}),
}


def table_of(name: str, seed: int) -> pl.DataFrame:
    columns = DESIGNS[name].draw(np.random.default_rng([list(DESIGNS).index(name), seed]))
    return pl.DataFrame(columns.pop("x").T, schema=COVARIATES).with_columns(**columns)


def new_patients(n: int) -> F64:
    return np.random.default_rng(0).random((4, n))


def analyse(name: str, seed: int, honoured: bool) -> list[float]:
    """Whether the average effect's interval holds, the share of ITE intervals that do, and their MSE."""
    design, x = DESIGNS[name], new_patients(200)
    spec = TrialSpec(
        outcome="y", treatment="arm", covariates=COVARIATES, **(design.fields if honoured else {})
    )
    trial = read_trial(table_of(name, seed), spec)
    model = fit(trial, Options(n_trees=N_TREES, seed=seed), n_jobs=1)
    answer = model.predict(pl.DataFrame(x.T, schema=COVARIATES))
    mse, coverage, *_ = score(Estimate(answer.ite, answer.ci_low, answer.ci_high), design.effect(x))
    control, treated = adjusted_means(trial, scores_of(trial, seed, 1, model).expected)
    average = difference(treated, control)
    return [average.ci_low <= design.effect(new_patients(200_000)).mean() <= average.ci_high, coverage, mse]


def survival_forests(seed: int) -> float:
    """The MSE of one random survival forest an arm."""
    from sksurv.ensemble import RandomSurvivalForest
    from sksurv.util import Surv

    table, x, means = table_of("time to event", seed), new_patients(200), []
    for arm in (table.filter(arm=0), table.filter(arm=1)):
        forest = RandomSurvivalForest(n_estimators=300, min_samples_leaf=15, random_state=seed)
        forest.fit(
            arm.select(COVARIATES).to_numpy(), Surv.from_arrays(arm["event"].to_numpy(), arm["y"].to_numpy())
        )
        curves = np.pad(
            forest.predict_survival_function(x.T, return_array=True), ((0, 0), (1, 0)), constant_values=1
        )
        means.append(curves @ np.diff([0, *forest.unique_times_, HORIZON]))
    return score(Estimate(means[1] - means[0]), restricted_mean_gain(x)).mse


def main() -> None:
    runs = [*((seed, True) for seed in range(TRIALS)), *((seed, False) for seed in range(IGNORING_TRIALS))]
    results = np.array(in_parallel(analyse, [(name, *run) for name in DESIGNS for run in runs]))
    rows, errors = [], {}
    for name, result in zip(DESIGNS, results.reshape(len(DESIGNS), len(runs), -1), strict=True):
        rows.append(
            [
                name,
                *(f"{share:.1%}" for part in np.split(result, [TRIALS]) for share in part.mean(axis=0)[:2]),
            ]
        )
        errors[name] = result[:FOREST_TRIALS, 2].mean()
    print_table(["design", "average effect covered", "ITEs covered", "design ignored: average", "ITEs"], rows)
    forests = np.mean(in_parallel(survival_forests, [(seed,) for seed in range(FOREST_TRIALS)]))
    share = table_of("time to event", 0).select((~pl.col("event") & (pl.col("y") < HORIZON)).mean()).item()
    print_table(
        ["censored", "MSE: RFIT", "two survival forests"],
        [[f"{share:.0%}", f"{errors['time to event']:.4f}", f"{forests:.4f}"]],
    )


if __name__ == "__main__":
    main()
