"""Lists and mappings, as they are written in a flag."""

import csv
import json
import re
from collections.abc import Iterable, Sequence
from typing import Any

import typer

from rfit_engine.schema.values import Range

CONDITION = re.compile(r"(?P<name>.+?)\s*(?P<sign>[<>]?=)\s*(?P<value>.*)", re.DOTALL)
ENDS = {">=": "min", "<=": "max"}
CHOOSING_ROWS = ("where", "baseline")


def items_of(occurrences: list[str]) -> list[str]:
    """Read as CSV, so that a name with a comma can be given in double quotes."""
    rows = csv.reader((line for text in occurrences for line in text.splitlines()), skipinitialspace=True)
    return [item.strip() for row in rows for item in row if item.strip()]


def mapping_of(field: str, occurrences: list[str], flag: str) -> dict[str, Any]:
    """Each is a JSON object, as over HTTP, or else NAME=VALUE."""
    mapping: dict[str, Any] = {}
    for text in occurrences:
        try:
            if text.lstrip().startswith("{"):
                _add_once(json.loads(text).items(), mapping, flag)
            elif field in (
                "scores",
                "covariates",
                "preferences",
            ):  # a level may itself hold a sign, as "<=5" does
                _add_once((item.rsplit("=", 1) for item in items_of([text])), mapping, flag)
            else:
                _add(field, text, mapping)
        except (ValueError, TypeError):
            ranges = ", NAME>=LEAST, NAME<=MOST" * (field in CHOOSING_ROWS)
            raise typer.BadParameter(
                f"Write NAME=VALUE{ranges} or a JSON object, once for each.", param_hint=flag
            ) from None
    return mapping


def objects_of(occurrences: list[str], flag: str) -> list[Any]:
    """Each is a JSON object, or a list of them, as over HTTP."""
    try:
        values = [json.loads(text) for text in occurrences]
    except ValueError:
        raise typer.BadParameter("Write a JSON object, once for each.", param_hint=flag) from None
    return [item for value in values for item in (value if isinstance(value, list) else [value])]


def _add_once(pairs: Iterable[Sequence[Any]], mapping: dict[str, Any], flag: str) -> None:
    for name, value in pairs:
        if mapping.setdefault(name, value) != value:
            raise typer.BadParameter(f"It gives {name!r} two values. Keep one.", param_hint=flag)


def range_of(occurrences: list[str]) -> Range | None:
    """From ends such as >=1, or a JSON object. None if they are neither."""
    try:
        if occurrences[0].lstrip().startswith("{"):
            return Range.model_validate_json(occurrences[0])
        return Range.model_validate({ENDS[end[:2]]: end[2:] for end in items_of(occurrences)})
    except (KeyError, ValueError):
        return None


def subgroups_of(occurrences: list[str], flag: str) -> list[Any]:
    """Each is a list of columns, a column with its cuts as in age=65,75, or JSON as over HTTP."""
    subgroups: list[Any] = []
    for text in occurrences:
        column, sign, cuts = text.rpartition("=")
        if text.lstrip().startswith(("{", "[")):
            subgroups += objects_of([text], flag)
        else:
            subgroups += [{"column": column.strip(), "cuts": items_of([cuts])}] if sign else items_of([text])
    return subgroups


def _add(field: str, text: str, mapping: dict[str, Any]) -> None:
    found = CONDITION.fullmatch(text.strip())
    if found is None or found["name"].endswith("!") or (found["sign"] in ENDS and field not in CHOOSING_ROWS):
        raise ValueError
    name, sign, value = found.groups()
    if sign in ENDS:
        mapping[name] = mapping.get(name, {}) | {ENDS[sign]: value}
    elif field == "labels":
        mapping[name] = {"label": value}
    else:
        mapping[name] = mapping.get(name, []) + (items_of([value]) or [""])
