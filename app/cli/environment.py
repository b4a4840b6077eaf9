"""The settings and the database they name, with an operator's mistakes told in a line."""

from typing import TypeVar

from pydantic import ValidationError
from pydantic_settings import BaseSettings

from app.cli.console import fail
from app.settings import DatabaseSettings

SomeSettings = TypeVar("SomeSettings", bound=BaseSettings)


def read_settings(kind: type[SomeSettings]) -> SomeSettings:
    try:
        return kind()
    except ValidationError as error:
        lines = ["these settings need attention."]
        for fault in error.errors():
            name = str(fault["loc"][0])
            missing = fault["type"] == "missing"
            advice = f"not set. {kind.model_fields[name].description}" if missing else fault["msg"]
            lines.append(f"  RFIT_{name.upper()}: {advice}")
        fail("\n".join(lines))


def upgrade_database() -> None:
    from sqlalchemy.exc import ArgumentError, DBAPIError

    from app.store.migrate import LaterSchemaError, upgrade

    try:
        upgrade(read_settings(DatabaseSettings).database_url)
    except ArgumentError:
        fail(f"RFIT_DATABASE_URL should read {DatabaseSettings.model_fields['database_url'].description}")
    except LaterSchemaError as error:
        fail(f"cannot migrate. {error}")
    except DBAPIError as error:
        fail(f"cannot migrate the database: {error.orig}")
