"""Mean `se` over the SD of the estimate across trials: python -m benchmarks.accuracy.standard_errors"""

import dataclasses

import numpy as np

from benchmarks.accuracy.estimators import fit_rfit
from benchmarks.accuracy.scenarios import REPORTED
from benchmarks.common import in_parallel, print_table
from rfit_engine.runtime.arrays import F64

# A large trial takes ten times as long, so it gets every third scenario and fewer repeats.
STUDIES = {500: (range(len(REPORTED)), 16), 5000: (range(0, len(REPORTED), 3), 10)}
N_PATIENTS = 200


def answers(number: int, n: int, seed: int) -> F64:
    scenario = dataclasses.replace(REPORTED[number], n=n)
    trial = scenario.draw(seed, test_seed=0)
    answer = fit_rfit(scenario, trial, seed).predict(trial.x_test[:N_PATIENTS])
    return np.array([answer.ite, answer.se])


def main() -> None:
    rows = []
    for n, (numbers, repeats) in STUDIES.items():
        results = in_parallel(answers, [(number, n, 200 + k) for number in numbers for k in range(repeats)])
        ite, se = np.moveaxis(np.array(results).reshape(len(numbers), repeats, 2, -1), 2, 0)
        ratios = se.mean(axis=(1, 2)) / ite.std(axis=1, ddof=1).mean(axis=1)
        rows.append([f"{n:,}", len(numbers), repeats, np.median(ratios), ratios.min(), ratios.max()])
    print_table(["n", "scenarios", "trials of each", "median se / SD", "lowest", "highest"], rows)


if __name__ == "__main__":
    main()
