"""How far do another seed, and another order of the rows and covariates, move the answers of a real trial?

python -m benchmarks.speed.resamples --data FOLDER

Everything random changes: the groups, the pilots, the forest, the folds and the test's flips.
"""

import argparse
import re
from itertools import combinations
from pathlib import Path

import numpy as np

from benchmarks.common import in_parallel, print_table
from benchmarks.real_trials import REAL_TRIALS
from rfit_engine import Options, Predictions, Summary, fit, summarise
from rfit_engine.runtime.arrays import F64

MOST_PATIENTS = 5000  # who are predicted
FIGURE = re.compile(r"[=<] [\d.]+|-?\d[\d.,]*")


def analyse(name: str, folder: Path, seed: int) -> tuple[Predictions, Summary]:
    real = REAL_TRIALS[name]
    table = real.table(folder)
    trial = real.read(table, order=seed)
    model = fit(trial, Options(seed=seed), n_jobs=1)
    rows = real.read(table).rows - 1
    patients = table[rows[:: -(-len(rows) // MOST_PATIENTS)]].select(real.covariates.split())
    return model.predict(patients), summarise(model, trial, n_jobs=1)


def share_of_other_favours(answers: list[Predictions]) -> float:
    """Between two seeds, on average."""
    favours = [np.array(answer.favours) for answer in answers]
    return float(np.mean([np.mean(one != other) for one, other in combinations(favours, 2)]))


def n_wordings(summaries: list[Summary]) -> int:
    return len({FIGURE.sub("", " ".join(summary.verdict)) for summary in summaries})


def _relative_spread(values: list[F64], unit: F64) -> str:
    return f"{np.sqrt(np.mean(np.var(values, axis=0, ddof=1) / unit**2)):.1%}"


def row_of(name: str, answers: list[Predictions], summaries: list[Summary]) -> list[object]:
    averages, se = (
        [summary.average_effect for summary in summaries],
        np.mean([one.se for one in answers], axis=0),
    )
    widths = [one.ci_high - one.ci_low for one in answers]
    return [
        name,
        f"{summaries[0].trial.n_patients:,}",
        f"{np.std([one.estimate for one in averages], ddof=1) / np.mean([one.se for one in averages]):.1%}",
        _relative_spread([one.ite for one in answers], se),
        _relative_spread([one.se for one in answers], se),
        _relative_spread(widths, np.mean(widths, axis=0)),
        f"{share_of_other_favours(answers):.1%}",
        n_wordings(summaries),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="holds the trials' files")
    parser.add_argument("--seeds", type=int, default=10)
    arguments = parser.parse_args()
    rows = []
    for name in REAL_TRIALS:
        answers, summaries = zip(
            *in_parallel(analyse, [(name, arguments.data, seed) for seed in range(arguments.seeds)]),
            strict=True,
        )
        rows.append(row_of(name, list(answers), list(summaries)))
    print_table(
        [
            "trial",
            "patients",
            "average effect",
            "`ite`",
            "`se`",
            "interval's width",
            "other `favours`",
            "wordings",
        ],
        rows,
    )


if __name__ == "__main__":
    main()
