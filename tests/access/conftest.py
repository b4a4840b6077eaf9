"""A service of its own, since the first key closes a service for good."""

import pytest

from tests.e2e.trials import fit, the_trial, with_cells, with_evidence
from tests.support.keys import Project
from tests.support.stack import Stack


@pytest.fixture(scope="session", params=["sqlite", "postgresql"])
def keyed(request, tmp_path_factory):
    database = "sqlite" if request.param == "sqlite" else request.getfixturevalue("postgres").new_database()
    with Stack(tmp_path_factory.mktemp("keyed"), database, {"RFIT_MAX_QUEUED_FITS": "2"}) as stack:
        yield stack.start(concurrency=1)


@pytest.fixture(scope="session")
def ours(keyed):
    return Project(keyed)


@pytest.fixture(scope="session")
def theirs(keyed):
    return Project(keyed)


@pytest.fixture(scope="session")
def model(ours):
    """Of our project, with the alias `ours`. It left out the patient in row 18."""
    model = fit(ours.analyst, with_cells(the_trial(), "y", [17], None), n_trees=20)
    ours.analyst.put("/v1/aliases/ours", json={"model_id": model["id"]}).raise_for_status()
    return with_evidence(ours.analyst, model)
