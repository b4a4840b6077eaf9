"""Does the average effect's interval hold the truth under competing risks, and under informative drop-out?

python -m benchmarks.missing [--trials 300]
"""

import argparse
import warnings
from typing import Any

import numpy as np
from scipy.special import expit

from benchmarks.common import in_parallel, print_table
from rfit_engine import TrialSpec, read_trial
from rfit_engine.estimator.frames import as_frame
from rfit_engine.evidence.arms import arm_summaries
from rfit_engine.evidence.dropout import dropout
from rfit_engine.evidence.inference.scores import scores_of
from rfit_engine.runtime.arrays import F64, I64
from rfit_engine.schema.effect import Effect

N, HORIZON, POPULATION = 600, 1.0, 2_000_000
COVARIATES = ["x1", "x2", "x3", "x4"]


def hazards(x: F64, arm: I64 | int) -> tuple[F64, F64]:
    """Of the event, which the drug lowers a little, and of the competing one, which it raises."""
    return 0.6 * np.exp(0.6 * x[0] - 0.2 * arm), 0.4 * np.exp(0.5 * x[0] + 0.4 * x[1] + 1.2 * arm)


def free_of_the_event(x: F64, arm: int, measure: str) -> F64:
    own, other = hazards(x, arm)
    share, ended = own / (own + other), -np.expm1(-(own + other) * HORIZON)
    if measure == "survival_probability":
        return np.asarray(1 - share * ended)
    return np.asarray(HORIZON - share * (HORIZON - ended / (own + other)))


def expected(x: F64, arm: I64 | int, family: str) -> F64:
    predictor = 0.5 * x[0] + 0.5 * x[1] + arm * (0.4 + 0.9 * x[0])
    return np.asarray(expit(predictor) if family == "binary" else predictor)


def evidence(x: F64, columns: dict[str, Any], seed: int, **fields: Any) -> tuple[Effect, Effect]:
    """The average effect among those with an outcome, and among all."""
    frame = as_frame(dict(zip(COVARIATES, x, strict=True)) | columns)
    trial = read_trial(frame, TrialSpec(outcome="y", treatment="arm", covariates=COVARIATES, **fields))
    scores = scores_of(trial, seed, 1)
    arms = arm_summaries(trial, scores.expected, [1.0])
    return arms[1].average_effect, dropout(trial, scores, arms).average_effect


def one_trial(setting: str, seed: int, also_ignoring: bool) -> tuple[Effect, Effect | None]:
    """The effect when the trouble is allowed for, and when it is ignored."""
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    x, arm = rng.normal(size=(len(COVARIATES), N)), rng.integers(0, 2, N)
    if setting in ("continuous", "binary"):
        mean = expected(x, arm, setting)
        y = rng.binomial(1, mean) if setting == "binary" else rng.normal(mean)
        stays = rng.random(N) < expit(1 + np.where(arm, 1.1, 0.7) * x[0] + 0.3 * x[2] - 0.4 * arm)
        among_observed, among_all = evidence(x, {"arm": arm, "y": np.where(stays, y, np.nan)}, seed)
        return among_all, among_observed
    times = rng.exponential(1 / np.array([0.4 * np.exp(0.4 * x[0]), *hazards(x, arm)]))
    columns = {"arm": arm, "y": times.min(axis=0), "status": times.argmin(axis=0)}
    fields = {"event": "status", "positive": 1, "horizon": HORIZON, "measure": setting}
    ignored = evidence(x, columns, seed, negative=[0, 2], **fields)[0] if also_ignoring else None
    return evidence(x, columns, seed, competing=2, **fields)[0], ignored


def main(n_trials: int) -> None:
    x = np.random.default_rng(0).normal(size=(2, POPULATION))
    settings = {
        "competing risks: incidence": "survival_probability",
        "competing risks: time lost": "restricted_mean",
        "drop-out: a continuous outcome": "continuous",
        "drop-out: a risk": "binary",
    }
    rows = []
    for name, setting in settings.items():
        mean_of = expected if name.startswith("drop") else free_of_the_event
        truth = float(np.mean(mean_of(x, 1, setting) - mean_of(x, 0, setting)))
        results = in_parallel(one_trial, [(setting, seed, seed < n_trials / 5) for seed in range(n_trials)])
        row = [name, f"{truth:.3f}"]
        for column in zip(*results, strict=True):
            effects = [effect for effect in column if effect]
            covered = np.mean([effect.ci_low <= truth <= effect.ci_high for effect in effects])
            row += [f"{np.mean([effect.estimate for effect in effects]):.3f}", f"{covered:.1%}"]
        rows.append(row)
    print_table(
        ["setting", "true effect", "mean estimate", "covered", "ignored: mean estimate", "covered"], rows
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=300)
    main(parser.parse_args().trials)
