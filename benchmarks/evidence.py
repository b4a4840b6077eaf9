"""Size and power of the heterogeneity test, beside its rivals: python -m benchmarks.evidence [--data FOLDER]"""

import argparse
import dataclasses
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import expit
from scipy.stats import rankdata

from benchmarks.accuracy.scenarios import REPORTED
from benchmarks.accuracy.simulation import Scenario, Simulated
from benchmarks.common import in_parallel, print_table
from benchmarks.families.settings import SETTINGS
from benchmarks.rivals import benchtm
from rfit_engine import Options, TrialSpec, read_trial
from rfit_engine.data.trial import Trial
from rfit_engine.estimator.frames import as_frame
from rfit_engine.evidence.heterogeneity.constancy import forest_p_value, p_values
from rfit_engine.evidence.heterogeneity.subgroups import subgroups
from rfit_engine.evidence.inference.crossfit import cross_fit
from rfit_engine.evidence.inference.scores import scores_of
from rfit_engine.runtime.arrays import F64, I64
from rfit_engine.schema.options import ResolvedOptions
from rfit_engine.schema.summary import SIGNIFICANCE

NAMED = {scenario.name: scenario for scenario in REPORTED}
# Each with its effect replaced by a constant, in 400 patients.
NULLS = ("paper's Model I", "varying heavy noise", "nominal", "2:1 allocation", "skewed and discrete")
CONSTANT_RATIOS = [
    next(setting for setting in SETTINGS if setting.name == f"{kind}; strong")
    for kind in ("binary, common", "count, common", "cost, for all", "restricted mean, common")
]
ALTERNATIVES = {
    "a weak slope": NAMED["weak effect"],
    "a pure interaction": dataclasses.replace(
        NAMED["interaction"], n=500, effect=lambda x: 0.4 * x[0] * x[3]
    ),
}
# The risk in each arm, from a standard normal prognosis. Many patients have next to none.
RARE_EVENTS: dict[str, Callable[[F64, I64], F64]] = {
    "difference": lambda x, arm: 0.052 + 0.7 * expit(-3 + 2 * x) - 0.05 * arm,
    "ratio": lambda x, arm: expit(-3 + 1.2 * x - 0.7 * arm),
}
RARE_PATIENTS, RARE_TRIALS = 15_000, 100
NULL_TRIALS, RATIO_TRIALS, ALTERNATIVE_TRIALS, BENCHTM_TRIALS = 80, 30, 30, 8  # of each scenario
FIRST_SEED, N_PERMUTATIONS = 300, 999


class Rejections(NamedTuple):
    test: bool
    on_the_ratio: bool
    forest_alone: bool  # the test's held-out part, given the whole level
    rank_correlation: bool
    subgroup_tree: bool


def rejections(trial: Trial, seed: int) -> Rejections:
    fit = cross_fit(trial, ResolvedOptions(**Options(seed=seed).resolve(trial).model_dump()), n_jobs=1)
    scores = scores_of(trial, seed, n_jobs=1)
    absolute, relative, scanned = p_values(trial, scores, fit, seed)
    tree = subgroups(trial, scores, scanned if absolute < SIGNIFICANCE else None, seed)
    x = trial.x[:, : len(trial.covariates)].astype(np.float64)
    return Rejections(
        test=absolute < SIGNIFICANCE,
        on_the_ratio=relative is not None and relative < SIGNIFICANCE,
        forest_alone=forest_p_value(trial, fit, scores.effect) < SIGNIFICANCE,
        rank_correlation=largest_rank_correlation(x, scores.effect, seed) < SIGNIFICANCE,
        subgroup_tree=len(tree.leaves) > 1,
    )


def largest_rank_correlation(x: F64, scores: F64, seed: int) -> float:
    """The p-value of a permutation test, on our own doubly robust scores."""
    covariates, ranks = rankdata(np.nan_to_num(x), axis=0), rankdata(scores)
    covariates = (covariates - covariates.mean(axis=0)) / np.maximum(covariates.std(axis=0), 1e-9)
    permuted = np.random.default_rng(seed).permuted(np.tile(ranks, (N_PERMUTATIONS, 1)), axis=1)
    largest = np.abs(np.vstack([ranks, permuted]) @ covariates).max(axis=1)
    return float(np.mean(largest >= largest[0]))


def dr_tester(data: Simulated, seed: int) -> bool:
    """EconML's one-sided test of the slope: a causal forest on one half, tested on the other."""
    from econml.dml import CausalForestDML
    from econml.validate import DRTester
    from sklearn.dummy import DummyClassifier
    from sklearn.linear_model import LassoCV

    train, test = (
        tuple(array[half::2] for array in (data.x, data.arm.astype(int), data.y)) for half in (0, 1)
    )
    with warnings.catch_warnings(action="ignore"):
        forest = CausalForestDML(
            model_y=LassoCV(),
            model_t=DummyClassifier(),
            discrete_treatment=True,
            n_estimators=200,
            n_jobs=1,
            random_state=seed,
        )
        forest.fit(train[2], train[1], X=train[0])
        tester = DRTester(model_regression=LassoCV(), model_propensity=DummyClassifier(), cate=forest)
        tester.fit_nuisance(*test, *train)
        slope = tester.evaluate_blp(test[0], train[0])
    return bool(slope.params[0] / slope.errs[0] > 1.645)


