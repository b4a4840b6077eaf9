import pytest

from app.cli.startup.environment import database_url_in
from app.store.database.migrate import upgrade


@pytest.fixture
def urls(tmp_path, redis_url):
    """The three settings of a service that has a migrated SQLite database, and no worker."""
    upgrade(database_url_in(tmp_path))
    return {"database_url": database_url_in(tmp_path), "broker_url": redis_url, "storage_url": str(tmp_path)}
