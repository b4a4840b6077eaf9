from contextlib import closing

import pytest
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.config import Config
from alembic.migration import MigrationContext
from sqlalchemy import inspect, select, text

from app.keys.logic import list_keys
from app.store.database.migrate import SCRIPTS, LaterSchemaError, schema_fault, upgrade
from app.store.database.rows import Base, ErasureRow
from app.store.database.sessions import Database


def test_migrating_once_or_twice_gives_the_tables_that_the_code_uses(empty_database_url):
    upgrade(empty_database_url)
    upgrade(empty_database_url)
    with closing(Database(empty_database_url)) as database, database.read() as session:
        strictly = {"compare_type": True, "compare_server_default": True}
        context = MigrationContext.configure(session.connection(), opts=strictly)
        assert compare_metadata(context, Base.metadata) == []
        # Alembic does not compare primary keys.
        for name, table in Base.metadata.tables.items():
            found = inspect(session.connection()).get_pk_constraint(name)["constrained_columns"]
            assert found == table.primary_key.columns.keys()


def test_only_the_newest_revision_is_fit_for_use_and_a_later_one_is_left_alone(empty_database_url):
    with closing(Database(empty_database_url)) as database:
        assert "rfit migrate" in schema_fault(database)
        upgrade(empty_database_url)
        assert schema_fault(database) is None
        with database.write() as session:
            session.execute(text("UPDATE alembic_version SET version_num = 'from-the-future'"))
        with pytest.raises(LaterSchemaError):
            upgrade(empty_database_url)
        assert "later version" in schema_fault(database)


def test_the_first_revisions_keys_outlive_the_upgrade_and_its_deletions_are_erased_again(empty_database_url):
    with closing(Database(empty_database_url)) as database:
        with database.write() as session:
            config = Config(attributes={"connection": session.connection()})
            config.set_main_option("script_location", str(SCRIPTS))
            command.upgrade(config, "0001")
            session.execute(
                text(
                    "INSERT INTO api_keys (id, digest, project, role, created_at) "
                    "VALUES ('a', 'b', 'c', 'admin', '2026-01-01 00:00:00')"
                )
            )
            session.execute(
                text(
                    "INSERT INTO audit_events (at, project, action) "
                    "VALUES ('2026-01-01 00:00:00', 'c', 'delete_dataset')"
                )
            )
        assert "rfit migrate" in schema_fault(database)
        upgrade(empty_database_url)
        assert [(key.id, key.expires_at) for key in list_keys(database)] == [("a", None)]
        with database.read() as session:
            assert set(session.scalars(select(ErasureRow.table_name))) == {"datasets", "models"}
