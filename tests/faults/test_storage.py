"""The disk fills up, files are damaged, and crashes leave files behind."""

import os
from contextlib import contextmanager, suppress

import psutil
import pytest

from app.store.database.rows import new_id
from app.store.storage.files import Files, dataset_key, description_key, model_key, step_key
from tests.e2e.trials import (
    ask_for_fit,
    ask_to_predict,
    fit,
    predict,
    problem_of,
    summary_of,
    the_trial,
    upload,
)
from tests.faults.watching import NEW, TRIAL, Fit, files_of
from tests.support.process import wait_until


@contextmanager
def no_room(process):
    """The kernel cuts each of its writes short and then refuses it, as on a full disk. Its log's too."""
    limits = {member: member.rlimit(psutil.RLIMIT_FSIZE) for member in process.family()}
    for member, (_, hard) in limits.items():
        member.rlimit(psutil.RLIMIT_FSIZE, (100, hard))
    try:
        yield
    finally:
        for member, limit in limits.items():
            member.rlimit(psutil.RLIMIT_FSIZE, limit)


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


needs_prlimit = pytest.mark.skipif(not psutil.LINUX, reason="Only Linux can limit a running process")


@needs_prlimit
def test_a_full_disk_refuses_an_upload_and_keeps_no_part_of_it(stack, undisturbed_model, undisturbed):
    def stored():
        return set((stack.folder / "files" / "datasets").iterdir()), stack.client.get("/v1/datasets").json()

    before = stored()
    with no_room(stack.api):
        refusal = stack.client.post("/v1/datasets", files={"file": the_trial().write_csv().encode()})
        assert "full" in problem_of(refusal, 503)["detail"]
        assert predict(stack.client, undisturbed_model, NEW) == undisturbed
    assert stored() == before
    assert list((stack.folder / "files").rglob("*.draft")) == []
    upload(stack.client, the_trial())


@needs_prlimit
def test_a_disk_that_stays_full_fails_the_fit_with_the_cause(stack, dataset):
    with no_room(stack.worker):
        doomed = Fit(stack, dataset)
        assert "full" in doomed.ended().error
    wait_until(lambda: not files_of(stack, doomed.id), "its files to go")


@needs_prlimit
def test_a_disk_that_is_full_for_a_moment_only_delays_the_fit(stack, dataset, undisturbed):
    delayed = Fit(stack, dataset)
    delayed.freeze_in_mid_batch(stack.worker)
    with no_room(stack.worker):
        stack.worker.thaw()
        wait_until(lambda: any("full" in failure for failure in delayed.failures()), "a write to fail")
    assert predict(stack.client, {"id": delayed.ended().id}, NEW) == undisturbed
    assert all(len(delayed.starts_of(step)) <= attempts for step, attempts in delayed.finished.items())


def test_a_damaged_batch_never_reaches_a_model(stack, dataset):
    doomed = Fit(stack, dataset)
    doomed.freeze_in_mid_batch(stack.worker)
    flip_a_bit(stack.folder / "files" / step_key(doomed.id, max(doomed.finished)))
    stack.worker.thaw()
    assert "damaged" in doomed.ended().error
    wait_until(lambda: not files_of(stack, doomed.id), "its files to go")


def test_a_damaged_dataset_or_model_is_refused_wherever_it_is_read(stack):
    client, model = stack.client, fit(stack.client, the_trial(), covariates=NEW.columns)
    summary_of(client, model)
    path = stack.folder / "files" / model_key(model["id"])
    intact = path.read_bytes()
    flip_a_bit(path)
    assert "damaged" in problem_of(ask_to_predict(client, model, NEW), 500)["detail"]
    assert "damaged" in problem_of(client.get(f"/v1/models/{model['id']}/file"), 500)["detail"]
    path.write_bytes(intact)
    assert len(predict(client, model, NEW)) == len(NEW)

    flip_a_bit(stack.folder / "files" / dataset_key(model["dataset_id"]))
    assert "damaged" in problem_of(ask_for_fit(client, model["dataset_id"]), 500)["detail"]
    assert "damaged" in problem_of(client.get(f"/v1/models/{model['id']}/effects"), 500)["detail"]


def test_the_sweep_removes_what_crashes_left_and_nothing_else(stack, dataset, undisturbed_model):
    root = stack.folder / "files"
    files = Files(str(root))
    upload_id, model_id, fit_id, under_way, of_another_database = (new_id() for _ in range(5))
    # Each as a process leaves it that dies after its write.
    files.put_frame(dataset_key(under_way), TRIAL)
    files.put_frame(dataset_key(upload_id), TRIAL)
    files.put(description_key(upload_id), b"{}")
    files.put(model_key(model_id), b"a model")
    files.put(step_key(fit_id, 0), b"a plan")
    committed = {dataset: dataset_key(dataset), undisturbed_model["id"]: model_key(undisturbed_model["id"])}
    for key in committed.values():
        files.put(key, files.get(key))
    (root / dataset_key(of_another_database)).write_bytes(b"a trial")

    old = [upload_id, model_id, fit_id, of_another_database, *committed]
    for path in [path for owner_id in old for path in files_of(stack, owner_id)]:
        with suppress(FileNotFoundError):  # the sweep is at work already
            os.utime(path, (0, 0))
    kept = (*committed.values(), description_key(dataset), dataset_key(of_another_database))
    expected = {root / key for key in kept}
    wait_until(
        lambda: {path for owner_id in old for path in files_of(stack, owner_id)} == expected, "the sweep"
    )
    assert files.get_frame(dataset_key(under_way)).equals(TRIAL)
