"""pydantic's errors in plain words: where the fault is, and what that place takes. No value is quoted."""

import re
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from functools import cache
from typing import Any, NamedTuple

from pydantic import BaseModel, ValidationError

from rfit_engine.schema.forms import Shape, forms_of, in_words
from rfit_engine.schema.wording import quote

Error = Mapping[str, Any]  # one of pydantic's
Path = tuple[str | int, ...]

SURROGATE = re.compile("[\ud800-\udfff]")
NOT_UNICODE = "It holds a broken character, which is not valid Unicode. Remove it."


class Fault(NamedTuple):
    path: Path  # the field, then the names and list positions within it; empty for the whole request
    advice: str

    @property
    def field(self) -> str | None:
        return str(self.path[0]) if self.path else None

    @property
    def within(self) -> list[str]:
        """As in: item 2, 'horizon'."""
        return [f"item {step + 1}" if isinstance(step, int) else quote(step) for step in self.path[1:]]

    def sentence(self, name: str) -> str:
        """`name` is the field as the reader writes it."""
        return f"{', '.join([name, *self.within])}: {self.advice}"


def faults_in(error: ValidationError, schema: type[BaseModel]) -> list[Fault]:
    document = _document_of(schema)
    return faults_of(error.errors(include_input=False, include_url=False), document, document)


def faults_of(errors: Iterable[Error], shape: Shape, document: Shape) -> list[Fault]:
    """One for each place at fault in a value of that shape, whose references point into `document`."""
    places: dict[Path, tuple[Shape, list[Error]]] = {}
    for error in errors:
        # A default that depends on other fields is reported whenever any of them is at fault.
        if error["type"] != "default_factory_not_called":
            path, place = _locate(error["loc"], shape, document)
            places.setdefault(path, (place, []))[1].append({**error, "loc": error["loc"][len(path) :]})
    return [Fault(path, _advice(path, found, place, document)) for path, (place, found) in places.items()]


def refuse_broken_text(fields: Mapping[str, Any]) -> None:
    """Half a surrogate pair passes JSON's parser and pydantic, but could never be written again."""
    for field, value in fields.items():
        if _is_broken([field, value]):
            name = field.encode(errors="replace").decode()
            raise ValidationError.from_exception_data(
                "request", [{"type": "string_unicode", "loc": (name,), "input": None}]
            )


def _is_broken(waiting: list[Any]) -> bool:
    while waiting:
        match waiting.pop():
            case str(text) if SURROGATE.search(text):
                return True
            case dict(members):
                waiting += [*members, *members.values()]
            case list(items) | tuple(items):
                waiting += items
    return False


def _likely_meant(name: str, known: list[str]) -> str:
    matches = get_close_matches(name, known, n=1)
    return (
        f"Did you mean {matches[0]!r}?" if matches else f"The known ones are: {', '.join(known) or 'none'}."
    )


@cache
def _document_of(schema: type[BaseModel]) -> Shape:
    return schema.model_json_schema()


def _locate(steps: Sequence[str | int], shape: Shape, document: Shape) -> tuple[Path, Shape]:
    """It stops at a choice of forms, where pydantic's steps go on with its own name for each."""
    for depth, step in enumerate(steps):
        form, *alternatives = forms_of(shape, document)
        if alternatives or step == "[key]":
            return tuple(steps[:depth]), shape
        if "properties" in form:
            if step not in form["properties"]:
                return tuple(steps[: depth + 1]), form
            shape = form["properties"][step]
        elif isinstance(member := form.get("items") or form.get("additionalProperties"), dict):
            shape = member
        else:
            return tuple(steps[:depth]), shape
    return tuple(steps), shape


def _advice(path: Path, errors: list[Error], shape: Shape, document: Shape) -> str:
    """The errors' steps start at the place that has this shape."""
    by_type = {error["type"]: error for error in errors}
    first, about = errors[0], shape.get("description", "")
    if own := by_type.get("value_error"):  # a validator of ours, in its own words
        words = str(own["ctx"]["error"])
        return words if words.endswith((".", "?")) else f"{words}."
    if "string_unicode" in by_type:
        return NOT_UNICODE
    if first["loc"][-1:] == ("[key]",):
        return "Each name must be text that is not empty."
    if not first["loc"]:
        match first["type"]:
            case "extra_forbidden":
                return f"No such field. {_likely_meant(str(path[-1]), list(shape['properties']))}"
            case "missing":
                return f"It is required. Give {in_words(shape, document)}. {about}".strip()
            case "string_pattern_mismatch":
                return f"It is not written as this field requires. {about}".strip()
    return f"{_finding(errors)}Give {in_words(shape, document)}."


def _finding(errors: list[Error]) -> str:
    """What the forms alone would leave the reader to search for."""
    for error in errors:
        if error["type"] in ("too_long", "too_short") and (count := error["ctx"].get("actual_length")):
            return f"It has {count:,} item{'s' * (count != 1)}. "
        if positions := [step for step in error["loc"] if isinstance(step, int)]:
            return f"Item {positions[0] + 1} cannot be used. "
    return ""
