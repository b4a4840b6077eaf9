from contextlib import closing

import pytest

from app.datasets.logic import create_dataset
from app.keys.gate import LOCAL_USER
from app.models.logic import queue_fit
from app.models.schemas import FitRequest
from app.settings import Settings
from app.store.connections import Store
from app.store.files import dataset_key, model_key, step_key
from app.store.migrate import upgrade
from app.store.rows import ModelRow
from app.web.bodies import TableBody
from app.web.resources import fetch
from rfit_engine import Model, assemble, grow, prepare, read_trial
from tests.e2e.trials import REQUEST, the_trial
from tests.support.process import wait_until
from worker.tasks import work

REQUEST = REQUEST | {"n_trees": 2000}
LIMITS = Settings.model_construct()


@pytest.fixture
def store(tmp_path, redis_url):
    url = f"sqlite:///{tmp_path}/rfit.db"
    upgrade(url)
    settings = Settings(
        database_url=url, broker_url=redis_url, storage_url=str(tmp_path), lease_seconds=0.2, max_attempts=2
    )
    with closing(Store(settings)) as store:
        yield store


def queue(store):
    dataset = create_dataset(
        store, LOCAL_USER, LIMITS, TableBody(the_trial().write_csv().encode(), False, {}), None
    )
    return queue_fit(store, LOCAL_USER, LIMITS, FitRequest(dataset_id=dataset.id, **REQUEST), None)


def work_until_ended(store, model):
    def ended():
        work(store)
        row = fetch(store.database, LOCAL_USER, ModelRow, model.id)
        return row.finished_at and row

    return wait_until(ended, "the fit to end")


def work_one_step(store):
    work(store, should_stop=iter([False, True]).__next__)


def test_the_steps_write_the_model_that_one_batch_in_the_library_gives(store):
    model = queue(store)
    work(store)
    request = FitRequest(dataset_id="", **REQUEST)
    trial = read_trial(the_trial(), request.spec())
    plan = prepare(trial, request.options().resolve(trial))
    stored = Model.from_bytes(store.files.get(model_key(model.id)))
    expected = assemble(plan, [grow(plan, 0, 2000)])
    assert stored.predict(the_trial()).to_records() == expected.predict(the_trial()).to_records()
    assert store.files.step_keys() == []


def test_a_worker_told_to_stop_finishes_its_step_and_takes_no_other(store):
    model = queue(store)
    work_one_step(store)
    assert store.files.step_keys() == [step_key(model.id, 0)]
    assert store.fits.claim().step.number == 1


def test_a_fit_that_cannot_find_its_data_fails_with_the_cause_and_others_go_on(store):
    doomed, sound = queue(store), queue(store)
    store.files.delete(dataset_key(doomed.dataset_id))
    assert "RFIT_STORAGE_URL" in work_until_ended(store, doomed).error
    assert fetch(store.database, LOCAL_USER, ModelRow, sound.id).status == "ready"


def test_a_damaged_step_file_fails_the_fit_and_leaves_nothing(store):
    model = queue(store)
    work_one_step(store)
    store.files.put(step_key(model.id, 0), store.files.get(step_key(model.id, 0))[:-8])
    assert "damaged" in work_until_ended(store, model).error
    assert store.files.step_keys() == []
