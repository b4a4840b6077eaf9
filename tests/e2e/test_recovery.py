"""Processes come and go; an accepted fit ends with the numbers of an undisturbed one."""

import json
from collections import Counter

import psutil
import pytest
import redis

from app.store.broker import Broker
from tests.e2e.trials import ask_for_fit, body_of, fit, patients, predict, ready, the_trial
from tests.support.process import wait_until
from tests.support.stack import Stack

TRIAL, NEW = the_trial(5000), patients(20)
SEVERAL_BATCHES = {"n_trees": 4000, "max_depth": 3}
QUICK_RECOVERY = {"RFIT_LEASE_SECONDS": "2", "RFIT_SWEEP_SECONDS": "0.2"}


@pytest.fixture(scope="module")
def undisturbed(client):
    """From a worker of two processes."""
    return predict(client, fit(client, TRIAL, **SEVERAL_BATCHES), NEW)


def finished_steps(stack, model):
    records = [json.loads(line) for line in stack.log_text().splitlines() if '"step_done"' in line]
    return [record for record in records if record["model_id"] == model["id"]]


@pytest.mark.parametrize("database", ["sqlite", "postgresql"])
def test_a_fit_survives_its_broker_worker_and_api(tmp_path, postgres, undisturbed, database):
    url = postgres.new_database() if database == "postgresql" else database
    with Stack(tmp_path, url, QUICK_RECOVERY) as stack:
        stack.start(concurrency=1)
        on_one_process = fit(stack.client, TRIAL, **SEVERAL_BATCHES)

        stack.redis.kill()
        assert body_of(stack.client.get("/readyz"))["status"] == "degraded"
        assert predict(stack.client, on_one_process, NEW) == undisturbed
        model = body_of(ask_for_fit(stack.client, TRIAL, **SEVERAL_BATCHES), 202)
        stack.redis.start()

        wait_until(lambda: len(finished_steps(stack, model)) >= 2, "a few finished steps")
        stack.worker.kill()
        assert body_of(stack.client.get(f"/v1/models/{model['id']}"))["status"] == "running"
        stack.add_worker(concurrency=3, wait=False)
        stack.api.restart()

        assert predict(stack.client, ready(stack.client, model), NEW) == undisturbed
        assert predict(stack.client, on_one_process, NEW) == undisturbed
        steps = finished_steps(stack, model)
        assert set(Counter(step["step"] for step in steps).values()) == {1}
        assert len({step["pid"] for step in steps}) >= 3


def test_a_worker_listens_again_after_redis_dies_as_it_takes_a_message(tmp_path):
    with Stack(tmp_path) as stack, redis.Redis.from_url(stack.redis.url) as broker:
        stack.start(concurrency=1)
        fit(stack.client, the_trial())
        children = psutil.Process(stack.worker.pid).children()
        for child in children:
            child.suspend()  # Celery acknowledges a message only once a child accepts it
        Broker(stack.redis.url).nudge()
        wait_until(lambda: broker.llen("rfit") == 0, "the worker to take the message")
        stack.client.get("/readyz")
        stack.redis.kill()
        for child in children:
            child.resume()
        stack.redis.start()

        assert fit(stack.client, the_trial())["progress"] == 1
