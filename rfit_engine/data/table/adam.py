"""In a CDISC ADaM file every outcome is "Analysis Value". Its rows say what it is."""

from contextlib import suppress

import numpy as np

from rfit_engine.data.cells.codebook import Codebook
from rfit_engine.data.table.columns import read_levels, read_numbers
from rfit_engine.data.table.dates import days_since
from rfit_engine.data.table.request import LONGEST_LABEL
from rfit_engine.data.table.rows import Rows
from rfit_engine.runtime.errors import InputError
from rfit_engine.schema.trial import TrialSpec
from rfit_engine.schema.values import LONGEST_UNIT

OF_THE_PARAMETER = {"AVAL": "{}", "AVALC": "{}", "CHG": "Change in {}"}


def with_its_parameter(spec: TrialSpec, rows: Rows, codebook: Codebook) -> TrialSpec:
    """The outcome gets the label and the unit that all its rows share, unless the request gave its own."""
    if spec.outcome not in OF_THE_PARAMETER or not (parameter := _shared(rows, "PARAM")):
        return spec
    given = spec.label_of_column(spec.outcome)
    is_the_files = given.label in (None, codebook.labels.get(spec.outcome))
    label = OF_THE_PARAMETER[spec.outcome].format(parameter)[:LONGEST_LABEL] if is_the_files else given.label
    unit = given.unit or _shared(rows, "AVALU") or ("days" if _counts_days(rows, spec) else None)
    found = given.model_copy(update={"label": label, "unit": unit and unit[:LONGEST_UNIT]})
    return spec.model_copy(update={"labels": (spec.labels or {}) | {spec.outcome: found}})


def _shared(rows: Rows, name: str) -> str | None:
    values = read_levels(rows.column(name, "outcome")).names if name in rows.frame.columns else []
    return values[0] if len(values) == 1 else None


def _counts_days(rows: Rows, spec: TrialSpec) -> bool:
    """Whether every time is the days between its two dates, with the first day or without."""
    if spec.event_column and {"STARTDT", "ADT"} <= set(rows.frame.columns):
        with suppress(InputError):  # they are no dates
            days = days_since(rows.column("STARTDT", "outcome"), rows.column("ADT", "outcome"))
            extra = read_numbers(rows.column(spec.outcome, "outcome")) - days
            return np.unique(extra[~np.isnan(extra)]).tolist() in ([0], [1])
    return False
