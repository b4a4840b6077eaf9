"""Tables with several rows for a patient: one a visit, one an endpoint, or one an interval of follow-up.

Each is recognised by its cells, and each complaint shows the request that would read it rightly.
"""

import json
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import polars as pl

from rfit_engine.data.cells.identifiers import names_a_patient
from rfit_engine.data.checks.vocabulary import names_a_study
from rfit_engine.data.cohort.follow_up import events_of
from rfit_engine.data.table.columns import AT_BASELINE, read_levels
from rfit_engine.data.table.dates import holds_dates, read_moments
from rfit_engine.data.table.layout import NEARLY_ALL, Layout, layout_of, searched_columns
from rfit_engine.data.table.long import has_value, patients_of
from rfit_engine.data.table.rows import Rows
from rfit_engine.data.table.values import as_cell
from rfit_engine.runtime.arrays import F64, I64, Flags
from rfit_engine.runtime.errors import InputError
from rfit_engine.schema.levels import label_of, reading_order
from rfit_engine.schema.trial import TrialSpec
from rfit_engine.schema.wording import quote

FEWEST_PATIENTS, ROWS_SAMPLED = 10, 5000  # by which a column is judged to hold identifiers


def one_row_each(rows: Rows, id_column: str, spec: TrialSpec) -> str:
    """Advice, which goes on from a colon."""
    if not ((layout := layout_of(rows, id_column, spec)) and layout.keys):
        return "keep one row each with `where`"
    example = _as_request(where=layout.last_visit(np.ones(len(layout.patient), np.bool_)))
    advice = f"they differ in {layout.in_words()}, so add the one that you mean to `where`, as in {example}"
    if studies := [key.name for key in layout.keys if names_a_study(key.name)]:
        advice += f". If pooled trials each number their own patients, give {quote(studies[0])} as `study`"
    return advice


def check_layout(every: Rows, chosen: Rows, spec: TrialSpec) -> list[str]:
    """Before the arms or the outcomes of the `chosen` rows are read."""
    is_chosen = np.isin(every.numbers, chosen.numbers)
    for layout in _layouts(every, spec):
        if spec.baseline:
            _check_baseline_has_the_covariates(every, chosen, layout, spec)
        warnings = [] if spec.baseline else _check_visits(every, layout, is_chosen, spec)
        warnings = warnings or _check_intervals(every, layout, is_chosen, spec)
        if warnings := warnings or _check_units(chosen, layout.id_column, spec):
            return warnings
    return []


def _layouts(rows: Rows, spec: TrialSpec) -> list[Layout]:
    """By the patient's column; or if none is named, or named like one, by any that could be it."""

    def by(names: Iterable[str]) -> list[Layout]:
        return list(filter(None, (layout_of(rows, name, spec) for name in dict.fromkeys(names))))

    if spec.id_column:
        return by([spec.id_column])
    found = by([*filter(names_a_patient, rows.frame.columns), *filter(None, [spec.cluster])])
    if found or not (spec.event_column or not has_value(rows, spec.treatment).all()):
        return found
    some = rows.frame.head(ROWS_SAMPLED)
    used = {spec.outcome, spec.treatment, *spec.covariates}
    others = (one.name for one in searched_columns(rows) if one.name not in used)
    return by(name for name in others if _could_name_patients(some[name], some[spec.treatment]))


def _could_name_patients(cells: pl.Series, arms: pl.Series) -> bool:
    if cells.n_unique() < FEWEST_PATIENTS or (cells.dtype.is_float() and (cells != cells.round()).any()):
        return False
    pairs = pl.DataFrame({"patient": cells, "arm": arms}).drop_nulls().unique()
    return not pairs["patient"].is_duplicated().any()


def _check_visits(rows: Rows, layout: Layout, is_chosen: Flags, spec: TrialSpec) -> list[str]:
    """With the arm on one row and outcomes on the others, the outcome beside the arm is that at baseline."""
    patient, has_arm, has_outcome = (
        layout.patient,
        has_value(rows, spec.treatment),
        has_value(rows, spec.outcome),
    )
    arm_rows = np.bincount(patient, has_arm)
    is_later, n_randomized = has_outcome & ~has_arm & (arm_rows[patient] > 0), np.count_nonzero(arm_rows)
    if (arm_rows == 1).sum() < NEARLY_ALL * n_randomized or 4 * len(
        np.unique(patient[is_later])
    ) <= n_randomized:
        return []
    problem = (
        f"Each patient has several rows, and {quote(spec.treatment)} is not on all of them: it is blank where later "
        f"values of {quote(spec.outcome)} stand."
    )
    remedy = "Give the rows of the arm and the covariates as `baseline`, and those of the outcome as `where`"
    if layout.keys:
        known = [has_arm, *_only_elsewhere(rows, spec.covariates, has_arm).values()]
        baseline = layout.together(layout.kinds(np.any(known, axis=0))[0])
        where = layout.last_visit(is_later)
        problem += f" They differ in {layout.in_words()}."
        remedy += f", as in {_as_request(id_column=layout.id_column, baseline=baseline, where=where)}"
    if has_outcome[has_arm].any():
        remedy += f". The value at baseline is then the covariate {quote(spec.outcome + AT_BASELINE)}"
    if not (is_chosen & is_later).any() and (is_chosen & has_arm & has_outcome).any():
        return [
            f"{problem} The outcome that was fitted is on the arm's row, and may be from baseline. {remedy}."
        ]
    raise InputError(f"{problem} {remedy}.", field="baseline", column=spec.treatment)


def _only_elsewhere(rows: Rows, names: list[str], here: Flags) -> dict[str, Flags]:
    """Of the columns that are blank on all these rows, the rows on which they are not."""
    filled = {name: has_value(rows, name) for name in names}
    return {name: own for name, own in filled.items() if own.any() and not own[here].any()}


