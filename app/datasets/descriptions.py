"""What describes a dataset can quote its cells, so it is stored beside them and erased with them."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context

import numpy as np
import polars as pl
from pydantic import BaseModel, ValidationError

from app.datasets.schemas import MAX_LEVELS_SHOWN, Column, Dataset, KindOfRow, Repeats
from app.store.database.rows import DatasetRow
from app.store.storage.files import Files, MissingFileError, dataset_key, description_key
from app.tables import Difference, Table
from rfit_engine.data.table.layout import named_layout
from rfit_engine.data.table.rows import Rows
from rfit_engine.runtime import memory

READS_AT_ONCE = 16
LOST = (
    "The file that describes this dataset is missing or damaged. Restore it from a backup, or upload again."
)


class Description(BaseModel):
    name: str | None = None
    columns: list[Column] = []
    warnings: list[str] = []
    n_unmatched: int | None = None
    differences: list[Difference] = []
    repeats: Repeats | None = None


def repeats_in(frame: pl.DataFrame, study: str | None) -> Repeats | None:
    """Pooled trials may each number their own patients."""
    if not (layout := named_layout(Rows(frame, np.arange(1, frame.height + 1)), study)):
        return None
    kinds = list(zip(*layout.kinds(np.ones(frame.height, np.bool_)), strict=True)) if layout.keys else []
    shown = kinds if len(kinds) <= MAX_LEVELS_SHOWN else []
    return Repeats(
        id_column=layout.id_column,
        n_patients=layout.patient.max() + 1,
        kinds=[KindOfRow(where=layout.kind_of(row), n_rows=count) for row, count in shown],
    )


def is_described_in_its_row(row: DatasetRow) -> bool:
    """As one that RFIT 0.1.0 stored is."""
    return bool(row.columns)


def describe(files: Files, row: DatasetRow) -> Dataset:
    if is_described_in_its_row(row):
        return Dataset.model_validate(row)
    try:
        content = files.get(description_key(row.id))
        memory.claim(len(content) * memory.PER_DOCUMENT_BYTE)
        description = Description.model_validate_json(content)
    except (MissingFileError, ValidationError):
        description = Description(warnings=[LOST])
    return Dataset(id=row.id, created_at=row.created_at, n_rows=row.n_rows, **dict(description))


def describe_all(files: Files, rows: Sequence[DatasetRow]) -> list[Dataset]:
    with ThreadPoolExecutor(READS_AT_ONCE) as pool:
        reads = [pool.submit(copy_context().run, describe, files, row) for row in rows]
        return [read.result() for read in reads]


def stored_table(files: Files, row: DatasetRow) -> Table:
    dataset = describe(files, row)
    labels = {column.name: column.label for column in dataset.columns if column.label}
    nominal = tuple(column.name for column in dataset.columns if column.declared_nominal)
    frame = files.get_frame(dataset_key(row.id))
    return Table(frame, dataset.warnings, labels, nominal, tuple(dataset.differences))
