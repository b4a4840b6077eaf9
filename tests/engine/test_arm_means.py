"""The average effect, beside the textbook's intervals and regressions."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

from rfit_engine import Options, fit
from rfit_engine.evidence.inference.scores import scores_of
from rfit_engine.methods.arm_means import adjusted_means, difference, plain_means
from tests.engine.trials import analysed, trial_of, unadjusted_effect

pytestmark = pytest.mark.filterwarnings("ignore::rfit_engine.RFITWarning")


def ends(effect):
    return effect.ci_low, effect.ci_high


def successes(control, treated, n=50):
    y = np.concatenate([np.arange(n) < control, np.arange(n) < treated])
    return pl.DataFrame(
        {"x": np.random.default_rng(0).normal(size=2 * n), "arm": np.repeat([0, 1], n), "y": y}
    )


def plain(frame, **spec):
    return unadjusted_effect(trial_of(frame, **spec))


def small_trial(n, seed):
    rng = np.random.default_rng(seed)
    baseline, arm = rng.normal(50, 10, n), rng.permutation(n) % 2
    return pl.DataFrame({"baseline": baseline, "arm": arm, "y": baseline - 3 * arm + rng.normal(0, 3, n)})


def ancova(frame):
    columns = np.column_stack([frame["arm"], frame["baseline"], np.ones(len(frame))])
    (effect, *_), (squares,), *_ = np.linalg.lstsq(columns, frame["y"].to_numpy())
    se = np.sqrt(squares / (len(frame) - 3) * np.linalg.inv(columns.T @ columns)[0, 0])
    return effect, stats.t.ppf(0.975, len(frame) - 3) * se


@pytest.mark.parametrize("counts", [(50, 46), (0, 3), (1, 9), (20, 31), (0, 50)])
def test_risks_have_wilsons_intervals_and_their_difference_has_newcombes(counts):
    (low0, high0), (low1, high1) = wilson = [
        stats.binomtest(k, 50).proportion_ci(method="wilson") for k in counts
    ]
    arms = plain_means(trial_of(successes(*counts)))
    for arm, expected in zip(arms, wilson, strict=True):
        assert ends(arm.effect()) == pytest.approx(expected, abs=0.006)
        assert 0 <= arm.effect().ci_low < arm.effect().ci_high <= 1 and arm.effect().se > 0
    p0, p1 = np.array(counts) / 50
    newcombe = p1 - p0 - np.hypot(p1 - low1, high0 - p0), p1 - p0 + np.hypot(high1 - p1, p0 - low0)
    assert ends(plain(successes(*counts))) == pytest.approx(newcombe, abs=0.006)


def test_four_failures_give_no_verdict_for_the_trial_or_for_any_patient():
    frame = successes(50, 46)
    frame = frame.with_columns(x=pl.col("x") + 3 * ~pl.col("y"))  # they look alike, too
    _, model, summary = analysed(frame, higher_is_better=True)
    assert "cannot tell" in summary.verdict[0] and summary.relative_effect is None
    assert ends(summary.average_effect) == pytest.approx((-0.19, 0.01), abs=0.005)
    assert ends(summary.arms[0].outcome) == pytest.approx((0.93, 1), abs=0.005)
    assert set(model.predict(frame).favours) == {"unclear"}


def test_even_clusters_have_the_t_interval_of_their_means():
    rng, cluster = np.random.default_rng(0), np.repeat(np.arange(10), 20)
    y = rng.normal(size=10)[cluster] + rng.normal(size=200)
    frame = pl.DataFrame({"x": rng.normal(size=200), "clinic": cluster, "arm": cluster % 2, "y": y})
    means = y.reshape(10, 20).mean(axis=1)
    expected = stats.ttest_ind(means[1::2], means[::2]).confidence_interval()
    assert ends(plain(frame, cluster="clinic", covariates=["x"])) == pytest.approx(expected)


def test_few_clusters_of_very_different_sizes_are_covered():
    cluster, n_missed = np.repeat(np.arange(10), [70, 60, 50, 40, 20, 6, 5, 4, 3, 2]), 0
    for seed in range(200):
        rng = np.random.default_rng(seed)
        y = rng.normal(size=10)[cluster] + rng.normal(size=260)
        frame = pl.DataFrame(
            {"x": y[::-1], "clinic": cluster, "arm": rng.permutation(10)[cluster] % 2, "y": y}
        )
        n_missed += plain(frame, cluster="clinic", covariates=["x"]).side != 0
    assert n_missed <= 12, n_missed


def test_one_huge_cost_is_no_finding():
    rng = np.random.default_rng(0)
    cost = np.append(rng.lognormal(size=79), 5000)
    *_, summary = analysed(pl.DataFrame({"x": rng.normal(size=80), "arm": np.arange(80) % 2, "y": cost}))
    assert summary.average_effect.side == 0
    assert summary.relative_effect.ci_low < 1 < summary.relative_effect.estimate


def test_clusters_whose_means_are_all_the_same_do_not_make_the_effect_exact():
    pair = np.arange(40) // 2
    frame = pl.DataFrame({"x": np.arange(40.0) % 7, "pair": pair, "arm": pair % 2, "y": np.arange(40) % 2})
    effect = plain(frame, cluster="pair", covariates=["x"])
    assert effect.ci_low < -0.1 and effect.ci_high > 0.1


@pytest.mark.parametrize("method", ["adjusted", "classic"])
def test_a_trial_of_48_gets_its_ancova(method):
    frame = small_trial(48, 0)
    trial, (effect, reach) = trial_of(frame), ancova(frame)
    model = fit(trial, Options(seed=1, method=method, n_trees=200))
    control, treated = adjusted_means(trial, scores_of(trial, 1, 1, model).expected)
    assert ends(difference(treated, control)) == pytest.approx(
        (effect - reach, effect + reach), abs=0.1 * reach
    )


@pytest.mark.parametrize(("n", "most"), [(10, 1.5), (20, 1.15)])
def test_the_smallest_trials_are_about_as_precise_as_ancova_and_are_covered(n, most):
    ours, theirs = [], []
    for seed in range(60):
        frame = small_trial(n, seed)
        trial = trial_of(frame, family="continuous")
        control, treated = adjusted_means(trial, scores_of(trial, seed, 1).expected)
        ours.append(difference(treated, control))
        theirs.append(ancova(frame))
    errors, reaches = (np.array(theirs) + np.array([3, 0])).T
    assert np.mean([(one.estimate + 3) ** 2 for one in ours]) < most * np.mean(errors**2)
    assert np.mean([one.ci_high - one.estimate for one in ours]) < 1.15 * reaches.mean()
    assert sum(not one.ci_low < -3 < one.ci_high for one in ours) <= 7


def test_a_prognosis_that_separates_the_events_gives_no_absurd_ratio():
    for seed in range(6):
        rng = np.random.default_rng(seed)
        x = rng.normal(size=(2, 60))
        *_, summary = analysed(
            pl.DataFrame({"a": x[0], "b": x[1], "arm": rng.permutation(60) % 2, "y": x.sum(axis=0) > 0})
        )
        ratio = summary.relative_effect
        assert ratio.ci_low < 1 < ratio.ci_high and 1 / 50 < ratio.estimate < 50
