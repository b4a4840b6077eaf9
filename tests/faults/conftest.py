import pytest

from tests.e2e.trials import fit, predict, upload
from tests.faults.watching import NEW, QUICK_RECOVERY, SEVERAL_BATCHES, TRIAL
from tests.support.stack import Stack


@pytest.fixture(scope="session")
def shared_stack(tmp_path_factory):
    with Stack(tmp_path_factory.mktemp("faults"), "postgresql", QUICK_RECOVERY) as stack:
        yield stack.start(concurrency=2)


@pytest.fixture(scope="session")
def dataset(shared_stack):
    return upload(shared_stack.client, TRIAL)


@pytest.fixture(scope="session")
def undisturbed_model(shared_stack, dataset):
    return fit(shared_stack.client, dataset, **SEVERAL_BATCHES)


@pytest.fixture(scope="session")
def undisturbed(shared_stack, undisturbed_model):
    return predict(shared_stack.client, undisturbed_model, NEW)


@pytest.fixture
def stack(shared_stack, undisturbed):
    """An API, a worker of two processes, Redis and PostgreSQL. What a test breaks is started again."""
    yield shared_stack
    for part in (shared_stack.postgres, shared_stack.redis, shared_stack.worker, shared_stack.api):
        part.thaw() if part.running else part.start()
    for model in shared_stack.client.get("/v1/models").json()["items"]:
        if model["status"] in ("queued", "running"):
            shared_stack.client.post(f"/v1/models/{model['id']}/cancel")
