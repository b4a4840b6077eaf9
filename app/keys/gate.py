"""Admits or refuses every request, before it is routed and before its body is read."""

from typing import Annotated

import structlog
from fastapi import Depends, Request
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from app.audit.events import Action
from app.keys.loopback import why_foreign
from app.keys.rate import RateLimit
from app.keys.rules import least_role
from app.keys.tokens.verifying import CHALLENGE, Token, refusal
from app.projects import DEFAULT_PROJECT
from app.service import Service
from app.settings import Settings
from app.store.database.roles import Role
from app.web.caller import Caller
from app.web.problems import ApiError

LOCAL_USER = Caller(DEFAULT_PROJECT, Role.ADMIN)


class Gate:
    def __init__(self, app: ASGIApp, settings: Settings, on_loopback: bool) -> None:
        self.app = app
        self._may_be_keyless = on_loopback and not (
            settings.require_keys or settings.oidc_issuer or settings.cds_clients
        )
        self._origins = settings.cors_origins
        self._rate = RateLimit(settings.max_requests_per_minute)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            await self._admit(scope, scope["app"].state.service)
        await self.app(scope, receive, send)

    async def _admit(self, scope: Scope, service: Service) -> None:
        headers, needed = Headers(scope=scope), least_role(scope["method"], scope["path"])
        if self._may_be_keyless:
            reason = why_foreign(headers, self._origins, may_be_linked=needed is None)
            if reason and await service.keyring.never_had_a_key():
                advice = "To serve others, make a key with `rfit keys create`."
                raise ApiError(403, f"Without keys, this request is refused: {reason}. {advice}")
        if needed is None:
            return
        caller = (await self._identify(scope, headers, service))._replace(
            address=scope["client"][0] if scope.get("client") else None,
            request_id=structlog.contextvars.get_contextvars().get("request_id"),
        )
        if seconds := self._rate.seconds_to_wait(caller.key_id or caller.person):
            limit = f"More than {self._rate.per_minute:,} requests a minute."
            detail = f"{limit} Slow down, or raise RFIT_MAX_REQUESTS_PER_MINUTE."
            raise ApiError(429, detail, headers={"Retry-After": str(seconds)})
        if not caller.role.includes(needed):
            service.trail.record_soon(caller, Action.REFUSE)
            raise ApiError(403, f"This needs the role {needed}; you have the role {caller.role}.")
        scope["caller"] = caller

    async def _identify(self, scope: Scope, headers: Headers, service: Service) -> Caller:
        (scheme, _, key), keyring = headers.get("authorization", "").partition(" "), service.keyring
        if scheme.lower() == "bearer" and key.count(".") == 2:  # a key has none
            return await self._bearer_of(Token.read(key.strip()), scope, headers, service)
        if scheme.lower() == "bearer":
            if caller := await keyring.holder_of(key.strip()):
                return caller
            detail = "This key is unknown, expired or revoked. `rfit keys list` shows the service's keys."
        elif self._may_be_keyless and await keyring.never_had_a_key():
            return LOCAL_USER
        else:
            detail = (
                "Send an API key as `Authorization: Bearer <key>`, or press Authorize at /docs. "
                "Whoever runs the service makes one with `rfit keys create`."
            )
        raise ApiError(401, detail, headers=CHALLENGE)

    async def _bearer_of(self, token: Token, scope: Scope, headers: Headers, service: Service) -> Caller:
        is_of_cds_hooks = f"{scope['path']}/".startswith("/cds-services/")
        if is_of_cds_hooks and (caller := await service.record_systems.caller_of(token, scope["path"])):
            return caller
        if not (caller := await service.sign_on.caller_of(token)):
            raise refusal("its issuer is not trusted for this route")
        # A sign-on proxy adds the token to whatever the browser sends, also at another site's bidding.
        is_own = headers.get("sec-fetch-site", "none") in ("same-origin", "none")
        if not (is_own or scope["method"] in ("GET", "HEAD") or headers.get("origin") in self._origins):
            raise ApiError(403, "This request came from another site, which is not in RFIT_CORS_ORIGINS.")
        return caller


async def caller_of(request: Request) -> Caller:  # async, to spare a trip to the thread pool
    caller: Caller = request.scope["caller"]
    return caller


Admitted = Annotated[Caller, Depends(caller_of)]
