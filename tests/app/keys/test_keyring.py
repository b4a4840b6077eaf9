import asyncio
import threading
from contextlib import closing

import pytest

from app.keys import keyring
from app.keys.logic import create_key, revoke_key
from app.store.database.migrate import upgrade
from app.store.database.roles import Role
from app.store.database.sessions import Database
from app.web.lookups import Lookups
from tests.support.loops import run


class HeldKeyring(keyring.Keyring):
    """Its reads are counted, and end only when they are let."""

    def __init__(self, database):
        super().__init__(database, Lookups(60))
        self.reads, self.has_read, self.may_end = [], threading.Event(), threading.Event()

    def _read(self):
        self.reads.append(holders := super()._read())
        self.has_read.set()
        self.may_end.wait(30)
        return holders


@pytest.fixture
def database(tmp_path):
    upgrade(url := f"sqlite:///{tmp_path}/rfit.db")
    with closing(Database(url)) as database:
        yield database


def test_requests_that_arrive_during_a_read_share_it(database, monkeypatch):
    monkeypatch.setattr(keyring, "TRUSTED_SECONDS", 600)
    (row, key), ring = create_key(database, "trial", Role.PREDICT), HeldKeyring(database)

    async def requests():
        leaving, *others = (asyncio.create_task(ring.holder_of(key)) for _ in range(20))
        await asyncio.to_thread(ring.has_read.wait, 30)
        leaving.cancel()
        ring.may_end.set()
        return await asyncio.gather(*others)

    assert {caller.key_id for caller in run(requests())} == {row.id}
    assert len(ring.reads) == 1


def test_a_stalled_read_does_not_admit_a_key_that_was_revoked_since(database, monkeypatch):
    monkeypatch.setattr(keyring, "TRUSTED_SECONDS", 0)
    (row, key), ring = create_key(database, "trial", Role.PREDICT), HeldKeyring(database)

    async def requests():
        earlier = asyncio.create_task(ring.holder_of(key))
        await asyncio.to_thread(ring.has_read.wait, 30)
        revoke_key(database, row.id)
        later = asyncio.create_task(ring.holder_of(key))
        await asyncio.sleep(0)
        ring.may_end.set()
        return await asyncio.gather(earlier, later)

    assert run(requests())[1] is None
