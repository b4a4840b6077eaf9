"""`rfit keys`: API keys, managed in the database itself, so that the first needs no other."""

import re
import time
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.console import fail, say
from app.cli.operation.database import DataDir, database_of
from app.cli.operation.dates import FORMS, moment_ahead
from app.projects import DEFAULT_PROJECT, PROJECT_NAME
from app.store.database.roles import Role

if TYPE_CHECKING:
    from app.store.database.rows import KeyRow

keys = typer.Typer(help="Create, list and revoke API keys.", no_args_is_help=True)


@keys.command()
def create(
    role: Annotated[Role, typer.Option(help="What the key may do.")] = Role.ANALYST,
    project: Annotated[str, typer.Option(help="Whose data it reaches.")] = DEFAULT_PROJECT,
    name: Annotated[str | None, typer.Option(help="Who holds it, for the audit trail.")] = None,
    expires: Annotated[
        datetime | None,
        typer.Option(
            parser=moment_ahead, metavar="WHEN", help=f"When it ends: {FORMS}.", show_default="never"
        ),
    ] = None,
    data_dir: DataDir = None,
) -> None:
    """Print a new key, once. From the first key on, every client needs one."""
    from app.keys.logic import create_key

    if not re.fullmatch(PROJECT_NAME, project):
        fail("a --project is up to 64 letters, digits, `.`, `_` and `-`.")
    if name is not None and not (name.isprintable() and len(name) <= 200):
        fail("a --name is up to 200 printable characters.")
    with database_of(data_dir, create=True) as database:
        row, key = create_key(database, project, role, name, expires)
    _wait_for_every_api()
    until = f", until {expires:%Y-%m-%d %H:%M} UTC" if expires else ""
    say(f"Key {row.id}: role {role} in project {project}{until}. Keep it now; it cannot be shown again.")
    typer.echo(key)


@keys.command("list")
def list_(data_dir: DataDir = None) -> None:
    """Show each key's id, project, role and state. The keys themselves are not stored."""
    from app.keys.logic import list_keys

    table = [("id", "project", "role", "created", "state", "name")]
    with database_of(data_dir) as database:
        for row in list_keys(database):
            state = _state_of(row)
            table.append((row.id, row.project, row.role, f"{row.created_at:%Y-%m-%d}", state, row.name or ""))
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for line in table:
        typer.echo("  ".join(map(str.ljust, line, widths)).rstrip())


@keys.command()
def revoke(
    key: Annotated[str, typer.Argument(help="Its id from `rfit keys list`, or the key itself.")],
    data_dir: DataDir = None,
) -> None:
    """Refuse a key from now on. Revoking the last one leaves the service closed."""
    from app.keys.logic import revoke_key

    with database_of(data_dir) as database:
        row = revoke_key(database, key) if key.isascii() else None
    if row is None:
        fail("there is no such key. `rfit keys list` shows their ids.")
    _wait_for_every_api()
    say(f"Key {row.id} is revoked.")


def _state_of(row: "KeyRow") -> str:
    if row.revoked_at:
        return f"revoked {row.revoked_at:%Y-%m-%d}"
    if row.expires_at is None:
        return "active"
    return f"{'expired' if row.expires_at <= datetime.now(UTC) else 'active until'} {row.expires_at:%Y-%m-%d}"


def _wait_for_every_api() -> None:
    from app.keys.logic import TRUSTED_SECONDS

    time.sleep(TRUSTED_SECONDS)
