"""The faults that FastAPI finds in a request, in the words of what the route declares."""

from fastapi import Request
from fastapi.exceptions import RequestValidationError

from rfit_engine.schema.faults import Fault, faults_of
from rfit_engine.schema.forms import Shape

MOST_ERRORS_READ = 200  # on the event loop, and an answer names only a few


def faults_of_request(request: Request, error: RequestValidationError) -> list[Fault]:
    document = request.app.openapi()
    operation = document["paths"][request.scope["route"].path_format][request.method.lower()]
    faults, first = [], error.errors()[:MOST_ERRORS_READ]
    for part in dict.fromkeys(one["loc"][0] for one in first):
        errors = [{**one, "loc": one["loc"][1:]} for one in first if one["loc"][0] == part]
        faults += faults_of(errors, _shape_of(part, operation), document)
    return faults


def _shape_of(part: str, operation: Shape) -> Shape:
    """`part` is the body, the query, the path or the header."""
    if part == "body":
        shape: Shape = operation["requestBody"]["content"]["application/json"]["schema"]
        return shape
    parameters = [one for one in operation.get("parameters", ()) if one["in"] == part]
    return {"type": "object", "properties": {one["name"]: one["schema"] for one in parameters}}
