"""A model against a second trial; and the summary's parts that serve a decision."""

import numpy as np
import polars as pl
import pytest
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

from rfit_engine import (
    RFIT,
    InputError,
    Model,
    ValidationSpec,
    read_second_trial,
    render_report,
    render_validation,
    summarise,
    validate,
)
from rfit_engine.evidence.inference.crossfit import cross_fit
from rfit_engine.evidence.inference.regression import cox_terms
from rfit_engine.evidence.inference.scores import scores_of
from rfit_engine.outcomes.pseudo_outcomes.censoring import FollowUp
from rfit_engine.validation.concordance import concordance
from tests.engine.trials import COVARIATES, model_of

SPEC = {"covariates": COVARIATES, "id_column": "id", "n_trees": 100}


def simulated(n, seed, average=0.5, slope=0.8):
    rng = np.random.default_rng(seed)
    x, arm = rng.normal(size=(n, 5)), rng.permutation(n) % 2
    effect = average + slope * x[:, 1]
    columns = {
        "id": seed * 10**6 + np.arange(n),
        "arm": arm,
        "y": rng.normal(x[:, 0] + arm * effect),
        "effect": effect,
    }
    return pl.DataFrame(x, schema=COVARIATES).with_columns(**columns, mean=x[:, 0] + arm * effect)


FIRST, SECOND = simulated(1000, 1), simulated(1500, 2)


@pytest.fixture(scope="module")
def model():
    return model_of(FIRST, **SPEC)


def validated(model, frame, own=None, **fields):
    return validate(model, read_second_trial(model, frame, ValidationSpec(**fields), own=own))


def holds_truth(effect, truth):
    return abs(effect.estimate - truth) < 3 * effect.se


def test_each_number_of_a_validation_agrees_with_the_truth(model):
    frame = SECOND.with_columns(x3=pl.col("x3") + 0.5)
    found, answer, truth = (
        validated(model, frame, model.own_trial(FIRST)),
        model.predict(frame),
        frame["effect"].to_numpy(),
    )
    assert (found.verdict, found.warnings) == ("holds", [])
    assert (
        holds_truth(found.average_effect, truth.mean())
        and found.average_effect.se < 1.1 * 2 / np.sqrt(1500) + 0.005
    )
    assert holds_truth(found.calibration.slope, np.polyfit(answer.ite, truth, 1)[0])
    assert found.calibration.mean_error.estimate == pytest.approx(
        found.average_effect.estimate - answer.ite.mean()
    )
    assert holds_truth(found.rate, 0.8 * 0.9)  # the area under a normal variable's targeting curve is 0.90 SD
    for point in found.decision_curve:
        assert holds_truth(point.model, np.mean((answer.ite > point.threshold) * (truth - point.threshold)))
        assert point.treat_all.estimate == pytest.approx(found.average_effect.estimate - point.threshold)
    treated = (frame["arm"] == 1).to_numpy()
    plain = np.polyfit(answer.outcome_treated[treated], frame["y"].to_numpy()[treated], 1)[0]
    assert found.outcome_calibration[1].slope.estimate == pytest.approx(plain)
    assert found.c_for_benefit.ci_low > 0.5
    moved, old, new = found.shift[0], FIRST["x3"], frame["x3"]
    assert (moved.covariate, moved.mean_old, moved.mean_new) == (
        "x3",
        pytest.approx(old.mean(), abs=1e-6),
        pytest.approx(new.mean()),
    )
    assert moved.n_out_of_range == ((new < old.min()) | (new > old.max())).sum()
    assert "The model holds" in render_validation(found)


@pytest.mark.parametrize(
    ("frame", "verdict"),
    [
        (simulated(1500, 3, slope=0), "does not hold"),
        (simulated(1500, 3, average=-0.2), "does not hold"),
        (simulated(16, 3), "this trial is too small to say"),
    ],
)
def test_the_verdict_tells_a_failure_from_a_small_trial(model, frame, verdict):
    assert validated(model, frame).verdict == verdict


def test_columns_arms_and_rows_can_be_named_otherwise(model):
    other = SECOND.rename({"y": "AVAL", "x2": "RENIN"}).with_columns(
        arm=pl.col("arm").replace_strict({0: "P", 1: "D"}), visit=1
    )
    both = pl.concat([other, other.with_columns(visit=2, AVAL=0.0)])
    fields = {
        "outcome": "AVAL",
        "covariates": {"x2": "RENIN"},
        "control": "P",
        "treated": "D",
        "where": {"visit": 1},
    }
    assert validated(model, both, **fields).calibration.slope.estimate == pytest.approx(
        validated(model, SECOND).calibration.slope.estimate, abs=0.02
    )
    for field in ("outcome", "covariates"):
        with pytest.raises(InputError, match=f"say so in `{field}`"):
            validated(model, both, **fields | {field: None})


