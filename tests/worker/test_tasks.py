import threading
import weakref
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import timedelta
from functools import partial
from itertools import chain, repeat
from types import SimpleNamespace

import numpy as np
import pytest
from sqlalchemy import text
from structlog.testing import capture_logs

from app.datasets.logic import create_dataset, delete_dataset
from app.keys.gate import LOCAL_USER
from app.models.logic import delete_model, queue_fit
from app.models.schemas import FitRequest
from app.predictions.cache import ModelCache, Source
from app.predictions.patients import TrialPatients
from app.reports.logic import await_summary
from app.reports.schemas import Pending
from app.settings import Settings
from app.store.connections import Store
from app.store.database.evidence import stored_summary
from app.store.database.migrate import FROM_A_LATER_VERSION, upgrade
from app.store.database.rows import ModelRow, StepKind, ValidationRow
from app.store.models import load_model
from app.store.queue import evidence_steps, fits
from app.store.storage.files import dataset_key, model_key, step_key
from app.validations.logic import delete_validation, queue_validation
from app.validations.schemas import ValidationRequest
from app.web.bodies import TableBody
from app.web.budget import Budget
from app.web.fingerprints import TRIAL_OF_0_1
from app.web.problems import ApiError
from app.web.resources import fetch
from rfit_engine import Model, assemble, grow, prepare, read_trial, summarise
from rfit_engine.evidence.inference import crossfit
from rfit_engine.fitting.stages import TreeRange
from rfit_engine.storage import model_file
from rfit_engine.storage.header import Header
from tests.e2e.trials import REQUEST, the_trial
from tests.support.loops import run
from tests.support.process import wait_until
from worker.steps import StepRunner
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
    work(store, should_stop=chain([False], repeat(True)).__next__)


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


def row_of(store, model):
    return fetch(store.database, LOCAL_USER, ModelRow, model.id)


def test_a_fit_that_an_earlier_release_left_under_way_ends_as_if_this_one_had_begun_it(store):
    model = queue(store)
    work_one_step(store)
    work_one_step(store)
    for number, kind, header in ((0, "plan", Header), (1, "batch", TreeRange)):
        header, _ = model_file.load(kind, header, store.files.get(step_key(model.id, number)))
        store.files.put(
            step_key(model.id, number), model_file.dump(kind, header, {"old": np.zeros(1)}, version=1)
        )
    with store.database.write() as session:
        spec = {name: value for name, value in model.description["spec"].items() if name in TRIAL_OF_0_1}
        session.get(ModelRow, model.id).description = model.description | {"spec": spec}
    fresh = queue(store)
    work(store)
    assert row_of(store, model).description == row_of(store, fresh).description
    assert store.files.get(model_key(model.id)) == store.files.get(model_key(fresh.id))


def ready_without_evidence(store):
    model = queue(store)
    work(store, should_stop=lambda: row_of(store, model).status == "ready")
    assert isinstance(summary(store, model), Pending)
    return model


def summary(store, model):
    return run(await_summary(store, LOCAL_USER, model.id, 0))


def test_a_fit_does_not_wait_for_the_evidence_that_the_only_worker_has_begun(store, monkeypatch):
    first, begun, let_go = ready_without_evidence(store), threading.Event(), threading.Event()
    read = store.files.get

    def slow_to_read_the_first_model(key):
        if key == model_key(first.id):
            begun.set()
            let_go.wait()
        return read(key)

    monkeypatch.setattr(store.files, "get", slow_to_read_the_first_model)
    with ThreadPoolExecutor(1) as thread:
        worker = thread.submit(work, store)
        try:
            assert begun.wait(60)
            second = queue(store)
            wait_until(lambda: row_of(store, second).status == "ready", "the second fit")
            assert isinstance(summary(store, first), Pending)
        finally:
            let_go.set()
        worker.result()
    assert summary(store, first).verdict == summary(store, second).verdict


@pytest.mark.parametrize("has_waited_too_long", [False, True])
def test_evidence_lets_a_queue_of_fits_go_first_only_for_a_while(store, monkeypatch, has_waited_too_long):
    first = ready_without_evidence(store)
    monkeypatch.setattr(fits, "EVIDENCE_PATIENCE", timedelta(hours=0 if has_waited_too_long else 1))
    second = queue(store)
    work_one_step(store)
    assert row_of(store, second).status == "running"
    assert isinstance(summary(store, first), Pending) is not has_waited_too_long


def test_evidence_that_keeps_failing_leaves_the_model_ready_and_says_why(store):
    model = ready_without_evidence(store)
    store.files.delete(dataset_key(model.dataset_id))
    wait_until(lambda: work(store) or row_of(store, model).evidence_error, "the evidence to be given up")
    with pytest.raises(ApiError, match=r"409.*tried 2 times.*RFIT_STORAGE_URL"):
        summary(store, model)
    assert (row_of(store, model).status, row_of(store, model).error) == ("ready", None)
    assert Model.from_bytes(store.files.get(model_key(model.id))).options.n_trees == 2000


def test_deleting_the_dataset_ends_the_wait_for_evidence_under_way(store):
    model = ready_without_evidence(store)
    claim = store.fits.claim([StepKind.EVIDENCE])
    findings = StepRunner(store.files).run(claim)
    delete_dataset(store, LOCAL_USER, model.dataset_id)
    assert not store.fits.finish(claim, findings)
    with pytest.raises(ApiError, match=r"410.*dataset was deleted"):
        summary(store, model)


