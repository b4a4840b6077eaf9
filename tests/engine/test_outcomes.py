"""Outcomes that are no tidy continuous number, each against its known truth. benchmarks/families has the study."""

import numpy as np
import polars as pl
import pytest
import rdata
from scipy.special import expit

from benchmarks.families.regressions import glm
from benchmarks.families.settings import SETTINGS
from benchmarks.rivals.own import RISK_BASED, WEAK
from rfit_engine import RFIT, summarise
from tests.engine.trials import model_of

SETTING = {setting.name: setting for setting in SETTINGS}


def patients(n, seed, p=5):
    """A generator, standard normal covariates one a row, and arms 1:1."""
    rng = np.random.default_rng(seed)
    return rng, rng.normal(size=(p, n)), rng.permutation(n) % 2


def table(x, arm, y, **columns):
    return pl.DataFrame({f"x{j + 1}": column for j, column in enumerate(x)} | {"arm": arm, "y": y} | columns)


def answer_for(frame, **settings):
    covariates = [name for name in frame.columns if name.startswith("x")]
    return model_of(frame, **{"covariates": covariates, "n_trees": 60} | settings).predict(frame)


def plain_difference(y, arm):
    y1, y0 = y[arm == 1], y[arm == 0]
    return y1.mean() - y0.mean(), np.sqrt(y1.var() / len(y1) + y0.var() / len(y0))


def tenths(values):
    return np.array_split(np.argsort(values), 10)


def test_small_risks_are_small_and_so_are_their_effects():
    found, true = [], []
    for seed in range(3):
        rng, x, arm = patients(8000, seed)
        logit = -3.3 + x[0] + 0.7 * x[1] + 0.5 * x[2] + 0.3 * x[3]
        answer = answer_for(table(x, arm, rng.random(8000) < expit(logit - 0.4 * arm)))
        safest, ninth = tenths(logit)[0], tenths(logit)[8]
        for rows, risk, ite in (
            (found, answer.outcome_control, answer.ite),
            (true, expit(logit), expit(logit - 0.4) - expit(logit)),
        ):
            rows.append([risk[safest].mean(), risk[ninth].mean(), ite[safest].mean()])
    assert (np.abs(np.mean(found, axis=0) / np.mean(true, axis=0) - 1) < [0.25, 0.1, 0.4]).all()


def test_gusto_is_calibrated_out_of_bag(real_data):
    covariates = ["age", "Killip", "sysbp", "pulse", "pmi", "miloc"]
    with pytest.warns(UserWarning):  # of the classes that Hmisc gives its columns
        gusto = rdata.read_rda(real_data / "gusto.rda")["gusto"]
    forest = RFIT(n_trees=1000, seed=1, control="SK", treated="tPA")
    answer = forest.fit(gusto[[*covariates, "tx", "day30"]], "tx", "day30").effects()
    used = gusto.iloc[np.array(answer.row) - 1]
    died = used["day30"].to_numpy(float)
    risk = np.where(used["tx"] == "tPA", answer.outcome_treated, answer.outcome_control)
    assert -np.mean(died * np.log(risk) + (1 - died) * np.log1p(-risk)) <= 0.2050
    for tenth in tenths(risk):
        assert abs((died - risk)[tenth].sum()) < 3 * np.sqrt((risk * (1 - risk))[tenth].sum())


def test_survival_without_censoring_is_as_observed_and_as_a_binary_outcome_gives():
    gaps = []
    for seed in range(6):
        rng, x, arm = patients(400, seed)
        time = rng.exponential(1 / (0.12 * np.exp(x[0] - 0.7 * arm)))
        timed = table(x, arm, np.minimum(time, 1.5), event=time <= 1.5)
        answer = answer_for(timed, event="event", horizon=1, measure="survival_probability")
        binary = answer_for(table(x, arm, time > 1))
        assert max(answer.outcome_control.max(), answer.outcome_treated.max()) < 1
        observed, se = plain_difference(time > 1, arm)
        gaps.append([(answer.ite.mean() - other) / se for other in (observed, binary.ite.mean())])
    assert (np.abs(np.mean(gaps, axis=0)) < [0.4, 0.1]).all()


def test_an_inert_drug_changes_nobodys_survival_however_sick_they_are():
    largest = []
    for seed in range(6):
        rng, x, arm = patients(312, seed, p=3)
        time = rng.exponential(8000 / np.exp(1.2 * x[0] + 0.4 * x[1] + 0.5 * x[2]))
        end = rng.uniform(700, 4500, 312)
        frame = table([np.exp(x[0]), np.exp(x[1]), x[2]], arm, np.minimum(time, end), event=time < end)
        answer = answer_for(frame, event="event", horizon=1826)
        outcomes = np.array([answer.outcome_control, answer.outcome_treated])
        assert 0 < outcomes.min() < outcomes.max() < 1826
        assert np.mean((answer.ci_low < 0) & (answer.ci_high > 0)) > 0.9
        largest.append(np.abs(answer.ite).max())
    assert np.median(largest) < 200  # the average effect's standard error is about 50 days


