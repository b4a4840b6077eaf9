"""The settings that say whose tokens are trusted."""

from ipaddress import ip_address
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict


def safe_url(url: str) -> str:
    """Whoever can change the keys on their way can sign as anyone."""
    scheme, host = urlsplit(url).scheme, urlsplit(url).hostname or ""
    try:
        is_local = host == "localhost" or ip_address(host).is_loopback
    except ValueError:
        is_local = False
    if not host or not (scheme == "https" or (scheme == "http" and is_local)):
        raise ValueError("give an https:// address, or an http:// one on loopback")
    return url


SafeUrl = Annotated[str, AfterValidator(safe_url)]


class CdsClient(BaseModel):
    """A record system. Its tokens open the CDS Hooks routes of one project, and nothing else."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    issuer: str
    jwks: dict[str, Any] | None = None
    jwks_url: SafeUrl | None = None
    tenant: str | None = None
    project: str = "default"

    @model_validator(mode="after")
    def _has_keys_in_one_way(self) -> Self:
        if (self.jwks is None) == (self.jwks_url is None):
            raise ValueError("give either `jwks` or `jwks_url`")
        return self


class IssuerSettings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="RFIT_", frozen=True, hide_input_in_errors=True)

    public_url: Annotated[str, Field(pattern=r"^https?://[^\s?#]+$")] | None = None
    cds_clients: tuple[CdsClient, ...] = ()
    oidc_issuer: SafeUrl | None = None
    oidc_audience: str | None = None
    oidc_person_claim: str = "sub"
    oidc_project_claim: str = "rfit_project"
    oidc_project: str | None = None  # of a token without that claim
    oidc_role_claim: str = "rfit_role"
    oidc_roles: dict[str, Literal["predict", "analyst", "admin"]] | None = None  # by the claim's values

    @model_validator(mode="after")
    def _knows_its_audiences(self) -> Self:
        if self.cds_clients and not self.public_url:
            raise ValueError(
                "RFIT_CDS_CLIENTS needs RFIT_PUBLIC_URL, the address that their tokens are made for"
            )
        if self.oidc_issuer and not self.oidc_audience:
            raise ValueError(
                "RFIT_OIDC_ISSUER needs RFIT_OIDC_AUDIENCE, which its tokens for RFIT have as `aud`"
            )
        return self
