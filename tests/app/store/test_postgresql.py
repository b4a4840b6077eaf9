"""PostgreSQL as people have it: a standby, a pooler, another's tables, long transactions."""

import uuid
from contextlib import closing

import psycopg
import pytest
from sqlalchemy import make_url, select, text
from structlog.testing import CapturingLogger
from typer.testing import CliRunner

from app.cli import cli
from app.datasets.logic import delete_dataset
from app.keys.gate import LOCAL_USER
from app.settings import Settings
from app.store.connections import Store
from app.store.database import erasing
from app.store.database.migrate import upgrade
from app.store.database.rows import DatasetRow, ErasureRow
from app.store.database.sessions import Database
from tests.e2e.trials import ask_for_fit, body_of, problem_of, the_trial
from tests.support.disk import in_postgresql_files
from tests.support.in_process import serving
from tests.support.proxies import PgBouncer

SECRET = "Qzxwvutski"


@pytest.fixture
def urls(urls, postgres):
    urls["database_url"] = postgres.new_database()
    upgrade(urls["database_url"])
    return urls


def connect(url, **options):
    return psycopg.connect(url.replace("+psycopg", ""), **options)


def as_a_user_who_owns_nothing(url):
    user = f"user_{uuid.uuid4().hex}"
    with connect(url) as connection:
        connection.execute(f"CREATE USER {user}; GRANT ALL ON ALL TABLES IN SCHEMA public TO {user}")
        connection.execute(f"GRANT ALL ON ALL SEQUENCES IN SCHEMA public TO {user}")
    return url.replace("postgres@", f"{user}@")


def test_a_deleted_dataset_is_gone_despite_an_older_transaction_and_a_user_who_owns_nothing(urls, tmp_path):
    url = urls["database_url"]
    with serving(urls | {"database_url": as_a_user_who_owns_nothing(url)}) as client, connect(url) as older:
        made = client.post(f"/v1/datasets?name={SECRET}", content=f"a,b\n1,{SECRET}\n")
        assert body_of(client.get("/v1/datasets"))["items"][0]["columns"][1]["levels"] == [SECRET]
        older.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; SELECT 1")
        assert client.delete(made.headers["location"]).status_code == 204
        assert in_postgresql_files(url, SECRET) == []
    assert list((tmp_path / "datasets").iterdir()) == []


def test_what_an_earlier_release_kept_in_the_database_is_owed_until_it_is_erased(urls, monkeypatch):
    url = urls["database_url"]
    with closing(Store(Settings(**urls))) as store:
        monkeypatch.setattr(erasing, "log", log := CapturingLogger())
        with store.database.write() as session:
            session.add(DatasetRow(id="old", n_rows=1, columns=[{"levels": [SECRET]}], warnings=[]))
        with connect(url) as older:
            older.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; SELECT 1")
            delete_dataset(store, LOCAL_USER, "old")
        with closing(Database(as_a_user_who_owns_nothing(url))) as database:
            erasing.erase_what_is_owed(database)
        assert [call.kwargs["cause"] for call in log.calls] == [erasing.BUSY, erasing.NOT_THE_OWNER]
        assert in_postgresql_files(url, SECRET) != []

        erasing.erase_what_is_owed(store.database)
        assert in_postgresql_files(url, SECRET) == []
        with store.database.read() as session:
            assert session.scalar(select(ErasureRow)) is None


def test_a_read_only_database_is_named_as_the_cause_and_left_once_there_is_a_primary(urls, postgres):
    setting = f"ALTER DATABASE {make_url(urls['database_url']).database} SET default_transaction_read_only"
    postgres.execute(f"{setting} = on")
    with serving(urls) as client:
        for answer in (client.get("/readyz"), client.post("/v1/datasets", content="a,b\n1,2\n")):
            assert "read-only" in problem_of(answer, 503)["detail"]
        body_of(client.get("/v1/models"))  # which leaves a read-only connection in the pool
        postgres.execute(f"{setting} = off")
        assert 200 in [client.get("/readyz").status_code for _ in range(2)]


def test_it_works_behind_pgbouncer_and_leaves_no_setting_to_other_clients(urls, postgres, tmp_path):
    with PgBouncer(tmp_path, postgres) as pooler:
        url = postgres.new_database().replace(f":{postgres.port}/", f":{pooler.port}/")
        upgrade(url)
        for _ in range(2):  # the second client would meet the statements that the first had prepared
            with serving(urls | {"database_url": url}) as client:
                for _ in range(8):
                    model = body_of(ask_for_fit(client, the_trial(60)), 202)
                    assert client.delete(f"/v1/models/{model['id']}").status_code == 204
        with closing(Store(Settings(**urls | {"database_url": url}))) as store:
            with store.database.write() as session:
                session.add(DatasetRow(id="old", n_rows=1, columns=[{}], warnings=[]))
            delete_dataset(store, LOCAL_USER, "old")
        with connect(url) as one, connect(url) as other:
            assert [each.execute("SHOW lock_timeout").fetchone() for each in (one, other)] == [("0",)] * 2


@pytest.mark.parametrize(("query", "seconds"), [("", "5"), ("?connect_timeout=60", "60")])
def test_the_urls_own_time_out_is_honoured(urls, query, seconds):
    with closing(Database(urls["database_url"] + query)) as database, database.read() as session:
        assert (
            session.connection().connection.driver_connection.info.get_parameters()["connect_timeout"]
            == seconds
        )


def causes(urls, url):
    """What `rfit migrate` and /readyz say of the database."""
    result = CliRunner().invoke(cli, "migrate", env={"RFIT_DATABASE_URL": url})
    assert result.exit_code == 1
    with serving(urls | {"database_url": url}) as client:
        return result.stderr, problem_of(client.get("/readyz"), 503)["detail"]


@pytest.mark.parametrize("revisions", ["('abc123')", "('0001')", "('a'), ('b')"])
def test_another_applications_database_is_left_alone(urls, postgres, revisions):
    url = postgres.new_database()
    with closing(Database(url)) as database, database.write() as session:
        session.execute(text(f"CREATE TABLE alembic_version (version_num) AS VALUES {revisions}"))
    assert all("another application" in cause for cause in causes(urls, url))


def test_a_database_without_an_encoding_or_that_is_not_there_is_named(urls, postgres):
    url = postgres.url.removesuffix("postgres") + (name := f"ascii_{uuid.uuid4().hex}")
    assert all("no database of the name" in cause for cause in causes(urls, url))
    postgres.execute(f"CREATE DATABASE {name} ENCODING 'SQL_ASCII' TEMPLATE template0")
    assert all("SQL_ASCII" in cause for cause in causes(urls, url))
