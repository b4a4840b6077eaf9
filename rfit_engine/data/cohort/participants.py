"""Who in a table takes part in the analysis, in which arm and with what outcome."""

from typing import NamedTuple

import numpy as np
import polars as pl

from rfit_engine.data.cohort.arms import MISSING, NOT_COMPARED, Arms, read_arms
from rfit_engine.data.cohort.follow_up import COMPETING, read_censoring, read_events, read_exposure
from rfit_engine.data.cohort.outcome import read_outcome
from rfit_engine.data.table.columns import read_levels
from rfit_engine.data.table.rows import Rows, chosen_rows
from rfit_engine.data.table.values import Values
from rfit_engine.outcomes.families.family import Observed
from rfit_engine.runtime.arrays import U8, Flags
from rfit_engine.schema.trial import TrialSpec, arm_in_words
from rfit_engine.schema.wording import quote, quote_some

FEWEST_PER_ARM = 5


class Participants(NamedTuple):
    rows: Rows
    arms: Arms
    arm: U8  # a place in `arms.names`
    observed: Observed
    warnings: list[str]
    dropouts: Rows  # in an arm that is compared, but with no outcome
    arm_of_dropouts: U8


def read_participants(frame: pl.DataFrame, spec: TrialSpec) -> Participants:
    rows = chosen_rows(frame, spec)
    treatment = rows.column(spec.treatment, "treatment")
    arms = read_arms(treatment, spec)
    rows = rows.without(
        {
            "the arm is missing": arms.of_row == MISSING,
            "in an arm that is not compared": arms.of_row == NOT_COMPARED,
        }
    )
    arm, warnings = arms.of_row[arms.of_row >= 0].astype(np.uint8), list(arms.warnings)
    observed, gaps = _read_observed(rows, spec, warnings)
    no_outcome = np.any(list(gaps.values()), axis=0)
    if no_outcome.any():
        warnings.insert(
            0,
            f"{no_outcome.sum()} of {len(arm)} patients have no outcome and were left out. If dropping out depends on "
            "how patients fared, the effects are biased: see `dropout` in the summary.",
        )
    if spec.cluster:
        gaps["the cluster is missing"] = read_levels(rows.column(spec.cluster, "cluster")).code < 0
    used = ~np.any(list(gaps.values()), axis=0)
    if count := int((~used & ~no_outcome).sum()):
        warnings.append(f"{count} patients have no cluster and were left out.")
    for place, size in enumerate(np.bincount(arm[used], minlength=len(arms.names))):
        if size < FEWEST_PER_ARM:
            raise treatment.error(
                f"has only {size} patients with an outcome in {arm_in_words(arms.names[place])}. "
                f"Each arm needs at least {FEWEST_PER_ARM}."
            )
    return Participants(
        rows.without(gaps),
        arms,
        arm[used],
        observed.subset(used),
        warnings,
        rows.subset(no_outcome),
        arm[no_outcome],
    )


def _read_observed(rows: Rows, spec: TrialSpec, warnings: list[str]) -> tuple[Observed, dict[str, Flags]]:
    """The outcome of every row, and each reason that a row may have none."""
    has_levels = not spec.event_column and (spec.scores, spec.positive, spec.negative) != (None, None, None)
    outcome = (
        rows.column(spec.outcome, "outcome")
        if has_levels
        else rows.measurements(spec.outcome, "outcome", warnings)
    )
    observed = Observed(read_outcome(outcome, spec))
    no_outcome = np.isnan(observed.value)
    if spec.event_column:
        if spec.censored:
            events = read_censoring(rows.measurements(spec.censored, "censored", warnings))
        else:
            events = read_events(rows.column(spec.event_column, "event"), spec)
        observed = observed._replace(event=events == 1)
        if spec.competing is not None:
            observed = observed._replace(competing=events == COMPETING)
        no_outcome |= np.isnan(events)
    gaps = {}
    if spec.negative is not None:
        coded = rows.column(spec.event or spec.outcome, "negative")
        neither = np.isnan(events if spec.event else observed.value) & (read_levels(coded).code >= 0)
        gaps["the outcome is neither `positive` nor `negative`"] = neither
        if spec.event and neither.any():
            warnings.append(
                f"Patients with {quote_some(Values(coded).names(neither))} in {quote(spec.event)} were left out. "
                "If that is another kind of event, list it in `competing`; if it is censoring, in `negative`."
            )
    gaps["the outcome is missing"] = no_outcome
    if spec.exposure:
        exposure = read_exposure(rows.measurements(spec.exposure, "exposure", warnings), ~no_outcome)
        observed = observed._replace(exposure=exposure)
        gaps["the exposure is missing"] = np.isnan(exposure)
    return observed, gaps
