"""Who is warned of for their combination of values? python -m benchmarks.sweep.combinations

Some rows of a real table stand for the trial, and its other rows for patients of the trial's own kind.
"""

import argparse
from typing import NamedTuple

import numpy as np
import polars as pl

from benchmarks.common import in_parallel, print_table
from benchmarks.sweep.trials import MOST_COVARIATES, is_covariate, load_table, table_names
from rfit_engine.data.encoding.covariates import encode, learn_covariate
from rfit_engine.data.encoding.relations import combinations_of
from rfit_engine.data.table.columns import Column
from rfit_engine.runtime.errors import InputError

SIZES = (50, 200, 1000)
FEWEST_NEW, MOST_NEW = 500, 3000


class Shares(NamedTuple):
    size: int
    of_own_kind: float
    of_the_mixed: float  # whose values are each another row's


def shares_warned(number: int) -> list[Shares]:
    whole = load_table(*table_names()[number])
    names = [cells.name for cells in whole if is_covariate(cells)][:MOST_COVARIATES]
    if len(names) < 3:
        return []
    table = whole.select(names).sample(fraction=1, shuffle=True, seed=number)
    try:
        return [
            _shares(table[:size], table[size : size + MOST_NEW])
            for size in SIZES
            if size + FEWEST_NEW <= len(table)
        ]
    except InputError:  # such as a column of dates
        return []


def _shares(trial: pl.DataFrame, new: pl.DataFrame) -> Shares:
    def columns(table: pl.DataFrame) -> list[Column]:
        return [Column(cells.name, cells, np.arange(len(cells)), "covariates") for cells in table]

    covariates = [learn_covariate(column, categorical=False).covariate for column in columns(trial)]
    combinations = combinations_of(covariates, encode(covariates, columns(trial))[0])
    own = encode(covariates, columns(new))[0]
    mixed = np.random.default_rng(0).permuted(own, axis=0)
    warned = [len(combinations.warnings(x, covariates)) / len(x) if combinations else 0 for x in (own, mixed)]
    return Shares(len(trial), *warned)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", type=int, default=1100, help="to try: most have too few rows")
    numbers = range(parser.parse_args().tables)
    found = [
        one for shares in in_parallel(shares_warned, [(number,) for number in numbers]) for one in shares
    ]
    rows = []
    for size in SIZES:
        own, mixed = np.array([one[1:] for one in found if one.size == size]).T
        shares = (own.mean(), np.quantile(own, 0.95), (own > 0.02).mean(), mixed.mean())
        rows.append([f"{size:,}", len(own), *(f"{share:.1%}" for share in shares)])
    print_table(
        ["patients", "tables", "own kind warned", "95th percentile", "tables over 2%", "mixed rows warned"],
        rows,
    )


if __name__ == "__main__":
    main()
