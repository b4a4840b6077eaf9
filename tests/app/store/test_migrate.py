from contextlib import closing

from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from app.store.database import Database
from app.store.migrate import upgrade
from app.store.rows import Base


def test_migrating_once_or_twice_gives_the_tables_that_the_code_uses(empty_database_url):
    upgrade(empty_database_url)
    upgrade(empty_database_url)
    with closing(Database(empty_database_url)) as database, database.read() as session:
        assert compare_metadata(MigrationContext.configure(session.connection()), Base.metadata) == []
