"""CSV that is safe to open in a spreadsheet."""

import polars as pl

# A spreadsheet runs a cell that starts with such a sign as a formula, unless an apostrophe comes first.
# One that is set to split at semicolons or tabs starts a new cell inside our text, whatever our quotes.
FORMULA_START = r"""((?:^|[;\t\r\n])[\s"]*)([=+\-@\uFF1D\uFF0B\uFF0D\uFF20])"""
NEGATIVE_NUMBER = r"^-([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?$"


def write_csv(frame: pl.DataFrame, *, header: bool = True) -> bytes:
    """Lists of text are joined by " | ". Numbers, negative ones too, are written as they are."""
    joined = frame.with_columns(pl.col(pl.List(pl.String)).list.join(" | ").replace("", None))
    defused = joined.with_columns(_defused(pl.col(pl.String)))
    return defused.write_csv(include_header=header).encode()


def _defused(text: pl.Expr) -> pl.Expr:
    marked = text.str.replace_all(FORMULA_START, "${1}'${2}")
    return pl.when(text.str.contains(NEGATIVE_NUMBER)).then(text).otherwise(marked)
