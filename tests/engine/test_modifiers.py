"""Naming beforehand what may change the effect: the field, and where the evidence then looks."""

import numpy as np
import polars as pl
import pytest
from scipy.special import expit

from rfit_engine import RFIT, InputError, Model, ModelFileError, render_report, summarise
from rfit_engine.evidence.heterogeneity.constancy import p_values
from rfit_engine.evidence.inference.crossfit import CrossFit
from rfit_engine.evidence.inference.scores import Scores, scores_by_arm
from tests.engine.trials import COVARIATES, model_of, step_trial, trial_of

pytestmark = pytest.mark.filterwarnings("ignore::rfit_engine.RFITWarning")


def summarised(frame, **settings):
    model = model_of(frame, n_trees=60, **settings)
    return model.with_summary(summarise(model, model.own_trial(frame), n_jobs=1))


@pytest.mark.parametrize(
    ("given", "kept", "flags"),
    [
        (None, None, [1, 1, 1, 1, 1]),
        ([], [], [0, 0, 0, 0, 0]),
        (["X4 ", "x2"], ["x4", "x2"], [0, 1, 0, 1, 0]),
    ],
)
def test_names_are_matched_as_other_columns_are(given, kept, flags):
    description = trial_of(step_trial(), modifiers=given).description
    assert (description.spec.modifiers, description.may_modify.tolist()) == (kept, flags)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"modifiers": ["x22"]}, "no column 'x22'. Did you mean 'x2'"),
        ({"modifiers": ["x2", "X2"]}, "names column 'x2' twice"),
        ({"modifiers": ["x2"], "covariates": ["x1"]}, "'x2' is in `modifiers` but not in `covariates`"),
        ({"modifiers": ["arm"]}, "'arm' is in `modifiers` but not in `covariates`"),
        ({"modifiers": [], "method": "classic"}, "`classic` cannot honour `modifiers`"),
    ],
)
def test_what_cannot_be_honoured_is_refused(settings, words):
    with pytest.raises(InputError, match=words) as refusal:
        model_of(step_trial(), **settings)
    assert refusal.value.field == "modifiers"


def test_a_file_whose_modifier_is_no_covariate_is_damaged():
    model = model_of(step_trial(), n_trees=10, modifiers=["x2"])
    spec = model.description.spec.model_copy(update={"modifiers": ["other"]})
    header = model.header.model_copy(
        update={"description": model.description.model_copy(update={"spec": spec})}
    )
    with pytest.raises(ModelFileError, match="modifiers"):
        Model.from_bytes(Model(header, model.arrays).to_bytes())


def test_the_class_keeps_them_and_a_second_trial_may_rename_them(tmp_path):
    RFIT(n_trees=60, seed=1, modifiers=("x2",)).fit(step_trial(), "arm", "y").save(tmp_path / "model")
    forest = RFIT.load(tmp_path / "model")
    assert forest.modifiers == ["x2"]
    second = step_trial(seed=5).rename({"x2": "marker"})
    assert forest.validate(second, covariates={"x2": "marker"}).trial.spec.modifiers == ["marker"]


def test_the_evidence_looks_at_the_named_modifiers_alone_and_says_so():
    frame = step_trial(800).with_columns(y=pl.col("y") + 3 * pl.col("arm") * (pl.col("x3") > 0.5))
    summary = summarised(frame, modifiers=["x2", "x5"], labels={"x2": {"label": "Renin"}}).summary
    assert {one.covariate for one in summary.importance} == {"x2", "x5"}
    assert {one.covariate for one in summary.partial_dependence} == {"x2", "x5"}
    assert {one.covariate for one in summary.linear_projection.terms} == {"x2", "x5"}
    assert {rule.split()[0] for group in summary.subgroups for rule in group.conditions} == {"x2"}
    looked = "looked only at baseline risk and at what was named beforehand: 'Renin', 'x5'."
    assert "mainly with 'Renin'" in summary.verdict[1] and looked in summary.verdict[1]
    assert render_report(summary).replace("&#39;", "'").count(looked) == 2


def test_a_pure_risk_model_finds_an_effect_that_follows_baseline_risk():
    rng = np.random.default_rng(0)
    x, arm = rng.normal(size=(3000, 5)), np.arange(3000) % 2
    y = rng.random(3000) < expit(-2 + x[:, :3].sum(axis=1) - 1.5 * arm)
    summary = summarised(pl.DataFrame(x, schema=COVARIATES).with_columns(arm=arm, y=y), modifiers=[]).summary
    assert summary.heterogeneity.detected and "looked only at baseline risk, since" in summary.verdict[1]
    assert summary.importance == summary.partial_dependence == summary.linear_projection.terms == []
    assert [group.rule for group in summary.subgroups] == ["all patients"]
    assert "modifiers: []" in render_report(summary)


def test_the_warning_of_no_heterogeneity_says_where_the_test_looked():
    noise = step_trial().with_columns(y=np.random.default_rng(3).normal(size=400))
    assert "named beforehand: 'x5'." in summarised(noise, modifiers=["x5"]).warnings[-1]


def rejections(n_trials, slope, modifiers):
    """The share of trials in which the scan finds differences. The prognosis is known, so none needs a fit."""
    found = []
    for seed in range(n_trials):
        rng = np.random.default_rng(seed)
        x, arm = rng.normal(size=(300, 20)), np.arange(300) % 2
        y = x[:, 0] + arm * (0.5 + slope * x[:, 1]) + rng.normal(size=300)
        trial = trial_of(pl.DataFrame(x).with_columns(arm=arm, y=y), modifiers=modifiers)
        expected = np.array([x[:, 0], x[:, 0] + 0.5])
        family = trial.description.outcome_family()
        scores = Scores(family, expected, expected, scores_by_arm(trial, expected), x[:, 0])
        found.append(p_values(trial, scores, CrossFit([], np.zeros((2, 300))), seed).absolute < 0.05)
    return np.mean(found)


NAMED = ["column_1", "column_2", "column_3"]


def test_naming_the_true_modifier_among_three_gains_power():
    assert rejections(40, 0.33, NAMED) > rejections(40, 0.33, None) + 0.15


@pytest.mark.parametrize("modifiers", [NAMED, []])
def test_the_level_holds(modifiers):
    assert 0.015 <= rejections(200, 0, modifiers) <= 0.085


def test_the_effect_follows_only_what_was_named():
    """Neither covariate predicts the outcome over both arms, so the prognosis cannot carry them."""
    frame = step_trial(1500).with_columns(
        y=pl.col("y") * 0.2 + 4 * (pl.col("arm") - 0.5) * (pl.col("x3") + pl.col("x4") - 1)
    )

    def slopes(modifiers):
        ite = model_of(frame, n_trees=40, modifiers=modifiers).predict(frame).ite
        return [np.polyfit(frame[name], ite, 1)[0] for name in ("x3", "x4")]

    assert slopes(None) == pytest.approx([4, 4], abs=0.6)
    assert slopes(["x3"]) == pytest.approx([4, 0], abs=0.6)
    assert slopes([]) == pytest.approx([0, 0], abs=0.6)
