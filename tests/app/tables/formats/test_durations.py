"""A duration is a number of seconds in every format."""

from datetime import time, timedelta

import polars as pl
import pytest
import xlwt

from tests.support.binary_files import parquet, xls, xlsx

SAID = "Column 't' holds times, which were read as numbers of seconds."


def csv(*cells):
    return pl.DataFrame({"id": range(len(cells)), "t": cells}).write_csv().encode()


@pytest.mark.parametrize(
    ("cells", "seconds"),
    [
        (["00:12:40", " 1:00:00", "NA", "36:00:01"], [760, 3600, None, 129_601]),
        (["-0:00:30", "0:00:01.5"], [-30, 1.5]),
        (["0 days 00:12:40", "-1 days +23:00:00", "1 day, 2:00:00"], [760, -3600, 93_600]),
        (["PT12M40S", "P1DT1H"], [760, 90_000]),
    ],
)
def test_durations_in_text(read, cells, seconds):
    table = read(csv(*cells))
    assert (table.frame["t"].to_list(), table.warnings) == (seconds, [SAID])


@pytest.mark.parametrize(
    "cells",
    [["12:40", "13:10"], ["59:10", "1:02:03", "1:03:00"], ["12", "0:12:40", "0:13:00"], ["PT", "PT1"]],
)
def test_a_unit_that_is_in_doubt_is_not_guessed(read, cells):
    assert read(csv(*cells)).frame["t"].to_list() == cells


def test_missing_codes_match_the_cell_as_written(read):
    table = read(csv("0:01:39", "99", "0:00:00", "0:00:05"), missing="99;0:00:00")
    assert table.frame["t"].to_list() == [99, None, None, 5]


def test_a_word_among_durations_is_the_one_that_is_named(read):
    assert "'DNF' in row 2" in read(csv("0:01:00", "DNF", "0:02:00")).warnings[-1]


def test_durations_in_parquet_and_excel(read):
    def in_xlsx(sheet):
        sheet.default_date_format.set_num_format("[h]:mm:ss")
        sheet.write_column(1, 1, days, sheet.default_date_format)

    def in_xls(sheet):
        for row, cell in enumerate(days, 1):
            sheet.write(row, 1, cell, xlwt.easyxf(num_format_str="[h]:mm:ss"))

    days, sheets = [760 / 86_400, 1.5], {"Data": [["id", "t"], [1], [2]]}
    frame = pl.DataFrame({"t": [timedelta(seconds=760), timedelta(hours=36)]})
    for content in (parquet(frame), xlsx(sheets, in_xlsx), xls(sheets, in_xls)):
        table = read(content)
        assert (table.frame["t"].to_list(), table.warnings) == ([760, 129_600], [SAID])
    assert read(parquet(pl.DataFrame({"t": [time(0, 12, 40)]}))).frame["t"].to_list() == [760]
