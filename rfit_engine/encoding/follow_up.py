"""Check a time-to-event outcome."""

import numpy as np

from rfit_engine.arrays import F64, Flags
from rfit_engine.encoding.cells import quote
from rfit_engine.encoding.columns import Column
from rfit_engine.encoding.outcome import FEW_EVENTS, OutcomeScale, read_outcome
from rfit_engine.encoding.spec import TrialSpec
from rfit_engine.errors import InputError
from rfit_engine.survival.pseudo import FollowUp, longest_horizon


def check_fields(spec: TrialSpec) -> None:
    if spec.event is None and (field := "horizon" if spec.horizon else spec.measure and "measure"):
        raise InputError(
            f"`{field}` is for a time to event. Name the column of events in `event`.", field="event"
        )


def read_events(column: Column, spec: TrialSpec) -> F64:
    events = read_outcome(column, spec.positive)
    if (other := (events != 0) & (events != 1) & ~np.isnan(events)).any():
        problem = (
            "is neither 1 (an event) nor 0 (censored). Recode it, or name the event's value in `positive`."
        )
        raise column.error(problem, int(other.argmax()))
    return events


def read_follow_up(
    column: Column, time: F64, event: Flags, treated: Flags, spec: TrialSpec
) -> tuple[FollowUp, OutcomeScale]:
    """`column` is the time's, and like the arrays holds only the patients used."""
    if (time < 0).any():
        raise column.error("is a negative time. Count from randomization.", int(time.argmin()))
    longest = min(longest_horizon(time[arm], event[arm]) for arm in (treated, ~treated))
    if spec.horizon is None or spec.horizon > longest:
        problem = (
            "A time to event needs a `horizon`"
            if spec.horizon is None
            else "Too few patients were followed until `horizon`"
        )
        raise InputError(
            f"{problem}. The largest usable one is {longest:.15g}.", field="horizon", column=column.name
        )
    n_events = int((event & (time < spec.horizon)).sum())
    if not n_events:
        problem = (
            f"No patient has an event before `horizon`. Check `event`, or raise it, up to {longest:.15g}."
        )
        raise InputError(problem, field="horizon", column=column.name)

    restricted_mean, until = (
        spec.measure != "survival_probability",
        f"{quote(column.name)} = {spec.horizon:.10g}",
    )
    words = f"difference in the probability of being free of the event at {until}, from -1 to 1"
    if restricted_mean:
        words = f"difference in restricted mean survival time: the time free of the event up to {until}"
    warning = (
        f"Only {n_events} events come before the horizon: too few to tell patients apart by their effect."
    )
    scale = OutcomeScale("time_to_event", words, [warning] * (n_events < FEW_EVENTS))
    return FollowUp(time, event, spec.horizon, restricted_mean), scale
