"""The code of the manual's worked examples, as printed."""

import re
import shutil
import subprocess
import sys

import polars as pl
import pytest

from examples.simulate_heart_trial import Patient, risk_of_bleed, risk_of_infarction
from tests.support.checkout import run
from tests.support.process import REPO, require_program

NO_PROXY = {"no_proxy": "127.0.0.1"}


def block(page, language, url="", number=0):
    code = re.findall(rf"```{language}\n(.*?)```", (REPO / "docs" / page).read_text(), re.DOTALL)[number]
    return code.replace("http://127.0.0.1:8000", url)


def test_the_python_and_curl_analyses_find_what_the_text_says(sqlite_service, tmp_path):
    require_program("curl")
    code = block("worked-example.md", "python", sqlite_service.url) + "print(model['id'])"
    printed = run([sys.executable, "-c", code], REPO, NO_PROXY)
    for finding in ("ready 987", "mainly with 'renin'", "renin ≤ 0.9", "'favours': 'treated'"):
        assert finding in printed

    (tmp_path / "examples").symlink_to(REPO / "examples")
    variables = {"api": f"{sqlite_service.url}/v1", "model": printed.split()[-1]}
    run(["sh", "-ec", block("worked-example.md", "sh", number=1)], tmp_path, NO_PROXY | variables)
    assert "The effect differs between patients" in (tmp_path / "report.html").read_text()
    assert pl.read_csv(tmp_path / "predictions.csv").height == 1000


def test_the_r_analysis_predicts(sqlite_service, tmp_path):
    if not shutil.which("Rscript") or subprocess.call(["Rscript", "-e", "library(httr); library(jsonlite)"]):
        pytest.skip("R, with httr and jsonlite, is not installed")
    (tmp_path / "analysis.R").write_text(block("worked-example.md", "r", sqlite_service.url))
    assert "treated" in run(["Rscript", tmp_path / "analysis.R"], REPO, NO_PROXY)


def test_the_survival_analysis_finds_what_the_text_says_and_its_intervals_hold_the_truth(
    tmp_path, monkeypatch, capsys
):
    (tmp_path / "examples").symlink_to(REPO / "examples")
    monkeypatch.chdir(tmp_path)
    exec("".join(block("survival-example.md", "python", number=k) for k in (0, 1)), found := {})
    printed, answer = capsys.readouterr().out, found["answer"]
    for line in block("survival-example.md", "text").splitlines():  # another CPU may round otherwise
        assert re.sub(r"\d\.\d+", "", line) in re.sub(r"\d\.\d+", "", printed)
    assert "together, drug is very likely better" in answer.statement[0]
    assert "together, the trial cannot tell" in answer.statement[1]
    assert [set(re.findall(r"[Oo]f ([\d,]*00)\b", one)) for one in answer.statement] == [{"1,000"}, {"100"}]
    for k, patient in enumerate(Patient(**one) for one in found["patients"]):
        prevented = risk_of_infarction(patient, False, 1095) - risk_of_infarction(patient, True, 1095)
        net = prevented - (risk_of_bleed(patient, True) - risk_of_bleed(patient, False))
        assert answer.ci_low[k] < prevented < answer.ci_high[k]
        assert answer.net_benefit.ci_low[k] < net < answer.net_benefit.ci_high[k]


def test_the_example_of_the_python_class_saves_and_loads_a_model(tmp_path):
    assert "ite" in run([sys.executable, "-c", block("python.md", "python")], tmp_path)
