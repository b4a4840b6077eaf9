import doctest
import inspect
import pickle
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError as SklearnNotFittedError
from sklearn.utils.validation import check_is_fitted

from rfit_engine import RFIT, InputError, NotFittedError, Options, RFITWarning, TrialSpec
from tests.engine.stub import STUB, stub
from tests.engine.trials import COVARIATES, step_trial

TRIAL = step_trial()
X = TRIAL.select(COVARIATES)

pytestmark = pytest.mark.filterwarnings("ignore::rfit_engine.RFITWarning")


def quick(**params):
    return RFIT(**{"n_trees": 100, "seed": 1} | params)


def test_arrays_lists_pandas_polars_and_column_names_give_the_same_model():
    expected = quick().fit(TRIAL, "arm", "y").predict(TRIAL).ite
    arm, y = TRIAL["arm"].to_numpy(), TRIAL["y"].to_numpy()
    for table, roles in [
        (X, (TRIAL["arm"], TRIAL["y"])),
        (X.to_numpy(), (arm == 1, y)),
        (X.to_numpy().tolist(), (arm.tolist(), y.tolist())),
        (pd.DataFrame(X.to_dict(as_series=False)), (pd.Series(arm), pd.Series(y))),
    ]:
        np.testing.assert_array_equal(quick().fit(table, *roles).predict(table).ite, expected)


def test_pandas_text_categories_and_gaps_are_read_as_polars_would_have_them():
    cells = {
        "site": ["a", "b", None, "c"] * 100,
        "dose": [1, None, 3, 2, 5] * 80,
        "ward": [7, 8, 9, 7, 7] * 80,
    }
    table = pd.DataFrame(cells).astype({"dose": "Int64", "ward": "category"})
    from_pandas = quick().fit(table, TRIAL["arm"], TRIAL["y"]).predict(table)
    from_polars = quick(categorical=["ward"]).fit(pl.DataFrame(cells), TRIAL["arm"], TRIAL["y"])
    assert from_pandas.to_records() == from_polars.predict(pl.DataFrame(cells)).to_records()
    assert from_pandas.to_pandas()["ite"].tolist() == np.asarray(from_pandas).tolist()


def test_every_option_is_a_parameter_and_scikit_learn_can_clone_it():
    fields = {*Options.model_fields, *TrialSpec.model_fields, "n_jobs"} - {
        "outcome",
        "treatment",
    }
    assert RFIT().get_params().keys() == fields
    assert repr(clone(quick()).set_params(min_arm=8)) == "RFIT(n_trees=100, seed=1, min_arm=8)"


class WithItsOwnParameters(RFIT):
    def __init__(self, label="mine", n_trees=20):
        super().__init__(n_trees=n_trees, seed=1)
        self.label = label


class PassingKeywordsOn(RFIT):
    def __init__(self, label="mine", **params):
        super().__init__(**params)
        self.label = label


@pytest.mark.parametrize("kind", [WithItsOwnParameters, PassingKeywordsOn])
def test_a_subclass_is_cloned_shown_fitted_and_loaded_as_itself(kind, tmp_path):
    copy = clone(kind("theirs", n_trees=30)).set_params(label="ours")
    assert type(copy) is kind and copy.label == "ours"
    assert repr(copy).startswith(f"{kind.__name__}(") and "n_trees=30" in repr(copy) and "ours" in repr(copy)
    with pytest.raises(SklearnNotFittedError):
        check_is_fitted(copy)
    check_is_fitted(copy.fit(TRIAL, "arm", "y"))
    assert copy.options_.n_trees == 30 and not hasattr(clone(copy), "model_")
    copy.save(tmp_path / "model.rfit")
    for again in (kind.load(tmp_path / "model.rfit"), pickle.loads(pickle.dumps(copy))):
        assert type(again) is kind and again.predict(X).to_records() == copy.predict(X).to_records()


def test_a_subclass_that_renames_or_fixes_parameters_keeps_all_of_them_in_a_clone():
    class Renaming(RFIT):
        def __init__(self, trees=20, **params):
            super().__init__(n_trees=trees, seed=4, **params)

    copy = clone(Renaming(30, min_arm=8).set_params(method="classic"))
    assert repr(copy) == "Renaming(method='classic', n_trees=30, seed=4, min_arm=8)"


def test_type_checkers_are_told_of_every_keyword():
    assert STUB.read_text() == stub(), "Run: python -m tests.engine.stub"


def test_a_frames_columns_may_be_called_by_numbers():
    table = pd.DataFrame(TRIAL.to_numpy())
    forest = quick(covariates={1, 0}).fit(table, 5, 6)
    assert forest.feature_names_in_.tolist() == ["0", "1"] and forest.description_.spec.outcome == "6"


def test_every_parameter_is_in_its_signature_and_described():
    methods = [
        one for name, one in inspect.getmembers(RFIT, callable) if name[0] != "_" and name != "set_params"
    ]
    for method in (RFIT, *methods):
        entries = re.findall(r"^([\w, ]+?)(?: : .*)?\n    \S", inspect.getdoc(method), re.MULTILINE)
        described = {"self", *(name for entry in entries for name in entry.split(", "))}
        for parameter in inspect.signature(method).parameters.values():
            assert parameter.name in described and parameter.kind is not parameter.VAR_KEYWORD, (
                method,
                parameter,
            )
    with pytest.raises(TypeError, match=r"effects\(\) got an unexpected keyword argument 'treshold'"):
        quick().effects(treshold=1)
    (example,) = doctest.DocTestFinder(recurse=False).find(RFIT, globs={"RFIT": RFIT})
    assert doctest.DocTestRunner().run(example) == (0, 5)


