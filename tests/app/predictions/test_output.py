import json

import polars as pl
import pytest

from app.predictions.output import PATIENTS_PER_CHUNK, Heading, json_chunks
from tests.engine.trials import COVARIATES, METHODS, model_of, step_trial


@pytest.mark.parametrize("ids", [[None], [7, None, -(2**62)], ['"é\\\n', None], [1, "1"], [2**70], [0.5]])
@pytest.mark.parametrize("outcome", [pl.col("y"), pl.col("y") > 1])
def test_a_long_answer_holds_exactly_the_engines_records(ids, outcome):
    model = model_of(step_trial().with_columns(outcome), n_trees=20)
    patients = step_trial(PATIENTS_PER_CHUNK + 5, seed=3).select(COVARIATES).to_dicts()
    for number, patient in enumerate(patients):
        patient["id"] = ids[number % len(ids)]
    patients[3] |= dict.fromkeys(COVARIATES[:2])  # which earns two warnings
    predictions = model.predict(patients)
    heading = Heading.of("id", model, predictions, 0.95, len(patients), [], None)
    answer = json.loads(b"".join(json_chunks(heading, predictions, {})))
    assert json.dumps(answer["predictions"]) == json.dumps(predictions.to_records())
    assert len(answer["predictions"][3]["warnings"]) == 2


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("arms", [(0, 1), ("a", "b"), (False, True), (0.5, 1.5), ("none", "5")])
def test_so_it_does_with_the_best_arm_the_common_effect_and_a_statement(arms, method):
    trial = step_trial().with_columns(pl.col("arm").replace_strict([0, 1], list(arms)))
    model = model_of(trial, n_trees=20, method=method, control=arms[0], higher_is_better=True)
    predictions = model.predict(step_trial(PATIENTS_PER_CHUNK + 5, seed=3), statement=True)
    heading = Heading.of("id", model, predictions, 0.95, len(predictions), [], None)
    answer = json.loads(b"".join(json_chunks(heading, predictions, {})))["predictions"]
    assert json.dumps(answer) == json.dumps(predictions.to_records())
    assert (answer[0]["common_effect"] is None) == (method == "classic")
    assert {len(one["contenders"]) for one in answer} == {1, 2}
