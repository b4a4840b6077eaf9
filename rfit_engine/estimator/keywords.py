"""Keywords that follow from a request's fields, each shown in the signature and described in the docstring."""

import functools
import inspect
import textwrap
from collections.abc import Callable, Mapping
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple, TypeVar, Union, cast, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

Method = TypeVar("Method", bound=Callable[..., Any])

PLACEHOLDER = "<keywords>"  # where a docstring wants their descriptions


class Keyword(NamedTuple):
    default: Any
    kind: str
    description: str

    @classmethod
    def of(cls, field: FieldInfo) -> "Keyword":
        """A default that depends on other fields is None, and an empty list is a tuple, which nobody can change."""
        default = None if field.is_required() or field.default_factory else field.default
        return cls(() if default == [] else default, _in_words(field.annotation), field.description or "")


def with_keywords(keywords: Mapping[str, Keyword]) -> Callable[[Method], Method]:
    """The method's `**` parameter stands for just these. It is passed the ones that were given."""

    def decorate(method: Method) -> Method:
        signature = inspect.signature(method)
        *own, gathering = signature.parameters.values()
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=one.default)
            for name, one in keywords.items()
        ]
        shown = signature.replace(parameters=[*own, *added])

        @functools.wraps(method)
        def checked(*arguments: Any, **given: Any) -> Any:
            if unknown := sorted(given.keys() - shown.parameters.keys()):
                raise TypeError(f"{method.__qualname__}() got an unexpected keyword argument {unknown[0]!r}")
            return method(*arguments, **given)

        checked.__signature__ = shown  # type: ignore[attr-defined]
        checked.__annotations__ = {
            name: kind for name, kind in method.__annotations__.items() if name != gathering.name
        }
        checked.__doc__ = described(method.__doc__, keywords)
        return cast(Method, checked)

    return decorate


def described(docstring: str | None, keywords: Mapping[str, Keyword]) -> str:
    """In numpydoc's format, as scikit-learn's are."""
    entries = (
        f"{name} : {kind}, default={default!r}\n{textwrap.indent(textwrap.fill(description, 100), '    ')}"
        for name, (default, kind, description) in keywords.items()
    )
    return inspect.cleandoc(docstring or "").replace(PLACEHOLDER, "\n".join(entries))


def _in_words(annotation: Any) -> str:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _in_words(arguments[0])
    if origin in (Union, UnionType):
        return " or ".join(_in_words(one) for one in arguments if one is not NoneType)
    if origin is Literal:
        return "{" + ", ".join(map(repr, arguments)) + "}"
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        return "dict"
    return str((origin or annotation).__name__)
