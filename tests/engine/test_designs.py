import numpy as np
import polars as pl
import pytest
from scipy import stats

from benchmarks.accuracy.designs import COVARIATES, DESIGNS, HORIZON, analyse, new_patients, rate, table_of
from rfit_engine import RFIT, InputError, Model, summarise
from tests.engine.trials import model_of, trial_of, unadjusted_effect

SURVIVAL = table_of("time to event", 0)
TIMED = {"covariates": COVARIATES, "event": "event", "horizon": 1.2}
ROW = pl.int_range(600)

pytestmark = pytest.mark.filterwarnings("ignore::rfit_engine.RFITWarning")


def kaplan_meier(arm, horizon):
    """The restricted mean, and the probability at the horizon."""
    curve = stats.ecdf(stats.CensoredData.right_censored(arm["y"], ~arm["event"])).sf
    edges = np.array([0, *curve.quantiles[curve.quantiles < horizon], horizon])
    return {
        "restricted_mean": curve.evaluate(edges[:-1]) @ np.diff(edges),
        "survival_probability": curve.evaluate(horizon),
    }


@pytest.mark.parametrize("measure", ["restricted_mean", "survival_probability"])
@pytest.mark.parametrize("digits", [1, 9])
def test_the_unadjusted_effect_is_that_of_the_kaplan_meier_curves(measure, digits):
    frame = SURVIVAL.with_columns(pl.col("y").round(digits))
    control, treated = (kaplan_meier(frame.filter(arm=arm), 1.2)[measure] for arm in (0, 1))
    found = unadjusted_effect(trial_of(frame, **TIMED, measure=measure))
    assert found.estimate == pytest.approx(treated - control, abs=1e-4)


@pytest.mark.parametrize("measure", ["restricted_mean", "survival_probability"])
def test_pseudo_outcomes_are_unbiased_when_censoring_follows_risk(measure):
    rng, n = np.random.default_rng(0), 20_000
    x, arm = rng.random((4, n)), rng.integers(0, 2, n)
    event, censoring = (
        rng.exponential(1 / rate(x, arm)),
        rng.exponential(1 / (0.5 * np.exp(3 * (x[0] - 0.5)))),
    )
    frame = pl.DataFrame(x.T, schema=COVARIATES).with_columns(
        arm=arm, y=np.minimum(event, censoring), event=event < censoring
    )
    truth = (np.minimum(event, 1.2) if measure == "restricted_mean" else event > 1.2)[arm == 0].mean()
    assert trial_of(frame, **TIMED, measure=measure).y[arm == 0].mean() == pytest.approx(truth, abs=0.01)
    assert abs(kaplan_meier(frame.filter(arm=0), 1.2)[measure] - truth) > 0.015


@pytest.mark.parametrize("name", DESIGNS)
def test_intervals_hold_under_each_design(name):
    average, ite, _ = np.mean([analyse(name, seed, honoured=True) for seed in range(10)], axis=0)
    assert average >= 0.8
    assert ite >= 0.88


@pytest.mark.parametrize(
    ("name", "method"),
    [*((name, "adjusted") for name in DESIGNS), ("time to event", "classic"), ("clusters", "classic")],
)
def test_each_design_goes_through_the_model_file_and_the_summary(name, method):
    frame, design = table_of(name, 1), DESIGNS[name]
    spec = {"covariates": COVARIATES, **design.fields}
    model = Model.from_bytes(model_of(frame, method=method, **spec).to_bytes())
    summary, truth = summarise(model, trial_of(frame, **spec)), design.effect(new_patients(100_000)).mean()
    assert model.predict(frame).ite.mean() == pytest.approx(truth, abs=2.5 * summary.unadjusted_effect.se)
    assert summary.average_effect.estimate == pytest.approx(truth, abs=2.5 * summary.average_effect.se)


def test_clusters_are_never_divided_and_the_unadjusted_se_is_that_of_their_means():
    frame = table_of("clusters", 0)
    trial = trial_of(frame, covariates=COVARIATES, cluster="clinic")
    for n_groups in (2, 5, 40):
        assert frame.with_columns(group=trial.groups(n_groups, 3)).n_unique(["clinic", "group"]) == 40
    means = frame.group_by("clinic", "arm").agg(pl.col("y").mean())
    expected = stats.ttest_ind(*(means.filter(arm=arm)["y"] for arm in (1, 0))).confidence_interval()
    found = unadjusted_effect(trial)
    assert (found.ci_low, found.ci_high) == pytest.approx(expected)


def clinics(seed):
    """30 clinics of 40 are randomized. They account for half of the noise, and x4 describes the clinic."""
    rng, clinic = np.random.default_rng(seed), np.arange(1200) // 40
    x, arm = rng.random((4, 1200)), (rng.permutation(30) % 2)[clinic]
    x[3] = rng.random(30)[clinic] + x[3] / 100
    y = x[0] + 0.5 * arm + rng.normal(size=30)[clinic] + rng.normal(size=1200)
    return pl.DataFrame(x.T, schema=COVARIATES).with_columns(arm=arm, y=y, clinic=clinic)


