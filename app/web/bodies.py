"""A table in a request: a multipart file, a raw file, or JSON."""

from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Request
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ValidationError
from pydantic_core import from_json
from starlette.datastructures import UploadFile

from app.tables.reading import looks_like_json
from app.web.problems import ApiError

LARGE_JSON_BYTES = 1_000_000

Schema = TypeVar("Schema", bound=BaseModel)


@dataclass(frozen=True)
class TableBody:
    """Bytes not yet parsed: parsing belongs in a thread, off the event loop."""

    content: bytes
    is_json: bool  # a JSON request with fields of its own, as against a file
    fields: dict[str, str]  # from the query string and the form
    filename: str | None = None

    def json(self, schema: type[Schema], settings: type[BaseModel]) -> Schema:
        """The JSON request, completed by any `settings` in the query string."""
        request = _validate(schema, self.content)
        beside = self.settings(settings)
        for name in beside.model_fields_set:
            if name in request.model_fields_set:
                raise _given_twice(name)
            setattr(request, name, getattr(beside, name))
        return request

    def settings(self, schema: type[Schema]) -> Schema:
        """The fields that came beside a file."""
        return _validate(schema, self.fields)


async def _receive_table(request: Request) -> TableBody:
    fields = dict(request.query_params)
    media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    if media_type != "multipart/form-data":
        content = await request.body()
        # curl labels any body as a form unless told otherwise, so the content has a say.
        is_json = media_type == "application/json" or (content[:1] == b"{" and looks_like_json(content))
        return TableBody(content, is_json, fields)
    async with request.form(max_files=1, max_fields=20) as form:
        file = form.get("file")
        if not isinstance(file, UploadFile):
            raise ApiError(422, "Attach the table as a file, in a form field named 'file'.", field="file")
        for name, value in form.multi_items():
            if isinstance(value, str) and value:  # browsers send the fields left empty too
                if name in fields:
                    raise _given_twice(name)
                fields[name] = value
        return TableBody(await file.read(), False, fields, file.filename)


ReceivedTable = Annotated[TableBody, Depends(_receive_table)]


def table_body_docs(json_schema: type[BaseModel], examples: dict[str, Any]) -> dict[str, Any]:
    """OpenAPI for a route that takes a TableBody. Swagger UI opens on the first of `examples`."""
    file = {"type": "string", "format": "binary", "description": "CSV with a header line, or JSON."}
    schemas = {
        "application/json": json_schema.model_json_schema(),
        "text/csv": {"type": "string"},
        "multipart/form-data": {"type": "object", "properties": {"file": file}, "required": ["file"]},
    }
    content = {kind: {"example": example} for kind, example in examples.items()}
    for kind, schema in schemas.items():
        content.setdefault(kind, {})["schema"] = schema
    return {"requestBody": {"required": True, "content": content}}


def _validate(schema: type[Schema], given: bytes | dict[str, str]) -> Schema:
    try:
        if isinstance(given, bytes) and len(given) < LARGE_JSON_BYTES:
            return schema.model_validate_json(given)
        return schema.model_validate(_parsed(given) if isinstance(given, bytes) else given)
    except ValidationError as error:
        faults = error.errors(include_input=False, include_url=False)
        raise RequestValidationError([{**f, "loc": ("body", *f["loc"])} for f in faults]) from None


def _parsed(content: bytes) -> Any:
    """Straight to Python objects: validating JSON builds a tree first, which triples the memory."""
    try:
        return from_json(content, cache_strings="keys")
    except ValueError as error:
        raise ApiError(422, f"The body is not valid JSON: {error}.") from None


def _given_twice(name: str) -> ApiError:
    return ApiError(422, f"{name!r} is given twice. Give it in the query or in the body.", field=name)
