import pytest

from tests.e2e.trials import fit, the_trial, with_evidence


@pytest.fixture(scope="session")
def client(sqlite_service):
    """For what does not depend on the database. The `service` fixture runs a test on both."""
    return sqlite_service.client


@pytest.fixture(scope="session")
def model(client):
    return with_evidence(client, fit(client, the_trial(), id_column="id"))
