import asyncio

import polars as pl
import pytest

from app.predictions.batching import MOST_REQUESTS, SharedPredictions
from rfit_engine import Model
from tests.engine.trials import COVARIATES, model_of, step_trial
from tests.support.loops import run


@pytest.mark.parametrize("outcome", [pl.col("y"), pl.col("y") > 1])
def test_requests_share_a_call_and_each_gets_the_answer_that_it_would_get_alone(monkeypatch, outcome):
    frame = step_trial().with_columns(outcome)
    model, shared, calls = model_of(frame, n_trees=50), SharedPredictions(), []
    patients = frame.select(COVARIATES).with_row_index("id").to_dicts()
    patients[7][COVARIATES[0]] = 1e6  # which earns a warning
    requests = [(patients[k : k + k % 3], 0.5 if k % 10 == 9 else 0.95) for k in range(100)]
    alone = [model.predict(own, level).to_records() for own, level in requests]

    predict_each = Model.predict_each
    monkeypatch.setattr(
        Model, "predict_each", lambda *given: calls.append(len(given[1])) or predict_each(*given)
    )

    async def at_once():
        leaving, *tasks = (
            asyncio.create_task(shared.predict("id", model, model.encode(own), level, 0.0))
            for own, level in requests
        )
        asyncio.get_running_loop().call_soon(leaving.cancel)
        return await asyncio.gather(*tasks)

    answers = run(at_once())
    assert [answer.to_records() for answer in answers] == alone[1:]
    assert alone[7][0]["warnings"]
    assert sorted(calls) == [10, 90 - MOST_REQUESTS, MOST_REQUESTS]
