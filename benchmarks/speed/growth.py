"""How time and memory grow with a trial ten times the size: python -m benchmarks.speed.growth [--patients N]"""

import argparse
import dataclasses
import tracemalloc
from collections.abc import Callable
from typing import Any

from benchmarks.common import print_table
from benchmarks.families.settings import SETTINGS
from benchmarks.families.trials import Setting
from benchmarks.speed.measuring import timed
from rfit_engine import Options, fit, summarise, warm_up

KINDS = (
    "continuous",
    "binary, common",
    "count, with exposure",
    "cost, for a fifth",
    "score, 1 to 5",
    "restricted mean, common",
    "survival, common",
)
N_COVARIATES = 12


def costs(setting: Setting, n: int, repeats: int) -> list[float]:
    """The seconds of a default fit, from reading the table on, and of its evidence; and the peak bytes of each."""
    drawn = dataclasses.replace(setting, n=n, p=N_COVARIATES).draw(0)

    def fitted() -> Any:
        trial = drawn.read()
        return fit(trial, Options(seed=1)), trial

    fit_seconds, (model, trial) = timed(fitted, repeats)
    evidence_seconds, _ = timed(lambda: summarise(model, trial), repeats)
    return [fit_seconds, evidence_seconds, peak_bytes(fitted), peak_bytes(lambda: summarise(model, trial))]


def peak_bytes(action: Callable[[], object]) -> int:
    """Of what it allocates, so that the interpreter's own size does not flatter the ratio."""
    tracemalloc.start()
    action()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patients", type=int, default=5000, help="in the smaller trial")
    n = parser.parse_args().patients
    warm_up()
    rows = []
    for kind in KINDS:
        setting = next(one for one in SETTINGS if one.name == f"{kind}; curved")
        small, large = costs(setting, n, repeats=3), costs(setting, 10 * n, repeats=1)
        growth = (f"{after / before:.1f}" for before, after in zip(small, large, strict=True))
        rows.append([kind, f"{large[2] / 1e6:.0f} MB", *growth])
    ratios = ["fit's time", "evidence's time", "fit's memory", "evidence's memory"]
    print_table(["outcome", f"memory of a fit of {10 * n:,}", *(f"growth: {name}" for name in ratios)], rows)


if __name__ == "__main__":
    main()
