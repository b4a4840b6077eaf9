"""/ui, from files that ship with the package."""

import base64
import hashlib
import re
from importlib.resources import files
from importlib.resources.abc import Traversable

from fastapi import APIRouter, Response
from fastapi.responses import RedirectResponse

from app.ui.fields import fields_script
from app.web.problems import ApiError

MEDIA_TYPES = {"html": "text/html", "js": "text/javascript", "css": "text/css", "svg": "image/svg+xml"}


def _files_in(folder: Traversable, prefix: str = "") -> dict[str, bytes]:
    found: dict[str, bytes] = {}
    for one in folder.iterdir():
        path = prefix + one.name
        found |= _files_in(one, f"{path}/") if one.is_dir() else {path: one.read_bytes()}
    return found


STATIC = _files_in(files("app.ui").joinpath("static")) | {"fields.js": fields_script()}


def _report_style() -> str:
    """The report is shown in a frame, which inherits our policy. Its one style sheet is allowed by its digest."""
    template = files("rfit_engine.report").joinpath("templates", "base.html").read_text(encoding="utf-8")
    (style,) = re.findall("<style>(.*)</style>", template, re.DOTALL)
    return f"'sha256-{base64.b64encode(hashlib.sha256(style.encode()).digest()).decode()}'"


HEADERS = {
    "Content-Security-Policy": (
        f"default-src 'none'; script-src 'self'; style-src 'self' {_report_style()}; img-src 'self' data:; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",  # so that an upgrade never mixes old scripts with new
}

router = APIRouter(include_in_schema=False)


@router.get("/ui")
async def page() -> Response:
    """With no slash at the end, so that its relative links reach the API under any prefix."""
    return Response(STATIC["index.html"], headers=HEADERS, media_type=MEDIA_TYPES["html"])


@router.get("/ui/{file:path}")
async def part_of_the_page(file: str) -> Response:
    if not file:
        return RedirectResponse("../ui")
    kind = file.rpartition(".")[2]
    if file not in STATIC or kind not in MEDIA_TYPES or kind == "html":
        raise ApiError(404, "The page has no such file. It is at /ui.")
    return Response(STATIC[file], headers=HEADERS, media_type=MEDIA_TYPES[kind])
