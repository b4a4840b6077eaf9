"""A worksheet as text cells, and the choice of the one that holds the data."""

import datetime
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice

import polars as pl

from rfit_engine import InputError
from rfit_engine.schema.wording import quote, quote_some

CELLS_PER_CHUNK = 200_000
SHEETS_LISTED = 40


@dataclass
class Sheet:
    name: str
    grid: pl.DataFrame  # from cell A1
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        columns = self.grid.get_columns()
        self.n_cells = sum(column.count() for column in columns)
        self.n_numbers = sum(column.cast(pl.Float64, strict=False).count() for column in columns)
        self.n_rows = max((column.count() for column in columns), default=0)
        self.n_columns = sum(column.count() > 0 for column in columns)


def text_grid(rows: Iterable[Sequence[object]], width: int) -> pl.DataFrame:
    """Each cell keeps its own value, so a word among numbers is neither lost nor costs them digits."""
    schema = dict.fromkeys(map(str, range(width)), pl.String)
    chunks = [pl.DataFrame(schema=schema)]
    remaining = iter(rows)
    while width and (chunk := list(islice(remaining, CELLS_PER_CHUNK // width + 1))):
        columns = [_column_as_text(cells) for cells in zip(*chunk, strict=True)]
        chunks.append(pl.DataFrame(dict(zip(schema, columns, strict=True))))
    return pl.concat(chunks, rechunk=True)


def _column_as_text(cells: tuple[object, ...]) -> pl.Series:
    if cells.count("") == len(cells):  # most of a sheet with a stray far cell
        return pl.Series(dtype=pl.String).clear(len(cells))
    return pl.Series(list(map(_as_text, cells)), dtype=pl.String)


def _as_text(cell: object) -> str | None:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, datetime.datetime):
        return str(cell).removesuffix(" 00:00:00")
    if isinstance(cell, datetime.timedelta):
        return f"-{_clock(-cell)}" if cell.days < 0 else _clock(cell)
    return str(cell) or None


def _clock(duration: datetime.timedelta) -> str:
    """As Excel shows it, with hours that may pass 24."""
    hours, rest = divmod(duration, datetime.timedelta(hours=1))
    return f"{hours}:{str(rest).removeprefix('0:')}"


def merge_warnings(first_and_last_rows: Iterable[tuple[int, int]]) -> list[str]:
    """Rows count from 0."""
    starts = [first for first, last in first_and_last_rows if last > first]
    if not starts:
        return []
    return [
        f"The sheet has cells merged across rows, first in row {min(starts) + 1}. Only the top row of each "
        "has the value, and the others are blank. If it holds for all, unmerge the cells and fill them."
    ]


def named_sheet(wanted: str, names: list[str]) -> str:
    if wanted in names:
        return wanted
    alike = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
    if len(alike) != 1:
        listed = quote_some(names, SHEETS_LISTED)
        raise InputError(f"The workbook has no sheet {quote(wanted)}. It has {listed}.", field="sheet")
    return alike[0]


def plainly_the_data(sheets: list[Sheet]) -> Sheet:
    """The fullest sheet, unless another could be the trial too."""
    filled = [sheet for sheet in sheets if sheet.n_cells]
    if not filled:
        raise InputError("The workbook has no visible sheet with any cells.", field="file")
    fullest = max(filled, key=lambda sheet: sheet.n_cells)
    candidates = [sheet for sheet in filled if sheet is fullest or _rivals(sheet, fullest)]
    if len(candidates) > 1:
        candidates = [sheet for sheet in candidates if sheet.name.strip().casefold() == "data"]
    if len(candidates) == 1:
        return candidates[0]
    sizes = [f"{quote(sheet.name)} ({sheet.n_rows} x {sheet.n_columns})" for sheet in filled[:SHEETS_LISTED]]
    raise InputError(
        f"Several sheets could hold the data. Set `sheet` to one of these (rows x columns): {', '.join(sizes)}.",
        field="sheet",
    )


def _rivals(sheet: Sheet, fullest: Sheet) -> bool:
    """Notes have one column, a codebook has few numbers, and a summary has few rows."""
    if sheet.n_columns < 2 or sheet.n_rows < 2:
        return False
    if _is_numeric(sheet):
        return sheet.n_rows > 20 or not _is_numeric(fullest) or 4 * sheet.n_cells > fullest.n_cells
    return 2 * sheet.n_cells > fullest.n_cells


def _is_numeric(sheet: Sheet) -> bool:
    return 10 * sheet.n_numbers >= sheet.n_cells
