import json
from itertools import chain
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from rfit_engine import RFIT, Model, ModelFileError, RFITWarning
from rfit_engine.storage import model_file
from rfit_engine.trees.growing.forest import LEAF, Forest
from tests.engine.frozen.freeze import CASES, every_number_of, frozen_names, frozen_trial
from tests.engine.mutations import array_mutations, file_with, header_mutations, header_with
from tests.engine.trials import COVARIATES, METHODS, model_of, step_trial, trial_of

FROZEN = Path(__file__).parent / "frozen"
TRIAL = step_trial().with_columns(site=np.array(["A", "B", "C"])[np.arange(400) % 3])


OUTCOMES = {
    "count": ((pl.col("y") / 2).exp().floor(), {"exposure": "years"}),
    "time_to_event": ((pl.col("y") / 2).exp(), {"event": "event", "horizon": 2}),
    "grades": (pl.col("y").round().clip(0, 2) + 1, {}),
    "other outcomes": (pl.col("y"), {"other_outcomes": [{"name": "harm", "outcome": "event"}]}),
    "pooled": (pl.col("y") > 1, {"study": "years", "strata": ["event"], "subgroups_by": ["site"]}),
    "curves": (
        (pl.col("y") / 2).exp(),
        {"event": "status", "competing": 2, "horizon": 2, "horizons": [1], "measure": "survival_probability"},
    ),
}


@pytest.fixture(scope="module", params=[*METHODS, *OUTCOMES, "binary-1"])
def model(request):
    if request.param in METHODS:
        return model_of(TRIAL, method=request.param, n_trees=20)
    if request.param not in OUTCOMES:
        return RFIT.load(FROZEN / f"{request.param}.rfit").model_
    y, fields = OUTCOMES[request.param]
    frame = TRIAL.with_columns(
        y=y,
        years=1 + pl.int_range(400) % 3,
        event=pl.int_range(400) % 4 > 0,
        status=pl.int_range(400) % 5 % 3,
    )
    return model_of(frame, n_trees=20, covariates=[*COVARIATES, "site"], **fields)


def test_a_saved_model_gives_the_same_answers(model):
    assert Model.from_bytes(model.to_bytes()).predict(TRIAL).to_records() == model.predict(TRIAL).to_records()


