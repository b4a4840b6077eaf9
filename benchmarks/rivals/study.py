"""RFIT beside simple models, on suites that others designed: python -m benchmarks.rivals.study SUITE [--data FOLDER]"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

import numpy as np

from benchmarks.accuracy.scoring import Score, cached_score, fingerprint, score
from benchmarks.common import in_parallel, print_table
from benchmarks.families.trials import Drawn
from benchmarks.rivals import benchtm, intervals, own, planted, published
from benchmarks.rivals.models import RIVALS
from rfit_engine import Options, fit
from rfit_engine.runtime.arrays import F64

CACHE = Path(__file__).with_name("rival_scores.csv")
FIRST_SEED = 100
SUITES = ("planted", "planted-tuning", "benchtm", "rekkas", "nie-wager", "dense")
SLOW_RIVALS = ("forest", "bcf")
FEWEST_TRIALS = 3  # of a rival that may count as the best: with fewer, luck would pick it


class Scenario(Protocol):
    @property
    def name(self) -> str: ...

    def draw(self, seed: int) -> Drawn: ...


def published_suite(suite: str, data: Path) -> list[published.Published]:
    return published.rekkas(data / "rekkas") if suite == "rekkas" else published.NIE_AND_WAGER


def settings_of(suite: str, data: Path) -> Sequence[Scenario]:
    if suite == "benchtm":
        return benchtm.settings(data / "benchtm")
    if suite.startswith("planted"):
        return planted.REPORTED if suite == "planted" else planted.TUNING
    return own.DENSE_AND_LARGE if suite == "dense" else [one.setting for one in published_suite(suite, data)]


def ours(
    suite: str, data: Path, number: int, seed: int, n_trees: int, n_named: int | None
) -> intervals.Judged:
    """The better way of the outcome is the one in which the treatment moves it on average."""
    trial, named = settings_of(suite, data)[number].draw(seed), None
    if n_named is not None:
        others = np.random.default_rng([number, seed]).permutation(trial.x.shape[1]).tolist()
        named = [f"x{j + 1}" for j in dict.fromkeys([*trial.modifiers, *others])][:n_named]
    read = trial.read(higher_is_better=bool((trial.truth[1] - trial.truth[0]).mean() > 0), modifiers=named)
    return intervals.judge(fit(read, Options(seed=seed, n_trees=n_trees), n_jobs=1), trial)


def theirs(rival: str, suite: str, data: Path, number: int, seed: int) -> Score:
    setting = settings_of(suite, data)[number]
    trial = setting.draw(seed)
    key = (rival, setting.name, str(seed), fingerprint([trial.x, trial.columns["y"], trial.truth]))
    return cached_score(
        CACHE, key, lambda: score(RIVALS[rival](trial, seed), trial.truth[1] - trial.truth[0])
    )


def geometric_mean(values: F64) -> float:
    return float(np.exp(np.log(values).mean()))


def compare_with_rivals(arguments: argparse.Namespace, settings: Sequence[Scenario], results: F64) -> None:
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
        its = np.array(in_parallel(theirs, calls)).reshape(len(settings), n_trials, -1)
        mse, coverage, interval, _ = its.mean(axis=1).T
        our_mse, _, our_interval, _ = results[:, :n_trials].mean(axis=1).T
        # An older score in the cache has no share with the right arm.
        right_arms = np.array([results[:, :n_trials, -1], its[..., -1]])[:, ~np.isnan(its[..., -1])]
        ratios[rival] = our_mse / mse
        of_intervals = [
            f"{coverage.mean():.1%}",
            geometric_mean(our_interval / interval),
            " / ".join(f"{share.mean():.1%}" for share in right_arms if len(share)),
        ]
        summary.append(
            [
                rival,
                n_trials,
                geometric_mean(ratios[rival]),
                *(of_intervals if rival in SLOW_RIVALS else ["", "", ""]),
            ]
        )
    print_table(
        [
            "rival",
            "trials",
            "our MSE / its",
            "its coverage",
            "our interval score / its",
            "right arm: ours / its",
        ],
        summary,
    )

    counted = [rival for rival, n_trials, *_ in summary if int(str(n_trials)) >= FEWEST_TRIALS]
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


def compare_with_published(arguments: argparse.Namespace, settings: Sequence[Scenario], results: F64) -> None:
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
    parser.add_argument("--trees", type=int, default=500)
    parser.add_argument("--modifiers", type=int, help="name this many: the true ones, and others at random")
    arguments = parser.parse_args()
    settings = settings_of(arguments.suite, arguments.data)
    calls = [
        (arguments.suite, arguments.data, number, FIRST_SEED + k, arguments.trees, arguments.modifiers)
        for number in range(len(settings))
        for k in range(arguments.trials)
    ]
    judged = in_parallel(ours, calls)
    results = np.array([one.score for one in judged]).reshape(len(settings), arguments.trials, -1)
    is_published = arguments.suite in ("rekkas", "nie-wager")
    (compare_with_published if is_published else compare_with_rivals)(arguments, settings, results)
    intervals.report(
        [judged[start : start + arguments.trials] for start in range(0, len(judged), arguments.trials)]
    )


if __name__ == "__main__":
    main()
