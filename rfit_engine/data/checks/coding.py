"""What a range or a lone `negative` counts as 1, and times that only the patients with an event have."""

import numpy as np

from rfit_engine.data.checks.codes import check_numbers
from rfit_engine.data.checks.meaning import sounds_like_a_gap
from rfit_engine.data.checks.vocabulary import words_of
from rfit_engine.data.cohort.follow_up import events_of
from rfit_engine.data.cohort.outcome import coded_as
from rfit_engine.data.table.columns import read_levels, read_numbers
from rfit_engine.data.table.dates import holds_dates
from rfit_engine.data.table.long import has_value
from rfit_engine.data.table.rows import Rows
from rfit_engine.data.table.values import Values, as_cell
from rfit_engine.runtime.arrays import Flags
from rfit_engine.schema.levels import number_of, truth_of
from rfit_engine.schema.trial import TrialSpec
from rfit_engine.schema.values import Range, listed
from rfit_engine.schema.wording import quote, quote_some

MOST_BLANK_DATES = 0.1  # of the randomized patients, unless a column says who had the event


def with_the_rest_named(rows: Rows, spec: TrialSpec, warnings: list[str]) -> TrialSpec:
    """A single value is then put in `positive`. So is a yes, beside which there are only words for a gap."""
    if spec.negative is None or spec.positive is not None:
        return spec
    values = Values(rows.column(spec.coded_column, "negative"))
    rest = values.names(~coded_as(values, spec, "negative") & ~values.among(listed(spec.competing)))
    gaps = [name for name in rest if sounds_like_a_gap(name, rest)]
    others = [name for name in rest if name not in gaps]
    if len(rest) == 1 or (len(others) == 1 and truth_of(others[0])):
        return spec.model_copy(update={"positive": as_cell((others or rest)[0])})
    # Other ways for follow-up to end are worded otherwise, while kinds of one event begin alike.
    beginnings = {words_of(name).partition(" ")[0] for name in rest if number_of(name) is None}
    if gaps or (spec.event and len(beginnings) > 1):
        warnings.append(
            f"In {quote(spec.coded_column)}, {quote_some(gaps or rest)} counted as 1, like all that is not `negative`. "
            + (
                "If that stands for missing, list it in `missing_codes`."
                if gaps
                else "List any censoring there too."
            )
        )
    return spec


def codes_in_a_range(rows: Rows, spec: TrialSpec) -> list[str]:
    """A 99 that stands for missing would pass for a high score."""
    if not any(isinstance(one, Range) for one in (spec.positive, spec.negative)):
        return []
    column = rows.column(spec.coded_column, "outcome")
    return [] if holds_dates(column) else check_numbers(column, read_numbers(column))


def check_the_censored_have_times(rows: Rows, spec: TrialSpec) -> None:
    """A date of death is blank for the living, and leaving them out would leave only the dead."""
    time = rows.column(spec.outcome, "outcome")
    if not ((spec.event_column or spec.start) and (is_blank := read_levels(time).code < 0).any()):
        return
    if not spec.event_column:
        _check_few_dates_are_blank(rows, spec, is_blank)
        return
    events = events_of(rows, spec)
    is_censored = events == 0
    if (
        is_censored.any()
        and (events > 0).any()
        and is_blank[is_censored].mean() - is_blank[events > 0].mean() > 0.5
    ):
        raise time.error(
            "is blank for a patient who did not have the event, as it is for most such patients. Leaving them out "
            "would overstate the risk. Fill in when each was last known to be free of it.",
            int(np.argmax(is_blank & is_censored)),
        )


def _check_few_dates_are_blank(rows: Rows, spec: TrialSpec, is_blank: Flags) -> None:
    assert spec.start
    is_randomized = has_value(rows, spec.treatment) & has_value(rows, spec.start)
    if (count := int((is_blank & is_randomized).sum())) > MOST_BLANK_DATES * is_randomized.sum():
        raise rows.column(spec.outcome, "outcome").error(
            f"is blank for {count} of {is_randomized.sum()} patients, as a date of death is for the living. Leaving "
            "them out would compare only those who had the event. Fill in when each was last seen, and give `event` "
            "and `horizon`. If the dates were merely lost, keep the other rows with a range of dates in `where`."
        )
