"""Error, coverage and interval score beside the peers: python -m benchmarks.accuracy.comparison [--tuning]"""

import argparse

import numpy as np

from benchmarks.accuracy import estimators
from benchmarks.accuracy.scenarios import REPORTED, TUNING
from benchmarks.accuracy.scoring import Score, peer_score, score
from benchmarks.common import in_parallel, print_table

FIRST_REPORTED_SEED = 100
ESTIMATORS = ("adjusted", "classic", "econml", "bcf", "separate")
ADJUSTED, CLASSIC, ECONML, BCF, SEPARATE = range(len(ESTIMATORS))


def scores_on(tuning: bool, number: int, seed: int) -> list[Score]:
    scenario = (TUNING if tuning else REPORTED)[number]
    trial = scenario.draw(seed)
    ours = [
        score(fit(scenario, trial, seed), trial.ite_test) for fit in (estimators.rfit, estimators.classic)
    ]
    return [*ours, *(peer_score(peer, scenario, seed) for peer in ESTIMATORS[ECONML:])]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--tuning", action="store_true", help="the scenarios and seeds to choose constants on"
    )
    parser.add_argument("--trials", type=int, default=5, help="of each scenario")
    arguments = parser.parse_args()
    scenarios, first = (TUNING, 0) if arguments.tuning else (REPORTED, FIRST_REPORTED_SEED)
    calls = [(arguments.tuning, i, first + k) for i in range(len(scenarios)) for k in range(arguments.trials)]
    scores = np.array(in_parallel(scores_on, calls)).reshape(
        len(scenarios), arguments.trials, len(ESTIMATORS), -1
    )
    mse, coverage, interval, _ = np.moveaxis(scores.mean(axis=1), -1, 0)  # each (scenarios, estimators)

    print_table(
        ["scenario", "n × p", "MSE / EconML", "MSE / BCF", "coverage", "score / EconML", "score / BCF"],  # noqa: RUF001
        (
            [
                scenario.name,
                f"{scenario.n:,} × {scenario.p}",  # noqa: RUF001
                *(mse[i, ADJUSTED] / mse[i, peer] for peer in (ECONML, BCF)),
                f"{coverage[i, ADJUSTED]:.0%}",
                *(interval[i, ADJUSTED] / interval[i, peer] for peer in (ECONML, BCF)),
            ]
            for i, scenario in enumerate(scenarios)
        ),
    )
    mse_ratio, interval_ratio = (np.exp(np.log(v / v[:, [ECONML]]).mean(axis=0)) for v in (mse, interval))
    print_table(
        ["estimator", "MSE / EconML", "its worst", "coverage", "its worst", "score / EconML"],
        (
            [
                name,
                mse_ratio[e],
                (mse[:, e] / mse[:, ECONML]).max(),
                *(
                    [f"{coverage[:, e].mean():.1%}", f"{coverage[:, e].min():.1%}", interval_ratio[e]]
                    * (e != SEPARATE)
                ),
            ]
            for e, name in enumerate(ESTIMATORS)
        ),
    )


if __name__ == "__main__":
    main()
