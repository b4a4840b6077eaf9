"""Read new patients as a model's own trial was read."""

from dataclasses import replace

import polars as pl

from app.limits import Limits
from app.tables.options import ReadOptions
from app.tables.reading import read_table
from app.tables.table import Table
from rfit_engine import Model
from rfit_engine.data.cells.kinds import Use


def read_patients(content: bytes, model: Model, options: ReadOptions, limits: Limits) -> Table:
    """The model says which columns are numbers. A doubt about a column that it does not use stops nothing."""
    uses = {model.description.spec.id_column or "id": Use.ID}
    uses |= dict.fromkeys(filter(None, [model.description.spec.study]), Use.TEXT)
    uses |= {covariate.name: covariate.use for covariate in model.header.covariates}
    table = read_table(content, options, limits, uses)
    limits.check_batch(table.frame.height)
    # The engine reads text afresh, and without these options; levels it takes as they are.
    return replace(table, frame=table.frame.cast({pl.String: pl.Categorical}))
