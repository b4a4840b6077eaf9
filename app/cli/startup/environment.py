"""The settings and the database they name, with an operator's mistakes told in a line."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError
from pydantic_settings import BaseSettings

from app.cli.console import fail
from app.settings import DatabaseSettings

DATABASE_FILE = "rfit.db"

SomeSettings = TypeVar("SomeSettings", bound=BaseSettings)


def read_settings(kind: type[SomeSettings]) -> SomeSettings:
    try:
        return kind()
    except ValidationError as error:
        from rfit_engine.schema.faults import faults_in

        lines = ["these settings need attention."]
        unset = {str(one["loc"][0]) for one in error.errors() if one["type"] == "missing"}
        for fault in faults_in(error, kind):
            name = fault.field or ""
            advice = f"not set. {kind.model_fields[name].description}" if name in unset else fault.advice
            lines.append(f"  RFIT_{name.upper()}: {advice}" if name else f"  {advice}")
        fail("\n".join(lines))


def database_url_in(data_dir: Path) -> str:
    from sqlalchemy import URL

    return URL.create("sqlite", database=str(data_dir / DATABASE_FILE)).render_as_string()


def upgrade_database() -> None:
    from app.store.database.migrate import upgrade

    with database_errors("migrate"):
        upgrade(read_settings(DatabaseSettings).database_url)


@contextmanager
def database_errors(verb: str) -> Iterator[None]:
    from sqlalchemy.exc import ArgumentError, DBAPIError

    from app.store.causes import database_cause
    from app.store.database.sessions import UnusableDatabaseError

    try:
        yield
    except ArgumentError:
        fail(f"RFIT_DATABASE_URL should read {DatabaseSettings.model_fields['database_url'].description}")
    except UnusableDatabaseError as error:
        fail(f"cannot {verb} the database. {error}")
    except DBAPIError as error:
        fail(f"cannot {verb} the database: {error.orig}\n{database_cause(error) or ''}".strip())
