"""One outcome of every row, from all the columns that it takes."""

import numpy as np

from rfit_engine.data.cohort.follow_up import COMPETING, events_of, read_exposure
from rfit_engine.data.cohort.outcome import read_outcome
from rfit_engine.data.table.columns import read_levels
from rfit_engine.data.table.dates import days_since
from rfit_engine.data.table.rows import Rows
from rfit_engine.data.table.values import Values
from rfit_engine.outcomes.families.family import Observed
from rfit_engine.runtime.arrays import Flags
from rfit_engine.schema.parts import OutcomeSpec
from rfit_engine.schema.wording import quote, quote_some


def read_observed(rows: Rows, spec: OutcomeSpec, warnings: list[str]) -> tuple[Observed, dict[str, Flags]]:
    """The outcome of every row, and each reason that a row may have none."""
    has_levels = not spec.event_column and (spec.scores, spec.positive, spec.negative) != (None, None, None)
    outcome = (
        rows.column(spec.outcome, "outcome")
        if has_levels or spec.start
        else rows.measurements(spec.outcome, "outcome", warnings)
    )
    start = rows.column(spec.start, "start") if spec.start else None
    observed = Observed(days_since(start, outcome) if start else read_outcome(outcome, spec))
    no_outcome = np.isnan(observed.value)
    if rows.lacks_later_row is not None:
        no_outcome |= rows.lacks_later_row
    if spec.event_column:
        events = events_of(rows, spec, warnings)
        observed = observed._replace(event=events == 1)
        if spec.competing is not None:
            observed = observed._replace(competing=events == COMPETING)
        no_outcome |= np.isnan(events)
    gaps = {}
    if spec.negative is not None:
        coded = rows.column(spec.coded_column, "negative")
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
