"""A Schemathesis hook. Random ids and column names stop at a 404 or a 422, so most cases get real ones."""

import json
import zlib
from pathlib import Path

import schemathesis

REAL = json.loads(Path("real.json").read_text())  # written by test_openapi.py
KEPT, SPARE = REAL["kept"], REAL["spare"]

begun = set()


@schemathesis.hook
def before_call(_context, case, _options):
    deletes, ids = case.method.upper() == "DELETE", case.path_parameters or {}
    if case.meta.phase.name != "stateful":  # which takes its ids from earlier answers
        _make_real(case, SPARE if deletes else KEPT)
    if deletes:  # Schemathesis finds the kept ids in listings too.
        ids.update({name: SPARE[name] for name in ids if ids[name] == KEPT[name]})


def _make_real(case, real):
    """The first valid case of a kind is made to succeed. The others change by dice that a seed repeats."""
    valid, kind = case.meta.generation.mode.is_positive, (case.operation.label, case.media_type)
    first = valid and kind not in begun
    dice, way = divmod(zlib.crc32(repr((case.query, case.body, case.path_parameters)).encode()), 4)
    if first:
        begun.add(kind)
    elif way == 0:
        return
    for name in case.path_parameters or {}:
        if valid or getattr(case.meta.phase.data, "parameter", None) != name:
            case.path_parameters[name] = real[name]
    if first or (valid and way > 1):
        _make_body_usable(case, None if first else dice)


def _make_body_usable(case, dice):
    """Keep one generated value beside real ones: all at once hardly ever pass."""
    name, body = case.operation.definition.raw["operationId"], case.body
    if name == "import_a_model" and case.media_type == "application/octet-stream":
        case.body, case.query = Path("model.rfit").read_bytes(), {}
    elif name in REAL["bodies"] and case.media_type == "application/json" and isinstance(body, dict):
        generated = [list(body.items())[dice % len(body)]] if body and dice is not None else []
        case.body, case.query = REAL["bodies"][name] | dict(generated), {}
