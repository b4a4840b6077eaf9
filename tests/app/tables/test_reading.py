"""Properties of the whole reader: however a table was saved, it is read back, or refused with a reason."""

import csv
import gzip
import io
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.tables import ReadOptions, read_table
from rfit_engine import InputError

seeded = settings(derandomize=True, deadline=None, max_examples=150)
CELLS = [
    st.integers(-(2**63), 2**63 - 1),
    st.floats(allow_nan=False),
    st.booleans(),
    st.text('ab,;|\t"\n é', max_size=6).map(lambda text: f"<{text}>"),
]
LINE_ENDS = st.sampled_from(["\n", "\r\n", "\r"])
ENCODINGS = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])


@st.composite
def tables(draw):
    """A header and rows. The key keeps any row from being empty."""
    n = draw(st.integers(1, 5))
    names = draw(st.lists(st.sampled_from(["a", "b c", "*", "^a$", "é,"]), min_size=1, unique=True))
    columns = [
        draw(st.lists(st.none() | draw(st.sampled_from(CELLS)), min_size=n, max_size=n)) for _ in names
    ]
    return ["key", *names], list(zip(range(n), *columns, strict=True))


def written(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows(rows)
    return text.getvalue()


def contents(table):
    return table.frame.columns, table.frame.rows()


@seeded
@given(tables(), st.sampled_from(",;\t|"), LINE_ENDS, ENCODINGS, st.booleans(), st.booleans())
def test_delimited_text_is_read_back(table, delimiter, line_end, encoding, quote_all, zipped):
    names, rows = table
    quoting = csv.QUOTE_ALL if quote_all else csv.QUOTE_MINIMAL
    lines = [written([row], delimiter=delimiter, quoting=quoting)[:-2] for row in [names, *rows]]
    content = (line_end.join(lines) + line_end).encode(encoding)
    read = read_table(gzip.compress(content) if zipped else content, ReadOptions(decimal="."))
    assert contents(read) == table


@seeded
@given(tables(), st.sampled_from(["list", "lines", "wrapped"]), ENCODINGS)
def test_json_is_read_back(table, layout, encoding):
    rows = [dict(zip(table[0], row, strict=True)) for row in table[1]]
    documents = {"list": [rows], "lines": rows, "wrapped": [{"n": 1, "data": rows}]}[layout]
    text = "\r\n".join(json.dumps(document, ensure_ascii=False) for document in documents)
    assert contents(read_table(text.encode(encoding))) == table


@seeded
@given(tables(), st.data())
def test_what_surrounds_a_table_does_not_change_it(table, data):
    names, rows = ["site", "n", *table[0]], [("x", 1, *row) for row in table[1]]
    left, right = (data.draw(st.sampled_from([[], [""], ["", ""]])) for _ in range(2))
    grid = [[*left, *row, *right] for row in [names, *rows]]
    grid.insert(data.draw(st.integers(0, len(grid))), data.draw(st.sampled_from([[], [""] * len(grid[0])])))
    titles = data.draw(st.lists(st.sampled_from([["Trial 7"], [], ["Exported", "today"]]), max_size=3))
    notes = data.draw(st.sampled_from([[], [[], ["Source: the registry"]]]))
    read = read_table(written(titles + grid + notes).encode())
    assert contents(read) == (names, rows)
    assert any("above it was left out" in warning for warning in read.warnings) == any(titles)
    assert any("as notes" in warning for warning in read.warnings) == bool(notes)


@seeded
@given(
    st.lists(st.integers(-(10**10), 10**10), min_size=1, max_size=4),
    st.integers(0, 4),
    st.sampled_from([("", "."), (",", "."), ("", ","), (".", ","), ("\u202f", ","), ("'", ".")]),
    st.sampled_from(",;\t"),
    st.integers(0, 9),
)
def test_a_number_of_any_locale_is_never_misread_in_silence(integers, places, marks, delimiter, cut):
    numbers = [integer // 10**cut / 10**places for integer in integers]
    local = str.maketrans(dict(zip(",.", marks, strict=True)))
    rows = [("a", f"{number:,.{places}f}".translate(local)) for number in numbers]
    content = written([("site", "x"), *rows], delimiter=delimiter).encode()
    assert read_table(content, ReadOptions(decimal=marks[1])).frame["x"].to_list() == numbers
    if (delimiter, marks) == (",", (".", ",")):
        return  # between commas, 1.234 has decimals
    try:
        frame, warnings, _ = read_table(content)
    except InputError as error:
        assert error.field == "decimal"
    else:
        assert frame["x"].to_list() == numbers or "`decimal`" in warnings[0]


@settings(seeded, max_examples=600)
@given(st.binary(max_size=30) | st.text('a10.,; \t"\n\r{}[]:', max_size=30).map(str.encode))
def test_any_bytes_give_a_table_or_a_reason(content):
    try:
        assert read_table(content).frame.width <= len(content)
    except InputError as error:
        assert str(error).endswith(".")


@pytest.mark.parametrize(
    ("file", "n_rows", "arm", "outcome", "control", "differences", "places"),
    [
        ("acupuncture.csv", 401, "group", "delta5", 0, {1: 3.962}, 3),
        ("ACTG175.txt", 2139, "arms", "cd420", 0, {1: 67.03, 2: 35.90, 3: 38.19}, 2),
        ("hillstrom.csv", 64000, "segment", "visit", "No E-Mail", {"Mens E-Mail": 0.0766}, 4),
    ],
)
def test_real_trials_give_their_known_answers(
    real_data, file, n_rows, arm, outcome, control, differences, places
):
    frame, warnings, _ = read_table((real_data / file).read_bytes())
    means = dict(frame.select(arm, outcome).group_by(arm).mean().rows())
    assert (frame.height, warnings) == (n_rows, [])
    assert {level: round(means[level] - means[control], places) for level in differences} == differences