def trial_of(scenario: Scenario, data: Simulated) -> Trial:
    frame = as_frame(data.x)
    nominal = frame.columns[: len(scenario.levels)]
    spec = TrialSpec(outcome="y", treatment="arm", covariates=frame.columns, categorical=nominal)
    return read_trial(frame.with_columns(arm=data.arm, y=data.y), spec)


def under_a_constant_difference(name: str, seed: int) -> Rejections:
    scenario = dataclasses.replace(NAMED[name], n=400, effect=lambda x: 1.0)
    return rejections(trial_of(scenario, scenario.draw(seed)), seed)


def under_a_constant_ratio(number: int, seed: int) -> Rejections:
    return rejections(CONSTANT_RATIOS[number].draw(seed).read(), seed)


def with_rare_events(constant: str, seed: int) -> Rejections:
    rng = np.random.default_rng(seed)
    x, arm = rng.normal(size=(2, RARE_PATIENTS)), rng.permutation(RARE_PATIENTS) % 2
    y = rng.random(RARE_PATIENTS) < RARE_EVENTS[constant](x[0], arm)
    frame = as_frame(x.T).with_columns(arm=arm, y=y)
    return rejections(
        read_trial(frame, TrialSpec(outcome="y", treatment="arm", covariates=["x1", "x2"])), seed
    )


def under_an_alternative(name: str, seed: int) -> tuple[bool, ...]:
    data = ALTERNATIVES[name].draw(seed)
    found = rejections(trial_of(ALTERNATIVES[name], data), seed)
    return found.test, found.rank_correlation, found.forest_alone, dr_tester(data, seed)


def on_benchtm(folder: Path, number: int, seed: int) -> tuple[bool, ...]:
    found = rejections(benchtm.settings(folder)[number].draw(seed).read(), seed)
    return found.test, found.rank_correlation, found.forest_alone


def print_size() -> None:
    calls = [(name, FIRST_SEED + k) for name in NULLS for k in range(NULL_TRIALS)]
    shares = Rejections(*np.mean(in_parallel(under_a_constant_difference, calls), axis=0))
    rows = [["a constant difference", len(calls), f"{shares.test:.1%}", f"{1 - shares.subgroup_tree:.1%}"]]
    of_ratios = [
        (number, FIRST_SEED + k) for number in range(len(CONSTANT_RATIOS)) for k in range(RATIO_TRIALS)
    ]
    shares = Rejections(*np.mean(in_parallel(under_a_constant_ratio, of_ratios), axis=0))
    rows.append(["a constant ratio", len(of_ratios), f"{shares.on_the_ratio:.1%}", ""])
    for constant in RARE_EVENTS:
        calls = [(constant, FIRST_SEED + k) for k in range(RARE_TRIALS)]
        shares = Rejections(*np.mean(in_parallel(with_rare_events, calls), axis=0))
        cells = (
            [f"{shares.test:.1%}", f"{1 - shares.subgroup_tree:.1%}"]
            if constant == "difference"
            else [f"{shares.on_the_ratio:.1%}", ""]
        )
        rows.append([f"a constant {constant}, with rare events", len(calls), *cells])
    print_table(["truth", "trials", "the test of it rejects", "tree is the root alone"], rows)


def print_power(data: Path | None) -> None:
    rows = []
    for name in ALTERNATIVES:
        found = in_parallel(under_an_alternative, [(name, FIRST_SEED + k) for k in range(ALTERNATIVE_TRIALS)])
        rows.append([name, len(found), *(f"{share:.0%}" for share in np.mean(found, axis=0))])
    for strength in ("1x", "2x") if data else ():
        assert data
        calls = [
            (data / "benchtm", number, FIRST_SEED + k)
            for number, setting in enumerate(benchtm.settings(data / "benchtm"))
            if setting.name.endswith(strength)
            for k in range(BENCHTM_TRIALS)
        ]
        shares = np.mean(in_parallel(on_benchtm, calls), axis=0)
        rows.append([f"benchtm at {strength}", len(calls), *(f"{share:.0%}" for share in shares), ""])
    print_table(
        ["effect", "trials", "RFIT", "largest rank correlation", "held-out part alone", "`DRTester`"], rows
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="holds the folder benchtm")
    data = parser.parse_args().data
    print_size()
    print_power(data)


if __name__ == "__main__":
    main()
