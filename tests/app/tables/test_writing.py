import polars as pl

from app.tables import write_csv


def test_text_cannot_run_as_a_formula_and_negative_numbers_stay_numbers():
    frame = pl.DataFrame({"id": ["=1+1", "a-b"], "ite": [-1.5, 2.0], "warnings": [["@x", "y"], []]})
    assert write_csv(frame) == b"id,ite,warnings\n'=1+1,-1.5,'@x | y\na-b,2.0,\n"
