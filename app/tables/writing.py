"""CSV that is safe to open in a spreadsheet."""

import polars as pl

# A spreadsheet runs a cell that starts like this as a formula, unless an apostrophe comes first.
FORMULA_START = r"^(\s*[=+\-@]|[\t\r])"


def write_csv(frame: pl.DataFrame, *, header: bool = True) -> bytes:
    """Lists of text are joined by " | ". Numbers, negative ones too, are written as they are."""
    joined = frame.with_columns(pl.col(pl.List(pl.String)).list.join(" | ").replace("", None))
    defused = joined.with_columns(pl.col(pl.String).str.replace(FORMULA_START, "'${1}"))
    return defused.write_csv(include_header=header).encode()
