"""Check a request against a table, and encode the trial that it names."""

import hashlib
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from rfit_engine.arrays import F32, F64, I32, I64, U8, Flags
from rfit_engine.encoding import mistakes
from rfit_engine.encoding.arms import as_cell, choose_arms
from rfit_engine.encoding.cells import quote
from rfit_engine.encoding.columns import Column, find_column, read_levels
from rfit_engine.encoding.covariates import Covariate, Learnt, encode, learn_covariate
from rfit_engine.encoding.design import Design
from rfit_engine.encoding.outcome import describe_outcome, read_outcome
from rfit_engine.encoding.spec import LeftOut, TrialDescription, TrialSpec
from rfit_engine.errors import InputError
from rfit_engine.resampling import deal_groups, shuffled

FEWEST_PER_ARM = 5
PATIENTS_CHECKED = 10_000  # against arm and outcome: enough to show any fault that matters
ROWS_LISTED = 100
WARNINGS_LISTED = 30


@dataclass(frozen=True)
class Trial:
    """The patients that a fit uses."""

    description: TrialDescription
    covariates: list[Covariate]
    x: F32  # see `Sample.x`
    treated: U8  # (n,)
    y: F64  # (n,)
    rows: I64  # (n,) in the user's table, counted from 1
    ids: pl.Series | None

    # Fits see the arms in the order of their names, so that swapping them flips the sign and nothing else.
    arms_reversed: bool
    design: Design

    @property
    def arm(self) -> U8:
        return self.treated ^ np.uint8(self.arms_reversed)

    def groups(self, n_groups: int, seed: int) -> I32:
        """Each patient's group, of that many random ones that share each arm evenly and divide no cluster."""
        cluster = self.design.cluster
        mostly_arm = np.bincount(cluster, self.arm) / np.bincount(cluster) > 0.5
        return deal_groups(mostly_arm.astype(np.uint8), n_groups, seed)[cluster]

    def subset(self, keep: Flags) -> "Trial":
        """Some of the patients, encoded as in the whole trial."""
        treated = self.treated[keep]
        sizes = {
            "n_patients": len(treated),
            "n_treated": int(treated.sum()),
            "n_control": int((treated == 0).sum()),
        }
        description = self.description.model_copy(update=sizes)
        arrays: dict[str, Any] = {
            "x": self.x[keep],
            "treated": treated,
            "y": self.y[keep],
            "rows": self.rows[keep],
        }
        return replace(self, description=description, ids=None, design=self.design.subset(keep), **arrays)

    def digest(self) -> str:
        """SHA-256 of the encoded covariates, arms and outcomes."""
        digest = hashlib.sha256()
        for array in (self.x, self.treated, self.y):
            digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()


def read_trial(frame: pl.DataFrame, spec: TrialSpec) -> Trial:
    spec = _resolve_names(spec, frame.columns)
    all_rows = np.arange(1, frame.height + 1)
    treatment = Column(spec.treatment, frame[spec.treatment], all_rows, "treatment")
    arms = read_levels(treatment)
    control, treated = choose_arms(treatment, arms.names, spec)
    outcome = Column(spec.outcome, frame[spec.outcome], all_rows, "outcome")
    y = read_outcome(outcome, spec.positive)

    compared = (arms.code == control) | (arms.code == treated)
    used = compared & ~np.isnan(y)
    left_out = _left_out(
        {
            "the arm is missing": arms.code < 0,
            "in an arm that is not compared": (arms.code >= 0) & ~compared,
            "the outcome is missing": compared & ~used,
        }
    )
    n_control, n_treated = (int((used & (arms.code == arm)).sum()) for arm in (control, treated))
    for arm, size in ((control, n_control), (treated, n_treated)):
        if size < FEWEST_PER_ARM:
            raise treatment.error(
                f"has only {size} patients with an outcome in arm {quote(arms.names[arm])}. "
                f"Each arm needs at least {FEWEST_PER_ARM}."
            )
    scale = describe_outcome(outcome, y[used], spec.positive)

    rows, keep = all_rows[used], pl.Series(used)
    columns = [Column(name, frame[name].filter(keep), rows, "covariates") for name in spec.covariates]
    repeats = mistakes.check_one_row_a_patient(frame, keep, spec.id_column)
    learnt = [learn_covariate(column, column.name in spec.categorical) for column in columns]
    covariates = [one.covariate for one in learnt]
    is_treated = arms.code[used] == treated
    doubts = _check_covariates(columns, learnt, is_treated, y[used], scale.kind == "binary")
    description = TrialDescription(
        spec=spec.model_copy(
            update={"control": as_cell(arms.names[control]), "treated": as_cell(arms.names[treated])}
        ),
        n_patients=len(rows),
        n_control=n_control,
        n_treated=n_treated,
        n_left_out=frame.height - len(rows),
        left_out=left_out,
        outcome_kind=scale.kind,
        contrast=f"treated minus control: the expected {quote(spec.outcome)} in arm "
        f"{quote(arms.names[treated])} minus that in arm {quote(arms.names[control])}",
        scale=scale.words,
        warnings=_first_warnings(
            *repeats,
            *_missing_outcome_warnings(int((compared & ~used).sum()), int(compared.sum())),
            *arms.warnings,
            *scale.warnings,
            *mistakes.check_numbers(outcome, y[used]),
            *doubts,
            *(warning for one in learnt for warning in one.warnings),
        ),
    )
    return Trial(
        description=description,
        covariates=covariates,
        x=encode(covariates, columns)[0],
        treated=is_treated.astype(np.uint8),
        y=y[used],
        rows=rows,
        ids=None if spec.id_column is None else frame[spec.id_column].filter(keep),
        arms_reversed=control > treated,
        design=Design.simple(is_treated.astype(np.uint8)),
    )


