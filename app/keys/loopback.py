"""Without keys, the only safeguard is that a request comes from this machine, and not from a web page on it."""

from collections.abc import Collection
from urllib.parse import urlsplit

from starlette.datastructures import Headers

from app.hosts import is_loopback

PROXY_HEADERS = ("forwarded", "x-forwarded-for", "x-forwarded-host", "x-real-ip")


def why_foreign(headers: Headers, trusted_origins: Collection[str], *, may_be_linked: bool) -> str | None:
    """What marks a request as coming from elsewhere, if anything."""
    host, origin = headers.get("host", ""), headers.get("origin")
    if not is_loopback(_name_in(host)):  # a page can point its own name at 127.0.0.1
        return "its Host header is not localhost or a loopback address"
    if any(name in headers for name in PROXY_HEADERS):
        return "it came through a proxy"
    if origin is not None:
        if origin != f"http://{host}" and origin not in trusted_origins:
            return "its Origin is another site, which RFIT_CORS_ORIGINS does not name"
    elif not may_be_linked and headers.get("sec-fetch-site") in ("cross-site", "same-site"):
        return "a page of another site sent it"  # images and links carry no Origin
    return None


def _name_in(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""
