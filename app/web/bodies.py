"""A table in a request: a multipart file, a raw file, or JSON."""

import codecs
import io
import json
import re
import sys
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar, cast

from fastapi import Depends, Request
from pydantic import BaseModel, ValidationError
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from app.limits import Limits
from app.tables.decoding import MARKS
from app.tables.records import looks_like_json, parse_json
from app.tables.unpacking import is_packed
from app.web.problems import ApiError, InvalidRequestError
from rfit_engine.schema.faults import faults_in

READS_ITS_OWN_BODY = "reads_its_own_body"  # a key of the scope
BYTES_TO_JUDGE = 1_000_000
SECOND_LINE = re.compile(rb"\}[ \t]*[\r\n]\s*\{")  # of JSON Lines

Schema = TypeVar("Schema", bound=BaseModel)


@dataclass(frozen=True)
class TableBody:
    """Bytes not yet parsed: parsing belongs in a thread, off the event loop."""

    content: bytes
    is_json: bool  # a JSON request with fields of its own, as against a file
    fields: dict[str, str]  # from the query string and the form
    filename: str | None = None

    def json(self, schema: type[Schema], settings: type[BaseModel], limits: Limits) -> Schema:
        """The JSON request, completed by those `settings` in the query string that are its fields too."""
        limits.check_bytes(len(self.content))
        document, *others = parse_json(self.content.removeprefix(codecs.BOM_UTF8), limits)
        if others:
            raise ApiError(422, "The body is not valid JSON: more follows its first value.")
        request = _validate_request(schema, document)
        beside = self.settings(settings)
        for name in beside.model_fields_set & schema.model_fields.keys():
            if name in request.model_fields_set:
                raise _given_twice(name)
            setattr(request, name, getattr(beside, name))
        return request

    def settings(self, schema: type[Schema]) -> Schema:
        """The fields that came beside a file."""
        return _validate(schema, self.fields)


async def receive_table(request: Request) -> TableBody:
    fields = dict(request.query_params)
    media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    if media_type != "multipart/form-data":
        content = await receive_bytes(request)
        return TableBody(content, _is_request(media_type, content), fields)
    request.scope[READS_ITS_OWN_BODY] = True
    try:
        form = await _FormInMemory(request.headers, request.stream(), max_files=1, max_fields=20).parse()
    except MultiPartException as error:
        raise ApiError(400, error.message) from None
    if not isinstance(file := form.get("file"), UploadFile):
        raise ApiError(422, "Attach the table as a file, in a form field named 'file'.", field="file")
    for name, value in form.multi_items():
        if isinstance(value, str) and value:  # browsers send the fields left empty too
            if name in fields:
                raise _given_twice(name)
            fields[name] = value
    with cast(Any, file.file) as spooled:
        return TableBody(spooled._file.getvalue(), False, fields, file.filename)  # `read` would copy it


async def receive_bytes(request: Request) -> bytes:
    """`request.body` would stop the event loop to join the pieces."""
    request.scope[READS_ITS_OWN_BODY], content = True, io.BytesIO()
    async for piece in request.stream():
        content.write(piece)
    return content.getvalue()


class _FormInMemory(MultiPartParser):
    """Patients' rows do not pass through a temporary file, which would also need a thread of the common pool."""

    spool_max_size = sys.maxsize


ReceivedTable = Annotated[TableBody, Depends(receive_table)]


async def refuse_repeated_names(request: Request) -> None:
    """Of a name that a JSON object has twice, the parser would silently keep the last."""

    def check(pairs: list[tuple[str, Any]]) -> None:
        for name, count in Counter(name for name, _ in pairs).items():
            if count > 1:
                raise ApiError(422, f"{name[:64]!r} is given twice in one object. Give each name once.")

    with suppress(ValueError, RecursionError):  # what is not JSON is refused with the body's other faults
        await run_in_threadpool(json.loads, await request.body(), object_pairs_hook=check)


def table_body_docs(json_schema: type[BaseModel], examples: dict[str, Any]) -> dict[str, Any]:
    """OpenAPI for a route that takes a TableBody. Swagger UI opens on the first of `examples`."""
    file = {
        "type": "string",
        "format": "binary",
        "description": "Delimited text, JSON, Parquet, Excel, SAS, Stata or SPSS.",
    }
    schemas = {
        "application/json": json_schema.model_json_schema(),
        "text/csv": {"type": "string"},
        "multipart/form-data": {"type": "object", "properties": {"file": file}, "required": ["file"]},
    }
    content = {kind: {"example": example} for kind, example in examples.items()}
    for kind, schema in schemas.items():
        content.setdefault(kind, {})["schema"] = schema
    return {"requestBody": {"required": True, "content": content}}


def _is_request(media_type: str, content: bytes) -> bool:
    """One JSON object. curl labels any body as a form unless told otherwise, so the content has a say."""
    start = content[:BYTES_TO_JUDGE].removeprefix(codecs.BOM_UTF8).lstrip()
    if media_type.endswith(("ndjson", "jsonl", "jsonlines")) or SECOND_LINE.search(start):
        return False
    if looks_like_json(start):
        return start.startswith(b"{")
    return media_type == "application/json" and not start.startswith(tuple(MARKS)) and not is_packed(content)


def _validate_request(schema: type[Schema], document: Any) -> Schema:
    """Rows that are all objects go round pydantic, which would copy them while it holds the GIL."""
    if not isinstance(document, dict):
        return _validate(schema, document)
    tables = {
        name: rows
        for name, rows in document.items()
        if isinstance(rows, list) and all(isinstance(row, dict) for row in rows)
    }
    return _validate(schema, document | {name: [] for name in tables}).model_copy(update=tables)


def _validate(schema: type[Schema], given: Any) -> Schema:
    try:
        return schema.model_validate(given)
    except ValidationError as error:
        raise InvalidRequestError(faults_in(error, schema)) from None


def _given_twice(name: str) -> ApiError:
    return ApiError(422, f"{name!r} is given twice. Give it in the query or in the body.", field=name)
