import json
import os
import re
import shlex
import signal
import sys

import polars as pl
import pytest

from examples.simulate_trial import true_effect
from rfit_engine import TrialSpec
from tests.engine import options_page
from tests.running.test_worked_example import block
from tests.support.checkout import copy_checkout, lend_kernels, run
from tests.support.process import REPO, RFIT, free_port, require_program, survivors, wait_until
from tests.support.stack import Api

README = (REPO / "README.md").read_text()


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", README, re.DOTALL)


def test_the_commands_lead_from_a_clone_to_a_first_effect_and_ctrl_c_ends_it_all(tmp_path):
    require_program("curl")
    start, first_effect = blocks("sh")[0], block("worked-example.md", "sh", "http://127.0.0.1:8000")
    clone = copy_checkout(tmp_path / "a clone")
    lend_kernels(clone / "rfit_engine")
    port = free_port()
    env = {"ARGS": f"--port {port}", "MAKEFLAGS": "", "PYTHON": os.path.realpath(sys.executable)}

    with Api(["sh", "-c", start], port, tmp_path / "make.log", env, cwd=clone) as make:
        script = first_effect.replace("127.0.0.1:8000", f"127.0.0.1:{port}")
        answer = json.loads(run(["sh", "-ec", script], clone, {"no_proxy": "127.0.0.1"}))
        family = make.family()
        os.killpg(make.pid, signal.SIGINT)  # What a terminal does on Ctrl-C.
        wait_until(lambda: not survivors(family), "every process to end")

    (prediction,) = answer["predictions"]
    truth = true_effect(renin=0.4, sbp=165)
    assert f"true value is {truth:.1f}" in README
    assert prediction["ci_low"] < truth < prediction["ci_high"]
    assert prediction["ci_low"] > 0
    assert "Traceback" not in make.log_text()
    assert run(["git", "status", "--porcelain"], clone) == ""


def test_the_python_example_prints_effects():
    (example,) = blocks("python")
    assert "ite" in run([sys.executable, "-c", example], REPO)


@pytest.mark.parametrize(
    "page",
    ["README.md", "CONTRIBUTING.md", *(f"docs/{page.name}" for page in sorted(REPO.glob("docs/*.md")))],
)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", (REPO / page).read_text())
    assert [target for target in targets if not ((REPO / page).parent / target).exists()] == []


def test_the_manuals_contents_list_every_page():
    contents = (REPO / "docs" / "README.md").read_text()
    assert [page.name for page in REPO.glob("docs/*.md") if f"]({page.name}) |" not in contents] == [
        "README.md"
    ]


def test_the_page_of_options_is_up_to_date_and_has_every_field():
    text = options_page.PAGE.read_text()
    assert text == options_page.page(), "Run: python -m tests.engine.options_page"
    assert [name for name in TrialSpec.model_fields if f"| `{name}` |" not in text] == []


def test_the_command_line_example_gives_each_patient_an_effect(tmp_path):
    (example,) = blocks("console")
    (tmp_path / "examples").symlink_to(REPO / "examples")
    run(["sh", "-ec", example.replace("$ rfit", shlex.quote(RFIT))], tmp_path)
    effects, trial = (pl.read_csv(tmp_path / name) for name in ("effects.csv", "examples/trial.csv"))
    assert effects["ite"].is_finite().sum() == trial["sbp_drop"].count()


def test_the_guides_command_finds_what_the_guide_says(tmp_path):
    (tmp_path / "examples").symlink_to(REPO / "examples")
    script = re.sub("^rfit", shlex.quote(RFIT), block("guide.md", "sh"), flags=re.MULTILINE)
    printed = run(["sh", "-ec", f"exec 2>&1\n{script}"], tmp_path)
    for line in block("guide.md", "text").splitlines():
        assert re.sub(r"\d\.\d+", "", line) in re.sub(
            r"\d\.\d+", "", printed
        )  # another CPU may round otherwise
