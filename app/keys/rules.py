"""The least role for each route. One that is not named here needs an analyst, so a new route starts closed."""

from typing import Any

from starlette.routing import compile_path

from app.store.database.roles import Role
from app.web.problems import documented

PUBLIC = None
RULES: dict[tuple[str, str], Role | None] = {
    ("GET", "/"): PUBLIC,
    ("GET", "/docs"): PUBLIC,
    ("GET", "/ui"): PUBLIC,
    ("GET", "/ui/{file:path}"): PUBLIC,
    ("GET", "/openapi.json"): PUBLIC,
    ("GET", "/static-offline-docs/{file}"): PUBLIC,
    ("GET", "/healthz"): PUBLIC,
    ("GET", "/readyz"): PUBLIC,
    ("GET", "/metrics"): PUBLIC,
    ("POST", "/v1/models/{model_id}/predict"): Role.PREDICT,
    ("GET", "/v1/models"): Role.PREDICT,
    ("GET", "/v1/models/{model_id}"): Role.PREDICT,
    ("GET", "/v1/models/{model_id}/inputs"): Role.PREDICT,
    ("GET", "/v1/aliases"): Role.PREDICT,
    ("GET", "/v1/aliases/{alias}"): Role.PREDICT,
    ("GET", "/cds-services"): Role.PREDICT,
    ("POST", "/cds-services/{service_id}"): Role.PREDICT,
    ("POST", "/cds-services/{service_id}/feedback"): Role.PREDICT,
    ("GET", "/v1/audit"): Role.ADMIN,
}
_PATTERNS = [(method, compile_path(path)[0], role) for (method, path), role in RULES.items()]

BEARER = {
    "type": "http",
    "scheme": "bearer",
    "description": "A key from `rfit keys create`, or a trusted issuer's token.",
}


def least_role(method: str, path: str) -> Role | None:
    method = "GET" if method == "HEAD" else method
    matches = (role for verb, pattern, role in _PATTERNS if verb == method and pattern.fullmatch(path))
    return next(matches, Role.ANALYST)


def document_rules(openapi: dict[str, Any]) -> None:
    """Add the rules to the OpenAPI document, which gives Swagger UI its Authorize button."""
    openapi["components"]["securitySchemes"] = {"key": BEARER}
    for path, operations in openapi["paths"].items():
        for method, operation in operations.items():
            if role := least_role(method.upper(), path):
                operation["security"] = [{"key": []}]
                operation["responses"] |= documented(
                    {
                        "401": "The key is missing, unknown, expired or revoked.",
                        "403": f"Needs at least the role `{role}`; or, without keys, came from another site.",
                        "429": "Over a limit. Try again after `Retry-After` seconds.",
                    }
                )
