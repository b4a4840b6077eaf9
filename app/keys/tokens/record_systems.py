"""The tokens of CDS Hooks: each is signed by a record system for one address, and is good for one request."""

import hashlib
import json
import time
from datetime import UTC, datetime, timedelta
from functools import partial

from sqlalchemy import delete, insert
from sqlalchemy.exc import IntegrityError

from app.issuers import CdsClient
from app.keys.tokens.signing_keys import SigningKeys, fetch_json
from app.keys.tokens.verifying import Token, refusal
from app.settings import Settings
from app.store.database.roles import Role
from app.store.database.rows import UsedTokenRow, now
from app.store.database.sessions import Database
from app.web.caller import Caller
from app.web.lanes import DATABASE_SILENT, Lane, deadline

LONGEST_LIFE_SECONDS = 86_400
KEPT_AFTER_EXPIRY = timedelta(hours=1)  # for an API whose clock is behind


class RecordSystems:
    def __init__(self, settings: Settings, database: Database) -> None:
        self._base, self._patience = (settings.public_url or "").rstrip("/"), settings.wait_seconds
        self._database, self._lane = database, Lane(4)
        # One that takes any tenant must not take those that have a project of their own.
        in_order = sorted(settings.cds_clients, key=lambda client: client.tenant is None)
        self._clients = [(client, _keys_of(client)) for client in in_order]

    async def caller_of(self, token: Token, path: str) -> Caller | None:
        """None if no record system goes by its issuer and tenant."""
        for client, keys in self._clients:
            if client.issuer == token.claims.get("iss") and client.tenant in (
                None,
                token.claims.get("tenant"),
            ):
                await self._check(token, client, keys, path)
                return Caller(client.project, Role.PREDICT, person=client.issuer)
        return None

    async def _check(self, token: Token, client: CdsClient, keys: SigningKeys, path: str) -> None:
        if token.header.get("typ") != "JWT" or not token.header.get("kid"):
            raise refusal("its header needs a `kid`, and the `typ` JWT")
        if client.jwks_url and token.header.get("jku", client.jwks_url) != client.jwks_url:
            raise refusal("its `jku` is not the `jwks_url` in RFIT_CDS_CLIENTS")
        claims = await token.verified(keys, client.issuer, self._base + path, ["iat", "jti"])
        if (expiry := float(claims["exp"])) > time.time() + LONGEST_LIFE_SECONDS:
            raise refusal("it must expire within a day")
        digest = hashlib.sha256(json.dumps([client.issuer, claims["jti"]]).encode()).hexdigest()
        async with deadline(self._patience, DATABASE_SILENT):
            await self._lane.run(self._use_up, digest, datetime.fromtimestamp(expiry, UTC))

    def _use_up(self, digest: str, expires_at: datetime) -> None:
        try:
            with self._database.connect() as connection:
                connection.execute(insert(UsedTokenRow), {"digest": digest, "expires_at": expires_at})
                connection.commit()
        except IntegrityError:
            raise refusal("it has been used before. Each request needs a new `jti`") from None

    def forget_expired(self) -> None:
        if self._clients:
            with self._database.write() as session:
                session.execute(
                    delete(UsedTokenRow).where(UsedTokenRow.expires_at < now() - KEPT_AFTER_EXPIRY)
                )


def _keys_of(client: CdsClient) -> SigningKeys:
    fetch = partial(fetch_json, client.jwks_url) if client.jwks_url else partial(dict, client.jwks or {})
    return SigningKeys(client.issuer, fetch)
