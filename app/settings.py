"""Everything an operator can set, read from RFIT_* environment variables."""

from typing import Annotated

from pydantic import BeforeValidator, Field, NonNegativeInt, PositiveFloat, PositiveInt
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from app.limits import MEGABYTE, Limits

Origin = Annotated[str, Field(pattern=r"^https?://[^/*\s]+$")]
Origins = Annotated[
    tuple[Origin, ...],
    NoDecode,
    BeforeValidator(lambda given: given.replace(",", " ").split() if isinstance(given, str) else given),
]


class DatabaseSettings(BaseSettings):
    """All that a migration needs."""

    # URLs hold passwords, so errors and reprs leave them out.
    model_config = SettingsConfigDict(env_prefix="RFIT_", frozen=True, hide_input_in_errors=True)

    database_url: str = Field(repr=False, description="sqlite:///path or postgresql://user:password@host/db")


class Settings(DatabaseSettings, Limits):
    """The URLs have no defaults: a worker that fell back on a database of its own would idle in silence."""

    broker_url: str = Field(repr=False, description="redis://host:port/0 or redis+socket:///path")
    storage_url: str = Field(repr=False, description="A folder, file:///folder or s3://bucket/prefix")

    max_body_bytes: PositiveInt = 512 * MEGABYTE
    model_cache_bytes: PositiveInt = 1024 * MEGABYTE
    drain_seconds: NonNegativeInt = 0
    shutdown_seconds: PositiveInt = 25
    lease_seconds: PositiveFloat = 20
    sweep_seconds: PositiveFloat = 2
    max_attempts: PositiveInt = 4

    require_keys: bool = False  # even on loopback, before the first key is made
    cors_origins: Origins = ()
    max_requests_per_minute: PositiveInt = 120_000
    max_queued_fits: PositiveInt = 1000
