"""A flag for each field of a pydantic model, so that a new field needs no change to a command."""

import functools
import inspect
import re
from collections.abc import Callable
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import typer
from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from app.cli.analysis.flag_values import items_of, mapping_of, objects_of, subgroups_of
from rfit_engine.schema.faults import faults_in, refuse_broken_text

Command = Callable[..., None]

METAVARS = {int: "INTEGER", float: "NUMBER"}


def flag_of(field: str) -> str:
    return "--" + field.replace("_", "-")


def with_flags(*names: str) -> Callable[[Command], Command]:
    """Replace these parameters, each a pydantic model, by flags for its fields."""

    def decorate(command: Command) -> Command:
        signature = inspect.signature(command)
        schemas = {name: signature.parameters[name].annotation for name in names}
        parameters = [parameter for name, parameter in signature.parameters.items() if name not in names]
        for schema in schemas.values():
            parameters += [_parameter(*field) for field in schema.model_fields.items()]

        @functools.wraps(command)
        def with_models(**given: Any) -> None:
            models = {
                name: _validated(schema, {field: given.pop(field) for field in schema.model_fields})
                for name, schema in schemas.items()
            }
            command(**given, **models)

        with_models.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        with_models.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return with_models

    return decorate


def naming_flags(message: str, *schemas: type[BaseModel]) -> str:
    """The engine and the reader write an option as `n_trees`; here it is --n-trees. A switch takes no value."""
    fields = {field for schema in schemas for field in schema.model_fields}

    def as_flag(found: re.Match[str]) -> str:
        name, value = found.groups()
        if name not in fields:
            return found[0]
        return flag_of(f"no_{name}" if value == "false" else name)

    return re.sub(r"`(\w+)`(?: (true|false)\b)?", as_flag, message)


def _parameter(name: str, field: FieldInfo) -> inspect.Parameter:
    """Values stay text, for pydantic to check as it does in the service. A flag left out is None."""
    kind, flag = _kind_of(field), flag_of(name)
    annotation: Any = str | None
    metavar: str | None = METAVARS.get(kind, "TEXT")
    help_text = field.description
    default = None if field.is_required() or field.default_factory else field.default
    if kind is bool:
        annotation, metavar = bool | None, None
        flag = f"{flag}/--no-{flag[2:]}"
    elif _takes_objects(field):
        annotation, metavar = list[str] | None, "JSON"
    elif name == "subgroups_by":
        annotation, metavar = list[str] | None, "A,B,... or NAME=CUT,CUT"
    elif get_origin(kind) is list:
        annotation, metavar = list[str] | None, "A,B,..."
        if default is None and not any(getattr(rule, "min_length", 0) for rule in field.metadata):
            help_text = f'{help_text} For an empty list, write {flag} "".'
    elif get_origin(kind) is dict:
        annotation, metavar = list[str] | None, "NAME=VALUE"
    elif takes_one_or_several(field):
        annotation, metavar = list[str] | None, "A,B,..."
    elif get_origin(kind) is Literal:
        metavar = "|".join(map(str, get_args(kind)))
    shown = default not in (None, []) and str(default)
    option = typer.Option(flag, help=help_text, metavar=metavar, show_default=shown)
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        annotation=Annotated[annotation, option],
        default=inspect.Parameter.empty if field.is_required() else None,
    )


def takes_one_or_several(field: FieldInfo) -> bool:
    return _kind_of(field) is str and any(
        get_origin(kind) is Annotated for kind in get_args(field.annotation)
    )


def _takes_objects(field: FieldInfo) -> bool:
    kind = _kind_of(field)
    return get_origin(kind) is list and any(
        inspect.isclass(one) and issubclass(one, BaseModel) for one in get_args(kind)
    )


def _kind_of(field: FieldInfo) -> Any:
    """The field's type, without None."""
    if get_origin(field.annotation) not in (Union, UnionType):
        return field.annotation
    kinds = [kind for kind in get_args(field.annotation) if kind is not NoneType]
    return kinds[0] if len(kinds) == 1 or get_origin(kinds[0]) is dict else str


def _validated(schema: type[BaseModel], flags: dict[str, Any]) -> BaseModel:
    given = {
        name: _value(name, schema.model_fields[name], value)
        for name, value in flags.items()
        if value is not None
    }
    try:
        refuse_broken_text(given)
        return schema.model_validate(given)
    except ValidationError as error:
        fault = faults_in(error, schema)[0]
        hint = ", ".join([flag_of(fault.field), *fault.within]) if fault.field else None
        # The names in advice on JSON are that object's own, and no flags.
        takes_json = fault.field and _takes_objects(schema.model_fields[fault.field])
        message = fault.advice if takes_json else naming_flags(fault.advice, schema)
        raise typer.BadParameter(message, param_hint=hint) from None


def _value(name: str, field: FieldInfo, given: Any) -> Any:
    if not isinstance(given, list):
        return given
    if get_origin(_kind_of(field)) is dict:
        return mapping_of(name, given, flag_of(name))
    if _takes_objects(field):
        return objects_of(given, flag_of(name))
    if name == "subgroups_by":
        return subgroups_of(given, flag_of(name))
    if takes_one_or_several(field):  # whether a comma belongs to the value, only the data can say
        return given[0] if len(given) == 1 else given
    return items_of(given)
