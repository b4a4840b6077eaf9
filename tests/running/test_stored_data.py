"""What a service has stored outlives an upgrade, and the loss of its folder."""

import json
import re
import shutil
import tarfile
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest

from rfit_engine import RFIT
from tests.e2e.trials import body_of, fit, predict, problem_of, the_trial, values
from tests.running.frozen.freeze import FIT
from tests.support.checkout import run
from tests.support.process import REPO
from tests.support.process import RFIT as COMMAND
from tests.support.serve import Serve

FROZEN = Path(__file__).with_name("frozen")
RELEASES = sorted({version("rfit"), *(file.parent.name for file in FROZEN.glob("*/answers.json"))})
NUMBERS = ["ite", "se", "ci_low", "ci_high", "outcome_control", "outcome_treated"]


def answers_of(release):
    return json.loads((FROZEN / release / "answers.json").read_text())


def assert_same(predictions, frozen):
    assert [p["id"] for p in predictions] == [p["id"] for p in frozen]
    for name in NUMBERS:  # Another CPU may round differently.
        np.testing.assert_allclose(values(predictions, name), values(frozen, name), rtol=1e-5, atol=1e-6)


def assert_holds_all_that_was_frozen(client, release):
    frozen = answers_of(release)
    model = f"/v1/models/{frozen['alias']}"
    answer = body_of(client.post(f"{model}/predict", json={"patients": frozen["patients"]}))
    assert answer["model_id"] == frozen["model_id"]
    assert_same(answer["predictions"], frozen["predictions"])
    assert_same(body_of(client.get(f"{model}/effects?limit=10"))["predictions"], frozen["effects"])
    assert body_of(client.get(f"{model}/summary"))["verdict"] == frozen["verdict"]
    if validation := frozen.get("validation"):
        route = f"/v1/validations/{validation['id']}"
        assert body_of(client.get(route))["verdict"] == validation["verdict"]
        report = client.get(f"{route}/report").text
        assert validation["verdict"] in report.lower() and '<img src="data:image/' in report
    assert body_of(client.get("/cds-services"))["services"] == frozen.get("cds_services", [])
    assert body_of(client.get("/v1/audit", params={"dataset_id": frozen["dataset_id"]}))["items"]
    assert fit(client, frozen["dataset_id"], **FIT)["n_patients"] == body_of(client.get(model))["n_patients"]
    problem_of(client.get(model, headers={"Authorization": ""}), 401)


@contextmanager
def serving(release, folder):
    with tarfile.open(FROZEN / release / "rfit-data.tar.gz") as archive:
        archive.extractall(folder, filter="data")
    with Serve(folder) as serve:
        serve.client.headers["Authorization"] = f"Bearer {answers_of(release)['key']}"
        yield serve


@pytest.mark.parametrize("release", RELEASES)
def test_the_data_folder_and_model_file_of_every_release_still_give_their_answers(release, tmp_path):
    frozen, file = answers_of(release), FROZEN / release / "model.rfit"
    with serving(release, tmp_path) as serve:
        assert_holds_all_that_was_frozen(serve.client, release)
        imported = body_of(serve.client.post("/v1/models/import", content=file.read_bytes()), 201)
        assert_same(predict(serve.client, imported, frozen["patients"]), frozen["predictions"])
    assert_same(RFIT.load(file).predict(frozen["patients"]).to_records(), frozen["predictions"])


@pytest.mark.parametrize("release", RELEASES)
def test_keys_and_the_trail_of_every_release_can_be_managed_before_the_service_starts(release, tmp_path):
    with tarfile.open(FROZEN / release / "rfit-data.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    assert answers_of(release)["key"].split("_")[1] in run([COMMAND, "keys", "list"], tmp_path)
    assert answers_of(release)["dataset_id"] in run([COMMAND, "audit", "export"], tmp_path)


def test_the_manuals_backup_of_a_running_server_restores_everything(tmp_path):
    manual = (REPO / "docs" / "operating.md").read_text()
    back_up, restore, *_ = re.findall(r"```sh\n(.*?)```", manual.partition("## Backing up")[2], re.DOTALL)
    with serving(version("rfit"), tmp_path) as serve:
        latest = fit(serve.client, the_trial())  # as yet only in SQLite's write-ahead log
        before = predict(serve.client, latest, the_trial()[:5])
        run(["sh", "-ec", back_up], tmp_path)

        serve.stop()
        shutil.rmtree(tmp_path / "rfit-data")
        run(["sh", "-ec", restore], tmp_path)
        serve.start()

        assert predict(serve.client, latest, the_trial()[:5]) == before
        assert_holds_all_that_was_frozen(serve.client, version("rfit"))