@pytest.mark.filterwarnings("ignore::rfit_engine.RFITWarning")
@pytest.mark.parametrize("name", frozen_names())
def test_a_model_of_every_format_still_gives_its_answers_also_once_saved_again(name):
    expected = json.loads((FROZEN / f"{name}.json").read_text())
    model = Model.from_bytes(RFIT.load(FROZEN / f"{name}.rfit").model_.to_bytes())
    answers = {"answers": model.predict(expected["patients"])}
    if "every_number" in expected:
        numbers = every_number_of(model, expected["patients"])
        answers["every_number"] = {field: np.array(column, float) for field, column in numbers.items()}
    if "out_of_bag" in expected:
        frame, fields = frozen_trial(name.partition("-")[0])
        answers["out_of_bag"] = model.effects(trial_of(frame, **fields), rows=slice(12))
    for kind, answer in answers.items():
        for field, numbers in expected[kind].items():
            np.testing.assert_allclose(answer[field], np.array(numbers, float), rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize(
    ("name", "cause"), [("binary", "risks are pulled"), ("time_to_event", "on survival")]
)
def test_a_format_1_model_of_a_risk_or_a_time_asks_to_be_fitted_again(name, cause):
    with pytest.warns(RFITWarning, match=f"{cause}.*Fit it again"):
        answer = RFIT.load(FROZEN / f"{name}-1.rfit").predict(TRIAL.head(1))
    assert answer.to_records()[0]["outcome_control_low"] is None
    for other in ("adjusted-1", f"{name}-2"):
        assert "format 1" not in " ".join(RFIT.load(FROZEN / f"{other}.rfit").warnings_)


def test_the_mean_effect_of_some_patients_is_the_mean_of_their_effects(model):
    patients = TRIAL.filter(pl.col("x1") + pl.col("x2") > 1.5)
    mean, _ = model.mean_effect(model.encode(patients).x, np.ones(len(patients)))
    assert mean == pytest.approx(model.predict(patients).ite.mean(), rel=0.01)


def test_a_file_that_is_cut_off_or_changed_anywhere_is_refused(model):
    data = model.to_bytes()
    for position in [*range(0, 16), *range(16, len(data), len(data) // 200)]:
        flipped = data[:position] + bytes([data[position] ^ 0x11]) + data[position + 1 :]
        for damaged in (data[:position], flipped):
            with pytest.raises(ModelFileError):
                Model.from_bytes(damaged)


def test_a_future_format_is_refused_by_its_version(model):
    data = model_file.dump("model", model.header, model.arrays, version=99)
    with pytest.raises(ModelFileError, match=r"version 99.*Upgrade"):
        Model.from_bytes(data)


def test_arrays_that_would_mislead_a_kernel_are_refused_despite_a_good_checksum(model):
    faults = [(name, array[:-1]) for name, array in model.arrays.items() if len(array)]
    faults += [(name, array.astype(np.int16)) for name, array in model.arrays.items()]
    for name, array in model.arrays.items():
        is_read = name.endswith(".left") and (model.arrays[name.replace(".left", ".covariate")] != LEAF).any()
        if is_read or (name.endswith((".covariate", ".n_nodes")) and len(array)):
            faults += [(name, np.full_like(array, value)) for value in (-5, 10**6)]
    for name, array in faults:
        with pytest.raises(ModelFileError):
            Model.from_bytes(model_file.dump("model", model.header, model.arrays | {name: array}))


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_mutated_file_is_refused_or_gives_finite_answers(model):
    outcomes = set()
    for mutation, data in chain(header_mutations(model, 0.06, seed=1), array_mutations(model, 120, seed=1)):
        try:
            mutant = Model.from_bytes(data)
        except ModelFileError:
            outcomes.add("refused")
            continue
        for size in (1, 40):  # each takes its own way down the trees
            answer = mutant.predict(TRIAL.head(size))
            assert np.isfinite([answer.ci_low, answer.ci_high, answer.outcome_control]).all(), mutation
            assert (answer.se > 0).all(), mutation
            if by_point := answer.curve or answer.levels:
                assert np.isfinite(list(by_point.fields.values())).all(), mutation
        outcomes.add("answered")
    assert outcomes == {"refused", "answered"}


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (("description", "n_control"), 0),
        (("description", "n_patients"), 10**30),
        (("outcome_scale",), 1e308),
        (("outcome_scale",), 5e-324),
        (("options", "n_trees"), 100_000),
        (("options", "n_groups"), 10**12),
        (("options", "mtry"), 10**12),
        (("covariates", 0, "name"), "x2"),
        (("covariates", 0, "low"), 5),
        (("covariates", 5, "levels"), ["A", "B", "A"]),
        (("covariates", 5, "levels"), [str(level) for level in range(100_000)]),
    ],
)
def test_an_impossible_header_is_refused(model, path, value):
    with pytest.raises(ModelFileError):
        Model.from_bytes(file_with(model, header=header_with(model, path, value)))


def test_a_missing_or_unknown_array_is_refused(model):
    fewer = [{name: a for name, a in model.arrays.items() if name != lost} for lost in model.arrays]
    for arrays in (*fewer, model.arrays | {"stowaway": np.zeros(1)}):
        with pytest.raises(ModelFileError):
            Model.from_bytes(file_with(model, arrays=arrays))


@pytest.mark.parametrize("shape", [[2**40], [2**62, 2**62], [2**63, 0], [-1], [1] * 100])
def test_absurd_sizes_in_the_table_of_arrays_are_refused(model, shape):
    data = model.to_bytes()
    end = 8 + int.from_bytes(data[:8], "little")
    table = json.loads(data[8:end])
    for name in model.arrays:
        changed = json.dumps(table | {name: table[name] | {"shape": shape}}).encode()
        with pytest.raises(ModelFileError):
            Model.from_bytes(len(changed).to_bytes(8, "little") + changed + data[end:])


def test_a_surface_that_would_exhaust_the_memory_is_refused():
    model = model_of(TRIAL, n_trees=20)
    factors, coefficients = (model.arrays[f"effect.{name}"] for name in ("factors", "coefficients"))
    many_terms = {
        "effect.factors": np.tile(factors, (50, 1)),
        "effect.coefficients": np.tile(coefficients, 50),
    }
    many_resamples = {
        name: np.concatenate([array] * 200)
        for name, array in model.arrays.items()
        if name.startswith(("prognosis.co", "prognosis.forest"))
    }
    for change in (many_terms, many_resamples):
        with pytest.raises(ModelFileError):
            Model.from_bytes(file_with(model, arrays=model.arrays | change))


def ladder(depth):
    """One tree, in which each right child is a leaf."""
    forest = Forest(*map(np.zeros_like, Forest.allocate(1, 2 * depth + 1, 0)))
    inner = np.array([0, *range(1, 2 * depth - 1, 2)])
    forest.n_nodes[:], forest.covariate[:] = 2 * depth + 1, LEAF
    forest.covariate[inner], forest.left[inner] = 0, np.arange(1, 2 * depth, 2)
    return forest._replace(level_sets=forest.level_sets[:0])


def test_a_tree_may_be_neither_endlessly_deep_nor_share_its_nodes():
    numeric = np.zeros(1, np.int32)
    ladder(51).check(1, numeric)
    shared = ladder(3)
    shared.left[1] = shared.left[3]
    for forest in (ladder(1000), shared):
        with pytest.raises(ModelFileError):
            forest.check(1, numeric)


@pytest.mark.parametrize("name", CASES)
def test_a_stored_model_that_can_explode_says_so_and_a_new_one_does_not(name):
    stored = Model.from_bytes((FROZEN / f"{name}-2.rfit").read_bytes())
    assert any("format 2" in warning for warning in stored.warnings) == (name in ("count", "amount"))
    frame, fields = frozen_trial(name)
    assert not any("format" in warning for warning in model_of(frame, n_trees=10, **fields).warnings)