def _check_baseline_has_the_covariates(every: Rows, chosen: Rows, layout: Layout, spec: TrialSpec) -> None:
    for name in (spec.treatment, *spec.covariates):
        if not has_value(chosen, name).any() and (elsewhere := has_value(every, name)).any():
            rows = _as_request(**layout.together(layout.kinds(elsewhere)[0])) if layout.keys else "others"
            raise InputError(
                f"Column {quote(name)} is blank on every `baseline` row. Its values are on {rows}. If those are from "
                "before treatment began, list them in `baseline` too; otherwise leave the column out.",
                field="baseline",
                column=name,
            )


def _check_intervals(rows: Rows, layout: Layout, is_chosen: Flags, spec: TrialSpec) -> list[str]:
    """Each row of a patient begins where an earlier one ended, so only the first is a time from randomization."""
    if not (spec.event_column and (intervals := _intervals_of(rows, layout.patient, spec.outcome))):
        return []
    name, earlier, later = intervals
    problem = f"These rows are intervals of follow-up, from {quote(name)} to {quote(spec.outcome)}."
    is_cut_short = bool((events_of(rows, spec)[earlier] == 0).any())
    starts = _on_a_clock(rows, name)
    latest = np.nanmax(np.delete(starts, later))
    if is_cut_short or not rows.frame[name].dtype.is_numeric() or (starts[later] <= latest).any():
        remedy = (
            "Make a table with one row for each patient: the end of their first interval with the event, or else of "
            "their last, and the covariates of their first."
        )
    else:
        cell = as_cell(label_of(latest) or "")
        first = _as_request(where={name: {"max": cell} if np.nanmin(starts) < latest else cell})
        remedy = f"For the time to the first event, keep each patient's first row, with {first}."
    if is_chosen[later].any():
        problem += " Each would be taken for a patient who was followed from time 0."
        raise InputError(f"{problem} {remedy}", field="where", column=name)
    cut_short = "Only the first were chosen, though some end with no event. That ends follow-up too early."
    return [f"{problem} {cut_short} {remedy}"] * is_cut_short


def _intervals_of(rows: Rows, patient: I64, stop_column: str) -> tuple[str, I64, I64] | None:
    """The column at which they start; and the rows that another of the patient follows, and those others."""
    stop = _on_a_clock(rows, stop_column)
    order = np.lexsort((stop, patient))
    follows = patient[order][1:] == patient[order][:-1]
    earlier, later = order[:-1][follows], order[1:][follows]
    for name in (one.name for one in searched_columns(rows)):
        start = _on_a_clock(rows, name)
        is_in_turn = min(np.mean(start <= stop), np.mean(start[later] >= stop[earlier])) >= NEARLY_ALL
        if is_in_turn and np.mean(start[later] > start[earlier]) > 0.5 and np.mean(start < stop) > 0.5:
            return name, earlier, later
    return None


def _check_units(rows: Rows, id_column: str, spec: TrialSpec) -> list[str]:
    """With the patient as `cluster`, each row must have a time of its own from randomization, as an eye has."""
    if not (spec.event_column and id_column == spec.cluster):
        return []
    patient = np.unique(patients_of(rows, id_column, spec.study), return_inverse=True)[1]
    sizes, time = np.bincount(patient), read_levels(rows.column(spec.outcome, "outcome")).code
    has_events = np.bincount(patient, events_of(rows, spec) == 1)
    if (is_telling := (sizes > 1) & (has_events > 0)).sum() < FEWEST_PATIENTS:
        return []
    n_times = np.bincount(np.unique(np.column_stack([patient, time]), axis=0)[:, 0])
    if (n_times[is_telling] == 1).all():
        finding = "have the same time, as visits that repeat one outcome do"
    elif np.ptp(sizes) > 1 and np.mean(has_events == sizes - 1) >= NEARLY_ALL:
        finding = "are events but for one, as one patient's recurrences are"
    elif key := _ordering_key(rows, id_column, spec):
        finding = f"always end in the order of {quote(key)}, as one patient's successive events do"
    else:
        return []
    return [
        f"The rows of each {quote(id_column)} {finding}. Each was taken for a patient who was followed from "
        "randomization, so the effects are wrong if that is what they are. Keep each patient's first, with `where`."
    ]


def _ordering_key(rows: Rows, id_column: str, spec: TrialSpec) -> str | None:
    """The column that numbers a patient's events. Of two eyes, either may fail first."""
    if not (layout := layout_of(rows, id_column, spec)):
        return None
    time = _on_a_clock(rows, spec.outcome)
    for name, values, code in layout.keys:
        in_order = sorted(values, key=reading_order)
        order = np.lexsort((np.array([*map(in_order.index, values), -1])[code], layout.patient))
        steps = np.diff(time[order])[np.diff(layout.patient[order]) == 0]
        fewer, more = sorted([(steps > 0).sum(), (steps < 0).sum()])
        if not fewer and more >= 2 * FEWEST_PATIENTS:
            return name
    return None


def _on_a_clock(rows: Rows, name: str) -> F64:
    """Numbers, or dates as days. All are NaN if the column holds neither."""
    column = rows.column(name, "outcome")
    if rows.frame[name].dtype.is_numeric():
        return rows.frame[name].alias("").cast(pl.Float64).to_numpy()
    with suppress(InputError):
        if holds_dates(column):
            return np.asarray((read_moments([column])[0] - np.datetime64(0, "D")) / np.timedelta64(1, "D"))
    return np.full(len(rows.numbers), np.nan)


def _as_request(**fields: Any) -> str:
    return json.dumps(fields, ensure_ascii=False)
