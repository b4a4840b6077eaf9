"""A direction that nobody gave is warned of wherever the model answers."""

from pathlib import Path

import pytest

from rfit_engine import RFIT, RFITWarning, render_report
from tests.engine.trials import COVARIATES, analysed, model_of, step_trial

FROZEN = Path(__file__).parent / "frozen"
WARNING = "the worse arm"


def warned(model):
    return [warning for warning in model.warnings if WARNING in warning]


@pytest.mark.parametrize("name", ["pocket_depth", "polyps_12m", "intubation_time", "bdi_2m"])
def test_an_assumption_is_warned_of_whatever_the_outcome_is_called(name):
    model = model_of(step_trial().rename({"y": name}), outcome=name, covariates=COVARIATES, n_trees=10)
    (warning,) = warned(model)
    assert f"A higher '{name}' is assumed" in warning and "`higher_is_better`" in warning


@pytest.mark.parametrize(("name", "direction"), [("bdi_2m", True), ("bdi_2m", False), ("hba1c", None)])
def test_a_direction_that_was_given_or_left_open_is_no_assumption(name, direction):
    fields = {"outcome": name, "covariates": COVARIATES, "higher_is_better": direction}
    model = model_of(step_trial().rename({"y": name}), n_trees=10, **fields)
    assert not warned(model)
    assert ("`favours` is unclear" in " ".join(model.warnings)) == (direction is None)


def test_another_outcome_has_its_own_warning():
    frame = step_trial().with_columns(z=step_trial(seed=1)["y"])
    fields = {"higher_is_better": True, "other_outcomes": [{"name": "second", "outcome": "z"}]}
    (warning,) = warned(model_of(frame, covariates=COVARIATES, n_trees=10, **fields))
    assert warning.startswith("Outcome 'second': A higher 'z'")


def test_the_report_has_the_warning():
    *_, summary = analysed(step_trial(200))
    page = render_report(summary)
    assert page.count(WARNING) == 1
    assert "higher_is_better: True" not in page, "whoever repeated that request would state the assumption"


@pytest.mark.parametrize("name", ["adjusted-1", "adjusted-2"])
def test_a_model_of_an_earlier_release_says_so_when_it_answers(name):
    forest = RFIT.load(FROZEN / f"{name}.rfit")
    with pytest.warns(RFITWarning, match=WARNING):
        forest.predict([dict.fromkeys(forest.feature_names_in_)])
