"""Redis and PostgreSQL go away and come back."""

from contextlib import closing
from datetime import timedelta

import psutil
import pytest
import redis
from sqlalchemy.exc import DBAPIError

from app.store.database.rows import ModelRow
from app.store.database.sessions import Database
from app.store.queue.broker import Broker
from tests.e2e.trials import ask_to_predict, body_of, fit, predict, problem_of, summary_of, the_trial
from tests.faults.watching import NEW, Fit, files_of
from tests.support.metrics import scrape
from tests.support.process import wait_until


def test_a_fit_outlives_redis_restarted_empty(stack, dataset, undisturbed):
    running = Fit(stack, dataset)
    running.freeze_in_mid_batch(stack.worker)
    stack.redis.kill()
    stack.worker.thaw()
    stack.redis.start()
    running.assert_unharmed(undisturbed)


@pytest.mark.parametrize(("fault", "repair"), [("kill", "start"), ("freeze", "thaw")])
def test_without_redis_predictions_go_on_and_fits_are_accepted(
    stack, dataset, undisturbed_model, undisturbed, fault, repair
):
    getattr(stack.redis, fault)()
    accepted = Fit(stack, dataset)
    assert predict(stack.client, undisturbed_model, NEW) == undisturbed
    assert body_of(stack.client.get("/readyz"))["status"] == "degraded"
    getattr(stack.redis, repair)()
    accepted.assert_unharmed(undisturbed)


def test_a_worker_listens_again_after_redis_dies_as_it_takes_a_message(stack):
    def idle():
        steps = scrape(stack.client)
        return steps["rfit_steps", "waiting"] == steps["rfit_steps", "leased"] == 0

    wait_until(idle, "the evidence of earlier fits")
    summary_of(stack.client, fit(stack.client, the_trial()))
    children = psutil.Process(stack.worker.pid).children()
    for child in children:
        child.suspend()  # Celery acknowledges a message only once a child accepts it
    with redis.Redis.from_url(stack.redis.url) as broker:
        broker.delete("rfit")
        for _ in children:
            Broker(stack.redis.url).nudge()
        wait_until(lambda: broker.llen("rfit") < len(children), "the worker to take a message")
    stack.redis.kill()
    stack.worker.thaw()
    stack.redis.start()
    assert fit(stack.client, the_trial())["progress"] == 1


def test_a_message_delivered_many_times_runs_no_step_twice(stack, dataset, undisturbed):
    stack.worker.freeze()
    repeated = Fit(stack, dataset)
    with redis.Redis.from_url(stack.redis.url) as broker:
        message = wait_until(lambda: broker.lindex("rfit", 0), "the message")
        broker.lpush("rfit", *[message] * 10)
        stack.worker.thaw()
        repeated.assert_unharmed(undisturbed)
        wait_until(lambda: broker.llen("rfit") == 0, "all copies to be taken")
    assert repeated.events("step_discarded") == []


def test_a_batch_that_ends_while_postgresql_is_down_is_recorded_after_its_restart(
    stack, dataset, undisturbed
):
    running = Fit(stack, dataset)
    batch = running.freeze_in_mid_batch(stack.worker)
    stack.postgres.kill()
    stack.worker.thaw()
    refusal = ask_to_predict(stack.client, running.model, NEW)
    assert "database" in problem_of(refusal, 503)["detail"] and "Retry-After" in refusal.headers
    wait_until(lambda: files_of(stack, f"{running.id}.{batch['step']}"), "the batch to be written")
    stack.postgres.start()
    running.assert_unharmed(undisturbed)
    assert batch["pid"] in {
        event["pid"]
        for event in running.events("step_done") + running.events("step_discarded")
        if event["step"] == batch["step"]
    }


def test_a_process_frozen_with_a_fit_locked_does_not_hold_it_up_for_ever(stack, dataset, undisturbed):
    running = Fit(stack, dataset)
    with (
        closing(Database(stack.env["RFIT_DATABASE_URL"])) as database,
        pytest.raises(DBAPIError),
        database.write(max_silence=timedelta(seconds=1)) as session,
    ):
        assert session.get(ModelRow, running.id, with_for_update=True).finished_at is None
        running.ended()
    running.assert_unharmed(undisturbed)
