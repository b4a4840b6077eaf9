"""Faults that users of similar tools have reported."""

import tracemalloc

import numpy as np
import polars as pl
import pytest

from rfit_engine import Batch, InputError, Options, Plan, assemble, fit, grow, prepare
from tests.engine.trials import METHODS, model_of, step_trial, trial_of

TRIAL = step_trial()
NEW = step_trial(5000, seed=9)

pytestmark = pytest.mark.parametrize("method", METHODS)


@pytest.mark.parametrize("n_trees", [2, 50])
def test_few_trees_give_positive_standard_errors_and_a_warning(method, n_trees):
    model = model_of(TRIAL, method=method, n_trees=n_trees)
    for answer in (model.predict(NEW), model.effects(trial_of(TRIAL))):
        assert np.isfinite(answer.se).all()
        assert (answer.se > 0).all()
    assert any("More trees are needed" in warning for warning in model.warnings)


def test_a_patient_gets_the_same_numbers_in_any_company(method):
    model = model_of(TRIAL, method=method, n_trees=500)
    everyone = model.predict(NEW).to_records()
    for start, size in ((0, 1), (0, 20), (0, 21), (4999, 1), (1990, 21)):
        assert model.predict(NEW[start : start + size].to_dicts()).to_records() == everyone[start:][:size]
    assert model.predict([]).to_records() == model.predict(NEW[:0]).to_records() == []


@pytest.mark.parametrize("factor", [1e6, 1e-6])
def test_effects_and_standard_errors_scale_with_the_outcome(method, factor):
    plain = model_of(TRIAL, method=method).predict(NEW[:50])
    scaled = model_of(TRIAL.with_columns(pl.col("y") * factor), method=method).predict(NEW[:50])
    np.testing.assert_allclose(scaled.ite, plain.ite * factor, rtol=1e-6)
    np.testing.assert_allclose(scaled.se, plain.se * factor, rtol=1e-6)


def test_a_large_offset_or_outlier_in_a_covariate_loses_nothing(method):
    shift = pl.col("x2") + 1e9
    outlier = pl.when(pl.int_range(pl.len()) == 0).then(1e300).otherwise("x3").alias("x3")
    plain = model_of(TRIAL, method=method, n_trees=1000).predict(NEW[:200])
    shifted = model_of(TRIAL.with_columns(shift, outlier), method=method, n_trees=1000)
    assert np.corrcoef(plain.ite, shifted.predict(NEW[:200].with_columns(shift)).ite)[0, 1] > 0.98


def test_a_constant_outcome_is_refused(method):
    with pytest.raises(InputError, match="constant"):
        model_of(TRIAL.with_columns(y=3.0), method=method)


def test_memory_stays_bounded_for_100_000_patients(method):
    model, patients = model_of(TRIAL, method=method, n_trees=500), step_trial(100_000)
    tracemalloc.start()
    answer = model.predict(patients)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(answer) == 100_000
    assert peak < 100e6  # every tree's estimate for every patient would take 200 MB


def test_one_seed_gives_one_model_whatever_the_threads_and_batches(method):
    trial = trial_of(TRIAL.with_columns(site=pl.int_range(400) % 7), categorical=["site"])
    options = Options(method=method, n_trees=300, seed=4)
    plan = Plan.from_bytes(prepare(trial, options).to_bytes())
    files = {fit(trial, options, n_jobs).to_bytes() for n_jobs in (1, 2, 3)}
    for size in (1, 7, 300):
        batches = [grow(plan, start, min(start + size, 300)).to_bytes() for start in range(0, 300, size)]
        files.add(assemble(plan, [Batch.from_bytes(batch) for batch in reversed(batches)]).to_bytes())
    assert len(files) == 1


def test_a_drawn_seed_is_reported_and_reproduces_the_model(method):
    model = model_of(TRIAL, method=method, seed=None)
    assert model_of(TRIAL, method=method, seed=model.options.seed).to_bytes() == model.to_bytes()
    assert model_of(TRIAL, method=method, seed=None).options.seed != model.options.seed


def test_fields_are_read_by_name_and_a_misspelt_one_is_named(method):
    model, patient = (
        model_of(TRIAL.rename({"x2": "weight"}), method=method),
        NEW.rename({"x2": "weight"}).row(0, named=True),
    )
    assert (
        model.predict([dict(reversed(patient.items()))]).to_records() == model.predict([patient]).to_records()
    )
    misspelt = {name.replace("weight", "wieght"): value for name, value in patient.items()}
    with pytest.raises(InputError, match=r"no field 'weight'\. Did you mean 'wieght'") as refusal:
        model.predict([patient, misspelt])
    assert (refusal.value.column, refusal.value.row) == ("weight", 2)


