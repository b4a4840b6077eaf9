"""Does the request mean by its outcome what the file does? Judged by names, labels and values."""

import re
from typing import NamedTuple

from rfit_engine.data.cells.missing import SOUNDS_MISSING
from rfit_engine.data.checks import vocabulary
from rfit_engine.data.checks.association import imbalance
from rfit_engine.data.cohort.participants import Participants
from rfit_engine.data.table.columns import match_name
from rfit_engine.data.table.rows import Rows
from rfit_engine.data.table.values import Values
from rfit_engine.data.trial import Trial
from rfit_engine.runtime.arrays import Flags
from rfit_engine.schema.description import AS_REQUESTED
from rfit_engine.schema.levels import label_of, split_labelled, truth_of
from rfit_engine.schema.trial import TrialSpec
from rfit_engine.schema.values import listed, named_values
from rfit_engine.schema.wording import quote, quote_some

MOST_STATUSES = 5
MOST_ZERO_TIMES = 0.1  # of the patients
ADAM_VALUES = ("AVAL", "AVALC", "CHG", "PCHG")  # whose meaning is in the column PARAM
SHORT_FOR_MISSING = re.compile(r"u|unk|ne|nd|dk|\?|-9+|99+|9", re.IGNORECASE)


class Direction(NamedTuple):
    higher_is_better: bool | None
    words: str
    warnings: list[str]


def check_event_is_no_censoring(rows: Rows, spec: TrialSpec) -> None:
    """Value labels say most, then the variable label, then the name."""
    if spec.event is None or spec.positive_in_words:
        return
    column = rows.column(spec.event, "event")
    hints = [
        said == truth_of(level)
        for level in Values(column).levels.names[:MOST_STATUSES]
        if (parts := split_labelled(level))
        and truth_of(level) is not None
        and (said := vocabulary.one_means_censored(parts[1])) is not None
    ]
    hints += [
        said for text in _texts(spec, spec.event) if (said := vocabulary.one_means_censored(text)) is not None
    ]
    if hints and hints[0]:
        raise column.error(
            "sounds as if 1 means censored, but `event` takes 1 for the event. If 0 is the event, as in CDISC's "
            "CNSR, give the column as `censored` instead. Otherwise name the event's value in `positive`."
        )


def judge_direction(participants: Participants, spec: TrialSpec) -> Direction:
    subject = "time free of the event" if spec.event_column else quote(spec.outcome)
    if spec.positive_in_words and not spec.event_column:
        subject = f"chance that {subject} is {spec.positive_in_words}"
    higher, lower = ("longer", "shorter") if spec.event_column else ("higher", "lower")
    if spec.higher_is_better is not None:
        words = f"A {higher if spec.higher_is_better else lower} {subject} is better, {AS_REQUESTED}"
        return Direction(spec.higher_is_better, words, [])
    texts = _describing_the_outcome(participants, spec)
    if spec.event_column:
        hints, what = list(filter(vocabulary.sounds_like_a_good_event, texts)), "a good event"
    else:
        hints, what = list(filter(vocabulary.sounds_harmful, texts)), "a harm"
    if not hints and not spec.event_column and _counts_a_no(spec):
        hints, what = [f"{spec.outcome} = {listed(spec.positive)[0]}"], "a failure"
    if not hints:
        return Direction(
            True, f"A {higher} {subject} is assumed to be better; `higher_is_better` was not given.", []
        )
    reason = f"{quote(hints[0])} sounds like {what}, and `higher_is_better` was not given"
    return Direction(
        None,
        f"{reason}, so no arm is favoured. The evidence ranks patients as if a {lower} {subject} is better.",
        [
            f"{reason}, so `favours` is unclear for everyone. "
            f"Fit with `higher_is_better` false if a {lower} {subject} is better, "
            "or else with `higher_is_better` true."
        ],
    )


def _counts_a_no(spec: TrialSpec) -> bool:
    """As "survived = no" does."""
    counted = [label_of(value) or "" for value in named_values(spec.positive)]
    return bool(counted) and all(
        truth_of(value) is False or re.match(r"(?i)no[nt]?\b|non", value) for value in counted
    )


