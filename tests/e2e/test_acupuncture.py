import numpy as np
import polars as pl

from tests.e2e.trials import body_of, fit, predict, values


def test_the_classic_fit_agrees_with_the_authors_code(service, real_data):
    file = real_data / "acupuncture.csv"
    trial, reference = (
        pl.read_csv(file, infer_schema_length=None),
        pl.read_csv(real_data / "acupuncture_reference.csv"),
    )
    dataset = body_of(service.client.post("/v1/datasets", files={"file": file.read_bytes()}), 201)
    request = {"outcome": "delta5", "treatment": "group", "covariates": trial.columns[3:], "id_column": "id"}

    model = fit(service.client, dataset["id"], method="classic", n_trees=2000, **request)
    predictions = predict(service.client, model, trial.drop_nulls("delta5"))

    assert (model["n_patients"], model["n_left_out"]) == (301, 100)
    assert [prediction["id"] for prediction in predictions] == reference["id"].to_list()
    ite = values(predictions, "ite")
    assert np.corrcoef(ite, reference["ite"])[0, 1] >= 0.95
    assert 3.6 <= ite.mean() <= 4.5
    assert abs(np.median(values(predictions, "se")) / 3.49 - 1) <= 0.2
    assert predictions[ite.argmin()]["id"] == 222
