import json

import polars as pl
import pytest

from app.predictions.output import PATIENTS_PER_CHUNK, Heading, json_chunks
from tests.engine.trials import COVARIATES, model_of, step_trial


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
