"""A Schemathesis hook. Random ids and column names stop at a 404 or a 422, so most cases get real ones."""

import json
import zlib
from pathlib import Path

import schemathesis

REAL = json.loads(Path("real.json").read_text())  # written by test_openapi.py


@schemathesis.hook
def before_call(_context, case, _options):
    # By the case's content, so that a seed gives the same requests each time.
    dice = zlib.crc32(repr((case.query, case.body, case.path_parameters)).encode())
    if dice % 4 == 0:
        return
    valid = case.meta.generation.mode.is_positive
    real = REAL["spare" if case.method.upper() in ("DELETE", "PUT") else "kept"]
    for name in case.path_parameters or {}:
        if valid or getattr(case.meta.phase.data, "parameter", None) != name:
            case.path_parameters[name] = real[name]
    if valid and dice % 4 != 1:
        _make_usable(case, dice // 4)


def _make_usable(case, dice):
    """Keep one generated value beside real ones: all at once hardly ever pass."""
    name, body = case.operation.definition.raw["operationId"], case.body
    if name == "import_a_model" and case.media_type == "application/octet-stream":
        case.body, case.query = Path("model.rfit").read_bytes(), {}
    elif name in REAL["bodies"] and case.media_type == "application/json" and isinstance(body, dict):
        generated = list(body.items())
        case.body = REAL["bodies"][name] | dict(generated[dice % (len(generated) + 1) :][:1])
        case.query = {}