def test_covariates_choose_among_the_columns_of_a_frame_or_an_array():
    expected = quick().fit(TRIAL.select("x2", "x4", "arm", "y"), "arm", "y").predict(X).ite
    leaky, arm, y = TRIAL.with_columns(later=pl.col("y")), TRIAL["arm"].to_numpy(), TRIAL["y"].to_numpy()
    for forest in (
        quick(covariates=["x2", "x4"]).fit(leaky, "arm", "y"),
        quick(covariates=["x1"]).fit(leaky, "arm", "y", covariates=pd.Index(["X2", "x4"])),
    ):
        np.testing.assert_array_equal(forest.predict(leaky).ite, expected)
    of_an_array = quick(covariates=["x4", "x2"]).fit(X.to_numpy(), arm, y)
    for patients in (X.to_numpy(), X.to_numpy()[:, [1, 3]]):
        np.testing.assert_array_equal(of_an_array.predict(patients).ite, expected)


def test_the_keywords_of_effects_and_validate_reach_the_engine():
    arm, weight = np.where(TRIAL["arm"], 1 + np.arange(400) // 2 % 2, 0), 1.0 + np.arange(400) % 3
    forest = quick(control=0, arms=[1, 2], higher_is_better=True).fit(X, arm, TRIAL["y"], weight=weight)
    plain = forest.effects()
    swapped = forest.effects(X, arm, TRIAL["y"], weight=weight, treated=0, control=1, threshold=9)
    assert (swapped.ite == -plain.ite).all() and set(swapped.favours) == {"control"} != set(plain.favours)
    second = step_trial(seed=5)
    with pytest.raises(InputError, match="had the `weight`"):
        forest.validate(second, "arm")
    for none in (None, ""):
        assert forest.validate(second, "arm", weight=none).trial.spec.weight is None
    assert forest.validate(second, "arm", weight=weight).trial.spec.weight == "weight"


def test_a_loaded_model_predicts_and_needs_the_same_trial_for_its_effects(tmp_path):
    fitted = quick().fit(X.to_numpy(), TRIAL["arm"].to_numpy(), TRIAL["y"].to_numpy())
    fitted.save(tmp_path / "model.rfit")
    loaded = RFIT.load(tmp_path / "model.rfit")
    assert loaded.predict(X).to_records() == fitted.predict(X).to_records()
    assert loaded.effects(X, TRIAL["arm"], TRIAL["y"]).to_records() == fitted.effects().to_records()
    with pytest.raises(InputError, match="holds no patients"):
        loaded.effects()
    with pytest.raises(InputError, match="the very data"):
        loaded.effects(X, TRIAL["arm"], TRIAL["y"].reverse())


def test_warnings_of_the_fit_reach_the_python_user():
    with pytest.warns(RFITWarning, match="More trees") as caught:
        quick().fit(TRIAL, "arm", "y")
    assert {warning.filename for warning in caught} == {__file__}


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda: quick(n_trees=0).fit(TRIAL, "arm", "y"), "n_trees"),
        (lambda: quick(covariates="x1").fit(TRIAL, "arm", "y"), "`covariates`: .* list"),
        (lambda: quick(where=["x1"]).fit(TRIAL, "arm", "y"), "`where`: Give an object"),
        (lambda: quick(mtry=6).fit(TRIAL, "arm", "y"), "only 5 covariates"),
        (lambda: quick().fit(X, TRIAL["arm"][:10], TRIAL["y"]), "10 values, but X has 400"),
        (lambda: quick(covariates=["y"]).fit(TRIAL, TRIAL["arm"], TRIAL["y"]), "named twice"),
        (lambda: quick().fit(TRIAL, "arm", "y").predict(np.zeros((3, 4))), "5 columns"),
        (lambda: quick().fit(TRIAL, "arm", "y").predict(X, level=95), "above 0 and below 1"),
    ],
)
def test_misuse_is_refused_with_its_cause(misuse, message):
    with pytest.raises(InputError, match=message):
        misuse()


def test_predicting_before_fitting_says_so():
    with pytest.raises(NotFittedError):
        RFIT().predict(X)


@pytest.mark.parametrize(
    ("method", "most_of_effect", "most_of_outcome"), [("adjusted", 0.02, 0.1), ("classic", 0.2, 0.75)]
)
def test_effects_and_arm_outcomes_follow_the_truth(method, most_of_effect, most_of_outcome):
    """The bounds are shares of the error of the best constant."""
    new = step_trial(500, seed=3)
    answer = quick(method=method, mtry=5).fit(step_trial(3000), "arm", "y").predict(new)
    effect = 2.0 * (new["x2"].to_numpy() > 0.5)
    assert np.mean((answer.ite - effect) ** 2) < most_of_effect * effect.var()
    assert np.mean((answer.outcome_control - new["x1"].to_numpy()) ** 2) < most_of_outcome * new["x1"].var()


@pytest.mark.real_data
def test_classic_agrees_with_the_authors_code_on_the_acupuncture_trial(real_data):
    trial = pl.read_csv(real_data / "acupuncture.csv", infer_schema_length=None)
    reference = pl.read_csv(real_data / "acupuncture_reference.csv")
    model = RFIT(method="classic", seed=1, id_column="id").fit(trial, "group", "delta5")
    answer = model.predict(trial.drop_nulls("delta5"))
    assert answer.id == reference["id"].to_list()
    assert np.corrcoef(answer.ite, reference["ite"])[0, 1] > 0.97
    assert np.corrcoef(answer.se, reference["se"])[0, 1] > 0.8


def test_mixed_identifiers_keep_every_digit_in_a_table():
    patients = [X.row(0, named=True) | {"id": one} for one in (2**53 + 1, 1.5)]
    table = quick().fit(TRIAL, "arm", "y").predict(patients).to_polars()
    assert table["id"].to_list() == ["9007199254740993", "1.5"]
