"""Rows that were not randomized one by one: repeated patients, stacked imputations, and unnamed clusters."""

import json
import math
import re

import numpy as np
import polars as pl

from rfit_engine.data.cells.identifiers import names_a_patient, names_a_site
from rfit_engine.data.checks.association import BY_CHANCE
from rfit_engine.data.checks.layouts import one_row_each
from rfit_engine.data.cohort.design import in_one_arm
from rfit_engine.data.cohort.strata import crossed
from rfit_engine.data.table.rows import Rows
from rfit_engine.data.trial import Trial
from rfit_engine.runtime.arrays import I64, Flags
from rfit_engine.runtime.errors import InputError
from rfit_engine.schema.trial import TrialSpec
from rfit_engine.schema.wording import quote

IMPUTATION = re.compile(r"[._]*(imp|imputation|mi_m|mj)([_ ]?(no|nr|num|number))?_*", re.IGNORECASE)
NEARLY_ALL = 0.97
FEWEST_GROUPS_PER_ARM = 3
LEAST_SHARE_CLUSTERED, LEAST_SHARE_REPEATED = 0.5, 0.1
TOO_SMALL = "Several rows for one patient make every standard error too small"


def check_independence(trial: Trial, rows: Rows) -> tuple[I64, list[str]]:
    """Each row's unit of randomization, as far as the table shows it, and warnings."""
    spec, treated, cluster = trial.description.spec, trial.treated > 0, trial.design.cluster.astype(np.int64)
    if spec.cluster is None:
        _refuse_stacked_imputations(rows, treated)
    identifiers = [spec.id_column] if spec.id_column else list(filter(names_a_patient, rows.frame.columns))
    for name in identifiers:
        patient = _groups_of(rows.frame[name])
        if patient is not None and trial.design.study is not None:  # each trial numbers its own
            patient = crossed(patient, trial.design.study).astype(np.int64)
        if patient is not None and (error := _repeated(rows, name, patient, cluster, spec)):
            if spec.id_column:
                raise error
            return patient if spec.cluster is None else cluster, [str(error)]

    one_of_each = np.unique(cluster * 2 + treated, return_index=True)[1]
    named = {spec.treatment, spec.cluster, spec.outcome, spec.propensity, *spec.covariates}
    # Of several columns that mark the same groups, one that is named like a site explains most.
    for name in sorted(rows.frame.columns, key=lambda name: not names_a_site(name)):
        group = None if name in named else _groups_of(rows.frame[name])
        if group is not None and _are_clusters(group[one_of_each], treated[one_of_each], names_a_site(name)):
            return group, [
                f"Column {quote(name)} fixes each patient's arm, as if its {group.max() + 1} groups were randomized "
                "and not the patients. If so, name it in `cluster`: without that, every standard error is too small."
            ]
    if spec.cluster is None and not identifiers and spec.propensity is None:
        return _check_identical_rows(trial, rows)
    return cluster, []


def _refuse_stacked_imputations(rows: Rows, treated: Flags) -> None:
    """Copies of one trial have the same number of patients in each arm."""
    for name in filter(IMPUTATION.fullmatch, rows.frame.columns):
        if not rows.frame[name].dtype.is_numeric() or rows.frame[name].has_nulls():
            continue
        numbers, copy = np.unique(rows.frame[name].to_numpy(), return_inverse=True)
        filled = numbers > 0  # copy 0 is the original, which lacks the patients with no outcome
        sizes = {
            (size, n) for size, n in np.column_stack([np.bincount(copy), np.bincount(copy, treated)])[filled]
        }
        if filled.sum() > 1 and len(sizes) == 1 and np.bincount(copy)[filled][0] > 1:
            patient = next(filter(names_a_patient, rows.frame.columns), None)
            one_copy = json.dumps({name: int(numbers[filled][0])})
            raise InputError(
                f"Column {quote(name)} numbers {len(numbers)} imputed copies of the trial, so the same patients are "
                f"repeated. {TOO_SMALL}. Keep one copy, with `where` set to {one_copy}; gaps in covariates need no "
                "imputing." + (f" Or give {quote(patient)} as `cluster`." if patient else ""),
                field="where",
                column=name,
            )


def _groups_of(cells: pl.Series) -> I64 | None:
    """A number for each value, and one of its own for each blank cell. None if no value repeats."""
    if cells.dtype.is_nested() or cells.dtype in (pl.Object, pl.Null):
        return None
    cells = cells.alias("").to_physical()
    if cells.n_unique() == len(cells):
        return None
    group = (cells.rank("dense").cast(pl.Int64) - 1).fill_null(-1).to_numpy().copy()
    group[group < 0] = group.max() + 1 + np.arange(np.count_nonzero(group < 0))
    return group


def _repeated(rows: Rows, name: str, patient: I64, cluster: I64, spec: TrialSpec) -> InputError | None:
    """Rows of one patient do no harm within one cluster."""
    first = np.unique(patient, return_index=True)[1]
    if not (astray := cluster != cluster[first[patient]]).any():
        return None
    problem = (
        f"repeats the value of an earlier row; {len(patient)} rows hold {len(first)} values. {TOO_SMALL}: "
        f"{one_row_each(rows, name, spec)}. If each row is a unit of its own, as an eye is, give this column as "
        "`cluster`."
    )
    return rows.column(name, "id_column").error(problem, int(astray.argmax()))


def _are_clusters(group: I64, treated: Flags, is_named_so: bool) -> bool:
    """A dose or a copy of the arm also fixes the arm, but has few values in one of them."""
    if not _share_their_arm(group, treated, LEAST_SHARE_CLUSTERED):
        return False
    fewest = 2 if is_named_so else FEWEST_GROUPS_PER_ARM
    by_arm = [np.bincount(group[side]) for side in (treated, ~treated)]
    return all((sizes > 1).sum() >= fewest and sizes.max() < 0.7 * sizes.sum() for sizes in by_arm)


def _share_their_arm(group: I64, treated: Flags, least_share: float) -> bool:
    """Whether patients of one group nearly always have one arm, as they would not if randomized alone."""
    sizes, n_treated = np.bincount(group), np.bincount(group, treated)
    shared = sizes > 1
    with_the_majority = np.maximum(n_treated, sizes - n_treated)[shared].sum()
    if sizes[shared].sum() < least_share * len(group) or with_the_majority < NEARLY_ALL * sizes[shared].sum():
        return False
    whole, share = sizes[shared & in_one_arm(group, treated)], treated.mean()
    log_chance = np.logaddexp(whole * math.log(share), whole * math.log1p(-share)).sum()
    return max(share, 1 - share) < 0.9 and bool(log_chance < math.log(BY_CHANCE))


def _check_identical_rows(trial: Trial, rows: Rows) -> tuple[I64, list[str]]:
    """With no identifier, repeats show as rows with the same covariates that always share their arm."""
    alone = np.arange(len(trial.treated))
    group = _groups_of(pl.DataFrame(trial.x[:, : len(trial.covariates)]).hash_rows())
    if (
        group is None
        or group.max() < 20
        or not _share_their_arm(group, trial.treated > 0, LEAST_SHARE_REPEATED)
    ):
        return alone, []
    twins = np.flatnonzero(group == group[np.argmax(np.bincount(group)[group] > 1)])
    return group, [
        f"Rows {rows.numbers[twins[0]]} and {rows.numbers[twins[1]]}, and many more, have the same covariates and "
        f"arm, as repeated patients do. {TOO_SMALL}: keep one row each with `where`, or name in `cluster` what "
        "the rows share."
    ]
