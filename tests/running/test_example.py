import numpy as np
import polars as pl
import pytest

from examples import simulate_heart_trial, simulate_trial
from examples.simulate_trial import true_effect
from tests.support.example import TRIAL


@pytest.mark.parametrize(
    ("script", "name"), [(simulate_trial, "trial.csv"), (simulate_heart_trial, "heart_trial.csv")]
)
def test_the_script_writes_the_committed_trial(script, name, tmp_path):
    script.write_trial(tmp_path / name)
    assert (tmp_path / name).read_text() == TRIAL.with_name(name).read_text()


def test_the_trial_shows_the_effect_that_the_script_states():
    trial = pl.read_csv(TRIAL).drop_nulls("sbp_drop")
    effect = true_effect(trial["renin"].to_numpy(), trial["sbp"].to_numpy())
    treated = (trial["arm"] == "drug").to_numpy()
    design = np.column_stack([np.ones(len(trial)), trial["sbp"], treated, treated * effect])
    slope = np.linalg.lstsq(design, trial["sbp_drop"].to_numpy())[0][-1]
    assert 0.8 < slope < 1.2
