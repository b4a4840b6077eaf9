"""Numbers that measure nothing: identifiers, sites, dates, and codes for missing."""

import numpy as np
import polars as pl

from rfit_engine.data.cells.identifiers import names_a_patient, names_a_site
from rfit_engine.data.table.columns import Column, read_numbers
from rfit_engine.data.table.rows import Rows
from rfit_engine.runtime.arrays import F64
from rfit_engine.schema.levels import MOST_LEVELS
from rfit_engine.schema.trial import TrialSpec
from rfit_engine.schema.wording import quote, quote_some

MISSING_CODES = np.array(
    [
        sign * code
        for sign in (-1, 1)
        for code in (9, 77, 88, 97, 98, 99, 777, 888, 997, 998, 999, 8888, 9999, 99999)
    ]
)


def coded_sites(rows: Rows, spec: TrialSpec) -> list[str]:
    """The covariates of whole numbers that are named or labelled as sites are. Their order means nothing."""
    sites = []
    for name in spec.covariates:
        label = spec.labels[name].label if spec.labels and name in spec.labels else None
        if name not in spec.categorical and (names_a_site(name) or names_a_site(label or "")):
            column = rows.measurements(name, "covariates", [])
            if pl.Series(column.cells).dtype.is_numeric() and _could_be_levels(read_numbers(column)):
                sites.append(name)
    return sites


def check_declared_nominal(column: Column, values: F64) -> list[str]:
    """Only a warning: SPSS calls a number nominal by default, and text often holds measurements."""
    warning = (
        f"Covariate {quote(column.name)} came as text or is declared nominal, but holds whole numbers and was taken "
        "as a number. If they are codes with no order, such as sites, name it in `categorical`."
    )
    return [warning] if _could_be_levels(values) else []


def _could_be_levels(values: F64) -> bool:
    """Two levels have only one order, so there it makes no difference."""
    distinct = np.unique(values[~np.isnan(values)])
    return 2 < len(distinct) <= min(MOST_LEVELS, len(values) / 2) and bool(
        (distinct == distinct.round()).all()
    )


def check_numbers(column: Column, values: F64) -> list[str]:
    """Identifiers, dates and codes for missing, among the numbers of a covariate or an outcome."""
    observed, name = values[~np.isnan(values)], quote(column.name)
    distinct, warnings = np.unique(observed), []
    if column.field == "covariates" and len(observed) >= 20 and (distinct == np.round(distinct)).all():
        if len(distinct) == len(observed) and names_a_patient(column.name):
            raise column.error(
                "is an identifier: every patient has their own. Give it as `id_column` instead."
            )
        if len(distinct) == len(observed) and (
            (np.diff(observed) > 0).all() or np.ptp(distinct) < 2 * len(distinct)
        ):
            warnings.append(
                f"Covariate {name} numbers the patients, as an identifier does. If it is one, leave it out."
            )
        month, day = distinct // 100 % 100, distinct % 100
        if (
            (distinct > 19e6) & (distinct < 21e6) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
        ).all():
            warnings.append(f"Covariate {name} looks like dates written as numbers. If so, leave it out.")

    is_code = np.isin(distinct, MISSING_CODES)
    codes, rest = distinct[is_code], distinct[~is_code]
    if len(codes) and len(rest) > 1:
        span = rest[-1] - rest[0]
        far = codes[(codes > rest[-1] + span) | (codes < rest[0] - span) | ((codes < 0) & (rest[0] >= 0))]
        if len(far):
            warnings.append(
                f"Column {name} holds {quote_some(map(int, far))} in {np.isin(observed, far).sum()} rows, far from "
                "its other values. It was taken as a number; if it stands for missing, list it in `missing_codes`."
            )
    return warnings
