"""The tokens of an OpenID Connect issuer, whose claims give a person's project and role."""

import re
from functools import partial
from typing import Any

from app.keys.tokens.signing_keys import SigningKeys, discovered_keys
from app.keys.tokens.verifying import Claims, Token, refusal
from app.projects import PROJECT_NAME
from app.settings import Settings
from app.store.database.roles import Role
from app.web.caller import Caller
from app.web.problems import ApiError

LONGEST_PERSON = 255


class SignOn:
    def __init__(self, settings: Settings) -> None:
        self._settings, issuer = settings, settings.oidc_issuer or ""
        self._keys = SigningKeys(issuer, partial(discovered_keys, issuer))
        self._roles = settings.oidc_roles or {role.value: role.value for role in Role}

    async def caller_of(self, token: Token) -> Caller | None:
        """None if it is another issuer's."""
        settings = self._settings
        if not settings.oidc_issuer or token.claims.get("iss") != settings.oidc_issuer:
            return None
        claims = await token.verified(self._keys, settings.oidc_issuer, settings.oidc_audience or "", ["sub"])
        person = _claim(claims, settings.oidc_person_claim)
        if not (
            isinstance(person, str) and person and person.isprintable() and len(person) <= LONGEST_PERSON
        ):
            raise refusal(f"its `{settings.oidc_person_claim}` names nobody")
        return Caller(self._project_in(claims), self._role_in(claims), person=person)

    def _project_in(self, claims: Claims) -> str:
        name = self._settings.oidc_project_claim
        match _as_list(_claim(claims, name)) or [self._settings.oidc_project]:
            case [str(project)] if re.fullmatch(PROJECT_NAME, project):
                return project
        raise ApiError(403, f"You are signed on, but your token's `{name}` does not name one project.")

    def _role_in(self, claims: Claims) -> Role:
        name = self._settings.oidc_role_claim
        given = {self._roles.get(one) for one in _as_list(_claim(claims, name)) if isinstance(one, str)}
        for role in reversed(Role):
            if role in given:
                return role
        raise ApiError(403, f"You are signed on, but your token's `{name}` gives you no role here.")


def _claim(claims: Claims, name: str) -> Any:
    """By its name; or by a path, such as Keycloak's realm_access.roles."""
    if name in claims:
        return claims[name]
    first, _, rest = name.partition(".")
    return _claim(claims[first], rest) if isinstance(claims.get(first), dict) else None


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]
