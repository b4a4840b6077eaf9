"""/docs, from files that ship with the package: hospitals block CDNs."""

from importlib.resources import files

from fastapi import APIRouter
from fastapi.responses import HTMLResponse, RedirectResponse

router = APIRouter(include_in_schema=False)
PAGE = files("app.swagger").joinpath("page.html").read_text(encoding="utf-8")


@router.get("/docs")
async def swagger_ui() -> HTMLResponse:
    return HTMLResponse(PAGE, headers={"X-Frame-Options": "DENY"})  # no other site may steer clicks on it


@router.get("/")
async def home() -> RedirectResponse:
    return RedirectResponse("docs")
