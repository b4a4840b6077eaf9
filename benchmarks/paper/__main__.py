"""Repeat the paper's studies and draw their plots: python -m benchmarks.paper [--acupuncture FILE]"""

import argparse
from pathlib import Path

from benchmarks.paper import acupuncture, cuts, forests, standard_errors


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("docs/figures"))
    parser.add_argument(
        "--acupuncture", type=Path, help="the trial as CSV: id, group, delta5 and the covariates"
    )
    arguments = parser.parse_args()
    figures = {"cuts": cuts.study(), "forests": forests.study(), "standard-errors": standard_errors.study()}
    if arguments.acupuncture:
        figures["acupuncture"] = acupuncture.study(arguments.acupuncture)
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name, figure in figures.items():
        figure.savefig(arguments.out / f"paper-{name}.png", dpi=90)


if __name__ == "__main__":
    main()
