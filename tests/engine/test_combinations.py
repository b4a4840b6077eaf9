"""A patient whose values are each usual, but not together."""

import numpy as np
import polars as pl
import pytest

from rfit_engine import Model, ModelFileError
from tests.engine.trials import model_of, step_trial

USUAL = {"height": 170, "weight": 80, "bmi": 27.7, "sex": "male", "pregnant": 0, "cost": 3.0}


def people(n, seed):
    rng = np.random.default_rng(seed)
    is_male = rng.random(n) < 0.5
    height = rng.normal(162 + 13 * is_male, 8).round()
    weight = (rng.lognormal(3.27, 0.22, n) * (height / 100) ** 2).round()
    columns = {
        "height": height,
        "weight": weight,
        "bmi": np.where(rng.random(n) < 0.05, np.nan, (weight / (height / 100) ** 2).round(1)),
        "sex": np.where(is_male, "male", "female"),
        "pregnant": (~is_male & (rng.random(n) < 0.2)).astype(int),
        "cost": weight / 30 + rng.standard_t(2, n) / 4,
    }
    return pl.DataFrame(columns, nan_to_null=True).with_columns(arm=np.arange(n) % 2, y=rng.normal(size=n))


def of_combinations(model, patients):
    return [[one for one in own if "combination" in one] for own in model.predict(patients).warnings]


def test_values_that_do_not_go_together_are_named():
    model = Model.from_bytes(model_of(people(1500, 0), n_trees=10).to_bytes())
    odd = [
        {},
        {"height": 145, "weight": 105, "bmi": 16},
        {"pregnant": 1},
        {"weight": 105, "bmi": None, "cost": 3.5},
    ]
    usual, squat, pregnant, with_a_gap = of_combinations(model, [USUAL | changes for changes in odd])
    assert usual == with_a_gap == []
    assert "combination of 'height', 'weight', 'bmi'" in squat[0]
    assert "combination of 'sex' and 'pregnant' is unlike" in pregnant[0]


@pytest.mark.parametrize("n", [60, 300, 3000])
def test_at_most_two_in_a_hundred_of_the_trials_own_kind_are_warned_of(n):
    for seed in range(4):
        warned = of_combinations(model_of(people(n, seed), n_trees=2), people(2000, 99))
        assert np.mean(list(map(bool, warned))) <= 0.02


def test_independent_covariates_cost_a_prediction_nothing():
    assert model_of(step_trial(), n_trees=2).header.combinations is None


def test_a_file_whose_relations_point_nowhere_is_refused():
    model = model_of(people(300, 0), n_trees=2)
    combinations = model.header.combinations
    broken = combinations.model_copy(update={"features": combinations.features[:1]})
    model.header = model.header.model_copy(update={"combinations": broken})
    with pytest.raises(ModelFileError):
        Model.from_bytes(model.to_bytes())
