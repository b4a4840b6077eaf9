"""Values that a field should refuse, from its JSON Schema, and what a refusal must not say."""

import re
from typing import get_args

from app.cds.definition import OrderType

ODD = ["", "x", "\ud800", "a\0", [], {}, [[]], [None], {"x": {"y": []}}, {"\ud800": 1}, None, True, -1, 0.5]
ODD += [10**30, 10**400, 1e308, float("nan"), float("inf")]
STEP_PAST = {"minimum": -1, "exclusiveMinimum": 0, "maximum": 1, "exclusiveMaximum": 0}
LIBRARY_WORDS = re.compile(
    r"function-|constrained-|\w\[\w|\[key\]|should (be|have|match)|Field required|after validation|Value error"
    r"|Extra inputs|instance of|default factory|pydantic|\b[A-Z][a-z]+[A-Z][a-z]+|\^\["
)


def wrong_values(shape, document, depth=0):
    """Wrong types, empty values and one past each limit: for the field, and for each place within it."""
    yield from ODD if depth < 3 else ODD[:3]
    yield from _past_the_limits(shape, document, depth)


def _past_the_limits(shape, document, depth):
    if "$ref" in shape:
        shape = resolved(shape, document)
    for form in shape.get("anyOf", ()):
        yield from _past_the_limits(form, document, depth)
    yield from (int(shape[limit]) + step for limit, step in STEP_PAST.items() if limit in shape)
    if "maxLength" in shape:
        yield "a" * (shape["maxLength"] + 1)
    if "items" in shape:
        item = _plausible(shape["items"], document)
        sizes = [shape.get("minItems", 1) - 1, shape.get("maxItems", 0) + 1]
        yield from ([item] * size for size in sizes)
        yield from ([item, value] for value in wrong_values(shape["items"], document, depth + 1))
    if isinstance(member := shape.get("additionalProperties"), dict):
        yield from ({"x1": value} for value in wrong_values(member, document, depth + 1))
    for name, member in shape.get("properties", {}).items():
        rest = _plausible(shape, document)
        yield from (rest | {name: value} for value in wrong_values(member, document, depth + 1))


def resolved(shape, document):
    if "$ref" not in shape:
        return shape
    for step in shape["$ref"].split("/")[1:]:
        document = document[step]
    return document


def _plausible(shape, document):
    shape = resolved(shape.get("anyOf", [shape])[0], document)
    if shape.get("type") == "object":
        return dict.fromkeys(shape.get("required", ()), "x5")
    return "x1" if shape.get("type") == "string" else 1


def is_plain(message):
    """FHIR's types of order look like a library's classes, but are what the user must write."""
    for name in get_args(OrderType):
        message = message.replace(repr(name), "")
    return not LIBRARY_WORDS.search(message)
