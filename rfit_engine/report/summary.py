"""A model's report."""

from functools import partial

from rfit_engine.report import plots
from rfit_engine.report.page import fill
from rfit_engine.schema.summary import SIGNIFICANCE, Subgroup, Summary, where_it_looked
from rfit_engine.schema.trial import TrialSpec
from rfit_engine.storage.outdated import refit_warnings

BASELINE_ROWS = 20


def render(summary: Summary) -> str:
    baseline, spec, differences = summary.baseline, summary.trial.spec, summary.heterogeneity
    if len(baseline) > BASELINE_ROWS:
        baseline = sorted(baseline, key=lambda row: -abs(row.standardised_difference))[:BASELINE_ROWS]
    of_the_summary = (
        plots.incidence,
        plots.sorted_effects,
        plots.risk_groups,
        plots.importance,
        plots.dependence,
    )
    return fill(
        "report.html",
        spec,
        {
            **{draw.__name__: partial(draw, summary) for draw in of_the_summary},
            "ranking": partial(
                plots.ranking, differences.groups, differences.targeting, summary.average_effect
            ),
            "decisions": partial(plots.decisions, summary.decision_curve or []),
        },
        s=summary,
        found=differences.p_value < SIGNIFICANCE / len(spec.every_arm[1:]),
        cautions=[*refit_warnings(summary.trial, summary.options.method), *summary.trial.warnings],
        where_it_looked=where_it_looked(summary.trial),
        baseline=baseline,
        rules=[_rule(subgroup, spec) for subgroup in summary.subgroups],
    )


def _rule(subgroup: Subgroup, spec: TrialSpec) -> str:
    """With labels for names. Each condition begins with its covariate's."""
    conditions = []
    for condition in subgroup.conditions:
        name = max(
            (name for name in spec.covariates if condition.startswith(f"{name} ")), key=len, default=""
        )
        conditions.append(spec.label_for(name) + condition.removeprefix(name))
    return ", and ".join(conditions) or subgroup.rule