def test_the_models_own_trial_is_refused_in_any_order_and_shared_patients_are_counted(model):
    without_fingerprints = Model(
        model.header.model_copy(update={"fingerprints": None, "profiles": None}), model.arrays
    )
    for one in (model, without_fingerprints):
        with pytest.raises(InputError, match="own patients"):
            validated(one, FIRST.sort("x3").drop("id"))
    own = model.own_trial(FIRST)
    with pytest.raises(InputError, match="own patients"):
        validated(model, FIRST.head(300), own)
    mixed = pl.concat([SECOND.head(200), FIRST.head(30).with_columns(y=pl.col("y") + 1)])
    assert (
        read_second_trial(model, mixed, ValidationSpec(), own=own)
        .trial.description.warnings[0]
        .startswith("30 of these 230")
    )
    assert (
        read_second_trial(without_fingerprints, SECOND, ValidationSpec())
        .setting.shift[0]
        .standardised_difference
        < 0.2
    )


def test_a_coding_is_not_carried_over_to_values_or_columns_that_it_may_not_suit():
    def read(model, frame, **fields):
        return read_second_trial(model, frame, ValidationSpec(**fields)).trial

    first, second = (
        frame.with_columns(time=pl.col("y").exp(), status=(pl.col("id") % 3 > 0).cast(int))
        for frame in (FIRST, SECOND)
    )
    model = model_of(
        first, **SPEC | {"outcome": "time", "event": "status", "positive": 1, "horizon": 1, "n_trees": 10}
    )
    with pytest.raises(InputError, match="`censored`"):
        read(model, second.with_columns(CNSR=1 - pl.col("status")), event="CNSR")
    with pytest.raises(InputError, match="has '2', where the model's trial had '0', '1'"):
        read(model, second.with_columns(pl.col("status") + 1))

    first, second = (
        frame.with_columns(y=(pl.col("id") % 4).replace_strict(dict(enumerate(["CR", "PR", "PD", "NE"]))))
        for frame in (FIRST, SECOND)
    )
    model = model_of(first, **SPEC | {"positive": ["CR", "PR"], "negative": "PD", "n_trees": 10})
    respelt = second.with_columns(pl.col("y").replace("PR", "partial"))
    with pytest.raises(InputError, match="has 'partial'"):
        read(model, respelt)
    assert read(model, respelt, positive=["CR", "partial"]).digest() == read(model, second).digest()


def test_a_model_does_not_hold_for_want_of_its_modifier(model):
    found = validated(model, SECOND.with_columns(x2=None))
    assert found.verdict != "holds" and "lack a value" in " ".join(found.warnings)


