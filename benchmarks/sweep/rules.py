"""What no fit may do, and what it may find only by chance."""

from typing import NamedTuple

import numpy as np
import polars as pl

from benchmarks.sweep.trials import Case, case_of
from rfit_engine import Model, Options, Summary, Trial, fit, summarise

# Each rule's measure, and the most that it may be.
LIMITS = {
    "expected outcomes outside the observed range, in widths of that range": 1.0,
    "the adjusted standard error over the unadjusted": 1.25,
    "the move of the average effect with another seed and order, in unadjusted SEs": 0.5,
    "the mean ITE's distance from the average effect, in unadjusted SEs": 1.0,
}
FINDINGS = ("average", "ratio", "heterogeneity", "subgroups")
N_STRANGERS = 200


class Result(NamedTuple):
    number: int
    name: str
    family: str
    design: str
    n_patients: int
    n_events: int | None  # of the rarer kind
    measures: dict[str, float]
    findings: dict[str, bool | None]  # None where there was nothing to find
    same_verdict: bool  # with the other seed and order

    @property
    def broken(self) -> list[str]:
        return [rule for rule, most in LIMITS.items() if not self.measures[rule] <= most]


def judge(number: int, seed: int = 0) -> Result | None:
    if not (case := case_of(number, seed)):
        return None
    trial, model, summary = _analyse(case, 2 * number)
    *_, again = _analyse(case.reordered(number), 2 * number + 1)
    average, plain_se = summary.average_effect, summary.unadjusted_effect.se or np.finfo(float).tiny

    own = [model.effects(trial), model.predict(case.table[trial.rows - 1].select(case.spec.covariates))]
    answers = [*own, model.predict(strangers(case))]
    expected = np.concatenate([[one.outcome_control, one.outcome_treated] for one in answers], axis=None)
    low, high = _observed_range(trial)
    mean_ites = np.array([np.average(one.ite, weights=trial.design.weight) for one in own])
    measures = [
        max(expected.max() - high, low - expected.min(), 0) / (high - low),
        average.se / plain_se,
        abs(again.average_effect.estimate - average.estimate) / plain_se,
        np.abs(mean_ites - average.estimate).max() / plain_se,
    ]
    return Result(
        number=number,
        name=case.name,
        family=model.family.name,
        design=case.design,
        n_patients=len(trial.y),
        n_events=_n_events(trial),
        measures=dict(zip(LIMITS, map(float, measures), strict=True)),
        findings=_findings(summary),
        same_verdict=_findings(summary) == _findings(again),
    )


def strangers(case: Case) -> pl.DataFrame:
    """Patients whose every covariate is far outside the trial's range, at one of its ends, or missing."""
    rng, columns = np.random.default_rng(0), {}
    for column in case.table.select(case.spec.covariates):
        values = column.drop_nulls().unique().sort().to_list()
        if column.dtype.is_numeric():
            far = 10 * (values[-1] - values[0])
            values = [values[0] - far, values[0], values[-1], values[-1] + far]
        choices = pl.Series([*values, None], dtype=pl.Float64 if column.dtype.is_numeric() else pl.String)
        columns[column.name] = choices[rng.integers(len(choices), size=N_STRANGERS)]
    return pl.DataFrame(columns)


def _analyse(case: Case, seed: int) -> tuple[Trial, Model, Summary]:
    trial = case.read()
    model = fit(trial, Options(seed=seed), n_jobs=1)
    return trial, model, summarise(model, trial, n_jobs=1)


def _observed_range(trial: Trial) -> tuple[float, float]:
    if follow_up := trial.follow_up:
        return 0.0, follow_up.horizon if follow_up.restricted_mean else 1.0
    values = trial.observed.value / (1 if trial.observed.exposure is None else trial.observed.exposure)
    return float(values.min()), float(values.max())


def _n_events(trial: Trial) -> int | None:
    family = trial.description.outcome_family()
    if family.name in ("binary", "time_to_event"):
        return family.n_informative(trial.observed)
    return int(trial.observed.value.sum()) if family.name == "count" else None


def _findings(summary: Summary) -> dict[str, bool | None]:
    ratio = summary.relative_effect
    found = [
        summary.average_effect.side != 0,
        None if ratio is None else not ratio.ci_low <= 1 <= ratio.ci_high,
        summary.heterogeneity.detected,
        len(summary.subgroups) > 1,
    ]
    return dict(zip(FINDINGS, found, strict=True))
