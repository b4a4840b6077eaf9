"""A model's report."""

from typing import NamedTuple

from rfit_engine.model.fit_warnings import standing_warnings
from rfit_engine.report.exhibits import (
    averages,
    baseline_risk,
    decisions,
    drivers,
    found_subgroups,
    named_subgroups,
    over_time,
    patients,
    ranking,
    studies,
)
from rfit_engine.report.page import fill
from rfit_engine.report.pair import Pair, pairs_of
from rfit_engine.schema.summary import SIGNIFICANCE, Comparison, Summary, where_it_looked

EXHIBITS = {
    "averages": averages,
    "baseline_risk": baseline_risk,
    "decisions": decisions,
    "drivers": drivers,
    "found_subgroups": found_subgroups,
    "named_subgroups": named_subgroups,
    "over_time": over_time,
    "patients": patients,
    "ranking": ranking,
    "studies": studies,
}


class Arm(NamedTuple):
    """One arm against the control."""

    evidence: Comparison
    pair: Pair
    differs: bool  # whether patients differ in its effect, allowing for the number of arms


def render(summary: Summary) -> str:
    return fill(
        "report.html",
        summary.trial.spec,
        s=summary,
        arms_of=_arms_of,
        cautions=[*standing_warnings(summary.trial, summary.options.method), *summary.trial.warnings],
        where_it_looked=where_it_looked(summary.trial),
        **EXHIBITS,
    )


def _arms_of(summary: Summary) -> list[Arm]:
    level = SIGNIFICANCE / len(summary.trial.spec.every_arm[1:])
    return [
        Arm(evidence, pair, evidence.heterogeneity.p_value < level)
        for evidence, pair in zip(summary.comparisons, pairs_of(summary), strict=True)
    ]