@pytest.mark.parametrize("method", ["adjusted", "classic"])
def test_standard_errors_match_the_spread_over_cluster_trials_only_if_clusters_are_named(method):
    patients, ratios = clinics(99)[::24], []
    for design in ({"cluster": "clinic"}, {}):
        settings = {"covariates": COVARIATES, "method": method, "n_trees": 300, **design}
        answers = [model_of(clinics(seed), **settings).predict(patients) for seed in range(12)]
        spread = np.std([answer.ite for answer in answers], axis=0, ddof=1).mean()
        ratios.append(np.mean([answer.se for answer in answers]) / spread)
    assert 0.75 < ratios[0] < 1.5
    assert ratios[1] < 0.55


def test_the_noise_of_clinics_is_not_taken_for_differences_in_the_effect():
    def spread(**design):
        models = (model_of(clinics(seed), covariates=COVARIATES, n_trees=60, **design) for seed in range(6))
        return np.mean([model.predict(clinics(99)).ite.std() for model in models])

    assert spread(cluster="clinic") < 0.2 < 0.4 < spread()


def test_the_adjusted_average_effect_counts_each_cluster_once():
    frame, spec = clinics(0), {"covariates": COVARIATES, "cluster": "clinic"}
    summary = summarise(model_of(frame, n_trees=40, **spec), trial_of(frame, **spec))
    means = frame.group_by("clinic", "arm").agg(pl.col("y").mean())
    se_of_means = np.sqrt(sum(means.filter(arm=arm)["y"].var() / 15 for arm in (0, 1)))
    assert summary.average_effect.se == pytest.approx(se_of_means, rel=0.3)


def test_the_fewest_clusters_allowed_give_a_summary_and_a_warning():
    frame = (
        table_of("clusters", 0)
        .with_columns(arm=(pl.col("clinic") < 4).cast(int))
        .filter(pl.col("clinic") < 10)
    )
    forest = RFIT(n_trees=50, seed=1, cluster="clinic").fit(frame, "arm", "y")
    assert "only 10 clusters" in forest.summary().trial.warnings[0]


def test_survival_outcomes_stay_within_their_bounds_and_arrays_do_as_well_as_names():
    x, rest = SURVIVAL.select(COVARIATES), SURVIVAL.drop(COVARIATES).to_dict()
    for measure, largest in (("restricted_mean", HORIZON), ("survival_probability", 1)):
        settings = {"n_trees": 50, "seed": 1, "horizon": HORIZON, "measure": measure}
        answer = RFIT(event="event", **settings).fit(SURVIVAL, "arm", "y").predict(x, level=0.9999)
        assert 0 <= answer.outcome_control.min() < answer.outcome_treated.max() <= largest
        assert answer.ci_high.max() <= largest
        from_arrays = RFIT(**settings).fit(x, rest["arm"], rest["y"], event=rest["event"].to_numpy())
        np.testing.assert_array_equal(from_arrays.predict(x).ite, answer.ite)


def test_a_horizon_beyond_follow_up_is_refused_with_the_largest_that_works():
    with pytest.raises(InputError, match="largest usable one is") as refusal:
        trial_of(SURVIVAL, **TIMED | {"horizon": 2})
    largest = float(str(refusal.value).split()[-1].rstrip("."))
    assert trial_of(SURVIVAL, **TIMED | {"horizon": largest}).follow_up.horizon == HORIZON


@pytest.mark.parametrize(
    ("cells", "settings", "message"),
    [
        ({}, {"horizon": 1}, "needs the column of events"),
        ({}, {"measure": "survival_probability"}, "needs the column of events"),
        ({}, {"event": "event"}, "needs a `horizon`"),
        ({"event": ROW % 2 + 1}, TIMED, "row 2, is neither 1"),
        ({"event": 0}, TIMED, "No patient has an event"),
        ({"y": pl.col("y") - 0.5}, TIMED, "negative time"),
        ({"z": ROW // 100}, {"cluster": "z"}, "has 6 clusters"),
        ({"z": ROW // 10}, {"cluster": "z", "resample": "patients"}, "single patients cannot"),
        ({"z": ROW // 10}, {"cluster": "z", "n_groups": 100}, "only 60 clusters"),
        ({"z": 50}, {"propensity": "z"}, "not a probability"),
        ({"z": 0.2}, {"propensity": "z"}, "does not fit the arms"),
        ({"z": 0.5}, {"propensity": "z", "method": "classic"}, "cannot honour `propensity`"),
        ({"z": 2}, {"weight": "z", "method": "classic"}, "cannot honour `weight`"),
        ({"z": ROW}, {"weight": "z"}, "row 1, is not above zero"),
    ],
)
def test_what_cannot_be_honoured_is_refused(cells, settings, message):
    with pytest.raises(InputError, match=message):
        model_of(SURVIVAL.with_columns(**cells), **{"covariates": COVARIATES} | settings)


def test_actg175_agrees_with_its_kaplan_meier_restricted_means(real_data):
    names = (
        "age wtkg hemo homo drugs karnof oprior z30 preanti race gender str2 symptom cd40 cd80 arms days cens"
    )
    frame = pl.read_csv(
        real_data / "ACTG175.txt", separator=" ", columns=names.split(), infer_schema_length=None
    )
    forest = RFIT(n_trees=50, seed=1, control=0, treated=1, event="cens", horizon=1000).fit(
        frame, "arms", "days"
    )
    summary = forest.summary()
    assert summary.unadjusted_effect.estimate == pytest.approx(93.07, abs=0.5)
    assert summary.unadjusted_effect.se == pytest.approx(14.7, abs=0.3)
    assert summary.average_effect.estimate == pytest.approx(93.07, abs=14.7)
