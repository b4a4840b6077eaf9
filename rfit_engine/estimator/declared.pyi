"""What type checkers need to know of the fields. Made by `python -m tests.engine.stub`: do not edit it."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypedDict

class Params(TypedDict, total=False):
    method: Literal["adjusted", "classic"] | None
    n_trees: int | None
    seed: int | None
    splitter: Literal["sss", "greedy"] | None
    mtry: int | None
    min_split: int | None
    min_arm: int | None
    max_depth: int | None
    sigmoid_scale: float | None
    resample: Literal["patients", "groups"] | None
    n_groups: int | None
    variance: Literal["independent", "exact", "uncorrected"] | None
    higher_is_better: bool | None
    positive: bool | int | float | str | Sequence[Any] | Mapping[Any, Any] | None
    negative: bool | int | float | str | Sequence[Any] | Mapping[Any, Any] | None
    scores: Mapping[Any, Any] | None
    event: str | None
    censored: str | None
    start: str | None
    horizon: float | None
    horizons: Sequence[Any] | None
    measure: Literal["restricted_mean", "survival_probability"] | None
    competing: bool | int | float | str | Sequence[Any] | None
    exposure: str | None
    family: Literal["amount", "binary", "continuous", "count", "score", "time_to_event"] | None
    bounds: Sequence[Any] | None
    control: bool | int | float | str | Sequence[Any] | None
    treated: bool | int | float | str | Sequence[Any] | None
    arms: Sequence[Any] | None
    covariates: Sequence[Any] | None
    categorical: Sequence[Any] | None
    modifiers: Sequence[Any] | None
    cluster: str | None
    propensity: str | None
    weight: str | None
    strata: Sequence[Any] | None
    study: str | None
    id_column: str | None
    where: Mapping[Any, Any] | None
    baseline: Mapping[Any, Any] | None
    missing_codes: Mapping[Any, Any] | None
    labels: Mapping[Any, Any] | None
    about: str | None
    other_outcomes: Sequence[Any] | None
    subgroups_by: Sequence[Any] | None
    n_jobs: int | None

class Attributes:
    method: Literal["adjusted", "classic"] | None
    n_trees: int | None
    seed: int | None
    splitter: Literal["sss", "greedy"] | None
    mtry: int | None
    min_split: int | None
    min_arm: int | None
    max_depth: int | None
    sigmoid_scale: float | None
    resample: Literal["patients", "groups"] | None
    n_groups: int | None
    variance: Literal["independent", "exact", "uncorrected"] | None
    higher_is_better: bool | None
    positive: bool | int | float | str | Sequence[Any] | Mapping[Any, Any] | None
    negative: bool | int | float | str | Sequence[Any] | Mapping[Any, Any] | None
    scores: Mapping[Any, Any] | None
    event: str | None
    censored: str | None
    start: str | None
    horizon: float | None
    horizons: Sequence[Any] | None
    measure: Literal["restricted_mean", "survival_probability"] | None
    competing: bool | int | float | str | Sequence[Any] | None
    exposure: str | None
    family: Literal["amount", "binary", "continuous", "count", "score", "time_to_event"] | None
    bounds: Sequence[Any] | None
    control: bool | int | float | str | Sequence[Any] | None
    treated: bool | int | float | str | Sequence[Any] | None
    arms: Sequence[Any] | None
    covariates: Sequence[Any] | None
    categorical: Sequence[Any] | None
    modifiers: Sequence[Any] | None
    cluster: str | None
    propensity: str | None
    weight: str | None
    strata: Sequence[Any] | None
    study: str | None
    id_column: str | None
    where: Mapping[Any, Any] | None
    baseline: Mapping[Any, Any] | None
    missing_codes: Mapping[Any, Any] | None
    labels: Mapping[Any, Any] | None
    about: str | None
    other_outcomes: Sequence[Any] | None
    subgroups_by: Sequence[Any] | None
    n_jobs: int | None

class Columns(TypedDict, total=False):
    event: Any
    censored: Any
    start: Any
    exposure: Any
    cluster: Any
    propensity: Any
    weight: Any
    study: Any
    id_column: Any

class ValidationFields(TypedDict, total=False):
    positive: bool | int | float | str | Sequence[Any] | Mapping[Any, Any] | None
    negative: bool | int | float | str | Sequence[Any] | Mapping[Any, Any] | None
    scores: Mapping[Any, Any] | None
    event: Any
    censored: Any
    start: Any
    competing: bool | int | float | str | Sequence[Any] | None
    exposure: Any
    control: bool | int | float | str | Sequence[Any] | None
    treated: bool | int | float | str | Sequence[Any] | None
    arms: Sequence[Any] | None
    cluster: Any
    propensity: Any
    weight: Any
    strata: Sequence[Any] | None
    study: Any
    id_column: Any
    where: Mapping[Any, Any] | None
    baseline: Mapping[Any, Any] | None
    missing_codes: Mapping[Any, Any] | None
    covariates: Mapping[Any, Any] | Sequence[Any] | None
    other_outcomes: Sequence[Any] | None
