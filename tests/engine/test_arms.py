"""Several arms in one model."""

from itertools import combinations

import numpy as np
import polars as pl
import pytest
from scipy.special import expit

from rfit_engine import RFIT, InputError, Model, render_report, summarise
from rfit_engine.methods.protocol import Comparison
from rfit_engine.methods.spread import Spread
from rfit_engine.model.choice import choose
from tests.engine.trials import COVARIATES, model_of, trial_of

ARMS = ["placebo", "a", "b", "c"]
SPEC = {"control": "placebo", "arms": ARMS[1:], "covariates": COVARIATES}


def means(frame):
    x1, x2, x3 = (frame[name].to_numpy() for name in COVARIATES[:3])
    return x1 + np.array([0 * x1, 0.3 + x2, 0.3 - x2, -0.3 + 0 * x3])


def simulated(n, seed=0):
    rng = np.random.default_rng(seed)
    frame, arm = pl.DataFrame(rng.normal(size=(n, 5)), schema=COVARIATES), rng.permutation(n) % 4
    own = means(frame)[arm, np.arange(n)]
    return frame.with_columns(arm=np.array(ARMS)[arm], y=rng.normal(own), mean=own)


TRIAL, NEW = simulated(1200, 2), simulated(300, 1)


def by_arm(answer, field):
    return np.array([[arm[field] for arm in patient] for patient in answer.arms]).T


@pytest.fixture(scope="module")
def model():
    return Model.from_bytes(model_of(TRIAL, n_trees=500, **SPEC).to_bytes())


def test_the_best_arm_is_mostly_right_and_the_contenders_hold_the_true_one(model):
    answer, truth = model.predict(NEW), means(NEW)
    best = np.array(ARMS)[truth.argmax(axis=0)]
    assert np.mean(best == answer.best) > 0.85
    assert np.mean([arm in own for arm, own in zip(best, answer.contenders, strict=True)]) > 0.97
    assert np.mean(list(map(len, answer.contenders))) < 2.2
    assert (
        np.mean(
            (by_arm(answer, "ci_low") <= truth - truth[0]) & (truth - truth[0] <= by_arm(answer, "ci_high"))
        )
        > 0.93
    )
    assert np.sqrt(np.mean((by_arm(answer, "outcome") - truth) ** 2)) < 0.15


def test_an_arm_is_no_contender_once_it_is_behind_by_its_share_of_the_level(model):
    errors, z = np.ones((4, 4, 1)), 2.128  # one-sided, at a third of 5%
    comparison = Comparison(
        np.array([[0], [-z + 0.01], [-z - 0.01], [-9]]), 0.6 * errors, Spread.normal(errors)
    )
    assert choose(comparison, model.description.spec, model.family, 0.95).contenders == [ARMS[:2]]


def test_contrasts_add_up_and_any_pair_can_be_asked_for(model):
    answer, b_to_a, a_to_b = (
        model.between(*pair).predict(NEW) for pair in ((None, None), ("b", "a"), ("A", "b"))
    )
    assert (answer.ite == by_arm(answer, "ite")[1]).all() and (answer.se == by_arm(answer, "se")[1]).all()
    assert b_to_a.ite == pytest.approx(by_arm(answer, "ite")[2] - answer.ite)
    assert (a_to_b.ite == -b_to_a.ite).all() and (a_to_b.se == b_to_a.se).all()
    assert "arm 'b' minus that in arm 'a'" in model.between("b", "a").contrast
    assert model.predict(NEW[7]).to_records() == answer.to_records()[7:8]
    with pytest.raises(InputError, match=r"no arm 'd'.*'placebo', 'a', 'b', 'c'"):
        model.between("d")


def test_the_standard_error_of_an_average_contrast_is_that_of_a_plain_regression(model):
    x = trial_of(TRIAL, **SPEC).x
    errors = [model.between(*pair).mean_effect(x, np.ones(len(x)))[1] for pair in combinations(ARMS, 2)]
    assert np.mean(errors) == pytest.approx(np.sqrt(2 / 300), rel=0.15)


def test_the_summary_has_each_arms_average_and_the_value_of_choosing(model):
    summary, truth = summarise(model, model.own_trial(TRIAL)), means(TRIAL)
    plain = np.array([TRIAL.filter(arm=arm)["y"].mean() for arm in ARMS])
    assert [arm.unadjusted_effect.estimate for arm in summary.arms] == pytest.approx(plain - plain[0])
    assert [arm.average_effect.estimate for arm in summary.arms] == pytest.approx(
        (truth - truth[0]).mean(axis=1), abs=0.2
    )
    assert summary.average_effect.estimate == pytest.approx(summary.arms[1].average_effect.estimate)
    assert [arm.heterogeneity_p_value < 0.01 for arm in summary.arms[1:]] == [True, True, False]
    best = summary.best_arm
    assert (
        best.differs
        and best.gain.ci_low < truth.max(axis=0).mean() - truth.mean(axis=1).max() < best.gain.ci_high
    )
    assert "The best arm differs between patients" in render_report(summary)