def _check_covariates(
    columns: list[Column], learnt: list[Learnt], treated: Flags, y: F64, binary: bool
) -> list[str]:
    warnings, numeric = [], []
    some = np.sort(shuffled(len(y), 0)[:PATIENTS_CHECKED])
    for column, (covariate, values, _) in zip(columns, learnt, strict=True):
        nominal = covariate.kind == "nominal"
        if not nominal:
            warnings += mistakes.check_numbers(column, values)
            numeric.append((column, values))
        warnings += mistakes.check_against_arm(column, values[some], nominal, treated[some], len(columns))
        warnings += mistakes.check_against_outcome(column, values[some], nominal, y[some], binary)
    mistakes.check_outcome_is_no_formula([pair[0] for pair in numeric], [pair[1] for pair in numeric], y)
    return warnings


def _first_warnings(*warnings: str) -> list[str]:
    more = len(warnings) - WARNINGS_LISTED
    return [
        *warnings[:WARNINGS_LISTED],
        *[f"There are {more} more warnings about the covariates."] * (more > 0),
    ]


def _resolve_names(spec: TrialSpec, names: list[str]) -> TrialSpec:
    known = dict.fromkeys(names)
    roles = {
        field: find_column(name, known, field)
        for field in ("outcome", "treatment", "id_column")
        if (name := getattr(spec, field)) is not None
    }
    covariates = [find_column(name, known, "covariates") for name in spec.covariates]
    categorical = [find_column(name, known, "categorical") for name in spec.categorical]

    uses = [*roles.items(), *(("covariates", name) for name in covariates)]
    name, count = Counter(name for _, name in uses).most_common(1)[0]
    if count > 1:
        first, second, *_ = (field for field, other in uses if other == name)
        problem = f"Column {quote(name)} is named twice, in `{first}` and in `{second}`. Give it one role."
        raise InputError(problem, field=second, column=name)
    if strangers := sorted(set(categorical) - set(covariates)):
        problem = f"Column {quote(strangers[0])} is in `categorical` but not in `covariates`. Add it there."
        raise InputError(problem, field="categorical", column=strangers[0])
    return spec.model_copy(update={**roles, "covariates": covariates, "categorical": categorical})


def _left_out(reasons: dict[str, Flags]) -> list[LeftOut]:
    return [
        LeftOut(
            reason=reason, count=int(flags.sum()), rows=(np.flatnonzero(flags)[:ROWS_LISTED] + 1).tolist()
        )
        for reason, flags in reasons.items()
        if flags.any()
    ]


def _missing_outcome_warnings(missing: int, randomized: int) -> list[str]:
    warning = (
        f"{missing} of {randomized} patients have no outcome and were left out. If dropping out depends on "
        "how patients fared, the effects are biased."
    )
    return [warning] if missing else []
