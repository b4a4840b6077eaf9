import csv
import io
import random

import polars as pl
import pytest

from rfit_engine.data.table.writing import write_csv


def test_text_cannot_run_as_a_formula_and_negative_numbers_stay_numbers():
    frame = pl.DataFrame({"id": ["=1+1", "a-b"], "ite": [-1.5, 2.0], "warnings": [["@x", "y"], []]})
    assert write_csv(frame) == b"id,ite,warnings\n'=1+1,-1.5,'@x | y\na-b,2.0,\n"


def test_negative_numbers_among_text_stay_numbers_but_sums_do_not_run():
    frame = pl.DataFrame({"id": ["-5", "-0.5e-3", "-1+1", "-A1", "-5\n=1"]})
    assert write_csv(frame, header=False) == b"-5\n-0.5e-3\n'-1+1\n'-A1\n\"'-5\n'=1\"\n"


@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_cell_is_a_formula_whichever_separator_the_spreadsheet_expects(delimiter):
    rng = random.Random(1)
    texts = ["".join(rng.choices("=+-@\uff1d;,\t\r\n\"' a", k=rng.randint(1, 6))) + "x" for _ in range(5000)]
    written = write_csv(pl.DataFrame({"ite": 1.5, "id": texts})).decode()
    # After a line end inside quotes, a reader of commas is still in the cell; the others are not.
    rows = csv.reader(io.StringIO(written, newline=""), delimiter=delimiter)
    assert [cell for row in rows for cell in row if cell.lstrip().startswith(tuple("=+-@\uff1d"))] == []
