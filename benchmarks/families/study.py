"""Every number of a prediction against the truth, for each family: python -m benchmarks.families.study"""

import argparse
from typing import NamedTuple

import numpy as np

from benchmarks.common import in_parallel, print_table
from benchmarks.families.regressions import adjusted_difference, boosting, glm, right_glm
from benchmarks.families.settings import KINDS, N_PROGNOSTIC, PROGNOSES, SETTINGS
from rfit_engine.runtime.arrays import F64

FIRST_REPORTED_SEED = 100


class Result(NamedTuple):
    """Of one trial. The errors are mean squared errors of the control arm's expected outcome."""

    gap: float  # the mean ITE minus the adjusted difference, in that one's standard errors
    n_impossible: int  # expected outcomes on or beyond a bound
    control_coverage: float
    treated_coverage: float
    ite_coverage: float
    ratio_coverage: float
    error: float
    glm_error: float  # on all covariates
    told_error: float  # on those alone that matter
    boosting_error: float
    family_is_right: bool


def study(number: int, seed: int, n_trees: int) -> Result:
    setting = SETTINGS[number]
    trial = setting.draw(seed)
    model = trial.fit_rfit(seed, n_trees=n_trees)
    new, own = (model.predict(trial.patients(x)) for x in (trial.x_new, trial.x))
    control, treated = trial.truth
    expected = np.concatenate(
        [answer[f"outcome_{arm}"] for answer in (new, own) for arm in ("control", "treated")]
    )
    low, high = setting.law.bounds
    difference, se = adjusted_difference(trial, setting.truth_for(trial.x.T))
    is_curved = setting.name.endswith("curved")

    def error(outcomes: F64) -> float:
        return float(np.mean((outcomes - control) ** 2))

    def coverage(truth: F64, low: F64, high: F64) -> float:
        return np.nan if np.isnan(low).all() else float(np.mean((low <= truth) & (truth <= high)))

    return Result(
        gap=(own.ite.mean() - difference) / se,
        n_impossible=int(((expected <= low) | (expected >= high)).sum()),
        control_coverage=coverage(control, new.outcome_control_low, new.outcome_control_high),
        treated_coverage=coverage(treated, new.outcome_treated_low, new.outcome_treated_high),
        ite_coverage=coverage(treated - control, new.ci_low, new.ci_high),
        ratio_coverage=coverage(treated / control, new.ratio_low, new.ratio_high),
        error=error(new.outcome_control),
        glm_error=error(glm(trial, trial.x, trial.x_new)[0]),
        told_error=np.nan if is_curved else error(right_glm(trial, N_PROGNOSTIC)[0]),
        boosting_error=error(boosting(trial, seed)[0]) if is_curved else np.nan,
        family_is_right=model.description.spec.family == setting.law.family,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=20, help="of each setting")
    parser.add_argument("--trees", type=int, default=2000)
    arguments = parser.parse_args()
    seeds = range(FIRST_REPORTED_SEED, FIRST_REPORTED_SEED + arguments.trials)
    calls = [(number, seed, arguments.trees) for number in range(len(SETTINGS)) for seed in seeds]
    results = np.array(in_parallel(study, calls)).reshape(len(KINDS), len(PROGNOSES), arguments.trials, -1)
    mean = Result(*np.moveaxis(results.mean(axis=2), -1, 0))  # each is (kinds, prognoses)
    gap, control, treated, ite, ratio = (np.asarray(values) for values in (mean.gap, *mean[2:6]))
    error, glm_error, told_error, boosting_error = (np.asarray(values) for values in mean[6:10])

    def lowest(coverages: F64) -> str:
        return "" if np.isnan(coverages).all() else f"{np.nanmin(coverages):.0%}"

    def each(ratios: F64) -> str:
        return ", ".join(f"{value:.2f}" for value in ratios)

    print_table(
        ["outcome", "n", "gap", "arms covered", "ITE", "ratio", "MSE / GLM", "/ told GLM", "/ boosting"],
        (
            [
                kind.name,
                f"{kind.n:,}",
                f"{max(gap[k], key=abs):+.2f}",
                lowest(np.append(control[k], treated[k])),
                lowest(ite[k]),
                lowest(ratio[k]),
                each(error[k, :2] / glm_error[k, :2]),
                each(error[k, :2] / told_error[k, :2]),
                error[k, 2] / boosting_error[k, 2],
            ]
            for k, kind in enumerate(KINDS)
        ),
    )
    everything = Result(*results.reshape(-1, len(Result._fields)).T)
    print_table(
        ["trials", "outcomes on or beyond a bound", "family chosen rightly", "mean absolute gap"],
        [
            [
                len(calls),
                int(np.sum(everything.n_impossible)),
                f"{np.mean(everything.family_is_right):.1%}",
                float(np.mean(np.abs(everything.gap))),
            ]
        ],
    )


if __name__ == "__main__":
    main()
