import csv
import io
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.tables import read_table
from rfit_engine import InputError

seeded = settings(derandomize=True, deadline=None, max_examples=60)
CELLS = [
    st.integers(-(2**63), 2**63 - 1),
    st.floats(allow_nan=False),
    st.booleans(),
    st.text('ab,"\n é', max_size=6).map(lambda text: f"<{text}>"),
]


@st.composite
def tables(draw):
    n = draw(st.integers(1, 5))
    names = draw(st.lists(st.sampled_from(["a", "b c", "*", "^a$", "é,"]), min_size=1, unique=True))
    return {
        name: draw(st.lists(st.none() | draw(st.sampled_from(CELLS)), min_size=n, max_size=n))
        for name in names
    }


@seeded
@given(tables(), st.sampled_from(["\n", "\r\n"]), st.sampled_from(["utf-8", "utf-8-sig"]))
def test_a_table_is_read_back_from_csv_and_from_json(table, line_end, encoding):
    rows = list(zip(*table.values(), strict=True))
    text = io.StringIO()
    csv.writer(text, lineterminator=line_end).writerows([list(table), *rows])
    for content in (text.getvalue(), json.dumps([dict(zip(table, row, strict=True)) for row in rows])):
        frame = read_table(content.encode(encoding)).frame
        assert (frame.columns, frame.rows()) == (list(table), rows)


@seeded
@given(st.binary(max_size=30) | st.text('a1,"\n\r{}[]:', max_size=30).map(str.encode))
def test_any_bytes_give_a_table_or_a_reason(content):
    try:
        assert read_table(content).frame.width <= len(content)
    except InputError as error:
        assert str(error).endswith(".")


def test_a_columns_type_is_judged_by_all_of_its_cells():
    assert read_table(b"a\n" + b"1\n" * 250_000 + b"1.5\n").frame["a"].sum() == 250_001.5


@pytest.mark.parametrize(
    ("cells", "expected", "warning"),
    [
        (["1", "NA", " 3 "], [1, None, 3], None),
        (["007", "12"], ["007", "12"], "leading zeros"),
        (["1" * 20, "2"], ["1" * 20, "2"], "digits"),
        (["1", "<5", "3"], ["1", "<5", "3"], "'<5' in row 2"),
        (["EU", "NA"], ["EU", None], "read as missing"),
    ],
)
def test_whatever_the_reader_decides_it_says(cells, expected, warning):
    frame, warnings, _ = read_table("\n".join(["a", *cells]).encode())
    assert frame["a"].to_list() == expected
    assert [warning in text for text in warnings] == ([True] if warning else [])


@pytest.mark.parametrize(
    ("content", "words", "row"),
    [
        (b"a,b\n1,2\n3\n", "has 1 cells", 2),
        (b"a,b\n1,2,3\n", "has 3 cells", 1),
        (b'a,b\n1,"2\n3,4\n', "quote", 1),
        (b"a,a\n1,2\n", "named 'a'", None),
        (b"a,\n1,2\n", "no name", None),
        (b"a;b\n1,5;2\n", "not separated by commas", None),
        ("a\né\n".encode("cp1252"), "not UTF-8", None),
        ("a\n1\n".encode("utf-16"), "not UTF-8", None),
        (b'[{"a": 1}, {"a": [2]}]', "list or an object", 2),
        (b'[{"": 1}]', "no name", 1),
        (b'{"a": [1]}', "list of rows", None),
        (json.dumps([{f"c{i}": i} for i in range(500)]).encode(), "names in common", None),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_could_be_misread_is_refused(content, words, row):
    with pytest.raises(InputError, match=words) as refusal:
        read_table(content)
    assert refusal.value.row == row
