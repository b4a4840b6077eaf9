"""Workers and APIs die, freeze and stop."""

import os
import signal
from contextlib import suppress

import psutil
import redis

from tests.e2e.trials import ask_to_predict, problem_of, summary_of
from tests.faults.watching import HUGE, NEW, QUICK_RECOVERY, Fit, files_of
from tests.support.process import survivors, wait_until
from tests.support.serve import Serve


def test_a_killed_child_costs_only_its_own_batch(stack, dataset, undisturbed):
    fit = Fit(stack, dataset)
    batch = fit.freeze_in_mid_batch(stack.worker)
    os.kill(batch["pid"], signal.SIGKILL)
    stack.worker.thaw()
    fit.assert_unharmed(undisturbed)
    assert len(fit.starts_of(batch["step"])) > 1


def test_a_fit_outlives_its_whole_worker(stack, dataset, undisturbed):
    fit = Fit(stack, dataset)
    batch = fit.freeze_in_mid_batch(stack.worker)
    stack.worker.kill()
    stack.worker.start()
    fit.assert_unharmed(undisturbed)
    assert len(fit.starts_of(batch["step"])) > 1


def test_evidence_outlives_its_whole_worker(stack, dataset, undisturbed_model):
    expected = summary_of(stack.client, undisturbed_model)
    fit = Fit(stack, dataset)
    start = wait_until(
        lambda: [e for e in fit.events("step_started") if e["kind"] == "evidence"], "its start"
    )
    stack.worker.kill()
    interrupted = fit.row().heterogeneity_p_value is None
    assert fit.row().status == "ready"
    stack.worker.start()
    assert summary_of(stack.client, fit.model) == expected | {"model_id": fit.id}
    assert not interrupted or len(fit.starts_of(start[0]["step"])) > 1


def test_workers_alone_make_up_for_an_api_killed_before_it_sent_and_for_a_killed_child(
    stack, dataset, undisturbed
):
    stack.worker.freeze()
    stack.redis.freeze()  # holds the API between its commit and its send
    fit = Fit(stack, dataset)
    stack.api.kill()
    stack.redis.kill()
    stack.redis.start()
    with redis.Redis.from_url(stack.redis.url) as broker:
        assert broker.llen("rfit") == 0
    assert fit.row().status == "queued"
    stack.worker.thaw()

    batch = fit.freeze_in_mid_batch(stack.worker)
    os.kill(batch["pid"], signal.SIGKILL)
    stack.worker.thaw()
    assert fit.ended().status == "ready"
    stack.api.start()
    fit.assert_unharmed(undisturbed)


def test_a_child_that_wakes_after_its_lease_has_gone_to_another_changes_nothing(stack, dataset, undisturbed):
    fit = Fit(stack, dataset)
    batch = fit.freeze_in_mid_batch(stack.worker)
    for process in stack.worker.family():
        if process.pid != batch["pid"]:
            process.resume()
    finished_at = fit.ended().finished_at

    psutil.Process(batch["pid"]).resume()
    wait_until(lambda: batch["pid"] in [e["pid"] for e in fit.events("step_discarded")], "the late batch")
    fit.assert_unharmed(undisturbed)
    assert fit.row().finished_at == finished_at
    wait_until(lambda: [path.suffix for path in files_of(stack, fit.id)] == [".rfit"], "only the model")


def test_a_worker_told_to_stop_finishes_its_batches_and_leaves_the_rest(stack, dataset, undisturbed):
    fit = Fit(stack, dataset)
    batch = fit.freeze_in_mid_batch(stack.worker)
    family = stack.worker.family()
    stack.worker.popen.terminate()
    stack.worker.thaw()
    assert stack.worker.popen.wait(60) == 0
    assert not survivors(family)
    assert batch["step"] in fit.steps("done")
    assert fit.steps("waiting") and not fit.steps("leased")

    stack.worker.start()
    fit.assert_unharmed(undisturbed)


def test_a_fit_that_always_dies_fails_with_a_reason_and_others_go_on(stack, dataset, undisturbed):
    doomed, killed = Fit(stack, dataset, HUGE), set()

    def kill_whoever_grows_it():
        for pid in {e["pid"] for e in doomed.events("step_started") if e["kind"] == "grow"} - killed:
            killed.add(pid)
            for child in (process for process in stack.worker.family() if process.pid == pid):
                with suppress(psutil.NoSuchProcess):
                    child.kill()
        return doomed.row().finished_at

    wait_until(lambda: kill_whoever_grows_it() or killed, "the first death")
    sound = Fit(stack, dataset)
    wait_until(kill_whoever_grows_it, "the fit to be given up")

    reason = problem_of(ask_to_predict(stack.client, doomed.model, NEW), 409)["detail"]
    assert "failed" in reason and "tried 4 times" in reason and "stopped answering" in reason
    sound.assert_unharmed(undisturbed)
    wait_until(lambda: not files_of(stack, doomed.id), "its files to go")


def test_rfit_serve_takes_up_its_fit_after_kill_9_of_everything(tmp_path, undisturbed):
    with Serve(tmp_path, env=QUICK_RECOVERY) as serve:
        fit = Fit(serve, database_url=f"sqlite:///{tmp_path}/rfit-data/rfit.db")
        batch = fit.freeze_in_mid_batch(serve)
        serve.kill()
        serve.start()
        fit.assert_unharmed(undisturbed)
        assert len(fit.starts_of(batch["step"])) > 1
