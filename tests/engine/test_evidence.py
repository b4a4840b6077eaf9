import dataclasses
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
from scipy import stats

from benchmarks.accuracy.estimators import fit_rfit
from benchmarks.accuracy.scenarios import paper_model
from benchmarks.evidence import NULLS, under_a_constant_difference
from rfit_engine import RFIT, InputError, Neighbours, RFITWarning, summarise
from rfit_engine.data.cohort.design import Design
from rfit_engine.evidence.heterogeneity.constancy import PValues
from rfit_engine.evidence.heterogeneity.ranking import heterogeneity
from rfit_engine.evidence.inference.crossfit import CrossFit, Fold, cross_fit
from rfit_engine.evidence.inference.scores import scores_by_arm
from rfit_engine.model.explanation import N_REFERENCE
from tests.engine.trials import METHODS, model_of, step_trial, trial_of

TRIAL = step_trial(800).with_columns(site=pl.format("s{}", pl.int_range(800) * 7 % 40))

pytestmark = pytest.mark.filterwarnings("ignore::rfit_engine.RFITWarning")


def summary_of(frame, **settings):
    model = model_of(frame, **settings)
    return summarise(model, trial_of(frame, **model.description.spec.model_dump()))


@pytest.fixture(scope="module", params=METHODS)
def summary(request):
    return summary_of(TRIAL, method=request.param)


def test_a_real_difference_is_found_and_traced_to_its_covariate(summary):
    assert summary.heterogeneity.p_value < 1e-6
    first, second, *_ = summary.importance
    assert first.covariate == "x2"
    assert first.value > 10 * second.value  # x1 is prognostic, and site has 40 values
    curve = [point.effect.estimate for point in summary.partial_dependence[0].points]
    assert curve[-1] - curve[0] > 1
    lowest, *_, highest = summary.heterogeneity.groups
    assert lowest.observed.ci_high < 1 < highest.observed.ci_low
    assert "'x2'" in summary.verdict[1]


def test_the_subgroups_are_the_true_ones_and_their_rules_select_them(summary):
    low, high = summary.subgroups
    name, sign, cut = low.rule.split()
    assert (name, sign, float(cut)) == ("x2", "≤", pytest.approx(0.5, abs=0.06))
    assert low.n_patients == (TRIAL["x2"] <= float(cut)).sum() == 800 - high.n_patients
    assert (low.effect.estimate, high.effect.estimate) == pytest.approx((0, 2), abs=0.5)


def test_the_unadjusted_effect_and_the_baseline_are_the_plain_ones(summary):
    control, treated = (TRIAL.filter(arm=arm) for arm in (0, 1))
    expected = stats.ttest_ind(treated["y"], control["y"], equal_var=False).confidence_interval()
    assert (summary.unadjusted_effect.ci_low, summary.unadjusted_effect.ci_high) == pytest.approx(
        expected, 1e-3
    )
    assert summary.average_effect.se < summary.unadjusted_effect.se
    assert summary.baseline[0].mean_treated == pytest.approx(treated["x1"].mean())
    level = summary.baseline[-1].levels[0]
    assert level.control == (control["site"] == level.level).mean()


def test_no_held_out_prediction_depends_on_the_patients_own_outcome():
    trial, options = trial_of(TRIAL), model_of(TRIAL, n_trees=2).options
    before = cross_fit(trial, options, 1)
    rows = before.folds[0].rows
    y = trial.y.copy()
    y[rows] += np.arange(len(rows))
    after = cross_fit(dataclasses.replace(trial, observed=trial.observed._replace(value=y)), options, 1)
    np.testing.assert_array_equal(after.prediction[rows], before.prediction[rows])
    assert not np.array_equal(after.prediction, before.prediction)


@pytest.mark.parametrize(
    ("outcomes_are_right", "propensity_is_right"), [(True, False), (False, True), (False, False)]
)
def test_the_score_is_unbiased_if_either_of_its_models_is_right(outcomes_are_right, propensity_is_right):
    rng, n = np.random.default_rng(0), 100_000
    x = rng.random(n)
    chance = 0.2 + 0.6 * x
    treated, truth = (rng.random(n) < chance).astype(np.uint8), np.array([3 * x, 3 * x + 1])
    y = truth[treated, np.arange(n)] + rng.normal(size=n)
    expected = truth if outcomes_are_right else np.zeros((2, n))
    design = Design.simple(treated)._replace(propensity=chance if propensity_is_right else np.full(n, 0.5))
    scores = scores_by_arm(SimpleNamespace(y=y, treated=treated, design=design), expected)
    bias = abs((scores[1] - scores[0]).mean() - 1)
    assert bias < 0.04 if outcomes_are_right or propensity_is_right else bias > 0.4


@pytest.mark.parametrize("higher_is_better", [True, False])
def test_the_rate_is_the_area_under_the_targeting_curve(higher_is_better):
    trial, rng = trial_of(TRIAL, higher_is_better=higher_is_better), np.random.default_rng(0)
    prediction = rng.normal(size=800)
    score = prediction + rng.normal(size=800)
    found = heterogeneity(
        trial,
        CrossFit([Fold(np.arange(800), None)], np.array([0 * score, prediction])),
        score,
        PValues(1, None),
    )
    sign = 1 if higher_is_better else -1
    gains = np.cumsum(sign * score[np.argsort(-sign * prediction)]) / np.arange(1, 801) - sign * score.mean()
    assert found.rate.estimate == pytest.approx(gains.mean(), rel=0.02)
    assert [point.gain.estimate for point in found.targeting] == pytest.approx(gains[39::40])


