"""Check how long patients were followed: the events and horizon of a time, and the exposure of a count."""

import numpy as np

from rfit_engine.data.cohort.outcome import coded_as, zeros_and_ones
from rfit_engine.data.table.columns import Column, read_numbers
from rfit_engine.data.table.rows import Rows
from rfit_engine.data.table.values import Values
from rfit_engine.outcomes.families.count import EXPOSURE_RANGE
from rfit_engine.outcomes.families.family import Observed
from rfit_engine.runtime.arrays import F64, I32, U8, Flags
from rfit_engine.runtime.errors import InputError
from rfit_engine.schema.parts import OutcomeSpec
from rfit_engine.schema.values import listed
from rfit_engine.schema.wording import quote, quote_some

COMPETING = 2
FEWEST_AT_RISK, LEAST_UNCENSORED = 5, 0.1  # in each arm, at the horizon


def events_of(rows: Rows, spec: OutcomeSpec, warnings: list[str] | None = None) -> F64:
    """See `read_events`."""
    if spec.censored:
        return read_censoring(
            rows.measurements(spec.censored, "censored", [] if warnings is None else warnings)
        )
    assert spec.event
    return read_events(rows.column(spec.event, "event"), spec)


def read_events(column: Column, spec: OutcomeSpec) -> F64:
    """1 for an event, 0 for censoring, COMPETING, or NaN for none of these."""
    values = Values(column)
    if spec.competing is not None:
        return _with_competing_events(values, spec)
    if spec.positive is not None or spec.negative is not None:
        events = zeros_and_ones(values, spec)
        if spec.negative is None and len(others := values.names(events == 0)) > 1:
            raise InputError(
                f"Besides the event, column {quote(column.name)} has {quote_some(others)}. Taking another kind of "
                "event for censoring overstates the risk: list such values in `competing`, or list in `negative` "
                "all that are censoring.",
                field="negative",
                column=column.name,
            )
        return events
    advice = (
        f"Its values are {quote_some(values.levels.names)}. Name the event in `positive` and, if several values "
        "are left, other kinds of event in `competing` or censoring in `negative`. "
        "If 0 is the event, give the column as `censored` instead."
    )
    events = read_numbers(column, yes_no=True, advice=advice)
    if (other := (events != 0) & (events != 1) & ~np.isnan(events)).any():
        raise column.error(f"is neither 1 (an event) nor 0 (censored). {advice}", int(other.argmax()))
    return events


def _with_competing_events(values: Values, spec: OutcomeSpec) -> F64:
    competing = values.among(listed(spec.competing))
    for field in ("positive", "negative"):
        if both := values.names(competing & coded_as(values, spec, field)):
            problem = f"{quote_some(both)} is in both `{field}` and `competing`. Keep it in one."
            raise InputError(problem, field="competing", column=values.column.name)
    events = np.full(len(competing), float(COMPETING))
    events[~competing] = read_events(
        values.column.subset(~competing), spec.model_copy(update={"competing": None})
    )
    return events


def read_censoring(column: Column) -> F64:
    """The events, as `read_events` gives them."""
    advice = "For other codes, give the column as `event`, and name the event in `positive`."
    codes = read_numbers(column, yes_no=True, advice=advice)
    if (codes < 0).any():
        raise column.error(
            f"is neither 0 (an event) nor above 0 (censored). {advice}", int((codes < 0).argmax())
        )
    if not (codes == 0).any():
        raise column.error(f"is never 0, so nobody has an event. {advice}")
    return np.where(np.isnan(codes), np.nan, codes == 0)


def read_exposure(column: Column, compared: Flags) -> F64:
    """NaN where it is missing."""
    exposure = read_numbers(column)
    if (none := compared & (exposure <= 0)).any():
        problem = "is not above zero. Give the time followed, or blank it to leave the patient out."
        raise column.error(problem, int(none.argmax()))
    if (extreme := compared & ((exposure < EXPOSURE_RANGE[0]) | (exposure > EXPOSURE_RANGE[1]))).any():
        raise column.error(
            "is too large or too small to compute with. Change its units.", int(extreme.argmax())
        )
    return exposure


def check_horizon(column: Column, observed: Observed, arm: U8, spec: OutcomeSpec) -> None:
    """`column` is the time's, and like the arrays holds only the patients used."""
    time, event = observed.value, observed.event
    assert event is not None
    if (time < 0).any():
        raise column.error("is a negative time. Count from randomization.", int(time.argmin()))
    longest = longest_horizon(observed, arm)
    if spec.horizon is None:
        problem = f"A time to event needs a `horizon`. The largest usable one is {longest:.15g}."
        raise InputError(problem, field="horizon", column=column.name)
    for field, horizon in [("horizon", spec.horizon), *(("horizons", one) for one in spec.horizons or ())]:
        named = "`horizon`" if field == "horizon" else f"the time {horizon:.15g} in `horizons`"
        if horizon > longest:
            problem = (
                f"Too few patients were followed until {named}. The largest usable one is {longest:.15g}."
            )
            raise InputError(problem, field=field, column=column.name)
        if not (event & (time < horizon)).any():
            problem = f"No patient has an event before {named}. Check `event`"
            if len(early := time[event & (time < longest)]):
                problem += (
                    f", or raise it: {min(_round_number_above(early.min()), longest):.15g} is late enough"
                )
            raise InputError(f"{problem}.", field=field, column=column.name)


def _round_number_above(time: float) -> float:
    """Of one significant digit, so that it does not give away the first patient's time."""
    step = 10 ** np.floor(np.log10(time))
    return float(step * (np.floor(round(time / step, 9)) + 1))


def longest_horizon(observed: Observed, arm: U8 | I32) -> float:
    assert observed.event is not None
    ended = observed.event if observed.competing is None else observed.event | observed.competing
    return min(_longest_horizon(observed.value[arm == k], ended[arm == k]) for k in np.unique(arm))


def _longest_horizon(time: F64, event: Flags) -> float:
    """The last time of one arm with enough patients at risk, and enough chance of being still uncensored."""
    times, position = np.unique(time, return_inverse=True)
    leaving, censored = np.bincount(position), np.bincount(position, ~event)
    at_risk = np.cumsum(leaving[::-1])[::-1]
    staying = 1 - censored / np.maximum(at_risk - (leaving - censored), 1)
    uncensored_before = np.concatenate([[1], np.cumprod(staying)[:-1]])
    return float(times[(at_risk >= FEWEST_AT_RISK) & (uncensored_before >= LEAST_UNCENSORED)].max())
