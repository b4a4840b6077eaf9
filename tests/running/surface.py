"""All that a program can name: Python's names and arguments, the flags, the routes and their fields, the settings.

`python -m tests.running.surface` prints them, one a line. Each release's list lies beside its stored data.
"""

import dataclasses
import inspect
from pathlib import Path

import typer
from pydantic import BaseModel

import rfit_engine
from app.cli import cli
from app.main import create_app
from app.settings import Settings

MODEL = Path(__file__).parent / "frozen" / "0.1.0" / "model.rfit"
REQUIRED = " is required"


def surface():
    return sorted({*_of_python(), *_of_the_command_line(), *_of_http(), *_of_the_settings()})


def _of_python():
    for name in rfit_engine.__all__:
        thing = getattr(rfit_engine, name)
        yield from _of_callable(f"python {name}", thing)
        if inspect.isclass(thing):
            yield from _of_class(f"python {name}", thing)
    estimator = rfit_engine.RFIT.load(MODEL)
    for instance in (estimator, estimator.model_):
        names = (name for name in dir(instance) if not name.startswith("_"))
        yield from (f"python {type(instance).__name__}.{name}" for name in names)


def _of_class(prefix, kind):
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    yield from (f"{prefix}.{name}" for name in (*fields, *getattr(kind, "model_fields", ())))
    of_libraries = {*dir(BaseModel), *dir(Exception), *dir(tuple)}
    for name in dir(kind):
        if not name.startswith("_") and name not in of_libraries:
            yield from _of_callable(f"{prefix}.{name}", getattr(kind, name))


def _of_callable(prefix, thing):
    yield prefix
    try:
        parameters = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):  # no function, or one without a signature
        return
    for place, parameter in enumerate(parameters):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            continue
        yield f"{prefix}: {parameter.name}"
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"{prefix}: {parameter.name} is argument {place}"
        if parameter.default is parameter.empty:
            yield f"{prefix}: {parameter.name}{REQUIRED}"


def _of_the_command_line(prefix="command rfit", command=None):
    command = command or typer.main.get_command(cli)
    yield prefix
    for place, parameter in enumerate(command.params):
        is_flag = parameter.param_type_name == "option"
        names = [*parameter.opts, *parameter.secondary_opts] if is_flag else [f"argument {place}"]
        yield from (f"{prefix}: {name}" for name in names)
        if parameter.required:
            yield f"{prefix}: {names[0]}{REQUIRED}"
    for name in getattr(command, "commands", ()):
        _, real, _ = command.resolve_command(typer.Context(command), [name])
        yield from _of_the_command_line(f"{prefix} {name}", real)


def _of_http():
    settings = Settings(database_url="sqlite://", broker_url="memory://", storage_url="memory://")
    document = create_app(settings).openapi()
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            route = f"route {method.upper()} {path}"
            yield route
            for parameter in operation.get("parameters", []):
                yield from _of_field(route, parameter["name"], parameter["schema"], parameter.get("required"))
            for media_type, body in operation.get("requestBody", {}).get("content", {}).items():
                yield from _of_schema(f"{route} takes {media_type}", body.get("schema", {}), document, True)
            for status, response in operation["responses"].items():
                for media_type, body in response.get("content", {}).items() if status < "300" else ():
                    yield from _of_answer(f"{route} gives {status} {media_type}", body.get("schema", {}))
    for name, schema in document["components"]["schemas"].items():
        yield from _of_schema(f"schema {name}", schema, document, False)


def _of_answer(prefix, schema):
    yield prefix
    if "$ref" in schema:
        yield f"{prefix} as {schema['$ref'].rpartition('/')[2]}"


def _of_schema(prefix, schema, document, is_request):
    """An answer's fields are always there, so only a request's are said to be required."""
    yield prefix
    if "$ref" in schema:
        schema = document["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
    yield from (f"{prefix} may be {value}" for value in schema.get("enum", []))
    for name, field in schema.get("properties", {}).items():
        yield from _of_field(prefix, name, field, is_request and name in schema.get("required", []))


def _of_field(prefix, name, schema, is_required):
    yield f"{prefix}: {name}"
    for option in schema.get("anyOf", [schema]):
        yield from (f"{prefix}: {name} may be {value}" for value in option.get("enum", []))
    if is_required:
        yield f"{prefix}: {name}{REQUIRED}"


def _of_the_settings():
    for name, field in Settings.model_fields.items():
        yield from _of_field("settings", f"RFIT_{name.upper()}", {}, field.is_required())


if __name__ == "__main__":
    print(*surface(), sep="\n")
