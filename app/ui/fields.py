"""The script that tells the page of a fit's fields, so that a new one gets a control with no change there."""

import json
from typing import Any

from rfit_engine import Options, TrialSpec
from rfit_engine.outcomes.families import FAMILIES
from rfit_engine.schema.roles import NamesColumn, Role, roles_in


def fields_script() -> bytes:
    schemas = TrialSpec.model_json_schema()["properties"]
    controls = {name: _control(name, role, schemas[name]) for name, role in roles_in(TrialSpec, Role).items()}
    exports = {"TRIAL_FIELDS": controls, "OPTIONS": list(Options.model_fields)}
    return "".join(
        f"export const {name} = {json.dumps(value)};\n" for name, value in exports.items()
    ).encode()


def _control(name: str, role: Role, schema: dict[str, Any]) -> dict[str, Any]:
    given = schema.get("anyOf", [schema])[0]  # the type besides null
    control = {
        "title": schema["title"],
        "hint": role.hint or schema["description"],
        "type": "column" if isinstance(role, NamesColumn) else given["type"],
    }
    if "$ref" in given.get("items", {}):  # a list of objects is written as JSON, as one object is
        return control | {"type": "object"}
    if name == "family":  # the form's own questions settle the other kinds
        measurements = (family for family in FAMILIES.values() if family.kind == "continuous")
        return control | {
            "choices": [["", "Chosen from the data"], *([one.name, one.title] for one in measurements)]
        }
    if choices := given.get("enum"):
        return control | {"choices": [["", "The default"], *([choice, choice] for choice in choices)]}
    return control
