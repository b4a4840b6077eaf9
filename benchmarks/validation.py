"""Over pairs of trials: is the calibration slope's interval right, and is "holds" said only where it should be?

python -m benchmarks.validation [--pairs 100]
"""

import argparse
import warnings
from collections import Counter
from typing import Any, NamedTuple, get_args

import numpy as np
from scipy.special import expit

from benchmarks.common import in_parallel, print_table
from rfit_engine import RFIT
from rfit_engine.runtime.arrays import F64
from rfit_engine.schema.validation import Verdict

N_COVARIATES, N_FIRST, POPULATION = 5, 800, 20_000


class Second(NamedTuple):
    """The first trial's effect, on the link's scale, is 0.4 + 0.6 x2."""

    n: int
    average: float = 0.4
    slope: float = 0.6


SECONDS = {
    "the same effect": Second(800),
    "the same effect, 100 patients": Second(100),
    "only the average carries over": Second(800, slope=0),
    "no effect": Second(300, average=0, slope=0),
}


def expected(x: F64, arm: Any, second: Second, is_binary: bool) -> F64:
    predictor = x[:, 0] + arm * (second.average + second.slope * x[:, 1])
    return np.asarray(expit(2 * predictor)) if is_binary else np.asarray(predictor)


def one_model(seed: int) -> list[tuple[bool, str]]:
    """For each second trial: whether the slope is covered, and the verdict. Every other model is of a risk."""
    warnings.simplefilter("ignore")
    rng, is_binary = np.random.default_rng(seed), bool(seed % 2)

    def simulate(second: Second) -> tuple[F64, Any, Any]:
        x, arm = rng.normal(size=(second.n, N_COVARIATES)), rng.integers(0, 2, second.n)
        mean = expected(x, arm, second, is_binary)
        return x, arm, rng.binomial(1, mean) if is_binary else rng.normal(mean)

    forest = RFIT(seed=seed, n_trees=100, n_jobs=1).fit(*simulate(Second(N_FIRST)))
    population = rng.normal(size=(POPULATION, N_COVARIATES))
    predicted, results = forest.predict(population).ite, []
    for second in SECONDS.values():
        truth = expected(population, 1, second, is_binary) - expected(population, 0, second, is_binary)
        found = forest.validate(*simulate(second))
        slope = found.calibration.slope
        results.append(
            (
                bool(slope and slope.ci_low <= np.polyfit(predicted, truth, 1)[0] <= slope.ci_high),
                found.verdict,
            )
        )
    return [(covered, str(verdict)) for covered, verdict in results]


def main(n_pairs: int) -> None:
    results = in_parallel(one_model, [(seed,) for seed in range(n_pairs)])
    rows = []
    for name, own in zip(SECONDS, zip(*results, strict=True), strict=True):
        verdicts = Counter(verdict for _, verdict in own)
        shares = [sum(covered for covered, _ in own), *(verdicts[verdict] for verdict in get_args(Verdict))]
        rows.append([name, *(f"{count / n_pairs:.1%}" for count in shares)])
    print_table(["second trial", "slope covered", *get_args(Verdict)], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=100)
    main(parser.parse_args().pairs)
