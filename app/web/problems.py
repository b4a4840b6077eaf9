"""Every error as RFC 9457 problem details."""

from difflib import get_close_matches
from http import HTTPStatus
from typing import Any

import structlog
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException

from app.store.causes import database_cause
from app.store.storage.files import DamagedFileError, MissingFileError, StorageError
from rfit_engine import InputError, ModelFileError

MEDIA_TYPE = "application/problem+json"
MAX_FAULTS_NAMED = 5
RETRY_SOON = {"Retry-After": "2"}

log = structlog.get_logger()


class Problem(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    detail: str = Field(description="What is wrong, and what to do about it.")
    field: str | None = Field(None, description="The field of the request at fault.")
    column: str | None = Field(None, description="The column of the data at fault.")
    row: int | None = Field(None, description="The row or patient at fault, counting from 1.")


class ApiError(HTTPException):
    def __init__(
        self, status: int, detail: str, *, field: str | None = None, headers: dict[str, str] | None = None
    ) -> None:
        super().__init__(status, detail, headers)
        self.field = field


def documented(meanings: dict[int | str, str]) -> dict[int | str, dict[str, Any]]:
    """A route's errors, for the OpenAPI document."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": meaning, "content": content} for status, meaning in meanings.items()}


def problem_response(error: Exception) -> Response:
    """The answer to any exception. Those that are not the client's fault are logged."""
    match error:
        case InputError():
            return _respond(422, str(error), field=error.field, column=error.column, row=error.row)
        case RequestValidationError():
            return _invalid_request(list(error.errors()))
        case HTTPException():
            field = error.field if isinstance(error, ApiError) else None
            return _respond(error.status_code, error.detail, error.headers, field=field)
    log.error("request_failed", exc_info=error)
    match error:
        case ModelFileError():
            return _respond(500, f"The stored model cannot be used. {error}")
        case DamagedFileError():
            return _respond(
                500, "The dataset's file is damaged. Restore it from a backup, or upload it again."
            )
        case MissingFileError():
            return _respond(500, "A stored file is missing. Restore it from a backup, or create it again.")
        case StorageError():
            return _respond(503, f"{error} Try again later.", RETRY_SOON)
    if cause := database_cause(error):
        return _respond(503, f"{cause} Try again later.", RETRY_SOON)
    return _respond(500, "An unexpected error. The server's log locates it, under this X-Request-Id.")


def install_problem_handlers(app: FastAPI) -> None:
    """Replace FastAPI's own two answers. All other exceptions reach app.web.middleware."""

    async def handle(_request: Request, error: Exception) -> Response:
        return problem_response(error)

    app.add_exception_handler(HTTPException, handle)
    app.add_exception_handler(RequestValidationError, handle)


def likely_meant(name: str, known: list[str]) -> str:
    matches = get_close_matches(name, known, n=1)
    return (
        f"Did you mean {matches[0]!r}?" if matches else f"The known ones are: {', '.join(known) or 'none'}."
    )


def _invalid_request(faults: list[dict[str, Any]]) -> Response:
    """Pydantic's faults in words, without the input that it echoes."""
    # A default that depends on other fields is reported missing whenever any field is at fault.
    faults = [fault for fault in faults if fault["type"] != "default_factory_not_called"]
    sentences = []
    for fault in faults[:MAX_FAULTS_NAMED]:
        if fault["type"] == "json_invalid":
            return _respond(422, f"The body is not valid JSON: {fault['ctx']['error']}.")
        place = ".".join(map(str, fault["loc"][1:])) or "The body"
        message = fault["msg"].removeprefix("Value error, ")
        sentences.append(f"{place}: {message}" + ("" if message.endswith((".", "?")) else "."))
    path = dict(enumerate(faults[0]["loc"]))  # such as body, patients, 3
    field, index = path.get(1), path.get(2)
    row = index + 1 if field in ("rows", "patients") and isinstance(index, int) else None
    return _respond(422, " ".join(sentences), field=field, row=row)


def _respond(status: int, detail: str, headers: Any = None, **place: Any) -> Response:
    problem = Problem(title=HTTPStatus(status).phrase, status=status, detail=detail, **place)
    return Response(problem.model_dump_json(exclude_none=True), status, headers, MEDIA_TYPE)
