"""A long document must read, or fail, exactly as it would in one piece."""

import json
import random

import pytest

from app.limits import Limits
from app.tables import long_json, records
from rfit_engine import InputError

PLAIN = [
    "1",
    "-0.0",
    "1e999",
    "0.1234567890123456789",
    "NaN",
    "null",
    "true",
    "1" * 30,
    '"a:b"',
    '"\\u00e9\\""',
    "[1]",
]
TRICKY = [
    '"},{"',
    '{"x":1}',
    '[{"x":1},{"x":2}]',
    '1,"a":2',
    '"\\ud800"',
    "01",
    "1}],[{",
    '1}],"other":[{"a":1',
    "[{},{}]",
]
FRAMES = [
    "[%s]",
    '{"level":0.9,"patients":[%s],"explain":false}',
    '{"a":{"b":[%s]}}',
    "[[%s]]",
    "[%s]\n[]",
    "[%s",
]


def outcome(content):
    try:
        return json.dumps(records.parse_json(content, Limits()))
    except InputError as error:
        return str(error)


@pytest.mark.parametrize("frame", FRAMES)
def test_pieces_change_neither_a_value_nor_an_error(monkeypatch, frame):
    rng = random.Random(frame)
    for trap in [None] * 5 + TRICKY * 10:
        values = rng.choices(PLAIN, k=30)
        values[rng.randrange(30)] = trap or "1"
        content = (
            frame % rng.choice([",", " ,\n "]).join(f'{{"a":{value}, "b":2}}' for value in values)
        ).encode()
        monkeypatch.setattr(long_json, "PIECE_BYTES", 10**6)
        whole = outcome(content)
        monkeypatch.setattr(long_json, "PIECE_BYTES", rng.randrange(20, 120))
        assert outcome(content) == whole


def test_the_careful_parser_sees_only_the_ends_of_plain_rows():
    document, seen = {"patients": [{"age": age, "sex": "f"} for age in range(50_000)]}, []
    content = json.dumps(document).encode()
    parsed = long_json.parse_in_pieces(content, lambda part: seen.append(len(part)) or [json.loads(part)])
    assert parsed == [document]
    assert sum(seen) < len(content) / 4
