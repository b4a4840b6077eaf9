"""Everything an operator can set, read from RFIT_* environment variables."""

import re
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field, NonNegativeInt, PositiveFloat, PositiveInt
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from app.issuers import IssuerSettings
from app.limits import MEGABYTE, Limits

Origin = Annotated[str, Field(pattern=r"^https?://[^/*\s]+$")]
Origins = Annotated[
    tuple[Origin, ...],
    NoDecode,
    BeforeValidator(lambda given: given.replace(",", " ").split() if isinstance(given, str) else given),
]


OWN_PATHS = (
    "v1",
    "cds-services",
    "docs",
    "openapi.json",
    "static-offline-docs",
    "healthz",
    "readyz",
    "metrics",
)


def _as_root_path(given: str) -> str:
    parts = [part for part in given.split("/") if part]
    if not all(re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._~-]*", part) for part in parts):
        raise ValueError("give only the path under which the proxy serves RFIT, such as /rfit")
    if parts and parts[0] in OWN_PATHS:
        raise ValueError(f"it cannot start with /{parts[0]}, which is one of RFIT's own paths")
    return "".join(f"/{part}" for part in parts)


RootPath = Annotated[str, AfterValidator(_as_root_path)]


class DatabaseSettings(BaseSettings):
    """All that a migration needs."""

    # URLs hold passwords, so errors and reprs leave them out.
    model_config = SettingsConfigDict(env_prefix="RFIT_", frozen=True, hide_input_in_errors=True)

    database_url: str = Field(repr=False, description="sqlite:///path or postgresql://user:password@host/db")


class Settings(DatabaseSettings, Limits, IssuerSettings):
    """The URLs have no defaults: a worker that fell back on a database of its own would idle in silence."""

    broker_url: str = Field(repr=False, description="redis://host:port/0 or redis+socket:///path")
    storage_url: str = Field(repr=False, description="A folder, file:///folder or s3://bucket/prefix")

    max_body_bytes: PositiveInt = 512 * MEGABYTE
    model_cache_bytes: PositiveInt = 1024 * MEGABYTE
    request_memory_bytes: PositiveInt = 8192 * MEGABYTE
    wait_seconds: PositiveFloat = 15
    root_path: RootPath = ""
    keep_alive_seconds: PositiveInt = 75  # longer than most proxies keep an idle connection
    drain_seconds: NonNegativeInt = 0
    shutdown_seconds: PositiveInt = 25
    lease_seconds: PositiveFloat = 20
    sweep_seconds: PositiveFloat = 2
    max_attempts: PositiveInt = 4

    require_keys: bool = False  # even on loopback, before the first key is made
    cors_origins: Origins = ()
    max_requests_per_minute: PositiveInt = 120_000
    max_queued_fits: PositiveInt = 1000
