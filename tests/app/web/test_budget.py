"""Every way in which a request can take much memory claims it first. benchmarks/memory.py checks the amounts."""

import bz2
import io

import polars as pl
import pytest

from app.limits import MEGABYTE
from app.web.budget import Budget
from app.web.problems import ApiError
from rfit_engine import Options, TrialSpec, fit, read_trial
from rfit_engine.runtime import memory
from tests.e2e.trials import COVARIATES, REQUEST, body_of, patients, problem_of, the_trial, upload
from tests.support.in_process import serving
from tests.support.metrics import scrape

BUDGET = 80 * MEGABYTE


def test_large_requests_leave_room_for_small_ones_and_all_is_given_back():
    budget = Budget(800 * MEGABYTE)
    with budget.account():
        memory.claim(690 * MEGABYTE)
        with budget.account(), pytest.raises(ApiError, match="503: Other requests"):
            memory.claim(40 * MEGABYTE)
        with budget.account() as small:
            memory.claim(30 * MEGABYTE)
        with pytest.raises(ApiError, match=r"422: .* 700 MiB .*RFIT_REQUEST_MEMORY_BYTES"):
            memory.claim(20 * MEGABYTE)
    small.claim(1)  # as a thread may that outlives its request
    assert budget.claimed == 0


@pytest.fixture
def stored(urls):
    """What a service with room took in."""
    spec = TrialSpec(outcome="y", treatment="arm", covariates=COVARIATES, higher_is_better=True)
    file = fit(read_trial(the_trial(), spec), Options(seed=1, n_trees=10)).to_bytes()
    with serving(urls) as client:
        return {
            "model": body_of(client.post("/v1/models/import", content=file), 201)["id"],
            "large": upload(client, the_trial(150_000).cast({pl.Float64: pl.Float32})),
            "keys": upload(client, pl.DataFrame({"key": [1] * 2000})),
            "note": upload(client, pl.DataFrame({"key": [1], "note": "x" * 20_000})),
        }


def as_parquet(frame):
    frame.write_parquet(file := io.BytesIO())
    return file.getvalue()


def test_no_route_takes_more_than_the_budget(urls, stored):
    predict = f"/v1/models/{stored['model']}/predict"
    rows = patients(20_000).with_columns(pl.all().round(1))
    requests = {
        "a bomb": (predict, {"content": bz2.compress(bytes(100 * MEGABYTE))}),
        "blank cells": ("/v1/datasets", {"content": b"a" + b",b" * 99 + (b"\n1" + b"," * 99) * 20_000}),
        "empty objects": (predict, {"content": b'{"patients": [' + b"{}," * 300_000 + b"{}]}"}),
        "one long text": (
            "/v1/datasets",
            {"content": as_parquet(pl.DataFrame({"a": ["x" * 20_000] * 1000}))},
        ),
        "a join": (
            "/v1/datasets/join",
            {"json": {"left": stored["keys"], "right": stored["note"], "on": "key"}},
        ),
        "a stored table": ("/v1/models", {"json": REQUEST | {"dataset_id": stored["large"]}}),
        "fields": ("/v1/models", {"json": dict.fromkeys(map(str, range(50_000)), 0)}),
        "statements": (f"{predict}?statement=true", {"content": rows.write_csv()}),
        "warnings": (predict, {"content": (rows + 9).write_csv()}),
        "a model's header": (
            "/v1/models/import",
            {"content": (3_000_000).to_bytes(8, "little") + bytes(3_000_000)},
        ),
    }
    with serving(urls, request_memory_bytes=BUDGET) as client:
        for name, (path, content) in requests.items():
            assert "RFIT_REQUEST_MEMORY_BYTES" in problem_of(client.post(path, **content))["detail"], name
        assert body_of(client.post(predict, content=rows.write_csv()))["total"] == 20_000
        assert scrape(client)["rfit_request_memory_bytes",] == 0
        assert body_of(client.get("/v1/datasets"))["total"] == 3


def test_a_join_or_a_stack_that_repeats_a_long_text_is_limited_by_its_bytes(urls, stored):
    with serving(urls, max_file_bytes=30 * MEGABYTE) as client:
        join = {"left": stored["keys"], "right": stored["note"], "on": "key"}
        refusal = problem_of(client.post("/v1/datasets/join", json=join))
        assert "joined table's text has more than 31,457,280 bytes" in refusal["detail"]
        stack = {
            "datasets": {"a" * 200: stored["large"], "b": stored["keys"]},
            "rename": {"b": {"key": "id"}},
        }
        assert "RFIT_MAX_FILE_BYTES" in problem_of(client.post("/v1/datasets/stack", json=stack))["detail"]


def test_a_body_that_the_event_loop_would_parse_must_be_small(urls):
    with serving(urls) as client:
        refusal = problem_of(client.post("/v1/models", json={"about": "x" * 3 * MEGABYTE}), 413)
    assert "POST /v1/datasets" in refusal["detail"]
