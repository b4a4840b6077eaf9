"""An issuer's public keys. They come from the operator's settings, and never from an address in a token."""

import asyncio
import json
import math
import time
import urllib.request
from collections.abc import Callable
from typing import Any

import structlog

from app.issuers import safe_url
from app.web.lanes import Lane, deadline, too_late

FETCH_SECONDS, MOST_BYTES = 5, 1_000_000
# The least time between two fetches; after which a withdrawn key goes; after which all go, if the issuer is down.
PAUSE_SECONDS, FRESH_SECONDS, TRUSTED_SECONDS = 1, 300, 86_400
ISSUER_DOWN = "The keys of this token's issuer could not be fetched. API keys still work."

Document = dict[str, Any]

log = structlog.get_logger()


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


def fetch_json(url: str) -> Document:
    with urllib.request.build_opener(_NoRedirects).open(safe_url(url), timeout=FETCH_SECONDS) as response:
        document: Document = json.loads(response.read(MOST_BYTES))
    return document


def discovered_keys(issuer: str) -> Document:
    configuration = fetch_json(f"{issuer.rstrip('/')}/.well-known/openid-configuration")
    if configuration["issuer"] != issuer:
        raise ValueError("The document is another issuer's")
    return fetch_json(configuration["jwks_uri"])


class SigningKeys:
    def __init__(self, issuer: str, fetch: Callable[[], Document]) -> None:
        self._issuer, self._fetch, self._lane = issuer, fetch, Lane(1)
        self._keys: list[Document] = []
        self._fetched_at = self._tried_at = -math.inf
        self._renewal: asyncio.Task[bool] | None = None

    async def named(self, key_id: str | None) -> Document | None:
        """A key that is known is used at once, even while the issuer is down. Any other may be a new one."""
        age = time.monotonic() - self._fetched_at
        if age < TRUSTED_SECONDS and (key := self._find(key_id)):
            if age > FRESH_SECONDS:
                self._renewing()
            return key
        async with deadline(2 * FETCH_SECONDS + PAUSE_SECONDS, ISSUER_DOWN):
            if not await asyncio.shield(self._renewing()):
                raise too_late(ISSUER_DOWN)
        return self._find(key_id)

    def _find(self, key_id: str | None) -> Document | None:
        found = [key for key in self._keys if key_id in (None, key.get("kid"))]
        return found[0] if len(found) == 1 else None

    def _renewing(self) -> asyncio.Task[bool]:
        if not self._renewal or self._renewal.done():
            self._renewal = asyncio.create_task(self._renew())
        return self._renewal

    async def _renew(self) -> bool:
        await asyncio.sleep(max(self._tried_at + PAUSE_SECONDS - time.monotonic(), 0))
        try:
            keys = (await self._lane.run(self._fetch))["keys"]
            self._keys = [key for key in keys if key.get("use", "sig") == "sig"]
        except Exception:
            log.warning("issuer_keys_not_fetched", issuer=self._issuer, exc_info=True)
            return False
        finally:
            self._tried_at = time.monotonic()
        self._fetched_at = self._tried_at
        return True