@pytest.mark.parametrize("lost", [None, "file", "worker"])
def test_folds_shared_among_workers_give_the_summary_of_one_process(store, monkeypatch, lost):
    monkeypatch.setattr(evidence_steps, "FEWEST_PATIENTS_SHARED", 0)
    model = ready_without_evidence(store)
    claims = [store.fits.claim(fits.BESIDE_FITS) for _ in range(6)]
    assert [claim and claim.step.kind for claim in claims] == ["fold"] * 5 + [None]
    for claim in claims[1:5] if lost == "worker" else claims[:5]:
        assert store.fits.finish(claim, StepRunner(store.files).run(claim))
    assert len(store.files.step_keys()) == (4 if lost == "worker" else 5)
    if lost == "file":
        store.files.delete(store.files.step_keys()[0])
    if lost == "worker":
        store.fits.fail(claims[0], "It kept dying.")

    refitted = []
    fit_without = crossfit.fit_without
    monkeypatch.setattr(crossfit, "fit_without", lambda *given: refitted.append(given) or fit_without(*given))
    work(store)
    assert len(refitted) == (1 if lost else 0)
    assert store.files.step_keys() == [] and store.fits.next_waiting() is None
    fitted = Model.from_bytes(store.files.get(model_key(model.id)))
    assert stored_summary(store.database, model.id) == summarise(fitted, fitted.own_trial(the_trial()))


def test_deleting_the_dataset_takes_the_folds_and_their_files(store, monkeypatch):
    monkeypatch.setattr(evidence_steps, "FEWEST_PATIENTS_SHARED", 0)
    model, runner = ready_without_evidence(store), StepRunner(store.files)
    first, second = (store.fits.claim(fits.BESIDE_FITS) for _ in range(2))
    store.fits.finish(first, runner.run(first))
    delete_dataset(store, LOCAL_USER, model.dataset_id)
    store.files.put(step_key(model.id, second.step.number), b"from a worker that was under way")
    assert not store.fits.finish(second)
    assert store.files.step_keys() == [] and store.fits.next_waiting() is None


def test_a_model_deleted_before_its_evidence_leaves_no_step_and_no_file(store, tmp_path):
    model = ready_without_evidence(store)
    delete_model(store, LOCAL_USER, model.id)
    assert store.fits.next_waiting() is None and list(tmp_path.rglob(f"{model.id}*")) == []


def caches(store):
    budget = Budget(10**10)
    models = ModelCache(
        10**9, budget, Source(partial(load_model, store.database, store.files), lambda _: 1, "")
    )
    return SimpleNamespace(models=models, patients=TrialPatients(store, 10**9, budget, models))


def test_patients_kept_for_comparison_leave_memory_with_their_dataset(store):
    model, patients = ready_without_evidence(store), caches(store).patients
    kept = weakref.ref(patients.neighbours(model))
    patients.forget_deleted()
    assert kept() is patients.neighbours(model)
    delete_dataset(store, LOCAL_USER, model.dataset_id)
    patients.forget_deleted()
    assert kept() is None


def test_a_validation_is_tried_again_after_a_lost_worker_and_fails_alone(store):
    model = ready_without_evidence(store)
    service = SimpleNamespace(store=store, limits=LIMITS, **vars(caches(store)))

    def ask(seed):
        body = TableBody(the_trial(100, seed).write_csv().encode(), False, {})
        request = ValidationRequest(dataset_id=create_dataset(store, LOCAL_USER, LIMITS, body, None).id)
        return queue_validation(service, LOCAL_USER, model.id, request, None)

    def ended(validation):
        work(store)
        row = fetch(store.database, LOCAL_USER, ValidationRow, validation.id)
        return row.finished_at and row

    interrupted, doomed, deleted = ask(1), ask(2), ask(3)
    with pytest.raises(ApiError, match="is using this dataset"):
        delete_dataset(store, LOCAL_USER, doomed.dataset_id)
    store.files.delete(dataset_key(doomed.dataset_id))
    lost, _, unwanted = (store.fits.claim([StepKind.VALIDATE]) for _ in range(3))
    delete_validation(store, LOCAL_USER, deleted.id)
    assert not store.fits.finish(unwanted, {"result": {}})
    assert wait_until(lambda: ended(interrupted), "the second try").result["verdict"]
    assert not store.fits.finish(lost, {"result": {}})
    assert "a file was missing" in wait_until(lambda: ended(doomed), "its end").error
    assert summary(store, model).verdict and row_of(store, model).status == "ready"


def test_on_the_tables_of_a_later_version_a_worker_takes_no_step_and_says_why_once(store):
    def set_revision(revision):
        with store.database.write() as session:
            before = session.scalar(text("SELECT version_num FROM alembic_version"))
            session.execute(text("UPDATE alembic_version SET version_num = :new"), {"new": revision})
        return before

    model = queue(store)
    own = set_revision("9999")
    with capture_logs() as lines:
        work(store)
        store.sweep()
    assert row_of(store, model).status == "queued"
    assert [line["cause"] for line in lines] == [FROM_A_LATER_VERSION]
    set_revision(own)
    work(store)
    assert row_of(store, model).status == "ready"
