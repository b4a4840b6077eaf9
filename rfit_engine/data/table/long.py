"""A long file has several rows for a patient. With `baseline`, they are put together as one."""

import numpy as np
import polars as pl

from rfit_engine.data.table.columns import AT_BASELINE as AT_BASELINE
from rfit_engine.data.table.columns import match_name, read_levels
from rfit_engine.data.table.rows import NOT_CHOSEN, Rows, all_rows, chosen_rows, meeting
from rfit_engine.runtime.arrays import I64, Flags
from rfit_engine.runtime.errors import InputError
from rfit_engine.schema.trial import TrialSpec
from rfit_engine.schema.wording import quote

MOST_STRAYS = 0.1  # of the later rows


def baseline_copies(columns: list[str], spec: TrialSpec) -> dict[str, str]:
    """From each name such as "pain_baseline" that the table lacks, to the column whose baseline cell it stands for."""
    if not spec.baseline:
        return {}
    outcomes = [one.outcome for one in (spec, *(spec.other_outcomes or ()))]
    stems = [name[: -len(AT_BASELINE)] for name in spec.covariates if name.casefold().endswith(AT_BASELINE)]
    found = (name for stem in (*outcomes, *stems) for name in match_name(stem, columns))
    return {name + AT_BASELINE: name for name in found if not match_name(name + AT_BASELINE, columns)}


def with_baseline_copies(frame: pl.DataFrame, spec: TrialSpec) -> pl.DataFrame:
    copies = baseline_copies(frame.columns, spec)
    return frame.hstack([frame[name].alias(copy) for copy, name in copies.items()]) if copies else frame


def trial_rows(frame: pl.DataFrame, spec: TrialSpec) -> Rows:
    """The rows that the request is about, with the arm, the covariates and the outcome in each."""
    if not spec.baseline:
        return chosen_rows(frame, spec)
    if not spec.id_column:
        raise InputError(
            "`baseline` needs `id_column`, by which a patient's rows are matched.", field="id_column"
        )
    rows = all_rows(with_baseline_copies(frame, spec), spec)
    patient = patients_of(rows, spec.id_column, spec.study)
    is_baseline = meeting(rows, spec.baseline, "baseline") & (patient >= 0)
    first = _first_of_patient(patient, is_baseline)
    is_visit, is_wanted = _chosen(rows, patient, is_baseline, spec)
    is_later = is_visit & is_wanted
    if not (is_matched := is_later & (first >= 0)).any():
        raise InputError(
            f"No row of `where` has the {quote(spec.id_column)} of a `baseline` row, besides those rows themselves. "
            "`where` must choose the rows of the outcome, such as the last visit's.",
            field="where",
        )
    if not spec.cluster:  # a repeated form adds rows without the outcome
        has_outcome = is_matched & has_value(rows, spec.outcome)
        only = np.where(np.isin(patient, patient[has_outcome]), -1, _first_of_patient(patient, is_matched))
        is_matched = has_outcome | (only == np.arange(len(only)))
    # A patient who missed the visit was randomized, and has no outcome.
    is_alone = (first == np.arange(len(first))) & is_wanted & ~np.isin(patient, patient[is_visit])
    kept = np.flatnonzero(is_matched | is_alone)
    kept = kept[np.argsort(first[kept], kind="stable")]
    is_used = is_matched | (is_baseline & np.isin(patient, patient[kept]))
    left_out = rows.without(
        {"the patient has no `baseline` row": is_later & (first < 0), NOT_CHOSEN: ~is_used}
    ).left_out

    sources = {
        name: _source_of(rows, name, patient, is_baseline, first)[kept] for name in baseline_columns(spec)
    }
    if spec.start:  # the date of randomization may be written on the outcome's form
        sources[spec.start] = np.where(
            has_value(rows, spec.start)[sources[spec.start]], sources[spec.start], kept
        )
    later = pl.Series(kept).set(pl.Series(is_alone[kept]), None)
    of_the_outcome = {spec.outcome, spec.event, spec.censored, spec.exposure}
    columns = [
        cells.gather(later if cells.name in of_the_outcome else sources.get(cells.name, first[kept]))
        for cells in rows.frame.iter_columns()
    ]
    numbers = {name: rows.numbers[places] for name, places in sources.items()}
    return Rows(pl.DataFrame(columns), rows.numbers[kept], left_out, numbers, is_alone[kept])


def baseline_columns(spec: TrialSpec) -> list[str]:
    """Those that the request uses, and that were known at randomization."""
    design = [spec.cluster, spec.propensity, spec.weight, spec.study, *(spec.strata or ()), spec.start]
    return [
        spec.treatment,
        *spec.covariates,
        *filter(None, design),
        *(one.column for one in spec.subgroupings),
    ]


def patients_of(rows: Rows, id_column: str, study: str | None) -> I64:
    """A number for each patient; -1 where the row names none."""
    patient = read_levels(rows.column(id_column, "id_column")).code
    if study is None:
        return patient
    trial = read_levels(rows.column(study, "study")).code
    return np.where(patient < 0, -1, patient * (trial.max() + 2) + trial + 1)


def has_value(rows: Rows, name: str) -> Flags:
    return read_levels(rows.column(name, "baseline")).code >= 0


def _first_of_patient(patient: I64, among: Flags) -> I64:
    """For each row, the place of its patient's first among these; -1 if they have none."""
    places, of_patient = np.flatnonzero(among & (patient >= 0))[::-1], np.full(patient.max() + 2, -1)
    of_patient[patient[places]] = places
    return np.asarray(of_patient[patient])


def _source_of(rows: Rows, name: str, patient: I64, is_baseline: Flags, first: I64) -> I64:
    """For each row, the baseline row that has its patient's value. Screening and randomization may be two."""
    if (first == np.arange(len(first)))[is_baseline].all():
        return first
    cells = read_levels(rows.column(name, "baseline")).code
    is_given = is_baseline & (cells >= 0)
    source = _first_of_patient(patient, is_given)
    if (disagrees := is_given & (cells != cells[source])).any():
        place = int(disagrees.argmax())
        problem = (
            f"differs from row {rows.numbers[source[place]]} of the same patient, and both rows meet `baseline`. "
            "Narrow that until it gives each patient one value, such as by the visit or the endpoint."
        )
        raise rows.column(name, "baseline").error(problem, place)
    return np.where(source >= 0, source, first)


def _chosen(rows: Rows, patient: I64, is_baseline: Flags, spec: TrialSpec) -> tuple[Flags, Flags]:
    """By `where`: whether each row is of the outcome's visit, and whether it meets the other conditions.

    A condition says which visit is meant if no baseline row meets it, or if `baseline` has one on its column.
    """
    is_visit, is_wanted = ~is_baseline, np.ones(len(patient), np.bool_)
    for name, condition in (spec.where or {}).items():
        meets, is_filled = meeting(rows, {name: condition}, "where"), has_value(rows, name)
        if name in (spec.baseline or {}) or not meets[is_baseline].any():
            is_visit &= meets
            continue
        source = _first_of_patient(patient, is_baseline & is_filled)
        if name.endswith(AT_BASELINE):
            meets = np.where(source >= 0, meets[source], False)
        is_inherited = is_baseline.copy()
        if (
            is_filled[~is_baseline].sum() < MOST_STRAYS * (~is_baseline).sum()
        ):  # it was asked only at baseline
            is_inherited |= ~is_filled
        is_wanted &= np.where(is_inherited & (source >= 0), meets[source], meets)
    return is_visit, is_wanted
