"""R's own kinds of column, and the other objects that a workspace holds."""

import os
from datetime import UTC, datetime

import polars as pl
import pytest

from rfit_engine import InputError
from tests.support import r_files as r
from tests.support.binary_files import parquet

TRIAL = r.data_frame(arm=r.texts("a", "b"), y=r.doubles([0.5, 2]))
WINTER_AND_SUMMER = [datetime(2021, 2, 28, 23, tzinfo=UTC), datetime(2021, 6, 30, 22, tzinfo=UTC)]
MIDNIGHTS = [datetime(2021, 3, 1), datetime(2021, 7, 1)]
OPTIONS = r.vector(13, 1, r.words(0))


@pytest.fixture
def read_column(read):
    def cells_and_warnings(column):
        table = read(r.rds(r.data_frame(y=r.doubles([1, 2]), x=column)))
        return table.frame.to_dict(as_series=False).get("x"), " ".join(table.warnings)

    return cells_and_warnings


def moments(**attributes):
    return r.classed([one.timestamp() for one in WINTER_AND_SUMMER], "POSIXct", "POSIXt", **attributes)


def period(**slots):
    slots = {name: r.doubles(slots.get(name, [0, 0])) for name in ("year", "month", "day", "hour", "minute")}
    return r.classed([0, 5], "Period", is_s4=True, **slots)


def test_a_moment_is_the_time_in_its_own_zone(read, read_column):
    assert read_column(moments(tzone=r.texts("Europe/Berlin"))) == (MIDNIGHTS, "")
    zoned = pl.Series(WINTER_AND_SUMMER).dt.convert_time_zone("Europe/Berlin")
    assert read(parquet(pl.DataFrame({"x": zoned}))).frame["x"].to_list() == MIDNIGHTS


@pytest.mark.parametrize("attributes", [{}, {"tzone": r.texts("")}, {"tzone": r.texts("Atlantis")}])
def test_a_moment_with_no_known_zone_is_utc_and_says_so(read_column, attributes):
    cells, said = read_column(moments(**attributes))
    assert cells[0] == datetime(2021, 2, 28, 23) and "read as UTC" in said


def test_a_posixlt_is_its_own_clock_even_with_days_added(read_column):
    parts = {"sec": [0, 0], "min": [0, 0], "hour": [0, 0], "mday": [1, 31], "mon": [2, 5], "year": [121, 121]}
    column = r.named_list({name: r.doubles(cells) for name, cells in parts.items()}, "POSIXlt", "POSIXt")
    assert read_column(column) == (MIDNIGHTS, "")


@pytest.mark.parametrize(
    ("column", "cells", "said"),
    [
        (period(day=[1, 2], minute=[0, 1]), [86_400, 172_865], "numbers of seconds"),
        (period(month=[1, 0]), None, "no fixed length"),
        (r.classed([60, 90], "Duration", is_s4=True), [60, 90], "numbers of seconds"),
        (r.classed([60, 90], "Interval", is_s4=True, start=moments()), [60, 90], "numbers of seconds"),
        (r.classed([60, 90], "hms", "difftime", units=r.texts("secs")), [60, 90], "'secs'"),
        (r.classed([0, 0], "Money", is_s4=True, cents=r.doubles([5, 7])), None, "left out: 'x'"),
        (r.classed([2021, 2021.5], "yearmon"), [2021, 2021.5], "class 'yearmon'"),
        (r.vector(24, 2, b"ab"), None, "left out: 'x'"),
    ],
)
def test_a_classed_column_is_read_or_left_out_and_never_in_silence(read_column, column, cells, said):
    found, warnings = read_column(column)
    assert found == cells and said in warnings


@pytest.mark.parametrize(
    ("column", "cells"),
    [
        (r.compact("compact_intseq", r.doubles([2, 2, -1])), [2, 1]),
        (r.compact("compact_realseq", r.doubles([2, -1, 1])), [-1, 0]),
        (
            r.compact("deferred_string", r.words(2) + r.doubles([0.1 + 0.2, float("nan")]) + OPTIONS),
            [0.3, None],
        ),
        (r.compact("wrap_real", r.words(2) + r.doubles([3, 4]) + OPTIONS), [3, 4]),
        (r.vector(16, 2, r.characters("thé", "latin1") + r.characters("café")), ["thé", "café"]),
        (r.texts(None, "a"), [None, "a"]),
    ],
)
def test_each_way_of_storing_a_vector_gives_its_cells(read_column, column, cells):
    assert read_column(column) == (cells, "")


def test_a_workspace_gives_its_data_frame_whatever_else_it_holds(read):
    promise = r.words(5, 252) + r.symbol("x")  # not yet evaluated, as in a glm's family
    environment = r.words(4, 0, 250) + r.pairs({"link": promise}) + r.NULL + r.NULL
    others = {
        "fit": r.named_list({"family": environment, "model": r.data_frame(y=r.doubles([1]))}, "glm", "lm"),
        "bytes": r.vector(24, 3, b"abc"),
        "package": r.words(248, 0, 1) + r.characters("package:stats"),
        "endless": r.compact("compact_realseq", r.doubles([1e12, 1, 1])),
        **{f"v{number}": r.NULL for number in range(2000)},
    }
    content = r.workspace(others | {"trial": TRIAL})
    assert read(content).frame.rows() == [("a", 0.5), ("b", 2)]
    assert read(content, sheet="fit$model").frame.rows() == [(1,)]


def test_a_file_that_is_cut_anywhere_is_refused(read):
    content = r.rds(TRIAL)
    for end in range(14, len(content)):
        with pytest.raises(InputError, match="cut off"):
            read(content[:end])


def test_a_cell_of_text_takes_few_microseconds(read):
    def seconds_to_read(n_rows):
        file = r.rds(r.data_frame(answer=r.texts(*["yes", "no"] * (n_rows // 2))))
        before = sum(os.times()[:4])  # with the parser's process, and whatever the machine's load
        assert len(read(file).frame) == n_rows
        return sum(os.times()[:4]) - before

    to_start = seconds_to_read(2)
    assert seconds_to_read(400_000) - to_start < 400_000 * 10e-6
