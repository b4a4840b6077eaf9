"""The settings that say whose tokens are trusted."""

import json
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from app.hosts import is_loopback
from app.projects import DEFAULT_PROJECT, PROJECT_NAME


def safe_url(url: str) -> str:
    """Whoever can change the keys on their way can sign as anyone."""
    scheme, host = urlsplit(url).scheme, urlsplit(url).hostname or ""
    if not host or not (scheme == "https" or (scheme == "http" and is_loopback(host))):
        raise ValueError("give an https:// address, or an http:// one on loopback")
    return url


def _from_json(given: object) -> object:
    """pydantic-settings would parse it too, but ends in a traceback if it cannot."""
    try:
        return json.loads(given) if isinstance(given, str) else given
    except ValueError:
        raise ValueError('give a list in JSON, such as [{"issuer": "...", "jwks_url": "..."}]') from None


SafeUrl = Annotated[str, AfterValidator(safe_url)]
Project = Annotated[str, Field(pattern=PROJECT_NAME)]


class CdsClient(BaseModel):
    """A record system. Its tokens open the CDS Hooks routes of one project, and nothing else."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    issuer: str
    jwks: dict[str, Any] | None = None
    jwks_url: SafeUrl | None = None
    tenant: str | None = None
    project: Project = DEFAULT_PROJECT

    @model_validator(mode="after")
    def _has_keys_in_one_way(self) -> Self:
        if (self.jwks is None) == (self.jwks_url is None):
            raise ValueError("give either `jwks` or `jwks_url`")
        if self.jwks is not None:
            keys = self.jwks.get("keys")
            if not (isinstance(keys, list) and keys and all(isinstance(key, dict) for key in keys)):
                raise ValueError('give `jwks` as a set of keys: {"keys": [...]}')
            if not all(key.get("kid") and "d" not in key and "k" not in key for key in keys):
                raise ValueError("give only public keys in `jwks`, each with its `kid`")
        return self


class IssuerSettings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="RFIT_", frozen=True, hide_input_in_errors=True)

    public_url: Annotated[str, Field(pattern=r"^https?://[^\s?#]+$")] | None = None
    cds_clients: Annotated[tuple[CdsClient, ...], NoDecode, BeforeValidator(_from_json)] = ()
    oidc_issuer: SafeUrl | None = None
    oidc_audience: str | None = None
    oidc_person_claim: str = "sub"
    oidc_project_claim: str = "rfit_project"
    oidc_project: Project | None = None  # of a token without that claim
    oidc_role_claim: str = "rfit_role"
    oidc_roles: dict[str, Literal["predict", "analyst", "admin"]] | None = None  # by the claim's values

    @model_validator(mode="after")
    def _knows_its_audiences(self) -> Self:
        if self.cds_clients and not self.public_url:
            raise ValueError(
                "RFIT_CDS_CLIENTS needs RFIT_PUBLIC_URL, the address that their tokens are made for"
            )
        if len({(client.issuer, client.tenant) for client in self.cds_clients}) < len(self.cds_clients):
            raise ValueError("RFIT_CDS_CLIENTS has one issuer twice. Give each its own `tenant`")
        if self.oidc_issuer and not self.oidc_audience:
            raise ValueError(
                "RFIT_OIDC_ISSUER needs RFIT_OIDC_AUDIENCE, which its tokens for RFIT have as `aud`"
            )
        return self
