"""The script that tells the page of a fit's fields, so that a new one gets a control with no change there."""

import json
from typing import Any

from rfit_engine import Options, TrialSpec
from rfit_engine.outcomes.families import FAMILIES
from rfit_engine.schema.parts import OutcomeSpec
from rfit_engine.schema.roles import NamesColumn, NamesValues, Role, roles_in


def fields_script() -> bytes:
    schemas = TrialSpec.model_json_schema()["properties"]
    options = Options.model_json_schema()["properties"]
    exports = {
        "TRIAL_FIELDS": {
            name: _control(name, role, schemas[name])
            | {"isOfOutcome": name in OutcomeSpec.model_fields, "mayDiffer": role.may_differ}
            for name, role in roles_in(TrialSpec, Role).items()
        },
        "OPTIONS": {name: _control(name, Role(), schema) for name, schema in options.items()},
    }
    return "".join(
        f"export const {name} = {json.dumps(value)};\n" for name, value in exports.items()
    ).encode()


def _control(name: str, role: Role, schema: dict[str, Any]) -> dict[str, Any]:
    given = schema.get("anyOf", [schema])[0]  # the type besides null
    control = {
        "title": schema["title"],
        "hint": role.hint or schema["description"],
        "type": _type(role, given),
    }
    if name == "family":  # the form's own questions settle the other kinds
        measurements = (family for family in FAMILIES.values() if family.kind == "continuous")
        return control | {
            "choices": [["", "Chosen from the data"], *([one.name, one.title] for one in measurements)]
        }
    if choices := given.get("enum"):
        return control | {"choices": [["", "The default"], *([choice, choice] for choice in choices)]}
    return control


def _type(role: Role, schema: dict[str, Any]) -> str:
    """How it is typed: a list of objects is written as JSON, as one object is."""
    items = schema.get("items", {})
    if isinstance(role, NamesColumn):
        return "column"
    if schema["type"] == "object" or "$ref" in items:
        return "object"
    if items.get("type") == "number":
        return "numbers"
    return "array" if isinstance(role, NamesValues) else str(schema["type"])
