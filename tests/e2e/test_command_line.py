"""The commands that need no server, as real processes, against the service's answers."""

import json
import os
import pty
import subprocess

import pytest

from tests.e2e.trials import COVARIATES, body_of, patients, predict, summary_of, the_trial
from tests.support.process import RFIT, clean_environment

FIT = ["--outcome", "y", "--treatment", "arm", "--covariates", ",".join(COVARIATES), "--n-trees", "200"]


def rfit(folder, *words, env=None, **streams):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    return subprocess.run([RFIT, *words], cwd=folder, env=clean_environment() | (env or {}), **streams)


@pytest.fixture(scope="module")
def folder(tmp_path_factory, client, model):
    folder = tmp_path_factory.mktemp("command-line")
    the_trial().write_csv(folder / "trial.csv")
    patients(30).write_csv(folder / "new.csv")
    (folder / "served.rfit").write_bytes(client.get(f"/v1/models/{model['id']}/file").content)
    return folder


def test_a_file_and_a_seed_give_the_very_model_of_the_service_and_a_terminal_gets_a_bar(folder):
    screen, terminal = pty.openpty()
    words = ["fit", "trial.csv", *FIT, "--id-column", "id", "--seed", "1", "--jobs", "3", "--out", "own.rfit"]
    done = rfit(folder, *words, stderr=terminal)
    shown = os.read(screen, 100_000).decode()
    os.close(screen)
    os.close(terminal)
    assert (done.returncode, done.stdout) == (0, b""), shown
    assert (folder / "own.rfit").read_bytes() == (folder / "served.rfit").read_bytes()
    assert "100%" in shown
    assert "Warning: With 200 trees" in shown
    assert "The effect differs between patients" in shown


def test_standard_output_holds_the_csv_of_the_service_and_nothing_else(folder, client, model):
    new = (folder / "new.csv").read_bytes()
    done = rfit(folder, "predict", "served.rfit", "-", "--level", "0.8", input=new)
    path = f"/v1/models/{model['id']}/predict?level=0.8"
    served = client.post(path, content=new, headers={"Accept": "text/csv"})
    assert (done.returncode, done.stdout) == (0, served.content)
    assert b"Warning: With 200 trees" in done.stderr


def test_out_of_bag_effects_as_json_are_those_of_the_service(folder, client, model):
    done = rfit(folder, "predict", "served.rfit", "trial.csv", "--out-of-bag", "--out", "effects.json")
    served = body_of(client.get(f"/v1/models/{model['id']}/effects"))
    assert (done.returncode, done.stdout) == (0, b"")
    assert json.loads((folder / "effects.json").read_text()) == served | {"model_id": "served.rfit"}


def test_the_summary_the_report_and_explanations_are_those_of_the_service(folder, client, model):
    summary = json.loads(rfit(folder, "summary", "served.rfit").stdout)
    assert summary | {"model_id": model["id"]} == summary_of(client, model)
    assert rfit(folder, "report", "served.rfit", "--out", "report.html").returncode == 0
    assert (folder / "report.html").read_bytes() == client.get(f"/v1/models/{model['id']}/report").content
    explained = json.loads(rfit(folder, "predict", "served.rfit", "new.csv", "--explain").stdout)
    assert explained["predictions"] == predict(client, model, patients(30), explain=True)


def test_a_model_fitted_without_evidence_has_no_summary_and_says_how_to_get_one(folder):
    bare = rfit(folder, "fit", "trial.csv", *FIT, "--no-evidence", "--out", "-").stdout
    done = rfit(folder, "summary", "-", input=bare)
    assert (done.returncode, done.stdout) == (1, b"")
    assert b"--no-evidence" in done.stderr


@pytest.mark.parametrize(
    ("words", "env", "cause"),
    [
        (["fit", "trial.csv", *FIT, "--mtry", "9"], {}, "--mtry is 9"),
        (["fit", "trial.csv", *FIT], {"RFIT_MAX_TREES": "100"}, "RFIT_MAX_TREES"),
        (["predict", "served.rfit", "absent.csv"], {}, "cannot read absent.csv"),
        (["predict", "new.csv", "served.rfit"], {}, "not an RFIT model file"),
    ],
)
def test_a_refusal_is_one_line_with_exit_code_1_and_no_output(folder, words, env, cause):
    done = rfit(folder, *words, "--out", "refused", env=env)
    (line,) = done.stderr.decode().splitlines()
    assert (done.returncode, done.stdout, (folder / "refused").exists()) == (1, b"", False)
    assert cause in line