def test_a_lone_level_keeps_its_meaning_and_an_unseen_one_is_named(method):
    site = np.array(["A", "B", "C"])[np.arange(400) % 3]
    frame = TRIAL.with_columns(site=site, y=pl.col("y") + 4 * pl.col("arm") * (site == "C"))
    model = model_of(frame, method=method)
    patients = [{**NEW.row(0, named=True), "site": site} for site in "ABCD"]
    a, _, c, d = model.predict(patients).to_records()
    assert model.predict(patients[2:3]).to_records() == [c]
    assert c["ite"] > a["ite"] + 1
    assert c["warnings"] == []
    assert np.isfinite(d["ite"])
    assert "'D'" in d["warnings"][0]


def test_blank_outcomes_and_arms_are_counted_blank_covariates_used_and_inf_refused(method):
    def with_cells(frame, name, rows, value):
        return frame.with_columns(frame[name].clone().scatter(rows, value))

    frame = with_cells(
        with_cells(with_cells(TRIAL, "y", [0, 1, 2], None), "arm", [5, 6], None), "x2", [9], None
    )
    description = model_of(frame, method=method).description
    assert (description.n_patients, description.n_left_out) == (395, 5)
    assert {part.reason: part.rows for part in description.left_out} == {
        "the arm is missing": [6, 7],
        "the outcome is missing": [1, 2, 3],
    }
    for name in ("y", "x3"):
        with pytest.raises(InputError, match="infinite") as refusal:
            model_of(with_cells(frame, name, [20], np.inf), method=method)
        assert (refusal.value.column, refusal.value.row) == (name, 21)


@pytest.mark.parametrize("arms", [("Placebo", "Drug"), (1, 2)])
def test_unclear_arms_need_a_control_and_swapping_them_flips_the_sign(method, arms):
    frame = TRIAL.with_columns(arm=np.array(arms)[TRIAL["arm"].to_numpy()])
    with pytest.raises(InputError, match="which is the control"):
        model_of(frame, method=method)
    one, other = (model_of(frame, method=method, control=arm).predict(NEW[:50]) for arm in arms)
    assert one.ite.mean() > 0.5
    np.testing.assert_array_equal(one.ite, -other.ite)
    np.testing.assert_array_equal(one.se, other.se)
    np.testing.assert_array_equal(one.outcome_control, other.outcome_treated)


def test_each_option_changes_the_answers(method):
    changes = {
        "method": next(other for other in METHODS if other != method),
        "n_trees": 201,
        "seed": 2,
        "splitter": "greedy",
        "mtry": 2,
        "min_split": 150,
        "min_arm": 30,
        "max_depth": 1,
        "sigmoid_scale": 40,
        "resample": "groups" if method == "classic" else "patients",
        "n_groups": 40,
        "variance": "exact",
    }
    assert changes.keys() == Options.model_fields.keys()
    plain = model_of(TRIAL, method=method).predict(NEW[:50]).to_records()
    for name, value in changes.items():
        changed = model_of(TRIAL, **{"method": method, name: value})
        assert changed.predict(NEW[:50]).to_records() != plain, name


@pytest.mark.parametrize(("n_treated", "reason"), [(0, "only the arm '0'"), (4, "only 4 patients")])
def test_a_missing_or_tiny_arm_is_refused(method, n_treated, reason):
    with pytest.raises(InputError, match=reason):
        model_of(TRIAL[:200].with_columns(arm=(pl.int_range(200) < n_treated).cast(int)), method=method)


@pytest.mark.parametrize("frame", [step_trial(10), step_trial(30), TRIAL.select("arm", "y", x1=1.0, x2=None)])
def test_with_nothing_to_split_the_answer_is_finite_and_says_so(method, frame):
    model = model_of(frame, method=method)
    answer = model.predict(frame)
    assert np.isfinite([answer.ite, answer.se, answer.ci_low, answer.ci_high]).all()
    assert any("nothing could be split" in warning.lower() for warning in model.warnings)


def test_rare_events_give_risks_within_bounds_on_a_named_scale(method):
    model = model_of(TRIAL.with_columns(y=pl.col("y").rank() > 392), method=method)
    answer = model.predict(NEW, level=0.9999)
    risks = np.array([answer.outcome_control, answer.outcome_treated])
    assert 0 <= risks.min() <= risks.max() <= 1
    assert -1 <= answer.ci_low.min() < answer.ci_high.max() <= 1
    assert (answer.se > 0).all()
    np.testing.assert_array_equal(answer.ite, answer.outcome_treated - answer.outcome_control)
    assert "risk difference" in model.description.scale


def test_in_sample_and_out_of_bag_estimates_say_what_they_are(method):
    model = model_of(TRIAL, method=method)
    in_sample, out_of_bag = model.predict(TRIAL), model.effects(trial_of(TRIAL))
    assert "in-sample" in in_sample.estimate_kind
    assert out_of_bag.estimate_kind.startswith("out of bag")
    own_noise = (TRIAL["y"] - TRIAL["x1"] - 2 * TRIAL["arm"] * (TRIAL["x2"] > 0.5)) * (2 * TRIAL["arm"] - 1)
    assert np.corrcoef(in_sample.ite - out_of_bag.ite, own_noise)[0, 1] > 0.3
