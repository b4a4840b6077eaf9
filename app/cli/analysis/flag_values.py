"""Lists and mappings, as they are written in a flag."""

import csv
import json
import re
from typing import Any

import typer

CONDITION = re.compile(r"(?P<name>.+?)\s*(?P<sign>[<>]?=)\s*(?P<value>.*)", re.DOTALL)
ENDS = {">=": "min", "<=": "max"}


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
                mapping |= json.loads(text)
            elif field in (
                "scores",
                "covariates",
                "preferences",
            ):  # a level may itself hold a sign, as "<=5" does
                mapping |= dict(item.rsplit("=", 1) for item in items_of([text]))
            else:
                _add(field, text, mapping)
        except (ValueError, TypeError):
            ranges = ", NAME>=LEAST, NAME<=MOST" * (field == "where")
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


def _add(field: str, text: str, mapping: dict[str, Any]) -> None:
    found = CONDITION.fullmatch(text.strip())
    if found is None or found["name"].endswith("!") or (found["sign"] in ENDS and field != "where"):
        raise ValueError
    name, sign, value = found.groups()
    if sign in ENDS:
        mapping[name] = mapping.get(name, {}) | {ENDS[sign]: value}
    elif field == "labels":
        mapping[name] = {"label": value}
    else:
        mapping[name] = mapping.get(name, []) + (items_of([value]) or [""])
