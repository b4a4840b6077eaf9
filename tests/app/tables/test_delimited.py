import gzip
import json

import pytest

from app.tables import ReadOptions, read_table
from rfit_engine import InputError

PLAIN = {"a": [1, 3], "b": [2.5, 4.5]}
ROW_NAMES = {"column_1": [1, 2], **PLAIN}


@pytest.mark.parametrize(
    ("content", "expected", "warning"),
    [
        (b"  a     b\n  1   2.5 \n  3   4.5\n", PLAIN, None),
        (b"a b\n1 2,5\n3 4,5\n", PLAIN, None),
        (b"a b c\n1  2\n3 4 5\n", {"a": [1, 3], "b": [None, 4], "c": [2, 5]}, None),
        (b"sep=;\r\na;b\r\n1;2,5\r\n3;4,5\r\n\x1a", PLAIN, None),
        (b'a , "b" \r\r\n 1 , "2.5"\r\r\n3,4.5', PLAIN, None),
        (b"a,b\n1,2.5,\n3,4.5,\n", PLAIN, None),
        (b"a,b,\n1,2.5\n3,4.5\n", PLAIN, None),
        (b"a,b\n1,2.5\n3,4.5,\n", PLAIN, "spare delimiters"),
        (b"a,b\n1,2.5\n,\n3,4.5\n", PLAIN, "1 empty row was"),
        (b"a,b\n1,2.5\na,b\n3,4.5\n", PLAIN, "1 row that repeats the header"),
        (b"id,a,b\n,years,kg\n7,1,2\n", {"id": [7], "a": [1], "b": [2]}, "units"),
        (b"id,a,b\n,NA,NA\n7,1,2\n", {"id": [None, 7], "a": [None, 1], "b": [None, 2]}, None),
        (b"Exported by me\n" * 9 + b"a,b\n1,2.5\n3,4.5\n", PLAIN, "Row 10 was taken"),
        (b"Trial, 2020\na;b\n1;2,5\n3;4,5\n", PLAIN, "Row 2 was taken"),
        (b'"","a","b"\n"1",1,2.5\n"2",3,4.5\n', ROW_NAMES, "row names"),
        (b'"a" "b"\n"1" 1 2.5\n"2" 3 4.5\n', ROW_NAMES, "row names"),
        (b"a,b,a\n1,2.5,1\n3,4.5,3\n", PLAIN, "One was kept"),
        (b"a,a\n1,2\n", {"a (column 1)": [1], "a (column 2)": [2]}, "Different columns"),
        (b"a,b,c\nx,1,2\nTotal,1,2\n", {"a": ["x"], "b": [1], "c": [2]}, "totals"),
        (b'a,b\n5\'10","Big" John\n', {"a": ["5'10\""], "b": ['"Big" John']}, None),
        (b"body weight\n1,5\n\n2\n\n", {"body weight": [1.5, None, 2]}, None),
        ("a,b\né,1\n".encode("cp1252"), {"a": ["é"], "b": [1]}, "Windows-1252"),
        ("e\u0301,b\ne\u0301\u00a0,1\n".encode(), {"é": ["é"], "b": [1]}, None),
        (b'{"Age": 1}\n{"age": "2"}', {"Age": [1, 2]}, None),
    ],
)
def test_a_file_as_saved_gives_its_table_and_says_what_was_decided(content, expected, warning):
    frame, warnings, _ = read_table(content)
    assert frame.to_dict(as_series=False) == expected
    assert [warning in text for text in warnings] == ([True] if warning else [])


@pytest.mark.parametrize(
    ("content", "words", "row"),
    [
        (b"a,b\n1,2\n3\n", "has 1 cells", 2),
        (b"a,b\n1,2,3\n", "has 3 cells", 1),
        (b"a,b,c\n1,2,\n1,2,5,\n", "line 3", 2),
        (b'a,b\n1,"2\n3,4\n', "Line 2 has a quote", None),
        (b'a,b\n1,"2\n3,"4"\n', "Line 2 has a quote", None),
        (b"1,2\n3,4\n", "not column names", None),
        (b"a,b\n1,\x002\n", "not text", None),
        ("a,b\nБлижний,1\n".encode("cp1251"), "`encoding`", None),
        ("a,b\né,é\n".encode() + b"\xe9,1\n", "`encoding`", None),
        (gzip.compress(b"a,b\n1,2\n", mtime=0)[:-5], "cut off", None),
        (b'[{"a": 1}, {"a": [2]}]', "list or an object", 2),
        (b'[{"a": 1, "a": 2}]', "twice", None),
        (b'[{"a": "\\ud800"}]', "broken character", None),
        (b'{"a": 1}\n{"a": ', "line 2", None),
        (b'{"a": [1]}', "list of rows", None),
        (json.dumps([{f"c{i}": i} for i in range(500)]).encode(), "names in common", None),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_could_be_misread_is_refused(content, words, row):
    with pytest.raises(InputError, match=words) as refusal:
        read_table(content)
    assert refusal.value.row == row


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("a,b\nБлижний,1\n".encode("cp1251"), {"encoding": "cp1251"}, {"a": ["Ближний"], "b": [1]}),
        (b"a:b\n1:2\n", {"delimiter": ":"}, {"a": [1], "b": [2]}),
        (b"Age,Sex\n\na,b\n1,2\n", {"header_row": 3}, {"a": [1], "b": [2]}),
        (b"0,1\n5,6\n", {"header_row": 1}, {"0": [5], "1": [6]}),
        (b'a,b\n"1,2",1\n', {"decimal": "point"}, {"a": ["1,2"], "b": [1]}),
        (
            b"id,a,b\n-99,-99.0,N.D.\n2,1.5,3\n",
            {"missing": "-99; n.d."},
            {"id": [-99, 2], "a": [None, 1.5], "b": [None, 3]},
        ),
    ],
)
def test_an_option_settles_its_doubt(content, options, expected):
    assert read_table(content, ReadOptions(**options)).frame.to_dict(as_series=False) == expected
