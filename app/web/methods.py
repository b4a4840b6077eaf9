"""Which methods a path takes. Starlette's 405 names only those of the first route that matches."""

from fastapi import Request, Response
from starlette.routing import compile_path

from app.web.problems import ApiError, problem_response


async def method_not_allowed(request: Request, error: Exception) -> Response:
    paths = request.app.openapi()["paths"]
    matches = [path for path in paths if compile_path(path)[0].match(request.scope["path"])]
    if not matches:
        return problem_response(error)
    closest = min(matches, key=lambda path: path.count("{"))  # /models/import, not /models/{model_id}
    allowed = ", ".join(sorted(map(str.upper, paths[closest])))
    return problem_response(ApiError(405, f"{closest} takes {allowed}.", headers={"Allow": allowed}))
