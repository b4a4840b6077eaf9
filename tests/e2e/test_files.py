import gzip

import pytest

from tests.e2e.trials import body_of, problem_of, the_trial

DOUBTFUL = b"a;b\n1,234;-99\n7;1\n"
OPTIONS = {"decimal": "comma", "missing": "-99"}


@pytest.mark.parametrize(
    "request_",
    [
        {"content": gzip.compress(DOUBTFUL), "params": OPTIONS},
        {"files": {"file": DOUBTFUL}, "data": OPTIONS},
        {"content": b'{"a": 1.234, "b": -99}\n{"a": 7, "b": 1}', "params": OPTIONS},
        {"json": {"rows": [{"a": "1,234", "b": -99}, {"a": 7, "b": 1}]}, "params": OPTIONS},
    ],
)
def test_reading_options_reach_the_reader(client, request_):
    dataset = body_of(client.post("/v1/datasets", **request_), 201)
    assert [(c["range"], c["n_missing"]) for c in dataset["columns"]] == [([1.234, 7], 0), ([1, 1], 1)]


@pytest.mark.parametrize(
    ("options", "field"),
    [({}, "decimal"), ({"encoding": "zip"}, "encoding"), ({"delimiter": "ab"}, "delimiter")],
)
def test_a_doubt_or_a_bad_option_names_its_field(client, options, field):
    assert problem_of(client.post("/v1/datasets", content=DOUBTFUL, params=options))["field"] == field


def test_deeply_nested_json_is_refused(client):
    assert "RFIT_MAX_JSON_DEPTH" in problem_of(client.post("/v1/datasets", content=b'{"a":' * 9999))["detail"]


def test_patients_get_the_same_answers_however_their_file_was_saved(client, model):
    url, patients = f"/v1/models/{model['id']}/predict", the_trial().head(3)
    expected = body_of(client.post(url, json={"patients": patients.to_dicts()}))["predictions"]
    german = patients.write_csv(separator=":", decimal_comma=True).encode("utf-16")
    for request in (
        {"content": german, "params": {"delimiter": ":"}},
        {"content": patients.write_ndjson()},
        {"json": patients.to_dicts()},
    ):
        assert body_of(client.post(url, **request))["predictions"] == expected