def test_pbc_effects_stay_near_the_average_whatever_the_seed(real_data):
    frame = pl.read_csv(real_data / "pbc.csv", null_values="NA", infer_schema_length=None).drop_nulls("trt")
    covariates = frame.columns[frame.columns.index("age") :]
    frame = frame.select(*covariates, arm=pl.col("trt") == 1, y="time", event=pl.col("status") == 2)
    assert len(covariates) == 16
    for seed in range(4):
        ite = answer_for(frame, covariates=covariates, event="event", horizon=1826, seed=seed).ite
        assert np.mean(np.abs(ite) > 180) < 0.02
        assert np.abs(ite).max() < 260


def test_an_effect_that_is_constant_on_neither_scale_is_not_taken_for_a_constant_difference():
    setting = next(one for one in RISK_BASED if one.name == "turns with risk, n = 1200")
    errors = []
    for seed in range(3):
        trial = setting.draw(seed)
        ite = trial.fit_rfit(seed, n_trees=40).predict(trial.patients(trial.x_new)).ite
        truth = trial.truth[1] - trial.truth[0]
        errors.append(np.mean((ite - truth) ** 2) / truth.var())
    assert np.mean(errors) < 0.75  # any constant has 1 or more


def test_costs_with_many_zeros_are_positive_and_average_to_what_was_observed():
    gaps = []
    for seed in range(8):
        rng, x, arm = patients(1000, seed)
        cost = np.exp(7 + 0.8 * x[0] + rng.normal(size=1000)) * (rng.random(1000) < 0.3 - 0.15 * arm)
        answer = answer_for(table(x, arm, cost))
        assert min(answer.outcome_control_low.min(), answer.outcome_treated_low.min()) > 0
        observed, se = plain_difference(cost, arm)
        gaps.append((answer.ite.mean() - observed) / se)
    assert abs(np.mean(gaps)) < 0.3


def test_a_cost_cut_by_a_share_is_unbiased_and_beats_giving_everyone_the_average():
    rows = []
    for seed in range(6):
        rng, x, arm = patients(2000, seed)
        mean = np.exp(7.5 + 0.8 * x[0])
        cost = mean * (1 - 0.3 * arm) * rng.lognormal(-0.5, 1, 2000)
        ite, (observed, se) = answer_for(table(x, arm, cost)).ite, plain_difference(cost, arm)
        errors = [np.mean((estimate + 0.3 * mean) ** 2) for estimate in (ite, observed)]
        rows.append([(ite.mean() - observed) / se, *errors])
    gap, error, error_of_the_average = np.mean(rows, axis=0)
    assert abs(gap) < 0.4
    assert error < 0.6 * error_of_the_average


def test_counts_with_a_constant_ratio_are_about_as_good_as_a_poisson_regression():
    errors, setting = [], next(one for one in WEAK if one.name == "count, step, z = 0")
    for seed in range(12):
        trial = setting.draw(seed)
        answer = trial.fit_rfit(seed, n_trees=60).predict(trial.patients(trial.x_new))
        assert answer.outcome_treated.min() > 0
        control, treated = glm(trial, trial.x, trial.x_new)
        truth = trial.truth[1] - trial.truth[0]
        errors.append([np.mean((ite - truth) ** 2) for ite in (answer.ite, treated - control)])
    ours, poisson = np.mean(errors, axis=0)
    assert ours < 1.3 * poisson


@pytest.mark.parametrize(("lowest", "highest", "centre"), [(1, 5, 3), (0, 10, 1)])
def test_a_score_stays_within_its_scale(lowest, highest, centre):
    rng, x, arm = patients(1000, 0)
    latent = centre + (highest - lowest) / 4 * (1.2 * x[0] + 0.6 * x[1] - 0.4 * arm + rng.normal(size=1000))
    model = model_of(table(x, arm, latent.round().clip(lowest, highest)), n_trees=60)
    answer = model.predict(table(3 * x, arm, arm), level=0.999)
    assert (model.description.spec.family, model.description.spec.bounds) == ("score", [lowest, highest])
    assert lowest < answer.outcome_treated_low.min() < answer.outcome_control_high.max() < highest


def test_a_constant_risk_difference_comes_out_nearly_flat():
    spreads = []
    for seed in range(8):
        rng, x, arm = patients(3000, seed)
        risk = 0.12 + 0.78 * expit(2.5 * x[0] + x[1])
        spreads.append(answer_for(table(x, arm, rng.random(3000) < risk - 0.08 * arm)).ite.std())
    # That is the average effect's standard error. A constant odds ratio would give 0.025.
    assert np.mean(spreads) < 0.015


