"""Read new patients as a model's own trial was read."""

from app.limits import Limits
from app.tables.cells import Use
from app.tables.options import ReadOptions
from app.tables.reading import read_table
from app.tables.table import Table
from rfit_engine import Model
from rfit_engine.encoding.cells import number_of
from rfit_engine.encoding.covariates import Covariate, Numeric


def read_patients(content: bytes, model: Model, options: ReadOptions, limits: Limits) -> Table:
    """The model says which columns are numbers. A doubt about a column that it does not use stops nothing."""
    uses = {model.description.spec.id_column or "id": Use.ID}
    uses |= {covariate.name: _use_of(covariate) for covariate in model.header.covariates}
    table = read_table(content, options, limits, uses)
    limits.check_batch(table.frame.height)
    return table


def _use_of(covariate: Covariate) -> Use:
    if isinstance(covariate, Numeric):
        return Use.NUMBER
    return Use.TEXT if None in map(number_of, covariate.levels) else Use.CODE
