import bz2
import datetime
import gzip
import lzma
import zipfile
from importlib.resources import files

import numpy as np
import pandas as pd
import polars as pl
import pytest
import rdata

from app.limits import Limits
from app.tables import read_table
from app.tables.unpacking import zstd
from rfit_engine import InputError
from tests.support.binary_files import SMALL, WRITERS, dta, r_data, sav, xpt, zipped

CSV = SMALL.write_csv().encode()
PACKERS = [
    gzip.compress,
    bz2.compress,
    lzma.compress,
    zstd.compress,
    lambda content: zipped({"a/t.csv": content}),
]
FRAME = pd.DataFrame(
    {
        "arm": pd.Categorical(["drug", "placébo", None], categories=["placébo", "drug", "unused"]),
        "site": pd.Categorical(["101", "130", "101"]),
        "age": pd.array([61, None, 45], "Int32"),
        "y": [0.5, np.nan, 2.25],
        "died": pd.array([True, None, False], "boolean"),
    }
)
ROWS = [("drug", "101", 61, 0.5, True), ("placébo", "130", None, None, None), (None, "101", 45, 2.25, False)]


@pytest.mark.parametrize("pack", PACKERS)
def test_a_packed_table_is_read_whole_within_the_limit_or_not_at_all(read, pack):
    assert read(pack(CSV)).frame.equals(SMALL)
    assert read(pack(r_data(FRAME, compression=None))).frame.rows() == ROWS
    with pytest.raises(InputError, match=r"Unpacked.*RFIT_MAX_FILE_BYTES"):
        read(pack(CSV * 1000), Limits(max_file_bytes=100_000))
    with pytest.raises(InputError, match="cut off or damaged"):
        read(pack(CSV)[:-30])


def test_a_zip_archive_must_hold_one_table(read):
    members = {"trial.xlsx": WRITERS["xlsx"](SMALL), "__MACOSX/._trial.xlsx": "", "README.txt": "Hello"}
    table = read(zipped(members, zipfile.ZIP_STORED))
    assert table.frame.equals(SMALL) and "README.txt" in table.warnings[0]
    with pytest.raises(InputError, match=r"'a\.csv', 'b\.csv'"):
        read(zipped({"a.csv": CSV, "b.csv": CSV}))


@pytest.mark.parametrize(
    "other", ["~$t.xlsx", "a/.Rhistory", "a\\README.txt", "a\\", ".git/config", "a\\.~lock.t.csv#", "t.csv~"]
)
def test_what_lies_beside_a_table_in_its_folder_is_no_table(read, other):
    assert read(zipped({other: "x", "a\\t.csv": CSV})).frame.equals(SMALL)


def test_a_hidden_file_is_read_if_it_is_the_only_table(read):
    workspace = r_data({"trial": FRAME}, rdata.write_rda)
    assert read(zipped({".RData": workspace})).frame.rows() == ROWS


@pytest.mark.parametrize(
    "settings", [{}, {"compression": "xz", "format_version": 2}, {"file_format": "ascii"}]
)
def test_r_data_keeps_factors_labels_and_gaps(read, settings):
    for content in (r_data(FRAME, **settings), r_data({"trial": FRAME, "n": 3}, rdata.write_rda, **settings)):
        table = read(content)
        assert (table.frame.rows(), table.warnings) == (ROWS, [])
        assert table.frame["site"].dtype == pl.Categorical


def test_r_data_is_parsed_in_the_parsers_process_under_the_limits():
    assert read_table(r_data(FRAME)).frame.rows() == ROWS
    with pytest.raises(InputError, match="RFIT_MAX_ROWS"):
        read_table(r_data(FRAME), limits=Limits(max_rows=2))


def test_one_of_several_data_frames_is_chosen_by_name(read):
    content = r_data({"adsl": FRAME, "adtte": FRAME[["y"]]}, rdata.write_rda)
    with pytest.raises(InputError, match=r"'adsl', 'adtte'.*`sheet`"):
        read(content)
    assert read(content, sheet="adtte").frame.columns == ["y"]


def test_each_file_that_r_itself_wrote_for_rdata_is_read_or_refused_for_what_it_holds(read):
    for path in (files("rdata") / "tests/data/generated").iterdir():
        if "dataframe" not in path.name:
            with pytest.raises(InputError, match=r"no data frame|cannot be read"):
                read(path.read_bytes())
        elif "test_dataframe__" in path.name:
            assert read(path.read_bytes()).frame.rows() == [("a", 1), ("b", 2), ("b", 3)]


@pytest.mark.parametrize(
    ("write", "formats", "first_day"),
    [
        (sav, ("TIME8", "DATE11"), 86_400 * 152_385),
        (xpt, ("TIME8.", "DATE9."), 14_610),
        (dta, ("%8.0g", "%td"), 14_610),
    ],
)
def test_a_long_duration_stays_whole_and_an_impossible_date_is_one_gap(read, write, formats, first_day):
    frame = pl.DataFrame({"lasted": [100_000.0, 30.0], "seen": [float(first_day), 99_999_999.0]})
    table = read(write(frame, variable_format=dict(zip(frame.columns, formats, strict=True))))
    assert table.frame.rows() == [(100_000, datetime.date(2000, 1, 1)), (30, None)]
    assert "'seen': 1 cells hold no possible date" in table.warnings[-1]


@pytest.mark.parametrize(
    ("encoding", "word"),
    [
        ("euc-jp", "治療"),
        ("EUC_KR", "치료"),
        ("sjis", "治療"),
        ("gbk", "治疗"),
        ("mac_roman", "thé"),
        ("latin2", "lék"),
        ("koi8_r", "да"),
    ],
)
def test_a_statistics_file_is_read_in_the_encoding_given(read, encoding, word):
    stored = word.encode(encoding)
    content = xpt(pl.DataFrame({"arm": ["#" * len(stored)]})).replace(b"#" * len(stored), stored)
    assert read(content, encoding=encoding).frame["arm"].to_list() == [word]


def test_numbers_that_the_file_calls_nominal_are_marked(read):
    frame = pl.DataFrame({"unit": [101.0, 130.0], "ward": ["7", "9"], "age": [50.0, 60.0]})
    assert read(sav(frame, variable_measure={"unit": "nominal", "age": "scale"})).nominal == ("unit", "ward")
