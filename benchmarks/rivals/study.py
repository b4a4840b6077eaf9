"""RFIT beside simple models, on suites that others designed: python -m benchmarks.rivals.study SUITE [--data FOLDER]"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.accuracy.estimators import Estimate
from benchmarks.accuracy.scoring import Score, cached_score, fingerprint, score
from benchmarks.common import in_parallel, print_table
from benchmarks.families.trials import Setting
from benchmarks.rivals import benchtm, own, published
from benchmarks.rivals.models import RIVALS
from rfit_engine.runtime.arrays import F64

CACHE = Path(__file__).with_name("rival_scores.csv")
FIRST_SEED = 100
SUITES = ("benchtm", "rekkas", "nie-wager", "dense")
SLOW_RIVALS = ("forest", "bcf")


class Ours(NamedTuple):
    mse: float
    coverage: float
    interval_score: float
    lowest_fifth_coverage: float  # of the patients whose true effect is lowest
    wrong_arm: float  # the share for whom `favours` names it


def published_suite(suite: str, data: Path) -> list[published.Published]:
    return published.rekkas(data / "rekkas") if suite == "rekkas" else published.NIE_AND_WAGER


def settings_of(suite: str, data: Path) -> list[Setting]:
    if suite == "benchtm":
        return benchtm.settings(data / "benchtm")
    return own.DENSE_AND_LARGE if suite == "dense" else [one.setting for one in published_suite(suite, data)]


def ours(suite: str, data: Path, number: int, seed: int, n_trees: int) -> Ours:
    trial = settings_of(suite, data)[number].draw(seed)
    answer = trial.fit_rfit(seed, n_trees=n_trees).predict(trial.patients(trial.x_new))
    truth = trial.truth[1] - trial.truth[0]
    covered = (answer.ci_low <= truth) & (truth <= answer.ci_high)
    lowest_fifth = np.argsort(truth, kind="stable")[: len(truth) // 5]
    is_wrong = ((answer.ci_low > 0) & (truth < 0)) | ((answer.ci_high < 0) & (truth > 0))
    scores = score(Estimate(answer.ite, answer.ci_low, answer.ci_high), truth)
    return Ours(*scores, float(covered[lowest_fifth].mean()), float(is_wrong.mean()))


def theirs(rival: str, suite: str, data: Path, number: int, seed: int) -> Score:
    setting = settings_of(suite, data)[number]
    trial = setting.draw(seed)
    key = (rival, setting.name, str(seed), fingerprint([trial.x, trial.columns["y"], trial.truth]))
    return cached_score(
        CACHE, key, lambda: score(RIVALS[rival](trial, seed), trial.truth[1] - trial.truth[0])
    )


def geometric_mean(values: F64) -> float:
    return float(np.exp(np.log(values).mean()))


def compare_with_rivals(arguments: argparse.Namespace, settings: list[Setting], results: F64) -> None:
    """A slow rival has fewer trials, and is compared on those."""
    ratios, summary = {}, []
    for rival in RIVALS:
        n_trials = min(arguments.trials, getattr(arguments, f"{rival}_trials", arguments.trials))
        if not n_trials:
            continue
        calls = [
            (rival, arguments.suite, arguments.data, number, FIRST_SEED + k)
            for number in range(len(settings))
            for k in range(n_trials)
        ]
        mse, coverage, interval = np.array(in_parallel(theirs, calls)).reshape(-1, n_trials, 3).mean(axis=1).T
        on_the_same = Ours(*results[:, :n_trials].mean(axis=1).T)
        ratios[rival] = on_the_same.mse / mse
        intervals = [f"{coverage.mean():.1%}", geometric_mean(on_the_same.interval_score / interval)]
        summary.append(
            [
                rival,
                n_trials,
                geometric_mean(ratios[rival]),
                *(intervals if rival in SLOW_RIVALS else ["", ""]),
            ]
        )
    print_table(["rival", "trials", "our MSE / its", "its coverage", "our interval score / its"], summary)

    # The best of a few trials would be picked by luck, so a rival needs at least half of them to count.
    counted = [rival for rival, n_trials, *_ in summary if 2 * int(str(n_trials)) >= arguments.trials]
    to_best = np.max([ratios[str(rival)] for rival in counted], axis=0)
    print_table(
        ["setting", *(f"MSE / {rival}" for rival in ratios), "/ the best", "MSE"],
        (
            [
                setting.name,
                *(ratio[i] for ratio in ratios.values()),
                to_best[i],
                f"{results[i, :, 0].mean():.3g}",
            ]
            for i, setting in enumerate(settings)
        ),
    )
    print_table(["MSE / the best rival", "its worst"], [[geometric_mean(to_best), float(to_best.max())]])


def compare_with_published(arguments: argparse.Namespace, settings: list[Setting], results: F64) -> None:
    best = np.array([one.best_error for one in published_suite(arguments.suite, arguments.data)])
    mse = results[..., 0]
    error = np.median(np.sqrt(mse), axis=1) if arguments.suite == "rekkas" else mse.mean(axis=1)
    print_table(
        ["setting", "ours", "best published", "ratio"],
        (
            [one.name, f"{error[i]:.3g}", f"{best[i]:.3g}", error[i] / best[i]]
            for i, one in enumerate(settings)
        ),
    )
    print_table(
        ["error / the best published", "its worst"], [[geometric_mean(error / best), max(error / best)]]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=SUITES)
    parser.add_argument("--data", type=Path, default=Path(), help="holds the folders benchtm and rekkas")
    parser.add_argument("--trials", type=int, default=20, help="of each setting")
    parser.add_argument("--forest-trials", type=int, default=20)
    parser.add_argument("--bcf-trials", type=int, default=2)
    parser.add_argument("--trees", type=int, default=2000)
    arguments = parser.parse_args()
    settings = settings_of(arguments.suite, arguments.data)
    calls = [
        (arguments.suite, arguments.data, number, FIRST_SEED + k, arguments.trees)
        for number in range(len(settings))
        for k in range(arguments.trials)
    ]
    results = np.array(in_parallel(ours, calls)).reshape(len(settings), arguments.trials, -1)
    compare = compare_with_rivals if arguments.suite in ("benchtm", "dense") else compare_with_published
    compare(arguments, settings, results)

    _, coverage, _, lowest_fifth, wrong_arm = results.mean(axis=1).T
    print_table(
        ["coverage", "its worst", "worst in the lowest fifth", "worst share with the wrong arm"],
        [
            [
                f"{share:.1%}"
                for share in (coverage.mean(), coverage.min(), lowest_fifth.min(), wrong_arm.max())
            ]
        ],
    )


if __name__ == "__main__":
    main()
