"""What holds for every binary format."""

import datetime
import subprocess
import sys
from collections import Counter
from decimal import Decimal

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from app.limits import Limits
from rfit_engine import InputError
from tests.support.binary_files import SMALL, WRITERS, parquet
from tests.support.process import REPO

each_format = pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)

ROW = st.tuples(
    st.none() | st.integers(-(10**9), 10**9),
    st.none()
    | st.builds(
        lambda digits, power: float(f"{digits}e{power}"), st.integers(-(10**14), 10**14), st.integers(-25, -5)
    ),
    st.none() | st.sampled_from(["drug", "Placebo", "a, b", 'the "best"', "x y"]),
    st.sampled_from(["007", "012", "100"]),
    st.none() | st.dates(datetime.date(1920, 1, 1), datetime.date(2050, 1, 1)),
)
FIRST_ROW = (1, 0.5, "drug", "001", datetime.date(2020, 2, 29))


@each_format
@settings(max_examples=15, derandomize=True, deadline=None, database=None)
@given(rows=st.lists(ROW, max_size=20))
def test_a_table_reads_back_as_it_was_written(read, write, rows):
    frame = pl.DataFrame([FIRST_ROW, *rows], schema=["count", "level", "arm", "code", "day"], orient="row")

    assert_frame_equal(read(write(frame)).frame, frame, check_exact=True)


@each_format
@pytest.mark.parametrize(("name", "fits"), [("max_rows", 40), ("max_columns", 3), ("max_cells", 120)])
def test_a_table_at_a_limit_is_read_and_one_above_it_is_refused(read, write, name, fits):
    assert read(write(SMALL), Limits(**{name: fits})).frame.shape == (40, 3)
    with pytest.raises(InputError, match=f"RFIT_{name.upper()}"):
        read(write(SMALL), Limits(**{name: fits - 1}))


@each_format
def test_a_cut_off_file_never_gives_part_of_the_table(read, write):
    content = write(SMALL)
    refused = 0
    for length in range(len(content) - 1, 100, -(len(content) // 37)):
        try:
            assert read(content[:length]).frame.equals(SMALL)  # only padding or a trailer was lost
        except InputError:
            refused += 1
    assert refused > 15


@pytest.mark.parametrize("name", ["parquet", "xlsx", "xls"])
def test_a_small_file_of_one_repeated_text_is_refused_by_its_unpacked_size(read, name):
    content = WRITERS[name](pl.DataFrame({"id": range(500), "note": ["x" * 10_000] * 500}))

    assert len(content) < 100_000
    with pytest.raises(InputError, match=r"Unpacked.*RFIT_MAX_FILE_BYTES"):
        read(content, Limits(max_file_bytes=1_000_000))


def test_parquet_types_become_those_of_the_same_table_as_text(read):
    frame = pl.DataFrame(
        {
            "single": pl.Series([0.1, float("nan")], dtype=pl.Float32),
            "decimal": [Decimal("1.25"), Decimal("2.50")],
            "factor": pl.Series(["b", "a"], dtype=pl.Categorical),
            "huge": pl.Series([2**64 - 1, 1], dtype=pl.UInt64),
            "visits": [[1, 2], [3]],
            "scan": [b"\xff", b"\xfe"],
        }
    )

    table = read(parquet(frame))

    assert table.frame.rows() == [(0.1, 1.25, "b", str(2**64 - 1)), (None, 2.5, "a", "1")]
    assert any("left out: 'visits', 'scan'" in warning for warning in table.warnings)


FUZZ = """
import random, sys
from app.limits import Limits
from app.tables import read_table, reading
from app.tables.formats import child
from rfit_engine import InputError
from tests.support.binary_files import SMALL, WRITERS

reading.read_isolated = child.parse
child.restrain(Limits())
for name in ["xlsx", "xls", "sav", "dta", "xpt"]:
    original, chance = WRITERS[name](SMALL), random.Random(name)
    for _ in range(40):
        content = bytearray(original)
        for _ in range(3):
            content[chance.randrange(len(content))] = chance.randrange(256)
        try:
            read_table(bytes(content))
            print("read", file=sys.stderr)
        except InputError:
            print("refused", file=sys.stderr)
"""


def test_a_file_with_changed_bytes_is_read_or_refused_and_raises_nothing_else():
    done = subprocess.run([sys.executable, "-c", FUZZ], cwd=REPO, capture_output=True, text=True)

    outcomes = Counter(done.stderr.splitlines())
    assert outcomes["read"] + outcomes["refused"] == 200, done.stderr[-2000:]
    assert min(outcomes["read"], outcomes["refused"]) > 20
