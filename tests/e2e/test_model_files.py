import numpy as np
import pytest

from rfit_engine import Model
from rfit_engine.storage import model_file
from tests.e2e.trials import (
    ask_for_fit,
    body_of,
    fit,
    patients,
    predict,
    problem_of,
    the_trial,
    with_evidence,
)

IMPORT = "/v1/models/import"


@pytest.fixture(scope="module")
def file(client, model):
    return client.get(f"/v1/models/{model['id']}/file").content


def test_a_downloaded_model_can_be_imported_and_gives_the_same_answers(service):
    client = service.client
    original = with_evidence(client, fit(client, the_trial()))
    download = client.get(f"/v1/models/{original['id']}/file")
    assert download.headers["content-disposition"] == f'attachment; filename="{original["id"]}.rfit"'

    response = client.post(IMPORT, files={"file": ("mine.rfit", download.content)})
    copy, place = body_of(response, 201), response.headers["location"]
    differing = {name for name in original if copy[name] != original[name]}
    assert differing == {
        "id",
        "name",
        "title",
        "request",
        "dataset_id",
        "created_at",
        "started_at",
        "finished_at",
    }
    assert (copy["name"], copy["dataset_id"]) == ("mine.rfit", None)
    assert body_of(client.get(place)) == copy
    assert predict(client, copy, patients(20)) == predict(client, original, patients(20))
    assert client.get(f"{place}/file").content == download.content
    assert "--out-of-bag" in problem_of(client.get(f"{place}/effects"), 409)["detail"]

    assert client.delete(place).status_code == 204
    problem_of(client.get(f"{place}/file"), 404)
    assert not list(service.folder.glob(f"files/models/{copy['id']}*"))


def test_a_repeated_import_makes_one_model(client, file):
    request = {"content": file, "params": {"name": "twice"}, "headers": {"Idempotency-Key": "import-1"}}
    first, second = (body_of(client.post(IMPORT, **request), 201) for _ in range(2))
    assert (first["name"], first["id"]) == ("twice", second["id"])


def test_a_bad_file_is_refused_and_nothing_is_kept(sqlite_service, client, file):
    good = Model.from_bytes(file)
    astray = {"effect.factors": np.full_like(good.arrays["effect.factors"], 10**6)}
    stored = set(sqlite_service.folder.glob("files/models/*"))
    total = body_of(client.get("/v1/models"))["total"]
    for bad in (b"", b"a,b\n1,2\n", file[:-1], model_file.dump("model", good.header, good.arrays | astray)):
        assert problem_of(client.post(IMPORT, content=bad))["field"] == "file"
    assert body_of(client.get("/v1/models"))["total"] == total
    assert set(sqlite_service.folder.glob("files/models/*")) == stored


def test_a_fit_that_was_cancelled_has_no_file(client):
    model = body_of(ask_for_fit(client, the_trial(), n_trees=20_000), 202)
    client.post(f"/v1/models/{model['id']}/cancel")
    assert "cancelled" in problem_of(client.get(f"/v1/models/{model['id']}/file"), 409)["detail"]


def test_more_trees_than_the_limit_are_refused(client):
    problem = problem_of(ask_for_fit(client, the_trial(), n_trees=50_001))
    assert problem["field"] == "n_trees"
    assert "RFIT_MAX_TREES" in problem["detail"]
