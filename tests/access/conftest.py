"""A service of its own, since the first key closes a service for good."""

from contextlib import ExitStack
from functools import cache

import pytest

from tests.e2e.trials import ask_to_validate, body_of, fit, the_trial, with_cells, with_evidence
from tests.support.cds import definition_for
from tests.support.keys import Project
from tests.support.stack import Stack


@pytest.fixture(scope="session")
def stack_on(tmp_path_factory, postgres):
    """Each is started once: pytest would end and start a fixture at every change of its parameter."""
    with ExitStack() as cleanup:

        @cache
        def start(kind):
            database = "sqlite" if kind == "sqlite" else postgres.new_database()
            stack = Stack(tmp_path_factory.mktemp("keyed"), database, {"RFIT_MAX_QUEUED_FITS": "2"})
            return cleanup.enter_context(stack).start(concurrency=1)

        yield start


@pytest.fixture(scope="session", params=["sqlite", "postgresql"])
def keyed(request, stack_on):
    return stack_on(request.param)


@pytest.fixture(scope="session")
def ours(keyed):
    return Project(keyed)


@pytest.fixture(scope="session")
def theirs(keyed):
    return Project(keyed)


@pytest.fixture(scope="session")
def model(ours):
    """Of our project, with a validation, and the alias and CDS service `ours`. It left out the patient in row 18."""
    model = fit(ours.analyst, with_cells(the_trial(), "y", [17], None), n_trees=20)
    ours.analyst.put("/v1/aliases/ours", json={"model_id": model["id"]}).raise_for_status()
    ours.analyst.put("/v1/cds-services/ours", json=definition_for(model["id"])).raise_for_status()
    validation = body_of(ask_to_validate(ours.analyst, model, the_trial(100, seed=3)), 202)
    return with_evidence(ours.analyst, model) | {"validation_id": validation["id"]}
