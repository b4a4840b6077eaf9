import io
import json
from contextlib import closing
from datetime import timedelta

import polars as pl
from typer.testing import CliRunner

from app.audit import archive
from app.audit.events import Action, event_row
from app.cli import cli
from app.keys.logic import create_key
from app.store.database.migrate import upgrade
from app.store.database.roles import Role
from app.store.database.rows import now
from app.store.database.sessions import Database
from app.web.caller import Caller


def test_old_events_are_exported_whole_and_then_pruned_alone(urls, postgres, monkeypatch):
    monkeypatch.setattr(archive, "EVENTS_AT_ONCE", 3)
    for url in (urls["database_url"], postgres.new_database()):

        def audit(words, url=url):
            result = CliRunner().invoke(cli, f"audit {words}", env={"RFIT_DATABASE_URL": url})
            assert result.exit_code == 0, result.output
            return result.stdout

        upgrade(url)
        with closing(Database(url)) as database:
            key, _ = create_key(database, "a", Role.ADMIN, "=cmd()")
            with database.write() as session:
                for days in range(10):
                    event = event_row(
                        Caller("ab"[days % 2], Role.ADMIN, key.id), Action.PREDICT, n_patients=days
                    )
                    event.at = now() - timedelta(days=days, hours=1)
                    session.add(event)

        old = pl.read_csv(io.StringIO(audit("export --older-than 3d --format csv")))
        assert old["n_patients"].to_list() == list(range(3, 10))
        assert set(old["key_name"]) == {"'=cmd()"}
        audit("prune --older-than 3d --project b")
        left = [json.loads(line) for line in audit("export").splitlines()]
        assert [event["n_patients"] for event in left[1:-1]] == [0, 1, 2, 4, 6, 8]
        assert (left[-1]["action"], left[-1]["project"]) == ("prune_audit", "b")
