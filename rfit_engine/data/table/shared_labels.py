"""Say where a request names, by one label, several codes that share it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from rfit_engine.data.table.columns import Column
from rfit_engine.data.table.values import Values
from rfit_engine.schema.parts import CODED_FIELDS
from rfit_engine.schema.trial import TrialSpec
from rfit_engine.schema.values import listed
from rfit_engine.schema.wording import quote, quote_some


def shared_label_warnings(frame: pl.DataFrame, spec: TrialSpec) -> list[str]:
    warnings = []
    for field, name, wanted in _named_values(spec):
        if frame[name].dtype.is_numeric():
            continue
        values = Values(Column(name, frame[name], np.arange(1, frame.height + 1), field))
        for label in (value for value in listed(wanted) if isinstance(value, str)):
            if len(levels := values.levels_named(label)) > 1:
                warnings.append(
                    f"In column {quote(name)}, {quote_some(levels)} share the label {quote(label)}, so "
                    f"`{field}` pooled them. To take one alone, give its code."
                )
    return warnings


def _named_values(spec: TrialSpec) -> Iterator[tuple[str, str, Any]]:
    for field in ("control", "treated", "arms"):
        yield field, spec.treatment, getattr(spec, field)
    for field in CODED_FIELDS:
        yield field, spec.coded_column, getattr(spec, field)
    yield "scores", spec.outcome, list(spec.scores or {})
    for name, condition in (spec.where or {}).items():
        yield "where", name, condition