def test_one_arm_that_is_best_for_all_is_not_said_to_differ():
    frame = TRIAL.with_columns(
        y=pl.col("y") - pl.col("mean") + (pl.col("arm") == "b") * (2 + pl.col("x1").tanh())
    )
    model = model_of(frame, n_trees=20, **SPEC)
    best = summarise(model, model.own_trial(frame)).best_arm
    assert (best.overall, best.differs) == ("b", False)


def test_later_columns_come_after_those_of_the_arms(model):
    columns = model.predict(NEW[:2], statement=True).to_polars().columns
    assert columns[columns.index("nnt") + 1 :][:3] == ["best", "contenders", "arm_0"]
    assert columns[columns.index("arm_3_ci_high") + 1 :][::5] == ["probability_of_benefit", "statement"]


def test_lower_can_be_better_and_an_unknown_direction_names_no_best():
    lower, unknown = (
        model_of(TRIAL.rename({"y": "pain"}), outcome="pain", n_trees=20, **SPEC, **more).predict(NEW)
        for more in ({"higher_is_better": False}, {})
    )
    assert lower.best == [ARMS[k] for k in by_arm(lower, "outcome").argmin(axis=0)]
    assert set(unknown.best) == {None} and unknown.contenders[0] == ARMS


@pytest.mark.parametrize("design", ["binary", "count", "time", "clusters", "a tiny arm"])
def test_each_family_and_design_gives_each_arm_its_observed_mean(design):
    rng, mean, n = np.random.default_rng(2), TRIAL["mean"].to_numpy(), len(TRIAL)
    time = rng.exponential(np.exp(mean / 2))
    frame, fields, observed = {
        "binary": (TRIAL.with_columns(y=rng.binomial(1, expit(mean))), {}, "y"),
        "count": (TRIAL.with_columns(y=rng.poisson(np.exp(mean / 2)), t=1.0), {"exposure": "t"}, "y"),
        "time": (
            TRIAL.with_columns(y=time, e=1 + (rng.random(n) < 0.3)),
            {"event": "e", "competing": 2, "horizon": 1, "measure": "survival_probability"},
            (pl.col("y") > 1) | (pl.col("e") == 2),
        ),
        "clusters": (
            TRIAL.with_columns(c=pl.col("arm") + (pl.int_range(n) % 10).cast(str), w=1 + rng.random(n)),
            {"cluster": "c", "weight": "w"},
            "y",
        ),
        "a tiny arm": (TRIAL.filter((pl.col("arm") != "c") | (pl.int_range(n) < 25)), {}, "y"),
    }[design]
    model = model_of(frame, n_trees=100, **SPEC, **fields)
    answer = model.predict(frame)
    for k, arm in enumerate(ARMS):
        own = (frame["arm"] == arm).to_numpy()
        plain = frame.filter(own).select(observed).mean().item()
        assert by_arm(answer, "outcome")[k, own].mean() == pytest.approx(
            plain, rel=0.01, abs=0.06 if design in ("clusters", "a tiny arm") else 0.01
        )
    assert np.isfinite(by_arm(answer, "ci_low")).all()
    assert (
        design in ("clusters", "a tiny arm")
        or ((answer.ratio_low < answer.ratio) & (answer.ratio < answer.ratio_high)).all()
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"treated": "a"}, "does not go with `arms`"),
        ({"propensity": "x5", "covariates": ["x1"]}, "chances of several arms"),
        ({"method": "classic"}, "cannot honour `arms`"),
        ({"arms": ["a", "placebo"]}, "leave the control out"),
        ({"arms": ["a", "A"]}, "repeats 'a'"),
        ({"arms": ["a", "d"]}, "no value 'd'"),
        ({"covariates": ["x1", "got_c"]}, "gives away each patient's arm"),
    ],
)
def test_what_cannot_be_honoured_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        model_of(TRIAL.with_columns(got_c=pl.col("arm") == "c"), **SPEC | changes)


@pytest.mark.filterwarnings("ignore::rfit_engine.RFITWarning")
def test_a_two_arm_model_answers_without_arms_and_offers_no_other_pair():
    forest = RFIT(n_trees=10, control="placebo", treated="a").fit(TRIAL.drop("mean"), "arm", "y")
    assert "arms" not in forest.predict(NEW, treated="a").to_records()[0]
    with pytest.raises(InputError, match="Only one with `arms`"):
        forest.predict(NEW, treated="placebo", control="a")