def recoded(frame, kind):
    rng, mean = np.random.default_rng(len(frame)), frame["mean"].to_numpy()
    time, end = rng.exponential(np.exp(mean)), rng.exponential(3, len(frame))
    return frame.with_columns(
        **{
            "binary": {"y": rng.binomial(1, expit(mean))},
            "count": {"y": rng.poisson(end * np.exp(mean / 2)), "t": end},
            "score": {"y": rng.binomial(10, expit(mean))},
            "time": {"y": np.minimum(time, end), "e": (time < end) * (1 + (rng.random(len(frame)) < 0.2))},
            "design": {"c": pl.int_range(len(frame)) // 10, "w": 1 + rng.random(len(frame)), "p": 0.5},
            "arms": {"arm": pl.col("arm") * (1 + (pl.col("id") % 2))},
            "classic": {},
        }[kind]
    )


@pytest.mark.parametrize(
    ("kind", "fields"),
    [
        ("binary", {}),
        ("count", {"exposure": "t"}),
        ("score", {}),
        ("time", {"event": "e", "competing": 2, "horizon": 1.5}),
        ("design", {"cluster": "c", "weight": "w", "propensity": "p"}),
        ("arms", {"arms": [1, 2]}),
        ("classic", {"method": "classic"}),
    ],
)
def test_every_family_and_design_can_be_validated(kind, fields):
    model, frame = model_of(recoded(FIRST, kind), **SPEC | fields), recoded(SECOND, kind)
    found = validated(model, frame, **{"treated": 2} if kind == "arms" else {})
    assert (
        found.calibration.slope.side == 1
        and abs(found.calibration.mean_error.estimate) < 4 * found.average_effect.se
    )
    assert all(arm.c_statistic.ci_low > 0.55 for arm in found.outcome_calibration)
    assert render_validation(found).count("<img") == 3
    if kind == "binary":
        control = frame.filter(arm=0)
        risk, arm = model.predict(control).outcome_control, found.outcome_calibration[0]
        assert arm.c_statistic.estimate == pytest.approx(roc_auc_score(control["y"], risk), abs=0.001)
        plain = LogisticRegression(C=1e9, tol=1e-8).fit(np.log(risk / (1 - risk))[:, None], control["y"])
        assert arm.slope.estimate == pytest.approx(plain.coef_[0, 0], abs=1e-3)
    if kind == "design":
        with pytest.raises(InputError, match="empty text"):
            validated(model, frame.drop("c"))
        assert (
            read_second_trial(model, frame.drop("c"), ValidationSpec(cluster=None)).trial.design.n_clusters
            == 1500
        )


@pytest.mark.filterwarnings("ignore::rfit_engine.RFITWarning")
def test_python_validates_arrays_and_frames_alike():
    forest = RFIT(n_trees=20, seed=1).fit(FIRST.select(COVARIATES), FIRST["arm"], FIRST["y"])
    frame = SECOND.head(100)
    from_arrays = forest.validate(
        frame.select(COVARIATES).to_numpy(), frame["arm"].to_numpy(), frame["y"].to_numpy()
    )
    assert forest.validate(frame).calibration == from_arrays.calibration


def test_concordance_is_the_count_over_all_pairs_and_its_error_the_jackknifes():
    rng = np.random.default_rng(0)
    predicted = rng.normal(size=100)
    value, exact, weight = (
        (predicted + rng.normal(size=100)).round(1),
        rng.random(100) < 0.7,
        1 + rng.random(100),
    )

    def by_hand(weight):
        pairs = (value[:, None] < value) * exact[:, None] * np.outer(weight, weight)
        return (pairs * (predicted[:, None] < predicted)).sum() / pairs.sum()

    found = concordance(predicted, value, exact, weight, np.arange(100))
    left_out = [by_hand(weight * (np.arange(100) != i)) for i in range(100)]
    assert (found.estimate, found.se) == (
        pytest.approx(by_hand(weight)),
        pytest.approx(np.std(left_out) * np.sqrt(99), rel=0.05),
    )


def test_the_hazard_ratio_maximises_the_partial_likelihood_and_its_error_is_the_jackknifes():
    rng = np.random.default_rng(0)
    z = rng.integers(0, 2, 150).astype(float)
    time, event = rng.exponential(np.exp(0.5 * z)).round(1), rng.random(150) < 0.8

    def fitted(weight):
        return cox_terms(z[:, None], FollowUp(time, event, 2.0, True), weight)[0]

    term = fitted(np.ones(150))
    risk = np.exp(term.estimate * z) * (time >= time[:, None])
    assert ((z - risk @ z / risk.sum(axis=1)) * event * (time <= 2)).sum() == pytest.approx(0, abs=1e-6)
    left_out = [fitted(1 - 0.999 * (np.arange(150) == i)).estimate for i in range(150)]
    assert term.effect(np.arange(150)).se == pytest.approx(np.std(left_out) * np.sqrt(149), rel=0.05)


def test_the_summarys_projection_and_decision_curve_are_the_plain_calculations(model):
    trial = model.own_trial(FIRST)
    summary, fit = summarise(model, trial), cross_fit(trial, model.options, None)
    score = scores_of(trial, model.options.seed, None, model).effect
    slopes = np.linalg.lstsq(np.column_stack([FIRST.select(COVARIATES), np.ones(1000)]), score)[0]
    terms = sorted(summary.linear_projection.terms, key=lambda term: term.covariate)
    assert [term.estimate for term in terms] == pytest.approx(slopes[:5], abs=1e-5)
    assert terms[1].se == pytest.approx(2 / np.sqrt(1000), rel=0.2) and holds_truth(terms[1], 0.8)
    for point in summary.decision_curve:
        assert point.model.estimate == pytest.approx(
            np.mean((fit.prediction > point.threshold) * (score - point.threshold))
        )
    assert (
        summary.relative_effect is None and [group.n_patients for group in summary.risk_groups] == [250] * 4
    )


def test_a_constant_odds_ratio_is_found_in_each_quarter_of_risk_while_the_benefit_grows():
    frame = simulated(6000, 4, average=-0.7, slope=0)
    frame = frame.with_columns(y=np.random.default_rng(0).binomial(1, expit(frame["mean"].to_numpy() - 1.5)))
    model = model_of(frame, **SPEC | {"n_trees": 10, "higher_is_better": False})
    summary = summarise(model, model.own_trial(frame))
    for ratio in (summary.relative_effect, *(group.relative_effect for group in summary.risk_groups)):
        assert (
            ratio.measure == "odds ratio"
            and abs(np.log(ratio.estimate) + 0.7) < 3 * ratio.se / ratio.estimate
        )
    assert summary.risk_groups[3].effect.estimate < 2 * summary.risk_groups[0].effect.estimate < 0
    assert summary.decision_curve[0].treat_all.estimate == pytest.approx(-summary.average_effect.estimate)
    assert "Adjusted odds ratio" in render_report(summary)


@pytest.mark.parametrize("sign", [1, -1])
def test_treatment_is_favoured_only_above_the_threshold_and_the_control_below_it(sign):
    model = model_of(FIRST.with_columns(y=sign * pl.col("y")), higher_is_better=sign > 0, **SPEC)
    answer = model.predict(SECOND, threshold=0.6)
    low, high = np.sort([sign * answer.ci_low, sign * answer.ci_high], axis=0)
    assert (
        answer.favours == np.where(low > 0.6, "treated", np.where(high < 0.6, "control", "unclear")).tolist()
    )
    assert len(set(answer.favours)) == 3
