from contextlib import closing

import pytest
from sqlalchemy import select
from sqlalchemy.exc import OperationalError

from app.audit.events import Action
from app.audit.trail import Trail
from app.keys.gate import LOCAL_USER
from app.store.database.migrate import upgrade
from app.store.database.rows import EventRow
from app.store.database.sessions import Database
from app.web.problems import ApiError


def test_events_outlast_a_failed_write_and_a_stop_and_none_is_dropped_for_room(tmp_path):
    url = f"sqlite:///{tmp_path}/rfit.db"
    with closing(Database(url)) as database:
        trail = Trail(database, max_unwritten=2)
        for n_patients in (1, 2):
            trail.record_soon(LOCAL_USER, Action.PREDICT, n_patients=n_patients)
        with pytest.raises(OperationalError):  # there are no tables yet
            trail.flush()
        with pytest.raises(ApiError, match="503"):
            trail.record_soon(LOCAL_USER, Action.PREDICT, n_patients=3)
        upgrade(url)
        with trail.writing():
            trail.flush()
            trail.record_soon(LOCAL_USER, Action.PREDICT, n_patients=4)
        with database.read() as session:
            assert session.scalars(select(EventRow.n_patients).order_by(EventRow.id)).all() == [1, 2, 4]
