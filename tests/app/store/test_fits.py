from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import timedelta

import pytest

from app.store.database.migrate import upgrade
from app.store.database.rows import ModelRow, StepKind, new_id
from app.store.database.sessions import Database
from app.store.queue.fits import Fits, add_steps
from app.store.storage.files import Files, model_key, step_key

EXPIRED, LONG = timedelta(seconds=-1), timedelta(minutes=1)
EVIDENCE = [StepKind.EVIDENCE]


@pytest.fixture
def database(empty_database_url):
    upgrade(empty_database_url)
    with closing(Database(empty_database_url)) as database:
        yield database


@pytest.fixture
def files(tmp_path):
    return Files(str(tmp_path / "files"))


@pytest.fixture
def fits(database, files):
    return Fits(database, files, lease_seconds=60, max_attempts=2)


def queue(database, n_batches):
    row = ModelRow(id=new_id(), dataset_id="d", description={"n_patients": 100}, options={}, warnings=[])
    with database.write() as session:
        session.add(row)
        session.flush()
        add_steps(session, row.id, [(i, i + 1) for i in range(n_batches)])
    return row.id


def state(database, model_id):
    with database.read() as session:
        return session.get(ModelRow, model_id)


def run_all(fits):
    claims = []
    while claim := fits.claim():
        assert fits.finish(claim)
        claims.append(claim)
    return claims


def test_a_step_waits_for_all_steps_of_the_kind_before(database, fits):
    model_id = queue(database, 2)
    prepare = fits.claim()
    assert fits.claim() is None
    fits.finish(prepare)
    first, second = fits.claim(), fits.claim()
    fits.finish(second)
    assert fits.claim() is None and state(database, model_id).progress == 0.5
    fits.finish(first)
    assert [claim.step.kind for claim in run_all(fits)] == ["assemble"]
    assert state(database, model_id).status == "ready"


def test_racing_workers_run_each_step_once(database, fits):
    model_id = queue(database, 40)
    fits.finish(fits.claim())
    with ThreadPoolExecutor(6) as threads:
        numbers = [claim.step.number for claims in threads.map(run_all, [fits] * 6) for claim in claims]
    assert sorted(numbers) == list(range(1, 42))
    assert state(database, model_id).status == "ready"


def test_a_new_fit_goes_before_the_later_steps_of_an_old_one(database, fits):
    queue(database, 10)
    for _ in range(4):
        fits.finish(fits.claim())
    small = queue(database, 2)
    assert [claim.model.id for claim in run_all(fits)[:4]] == [small] * 4


def test_a_worker_whose_lease_went_to_another_changes_nothing(database, fits):
    model_id = queue(database, 1)
    fits.lease = EXPIRED
    stale = fits.claim()
    fits.release_expired()
    current = fits.claim()
    fits.fail(stale, "Too late")
    assert not fits.finish(stale)
    assert (state(database, model_id).status, state(database, model_id).progress) == ("running", 0)
    assert fits.finish(current)
    assert not fits.finish(current)


def test_a_lease_that_ran_out_is_good_until_another_takes_the_step(database, fits):
    queue(database, 1)
    fits.lease = EXPIRED
    late = fits.claim()
    fits.release_expired()
    assert fits.finish(late)
    assert fits.claim().step.number == 1


def test_a_heartbeat_keeps_the_lease(database, fits):
    queue(database, 1)
    fits.lease = EXPIRED
    claim = fits.claim()
    fits.lease = LONG
    fits.renew(claim)
    fits.release_expired()
    assert fits.claim() is None and fits.finish(claim)


def test_a_step_that_keeps_losing_its_worker_fails_the_fit(database, fits):
    model_id = queue(database, 1)
    fits.lease = EXPIRED
    for _ in range(2):
        assert fits.claim()
        fits.release_expired()
    assert fits.claim() is None
    assert state(database, model_id).status == "failed"
    assert "tried 2 times" in state(database, model_id).error


def test_files_written_after_a_cancel_are_removed(database, files, fits, tmp_path):
    model_id = queue(database, 1)
    claim = fits.claim()
    fits.cancel(model_id)
    files.put(step_key(model_id, 0), b"late")
    files.put(model_key(model_id), b"late")
    assert not fits.finish(claim)
    assert list((tmp_path / "files").rglob(f"{model_id}*")) == []


def test_evidence_follows_ready_and_is_taken_up_again_after_its_worker_dies(database, fits):
    model_id = queue(database, 1)
    assert fits.claim(EVIDENCE) is None
    run_all(fits)
    finished_at = state(database, model_id).finished_at
    fits.lease = EXPIRED
    lost = fits.claim(EVIDENCE)
    fits.release_expired()
    current = fits.claim(EVIDENCE)
    assert not fits.finish(lost, {"heterogeneity_p_value": 0.1})
    assert fits.finish(current, {"heterogeneity_p_value": 0.2})
    row = state(database, model_id)
    assert (row.status, row.finished_at, row.heterogeneity_p_value) == ("ready", finished_at, 0.2)
    assert fits.next_waiting() is None
