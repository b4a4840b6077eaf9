"""Does any real table make a fit break a rule, or find what is not there? python -m benchmarks.sweep.study"""

import argparse
from collections.abc import Sequence

import numpy as np

from benchmarks.common import in_parallel, print_table
from benchmarks.sweep.rules import FINDINGS, LIMITS, Result, judge

FEW_PATIENTS, FEW_EVENTS = 60, 20


def strata(results: Sequence[Result]) -> dict[str, list[Result]]:
    by_kind: dict[str, list[Result]] = {}
    for field in ("family", "design"):
        for result in sorted(results, key=lambda one: getattr(one, field)):
            by_kind.setdefault(getattr(result, field).replace("_", " "), []).append(result)
    return {
        "all": list(results),
        f"under {FEW_PATIENTS} patients": [one for one in results if one.n_patients < FEW_PATIENTS],
        f"under {FEW_EVENTS} events": [
            one for one in results if one.n_events is not None and one.n_events < FEW_EVENTS
        ],
        **by_kind,
    }


def share_found(results: Sequence[Result], finding: str) -> str:
    found = [one.findings[finding] for one in results if one.findings[finding] is not None]
    return f"{sum(map(bool, found)) / len(found):.1%}" if found else ""


def report(results: Sequence[Result]) -> None:
    print_table(
        ["rule", "limit", "99th percentile", "tables beyond the limit"],
        (
            [
                rule,
                limit,
                float(np.quantile([one.measures[rule] for one in results], 0.99)),
                sum(rule in one.broken for one in results),
            ]
            for rule, limit in LIMITS.items()
        ),
    )
    print_table(
        ["trials", "tables", *FINDINGS, "another seed changes one"],
        (
            [
                name,
                f"{len(own):,}",
                *(share_found(own, finding) for finding in FINDINGS),
                f"{np.mean([not one.same_verdict for one in own]):.1%}",
            ]
            for name, own in strata(results).items()
            if own
        ),
    )
    print_table(
        ["number", "table", "family", "design", "patients", "broken rule", "its measure"],
        (
            [one.number, one.name, one.family, one.design, one.n_patients, rule, one.measures[rule]]
            for one in results
            for rule in one.broken
        ),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", type=int, default=1100, help="to try: a few allow no trial")
    parser.add_argument(
        "--seed", type=int, default=0, help="of the rows, the outcome, the design and the arms"
    )
    arguments = parser.parse_args()
    results = in_parallel(judge, [(number, arguments.seed) for number in range(arguments.tables)])
    report([result for result in results if result])


if __name__ == "__main__":
    main()
