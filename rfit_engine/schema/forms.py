"""What a field takes, in words, from its JSON Schema."""

from collections.abc import Iterable
from typing import Any

Shape = dict[str, Any]  # a JSON Schema, or a part of one

ANY_VALUE = {"boolean", "number", "string"}
# pydantic keeps its own keyword for a bound that is declared outside a choice of types.
BOUNDS = {
    "at least": ("minimum", "ge"),
    "above": ("exclusiveMinimum", "gt"),
    "at most": ("maximum", "le"),
    "below": ("exclusiveMaximum", "lt"),
}
MOST_FIELDS_NAMED = 4
LONGEST_SIMPLE_PHRASE = 32  # after a longer one, a bare "or" would seem to belong to its end


def forms_of(shape: Shape, document: Shape) -> list[Shape]:
    """The alternatives other than null, with references into `document` followed."""
    if "$ref" in shape:
        target = document
        for step in shape["$ref"].split("/")[1:]:
            target = target[step]
        return forms_of(target, document)
    if "anyOf" in shape:
        shared = {keyword: value for keyword, value in shape.items() if keyword != "anyOf"}
        return [form for one in shape["anyOf"] for form in forms_of(shared | one, document)]
    return [] if shape.get("type") == "null" else [shape]


def in_words(shape: Shape, document: Shape, plural: bool = False) -> str:
    """As in: a whole number from 2 to 100,000."""
    forms, phrases = forms_of(shape, document), []
    if {form.get("type") for form in forms} >= ANY_VALUE:
        phrases.append("values" if plural else "one value (text, a finite number, true or false)")
        forms = [form for form in forms if form.get("type") not in {*ANY_VALUE, "integer"}]
    phrases += [_form_in_words(form, document, plural) for form in forms]
    are_long = any(len(phrase) > LONGEST_SIMPLE_PHRASE for phrase in phrases)
    return ("; or " if are_long else " or ").join(dict.fromkeys(phrases))


def _form_in_words(form: Shape, document: Shape, plural: bool) -> str:
    def noun(name: str, article: str = "a") -> str:
        return f"{name}s" if plural else f"{article} {name}"

    if "enum" in form or "const" in form:
        return _series(map(repr, form.get("enum") or [form["const"]]), "or")
    match form.get("type"):
        case "boolean":
            return "true or false"
        case "integer":
            return noun("whole number") + _bounds(form)
        case "number":
            return noun("number") + bounds if (bounds := _bounds(form)) else noun("finite number")
        case "string" if form.get("format") == "date":
            return f"{noun('date')} such as 2021-03-01"
        case "string" if form.get("minLength") == 1 and "maxLength" not in form:
            return "non-empty texts" if plural else "non-empty text"
        case "string":
            length = _count(form.get("minLength"), form.get("maxLength"))
            return ("texts" if plural else "text") + (f" of {length}characters" if length else "")
        case "array":
            count = _count(form.get("minItems"), form.get("maxItems"))
            return f"{noun('list')} of {count}{in_words(form.get('items', {}), document, plural=True)}"
        case "object":
            return noun("object", "an") + _members(form, document)
    return noun("value")


def _members(form: Shape, document: Shape) -> str:
    if fields := form.get("properties"):
        required = form.get("required", [])
        optional = [name for name in fields if name not in required]
        named = _series((f"`{name}`" for name in required), "and")
        if len(fields) > MOST_FIELDS_NAMED:
            return f" with at least {named}" if required else ""
        others = _series((f"`{name}`" for name in optional), "or")
        return f" with {named} and perhaps {others}" if required and optional else f" with {named or others}"
    if isinstance(member := form.get("additionalProperties"), dict):
        count = _count(form.get("minProperties"), form.get("maxProperties"))
        names = f"each of {count}names" if count else "each name"
        either = "one of these: " * (len(forms_of(member, document)) > 1)
        return f" in which {names} has {either}{in_words(member, document)}"
    return ""


def _bounds(form: Shape) -> str:
    ends = {words: _figure(form[key]) for words, keys in BOUNDS.items() for key in keys if key in form}
    if ends.keys() == {"at least", "at most"}:
        return f" from {ends['at least']} to {ends['at most']}"
    limits = " and ".join(f"{words} {end}" for words, end in ends.items())
    return f" of {limits}" if limits.startswith("at ") else f" {limits}".rstrip()


def _count(least: int | None, most: int | None) -> str:
    """To stand before a plural, so it ends in a space."""
    if most is None:
        return f"{least:,} or more " if least else ""
    if least == most:
        return f"{most:,} "
    return f"{least:,} to {most:,} " if least else f"up to {most:,} "


def _figure(number: float) -> str:
    return f"{int(number):,}" if number == int(number) else str(number)


def _series(words: Iterable[str], conjunction: str) -> str:
    *others, last = list(words) or [""]
    return f"{', '.join(others)} {conjunction} {last}" if others else last
