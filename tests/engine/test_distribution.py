"""A patient's distribution, and all that follows from it; and the effect of one common ratio."""

import numpy as np
import polars as pl
import pytest
from scipy.special import expit, logit, ndtri
from scipy.stats import johnsonsu, norm

from benchmarks.families.laws import Bernoulli, NegativeBinomial
from benchmarks.families.trials import Setting
from benchmarks.rivals import intervals, planted
from rfit_engine import Options, fit
from rfit_engine.methods.spread import Spread
from rfit_engine.model.common_effect import common_effect
from rfit_engine.outcomes.families.links import Logit
from tests.engine.trials import model_of, step_trial

NEW = step_trial(200, seed=1)


@pytest.fixture(scope="module")
def model():
    return model_of(step_trial(), higher_is_better=True)


def test_each_side_is_johnsons_distribution_or_with_no_tail_the_normal():
    spread = Spread(scales=np.array([[2.0], [3.0]]), tails=np.array([[0.0], [0.8]]))
    below, above = norm(scale=2), johnsonsu(0, 1 / 0.8, scale=3 / 0.8)
    np.testing.assert_allclose(spread.margins(ndtri(0.9))[:, 0], [-below.ppf(0.1), above.ppf(0.9)])
    chances = spread.chance_above(np.array([-1.5, 0, 4]))
    np.testing.assert_allclose(chances, [below.sf(-1.5), 0.5, above.sf(4)])


@pytest.mark.parametrize("level", [0.5, 0.8, 0.99])
@pytest.mark.parametrize("higher_is_better", [True, False])
def test_the_probability_of_benefit_is_that_of_the_intervals_ends(level, higher_is_better):
    frame = step_trial().with_columns(y=(pl.col("y") + 5 * pl.col("arm")) * (1 if higher_is_better else -1))
    model = model_of(frame, n_trees=60, higher_is_better=higher_is_better)
    for k in range(5):
        answer = model.predict(NEW[k], level)
        chances = [
            model.predict(NEW[k], threshold=end).probability_of_benefit[0]
            for end in np.sort(np.abs([answer.ci_low[0], answer.ci_high[0]]))
        ]
        np.testing.assert_allclose(chances, [(1 + level) / 2, (1 - level) / 2])


def test_at_95_percent_the_width_is_that_of_se_and_allowance_and_no_side_is_shorter_than_se_makes_it(model):
    answer, z = model.predict(NEW), ndtri(0.975)
    np.testing.assert_allclose(
        answer.ci_high - answer.ci_low, 2 * z * np.hypot(answer.se, answer.bias_allowance)
    )
    assert (
        np.minimum(answer.ci_high - answer.ite, answer.ite - answer.ci_low) > 0.9999 * z * answer.se
    ).all()


def test_beside_a_step_the_interval_reaches_towards_the_other_side_of_it(model):
    answer = model.predict(NEW.with_columns(x2=np.linspace(0.4, 0.65, len(NEW))))
    skew = (answer.ci_high - answer.ite) / (answer.ite - answer.ci_low)
    assert skew[answer.ite < 0.5].max() > 2 and skew[answer.ite > 1.7].min() < 1 / 2


def test_with_planted_effects_the_intervals_hold_at_every_level_and_often_name_the_arm():
    judged = []
    for seed, setting in enumerate(planted.TUNING * 2):
        trial = setting.draw(seed)
        read = trial.read(higher_is_better=bool(trial.truth[1].mean() > 0))
        judged.append(intervals.judge(fit(read, Options(seed=seed, n_trees=60)), trial))
    half, most, nearly_all = np.mean([one.coverages for one in judged], axis=0)
    assert 0.43 < half < 0.6 and 0.74 < most < 0.87 and 0.92 < nearly_all < 0.98
    assert np.mean([one.score.right_arm for one in judged]) > 0.15
    assert np.mean([one.wrong_arm for one in judged]) < 0.01


@pytest.mark.parametrize("law", [Bernoulli(), NegativeBinomial(size=3)], ids=["risk", "count"])
def test_where_the_ratio_is_constant_the_common_effect_holds_and_is_sharper_than_a_patients_own(law):
    setting = Setting("one ratio", law, 800, 4, lambda x: x[0] + 0.5 * x[1] - 1, lambda x: 0 * x[0] - 0.6)
    covered, widths, errors = [], [], []
    for seed in range(25):
        trial = setting.draw(seed)
        answer = trial.fit_rfit(seed, n_trees=40).predict(trial.patients(trial.x_new[:200]), level=0.8)
        truth, low, high = (
            np.diff(trial.truth[:, :200], axis=0),
            answer.common_effect_ci_low,
            answer.common_effect_ci_high,
        )
        covered.append((low < truth) & (truth < high))
        widths.append([np.mean(high - low), np.mean(answer.ci_high - answer.ci_low)])
        errors.append([np.mean((one - truth) ** 2) for one in (answer.common_effect_ite, answer.ite)])
    assert 0.7 < np.mean(covered) < 0.93
    assert np.divide(*np.mean(widths, axis=0)) < 0.8 and np.divide(*np.mean(errors, axis=0)) < 1


def test_a_common_effect_is_no_larger_than_its_ratio_could_make_it_at_any_risk():
    log_ratios, very_sick = np.log([0.6, 0.45, 0.8]), np.array([[0.9], [0.6], [0.995]])
    effect = common_effect(Logit(), log_ratios, very_sick, ndtri(0.975))
    risks = np.linspace(0.01, 0.99, 99)
    assert effect.ite == pytest.approx(expit(logit(0.9) + log_ratios[0]) - 0.9)
    assert (
        (expit(logit(risks) + log_ratios[1]) - risks).min() <= effect.ci_low < effect.ite < effect.ci_high < 0
    )
