"""Real servers, shared by the tests of a session. Each pytest-xdist process has its own."""

import gc

import pytest

from tests.support.browser import browser, page  # noqa: F401
from tests.support.process import REPO
from tests.support.servers import Postgres, Redis
from tests.support.stack import Stack


@pytest.hookimpl(tryfirst=True)  # Before `-m` selects by marker.
def pytest_collection_modifyitems(items):
    for item in items:
        if "real_data" in item.fixturenames:
            item.add_marker(pytest.mark.real_data)


def pytest_collection_finish():
    gc.freeze()  # or each full collection would look through every library and test again


@pytest.fixture(scope="session")
def real_data():
    folder = REPO.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("The real trials are not in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def postgres(tmp_path_factory):
    """The shared server. `postgres.new_database()` gives the URL of an empty database."""
    with Postgres(tmp_path_factory.mktemp("postgres")) as server:
        yield server


@pytest.fixture(scope="session")
def postgres_url(postgres):
    return postgres.new_database()


@pytest.fixture(scope="session")
def redis_url(tmp_path_factory):
    """A Redis that no worker listens to."""
    with Redis(tmp_path_factory.mktemp("redis")) as server:
        yield server.url


@pytest.fixture(scope="session")
def sqlite_service(tmp_path_factory):
    with Stack(tmp_path_factory.mktemp("sqlite-service")) as stack:
        yield stack.start()


@pytest.fixture(scope="session")
def postgresql_service(tmp_path_factory, postgres):
    with Stack(tmp_path_factory.mktemp("postgresql-service"), postgres.new_database()) as stack:
        yield stack.start()


@pytest.fixture(scope="session", params=["sqlite", "postgresql"])
def service(request):
    """A running API and worker, on each database in turn. To stop or kill a part, make your own Stack."""
    return request.getfixturevalue(f"{request.param}_service")