def test_noise_skewed_opposite_ways_in_the_arms_makes_no_effect():
    gaps = []
    for seed in range(6):
        rng, x, arm = patients(1000, seed)
        noise = (rng.lognormal(size=1000) - np.exp(0.5)) * (2 * arm - 1)
        observed, se = plain_difference(noise, arm)
        gaps.append((answer_for(table(x, arm, x[0] + noise)).ite.mean() - observed) / se)
    assert np.abs(gaps).max() < 0.3


@pytest.mark.parametrize("family", ["continuous", "count", "amount", "score"])
def test_under_any_family_each_arms_expected_outcomes_average_to_its_adjusted_mean(family):
    rng, x, arm = patients(800, 0)
    y, weight = rng.poisson(np.exp(0.5 + 0.7 * x[0] - 0.5 * arm * (x[1] > 0))), rng.uniform(1, 4, 800)
    frame = table(x, arm, y, w=weight)
    model = model_of(frame, covariates=["x1", "x2"], family=family, weight="w")
    answer, arms = model.predict(frame), summarise(model, model.own_trial(frame)).arms
    for t, expected in enumerate((answer.outcome_control, answer.outcome_treated)):
        assert np.average(expected, weights=weight) == pytest.approx(arms[t].outcome.estimate, abs=0.002)
        assert np.average((expected - y)[arm == t], weights=weight[arm == t]) == pytest.approx(0, abs=0.02)


def test_an_arm_without_an_event_gets_a_small_risk_and_a_wide_interval():
    rng, x, arm = patients(600, 0)
    answer = answer_for(table(x, arm, (rng.random(600) < 0.1) & (arm == 0)))
    assert 0 < answer.outcome_treated.mean() < 1 / 300
    assert np.median(answer.outcome_treated_high) > 1 / 300
    assert np.isfinite([answer.ratio_low, answer.ratio_high]).all()


def test_late_events_inform_the_prognosis_only_if_hazards_stay_proportional():
    rng, x, arm = patients(3000, 0)
    early = rng.exponential(1 / (0.3 * np.exp(x[0])))
    time = np.where(early < 1, early, 1 + rng.exponential(1 / (0.5 * np.exp(x[1]))))
    frame = table(x, arm, time, event=np.ones(3000))
    answer = answer_for(frame, event="event", horizon=1, measure="survival_probability")
    prognosis = (answer.outcome_control + answer.outcome_treated) / 2
    assert np.sqrt(np.mean((prognosis - np.exp(-0.3 * np.exp(x[0]))) ** 2)) < 0.03
    proportional = model_of(
        frame.with_columns(y=early), covariates=["x1", "x2"], event="event", horizon=1, n_trees=10
    )
    assert proportional.family.parameters[-1] == 1


@pytest.mark.parametrize("name", [name for name in SETTING if "rare" not in name and "weak" not in name])
def test_the_intervals_of_both_arms_and_of_their_ratio_hold(name):
    covered, widths, errors = [], [], []
    for seed in range(3):
        trial = SETTING[name].draw(seed)
        answer = trial.fit_rfit(seed, n_trees=100).predict(trial.patients(trial.x_new[:300]))
        control, treated = trial.truth[:, :300]
        truths = {"outcome_control": control, "outcome_treated": treated}
        if trial.law.family in ("continuous", "score"):
            assert np.isnan([answer.ratio, answer.ratio_low, answer.ratio_high]).all()
        else:
            np.testing.assert_allclose(answer.ratio, answer.outcome_treated / answer.outcome_control)
            truths["ratio"] = treated / control
        covered.append(
            [(answer[f"{f}_low"] < true) & (true < answer[f"{f}_high"]) for f, true in truths.items()]
        )
        widths.append(np.mean(answer.outcome_control_high - answer.outcome_control_low))
        errors.append(np.abs(answer.outcome_control - control).mean())
    assert np.mean(covered, axis=(0, 2)).min() > 0.85
    assert np.mean(widths) < 16 * np.mean(errors)  # one that knew the truth's form would need 5


@pytest.mark.parametrize("method", ["adjusted", "classic"])
def test_swapping_the_arms_of_a_risk_inverts_the_ratio_and_keeps_the_nnt(method):
    rng, x, arm = patients(600, 0)
    frame = table(x, arm, rng.random(600) < expit(x[0] - arm))
    answer, swapped = (answer_for(frame, method=method, control=c, treated=1 - c) for c in (0, 1))
    np.testing.assert_allclose(answer.nnt, 1 / np.abs(answer.ite))
    np.testing.assert_array_equal(answer.nnt, swapped.nnt)
    np.testing.assert_allclose(answer.ratio_low, 1 / swapped.ratio_high)
    np.testing.assert_array_equal(answer.outcome_control_low, swapped.outcome_treated_low)
    assert np.isnan(answer_for(table(x, arm, rng.poisson(1, 600)), method=method).nnt).all()
