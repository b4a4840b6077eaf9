"""Every error as RFC 9457 problem details."""

from http import HTTPStatus
from typing import Any

import structlog
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException

from app.store.causes import database_cause
from app.store.storage.files import DamagedFileError, MissingFileError, StorageError
from app.web.declared import faults_of_request
from rfit_engine import InputError, ModelFileError
from rfit_engine.schema.faults import Fault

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


class InvalidRequestError(Exception):
    def __init__(self, faults: list[Fault]) -> None:
        super().__init__()
        self.faults = faults


def documented(meanings: dict[int | str, str]) -> dict[int | str, dict[str, Any]]:
    """A route's errors, for the OpenAPI document."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": meaning, "content": content} for status, meaning in meanings.items()}


def problem_response(error: Exception) -> Response:
    """The answer to any exception. Those that are not the client's fault are logged."""
    match error:
        case InputError():
            return _respond(422, str(error), field=error.field, column=error.column, row=error.row)
        case InvalidRequestError():
            return _invalid_request(error.faults)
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
    """Replace FastAPI's own two answers. Exceptions that are no refusals reach app.web.middleware."""

    async def handle(request: Request, error: Exception) -> Response:
        if isinstance(error, RequestValidationError):
            first = error.errors()[0]
            if first["type"] == "json_invalid":
                return _respond(422, f"The body is not valid JSON: {first['ctx']['error']}.")
            error = InvalidRequestError(faults_of_request(request, error))
        return problem_response(error)

    app.add_exception_handler(HTTPException, handle)
    app.add_exception_handler(RequestValidationError, handle)
    app.add_exception_handler(InvalidRequestError, handle)


def _invalid_request(faults: list[Fault]) -> Response:
    sentences = [fault.sentence(fault.field or "The body") for fault in faults[:MAX_FAULTS_NAMED]]
    field, index = faults[0].field, dict(enumerate(faults[0].path)).get(1)
    row = index + 1 if field in ("rows", "patients") and isinstance(index, int) else None
    return _respond(422, " ".join(sentences), field=field, row=row)


def _respond(status: int, detail: str, headers: Any = None, **place: Any) -> Response:
    problem = Problem(title=HTTPStatus(status).phrase, status=status, detail=detail, **place)
    return Response(problem.model_dump_json(exclude_none=True), status, headers, MEDIA_TYPE)