def test_with_a_constant_effect_the_test_seldom_rejects_and_the_tree_seldom_splits():
    found = [under_a_constant_difference(name, seed) for name in NULLS for seed in range(12)]
    assert sum(one.test for one in found) <= 7  # of 60. At 5%, more has a chance of 1 in 100.
    assert sum(one.subgroup_tree for one in found) <= 7


def test_on_the_papers_model_ii_the_three_modifiers_lead():
    scenario = paper_model("II", 1000)
    importance = fit_rfit(scenario, scenario.draw(0), 1, n_trees=50).summary().importance
    assert {one.covariate for one in importance[:3]} == {"x1", "x2", "x3"}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "frame",
    [
        step_trial(10),
        step_trial(30),
        TRIAL.select("arm", "y", x=1, z=None),
        TRIAL.with_columns(y=pl.int_range(800) == 3),
    ],
)
def test_a_trial_with_nothing_to_find_has_a_summary_that_says_so(method, frame):
    summary = summary_of(frame, method=method, n_trees=20)
    assert ("no evidence" if len(frame) >= 50 else "was not tested") in summary.verdict[1]
    assert [group.rule for group in summary.subgroups] == ["all patients"]


def test_the_summary_travels_with_the_model_and_a_lack_of_evidence_with_its_predictions(tmp_path):
    frame = TRIAL.with_columns(y=pl.col("y") - 2 * pl.col("arm") * (pl.col("x2") > 0.5))
    fitted = RFIT(n_trees=50, seed=1).fit(frame, "arm", "y")
    summary = fitted.summary()
    fitted.save(tmp_path / "model.rfit")
    loaded = RFIT.load(tmp_path / "model.rfit")
    assert loaded.summary() == summary
    with pytest.warns(RFITWarning, match="no evidence that patients differ"):
        loaded.predict(frame[:1])


@pytest.mark.parametrize(("higher_is_better", "expected"), [(True, "treated"), (False, "control")])
def test_a_prediction_favours_an_arm_only_if_its_whole_interval_does(higher_is_better, expected):
    patients = [TRIAL.row(0, named=True) | {"x2": x2} for x2 in (0.1, 0.9)]
    model = model_of(TRIAL, higher_is_better=higher_is_better, n_trees=1000)
    assert model.predict(patients).favours == ["unclear", expected]


@pytest.mark.parametrize("method", METHODS)
def test_the_parts_of_an_explanation_add_up_and_name_the_modifier(method):
    model, patients = model_of(TRIAL, method=method), TRIAL.filter(pl.col("x2") > 0.8)[:3]
    for explanation, ite in zip(model.explain(patients), model.predict(patients).ite, strict=True):
        assert explanation.average + sum(part.value for part in explanation.parts) == pytest.approx(ite)
        assert explanation.average == pytest.approx(1, abs=0.25)
        assert explanation.parts[0].covariate == "x2"
    with pytest.raises(InputError, match="at most 100 patients"):
        model.explain(TRIAL)


def test_an_explanation_costs_nothing_for_covariates_that_the_model_does_not_use(monkeypatch):
    constants = {f"flat{k}": pl.lit(1.0) for k in range(200)}
    model = model_of(TRIAL.with_columns(**constants), covariates=["x1", "x2", *constants], n_trees=20)
    asked, ite = [], type(model).ite
    monkeypatch.setattr(
        type(model), "ite", lambda self, x, study: asked.append(len(x)) or ite(self, x, study)
    )
    (explanation,) = model.explain([TRIAL.row(0, named=True) | dict.fromkeys(constants, 1.0)])
    assert explanation.parts[0].covariate == "x2" and len(explanation.parts) == 202
    assert sum(asked) <= 2 * N_REFERENCE * 3


def test_similar_patients_share_what_modifies_the_effect():
    (nearest,) = Neighbours(trial_of(TRIAL), seed=1).nearest(TRIAL[5:6], 10)
    assert (nearest[0].row, nearest[0].proximity, nearest[0].outcome) == (6, 1, TRIAL["y"][5])
    assert {TRIAL["x2"][one.row - 1] > 0.5 for one in nearest} == {TRIAL["x2"][5] > 0.5}


def test_acupunctures_average_effects_are_the_published_ones(real_data):
    frame = pl.read_csv(real_data / "acupuncture.csv", infer_schema_length=None)
    summary = RFIT(n_trees=100, seed=1, id_column="id").fit(frame, "group", "delta5").summary()
    assert summary.unadjusted_effect.estimate == pytest.approx(3.962, abs=0.001)
    assert summary.average_effect.estimate == pytest.approx(4.6, abs=0.4)


def test_hillstroms_womens_email_works_by_past_purchases(real_data):
    frame = pl.read_csv(real_data / "hillstrom.csv", infer_schema_length=None).drop("conversion", "spend")
    model = RFIT(n_trees=20, seed=1, control="No E-Mail", treated="Womens E-Mail").fit(
        frame, "segment", "visit"
    )
    assert model.summary().heterogeneity.p_value < 0.001
    first, second, *_ = model.summary().importance
    assert first.covariate == "womens"
    assert first.value > 3 * second.value


def test_unequal_arms_and_a_rare_outcome_make_up_no_differences():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(8000, 2))
    risk = 1 / (1 + np.exp(3 - 1.2 * x[:, 0]))
    frame = pl.DataFrame(x, schema=["x1", "x2"]).with_columns(
        arm=rng.random(8000) < 0.25, y=rng.binomial(1, risk)
    )
    assert summarise(model_of(frame, n_trees=10), trial_of(frame)).heterogeneity.p_value > 0.05