def _describing_the_outcome(participants: Participants, spec: TrialSpec) -> list[str]:
    rows, (value, event, *_) = participants.rows, participants.observed
    texts = _texts(spec, spec.outcome) + (_texts(spec, spec.event) if spec.event else [])
    if spec.outcome.upper() in ADAM_VALUES:
        for name in match_name("PARAM", rows.frame.columns):
            texts += Values(rows.column(name, "outcome")).levels.names[:MOST_STATUSES]
    coded = spec.event_column or spec.outcome
    if not rows.frame[coded].dtype.is_numeric() and rows.frame[coded].n_unique() <= 20:
        highest: Flags = value == value.max() if event is None else event
        texts += Values(rows.column(coded, "outcome")).names(highest)
    return texts


def _texts(spec: TrialSpec, name: str) -> list[str]:
    label = spec.labels[name].label if spec.labels and name in spec.labels else None
    return [label, name] if label else [name]


def check_outcome(trial: Trial, rows: Rows) -> list[str]:
    spec, warnings = trial.description.spec, []
    if spec.censored:
        texts = _texts(spec, spec.censored)
        if not any(map(vocabulary.one_means_censored, texts)) and any(
            map(vocabulary.sounds_like_an_event, texts)
        ):
            warnings.append(
                f"Column {quote(spec.censored)} sounds like the event, but as `censored` its 0 was taken for "
                "the event. If 1 is the event, give it as `event` instead."
            )
    if status := _overlooked_status(trial, rows):
        warnings.append(
            f"{quote(spec.outcome)} was fitted with no censoring, but column {quote(status)} suggests a time to an "
            "event. If some times are censored, the effects are wrong: name that column in `event` or `censored`."
        )
    if spec.positive is not None and spec.negative is None and spec.event is None:
        zeros = Values(rows.column(spec.outcome, "outcome")).names(trial.observed.value == 0)
        gaps = [name for name in zeros if sounds_like_a_gap(name, zeros)]
        if gaps and len(zeros) > 1:
            warnings.append(
                f"In {quote(spec.outcome)}, {quote_some(gaps)} counted as 0, like all that is not `positive`. "
                "If that stands for missing, list the true zeros in `negative`."
            )
    if chosen_by := [name for name in spec.where or {} if name in (spec.outcome, spec.event_column)]:
        warnings.append(
            f"`where` chooses patients by their outcome, {quote(chosen_by[0])}. That undoes the randomization, "
            "and biases the effects."
        )
    return warnings


def sounds_like_a_gap(name: str, beside: list[str]) -> bool:
    is_on_a_scale = "8" in beside  # where 9 is a value like the others
    # "dead - unknown cause" is a kind of "dead".
    first, *more = vocabulary.words_of(name).split() or [""]
    is_a_kind = more and any(
        other != name
        and vocabulary.words_of(other).startswith(f"{first} ")
        and not SOUNDS_MISSING.search(other)
        for other in beside
    )
    return not (is_on_a_scale or is_a_kind) and bool(
        SOUNDS_MISSING.search(name) or SHORT_FOR_MISSING.fullmatch(name)
    )


def _overlooked_status(trial: Trial, rows: Rows) -> str | None:
    """A column that says how follow-up ended, beside an outcome that could be the time until then."""
    spec, y = trial.description.spec, trial.observed.value
    if trial.description.outcome_kind != "continuous" or spec.exposure or spec.scores or y.min() < 0:
        return None
    others = [
        name for name in rows.frame.columns if name not in {spec.outcome, spec.treatment, *spec.covariates}
    ]
    is_named_so = any(map(vocabulary.sounds_like_a_time, _texts(spec, spec.outcome)))
    if not is_named_so and any(map(vocabulary.sounds_like_a_time, others)):
        return None  # the status belongs to that other time
    if not is_named_so and (y == 0).mean() > MOST_ZERO_TIMES:
        return None  # follow-up seldom ends as it begins, but a count or a cost is often 0
    for name in filter(vocabulary.names_a_status, others):
        cells = rows.frame[name]
        if cells.dtype.is_nested() or not 1 < cells.drop_nulls().n_unique() <= MOST_STATUSES:
            continue
        is_first = Values(rows.column(name, "event")).levels.code == 0
        if is_named_so or vocabulary.one_means_censored(name) or imbalance(y, is_first, False)[0] < 0.001:
            return name
    return None
