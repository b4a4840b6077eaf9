"""The answer for a number of patients."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from rfit_engine.methods.protocol import Estimate
from rfit_engine.model.by_point import ByPoint
from rfit_engine.model.choice import ARM_FIELDS
from rfit_engine.model.common_effect import CommonEffect
from rfit_engine.model.net_benefit import NetBenefit
from rfit_engine.outcomes.families.family import Family
from rfit_engine.runtime.arrays import F64
from rfit_engine.schema.effect import Effect
from rfit_engine.schema.levels import label_of

NUMBERS = ("ite", "se", "bias_allowance", "ci_low", "ci_high", "outcome_control", "outcome_treated")
# NaN where they have no meaning. In a table they come last, since programs may read it by position.
OPTIONAL_NUMBERS = (
    "outcome_control_low",
    "outcome_control_high",
    "outcome_treated_low",
    "outcome_treated_high",
    "ratio",
    "ratio_low",
    "ratio_high",
    "nnt",
)
# Likewise, and these come after the columns of the arms.
COMMON_EFFECT = tuple(f"common_effect_{name}" for name in CommonEffect._fields)
LATER_NUMBERS = ("probability_of_benefit", *COMMON_EFFECT)
WORDS = ("statement", "statement_basis")
NESTED = ("curve", "levels", "other_outcomes", "net_benefit")  # each has its own records and flat columns
OF_THE_PATIENT = ("id", "warnings")
LARGEST_LOG = 700.0  # its exponential is still a float64


def numbers_from(estimate: Estimate, family: Family, arms_reversed: bool, z: float) -> dict[str, F64]:
    """All the numbers of a prediction, by their names."""
    in_order = slice(None, None, -1 if arms_reversed else 1)
    control, treated = estimate.outcomes[in_order]
    control_low, treated_low = estimate.lows[in_order]
    control_high, treated_high = estimate.highs[in_order]
    ite, (below, above) = treated - control, estimate.spread.margins(z)[in_order]
    largest_effect = family.link.width

    unknown = np.full(len(ite), np.nan)
    has_ratio = ~np.isnan(estimate.log_ratio_margins[0])
    ratio = np.divide(treated, control, out=unknown.copy(), where=has_ratio)
    log_ratio_ends = np.log(ratio) + np.array([[-1], [1]]) * estimate.log_ratio_margins[in_order]
    ratio_low, ratio_high = np.exp(log_ratio_ends.clip(-LARGEST_LOG, LARGEST_LOG))
    has_nnt = family.is_probability & (np.abs(ite) > np.exp(-LARGEST_LOG))
    return {
        "ite": ite,
        "se": estimate.se,
        "bias_allowance": estimate.allowance,
        "ci_low": np.maximum(ite - below, -largest_effect),
        "ci_high": np.minimum(ite + above, largest_effect),
        "outcome_control": control,
        "outcome_treated": treated,
        "outcome_control_low": control_low,
        "outcome_control_high": control_high,
        "outcome_treated_low": treated_low,
        "outcome_treated_high": treated_high,
        "ratio": ratio,
        "ratio_low": ratio_low,
        "ratio_high": ratio_high,
        "nnt": np.divide(1, np.abs(ite), out=unknown, where=has_nnt),
    }


def _not_given() -> F64:
    return np.empty(0)


@dataclass(frozen=True, repr=False, eq=False)
class Predictions:
    """One entry a patient in each field, in the order given. As an array, it is the ITEs."""

    id: list[Any]
    ite: F64
    se: F64
    bias_allowance: F64
    ci_low: F64
    ci_high: F64
    outcome_control: F64
    outcome_treated: F64
    favours: list[str]  # "treated" or "control" if the whole interval does, else "unclear"
    warnings: list[list[str]]
    estimate_kind: str
    row: list[int] | None = None  # of the trial's own patients: their row in its table, counted from 1
    outcome_control_low: F64 = field(default_factory=_not_given)
    outcome_control_high: F64 = field(default_factory=_not_given)
    outcome_treated_low: F64 = field(default_factory=_not_given)
    outcome_treated_high: F64 = field(default_factory=_not_given)
    ratio: F64 = field(default_factory=_not_given)  # `outcome_treated` over `outcome_control`
    ratio_low: F64 = field(default_factory=_not_given)
    ratio_high: F64 = field(default_factory=_not_given)
    nnt: F64 = field(default_factory=_not_given)  # of a probability: 1 / |ite|
    reading_warnings: list[str] = field(default_factory=list)  # about all the patients, not one a patient
    arms: list[list[dict[str, Any]]] | None = None  # of a model with `arms`: see `Choice`
    # Of two arms, these need `higher_is_better`.
    best: list[Any] | None = None
    contenders: list[list[Any]] | None = None
    probability_of_benefit: F64 = field(default_factory=_not_given)
    # See `CommonEffect`. NaN for `classic`, and for models of formats 1 and 2.
    common_effect_ite: F64 = field(default_factory=_not_given)
    common_effect_ci_low: F64 = field(default_factory=_not_given)
    common_effect_ci_high: F64 = field(default_factory=_not_given)
    common_effect_outcome_treated: F64 = field(default_factory=_not_given)
    # Only if a statement was asked for.
    statement: list[str] | None = None
    statement_basis: list[str] | None = None  # "ite", "common_effect" or "average_effect"
    curve: ByPoint | None = None  # with `horizons` or `competing`
    levels: ByPoint | None = None  # of an ordered outcome
    other_outcomes: "OtherOutcomes | None" = None
    net_benefit: NetBenefit | None = None  # only if `preferences` were given
    study: list[str | None] | None = None  # of pooled trials: whose baseline each got; None for their mean
    average: Effect | None = None  # of all the patients, only if it was asked for

    @classmethod
    def bare(cls, fields: dict[str, Any]) -> "Predictions":
        """Of another outcome: who the patients are is said once, with the main one."""
        n = len(fields["ite"])
        return cls(id=[None] * n, warnings=[[]] * n, estimate_kind="", **fields)

    def __post_init__(self) -> None:
        for name in (*OPTIONAL_NUMBERS, *LATER_NUMBERS):
            if not len(getattr(self, name)):
                object.__setattr__(self, name, np.full(len(self), np.nan))

    def __len__(self) -> int:
        return len(self.ite)

    def __getitem__(self, field: str) -> Any:
        return self.common_effect if field == "common_effect" else self._columns()[field]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> F64:
        return np.array(self.ite, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        return f"{self.estimate_kind}\n{self.to_polars()}" + f"\naverage: {self.average}" * bool(self.average)

    @property
    def common_effect(self) -> CommonEffect | None:
        """An array for each of its fields; None if the model has none."""
        common = CommonEffect._make(getattr(self, name) for name in COMMON_EFFECT)
        return None if np.isnan(common.ite).any() else common

    def slice(self, start: int, stop: int) -> "Predictions":
        if (start, stop) == (0, len(self)):
            return self
        fields = {name: getattr(self, name) for name in self._names()}
        return dataclasses.replace(
            self, **{name: cells[start:stop] for name, cells in fields.items() if cells is not None}
        )

    def to_records(self) -> list[dict[str, Any]]:
        """As over HTTP, where `common_effect` is one object. A table has a column for each of its fields."""
        columns: dict[str, Any] = {}
        for name, cells in self._columns().items():
            if name in NUMBERS:
                columns[name] = cells.tolist()
            elif name in NESTED:
                columns[name] = cells.to_records()
            elif name in COMMON_EFFECT:
                columns["common_effect"] = None  # this keeps its place
            elif isinstance(cells, np.ndarray):
                columns[name] = [None if math.isnan(value) else value for value in cells.tolist()]
            else:
                columns[name] = cells
        common = self.common_effect
        columns["common_effect"] = (
            _records({name: cells.tolist() for name, cells in common._asdict().items()})
            if common
            else [None] * len(self)
        )
        return _records(columns)

    def to_polars(self) -> pl.DataFrame:
        columns = self._columns()
        if len({type(one) for one in self.id if one is not None}) > 1:  # a common type would round them
            columns["id"] = [None if one is None else str(one) for one in self.id]
        for name in (*OPTIONAL_NUMBERS, *LATER_NUMBERS):
            columns[name] = pl.Series(columns[name], nan_to_null=True)
        columns["warnings"] = _as_lists(self.warnings)
        columns["best"], columns["contenders"] = self.choice_as_series(label_of, pl.String())
        if self.arms is not None:
            later = {name: columns.pop(name) for name in (*LATER_NUMBERS, *WORDS) if name in columns}
            by_arm = _as_flat_columns(columns.pop("arms"))
            columns |= by_arm | later
        for name in NESTED:
            columns |= columns.pop(name).as_flat_columns() if name in columns else {}
        if self.study is not None:
            columns["study"] = columns.pop("study")  # it comes last
        texts = {name: pl.String for name in ("favours", "study", *WORDS) if name in columns}
        return pl.DataFrame(columns, schema_overrides=texts, strict=False)

    def choice_as_series(
        self, convert: Callable[[Any], Any], kind: pl.DataType
    ) -> tuple[pl.Series, pl.Series]:
        """`best` and `contenders`, with each arm converted to that kind. The few different lists are made once."""
        if self.best is None or self.contenders is None:
            nothing = pl.repeat(None, len(self), dtype=kind, eager=True)
            return nothing, pl.repeat(None, len(self), dtype=pl.List(kind), eager=True)
        kinds: dict[tuple[Any, ...], int] = {}
        choices = zip(self.best, self.contenders, strict=True)
        places = np.array([kinds.setdefault((best, *arms), len(kinds)) for best, arms in choices], np.int64)
        best = pl.Series([convert(best) for best, *_ in kinds], dtype=kind)
        contenders = pl.Series([list(map(convert, arms)) for _, *arms in kinds], dtype=pl.List(kind))
        return best.gather(places), contenders.gather(places)

    def to_pandas(self) -> Any:
        import pandas  # not a dependency: whoever asks for it has it

        columns = self._columns()
        return pandas.DataFrame(
            columns | {name: columns[name].to_records() for name in NESTED if name in columns}
        )

    def _names(self) -> tuple[str, ...]:
        return (
            "id",
            *(() if self.row is None else ("row",)),
            *NUMBERS,
            "favours",
            "warnings",
            *OPTIONAL_NUMBERS,
            *(() if self.arms is None else ("arms",)),
            "best",
            "contenders",
            *LATER_NUMBERS,
            *(() if self.statement is None else WORDS),
            *(name for name in NESTED if getattr(self, name) is not None),
            *(() if self.study is None else ("study",)),
        )

    def _columns(self) -> dict[str, Any]:
        fields = {name: getattr(self, name) for name in self._names()}
        return {name: [None] * len(self) if cells is None else cells for name, cells in fields.items()}


@dataclass(frozen=True, eq=False)
class OtherOutcomes:
    """`[name]` gives one outcome's `Predictions`. `[k]` gives one patient's entries, as over HTTP."""

    by_name: dict[str, Predictions]

    def __getitem__(self, place: str | int | slice) -> Any:
        if isinstance(place, str):
            return self.by_name[place]
        if isinstance(place, slice):
            return OtherOutcomes(
                {name: one.slice(*place.indices(len(one))[:2]) for name, one in self.by_name.items()}
            )
        return self[place : place + 1 or None].to_records()[0]

    def to_records(self) -> list[list[dict[str, Any]]]:
        each = (
            [
                {"name": name} | {key: cell for key, cell in record.items() if key not in OF_THE_PATIENT}
                for record in one.to_records()
            ]
            for name, one in self.by_name.items()
        )
        return [list(entries) for entries in zip(*each, strict=True)]

    def as_flat_columns(self) -> dict[str, pl.Series]:
        """The outcomes go by their places, from 0: a header must not hold users' text."""
        columns = {}
        for k, (name, one) in enumerate(self.by_name.items()):
            columns[f"other_{k}"] = pl.repeat(name, len(one), eager=True)
            columns |= {f"other_{k}_{cells.name}": cells for cells in one.to_polars().drop(OF_THE_PATIENT)}
        return columns


def _records(columns: dict[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]


def _as_lists(warnings: list[list[str]]) -> pl.Series:
    """polars is slow to take in a list, and most are empty."""
    has_any = np.fromiter(map(bool, warnings), np.bool_, len(warnings))
    return pl.Series([[], *filter(None, warnings)], dtype=pl.List(pl.String)).gather(
        has_any * np.cumsum(has_any)
    )


def _as_flat_columns(arms: list[list[dict[str, Any]]]) -> dict[str, pl.Series]:
    """The arms go by their places, from 0 for the control: a header must not hold users' text."""
    columns = {}
    for place, entries in enumerate(zip(*arms, strict=True)):
        columns[f"arm_{place}"] = pl.Series([label_of(entry["arm"]) for entry in entries])
        columns |= {
            f"arm_{place}_{name}": pl.Series([entry[name] for entry in entries]) for name in ARM_FIELDS[1:]
        }
    return columns
