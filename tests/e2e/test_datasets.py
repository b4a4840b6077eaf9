import json

import pytest

from tests.e2e.trials import body_of, problem_of

CSV = b"id,site,age,note\n1,A,40.5,\n2,B,,\n3,A,61,\n"
ROWS = [
    {"id": 1, "site": "A", "age": 40.5, "note": None},
    {"id": 2, "site": "B"},
    {"id": 3, "site": "A", "age": 61},
]
NAMED = {"name": "Étude 1"}


@pytest.mark.parametrize(
    "request_",
    [
        {"files": {"file": CSV}, "data": NAMED},
        {"files": {"file": json.dumps(ROWS).encode()}, "params": NAMED},
        {"files": {"file": ("Étude 1", CSV)}},
        {"content": CSV, "params": NAMED, "headers": {"Content-Type": "application/x-www-form-urlencoded"}},
        {"json": {"rows": ROWS} | NAMED},
        {"content": json.dumps({"rows": ROWS}), "params": NAMED},
    ],
)
def test_every_way_to_upload_gives_the_same_dataset(service, request_):
    response = service.client.post("/v1/datasets", **request_)
    dataset = body_of(response, 201)
    assert (dataset["name"], dataset["n_rows"], dataset["warnings"]) == ("Étude 1", 3, [])
    assert [
        (c["name"], c["kind"], c["n_missing"], c["levels"] or c["range"]) for c in dataset["columns"]
    ] == [
        ("id", "numeric", 0, [1, 3]),
        ("site", "categorical", 0, ["A", "B"]),
        ("age", "numeric", 1, [40.5, 61]),
        ("note", "empty", 3, None),
    ]
    assert body_of(service.client.get(response.headers["location"])) == dataset


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        ({"content": b""}, "empty"),
        ({"content": b"a,b\n"}, "no rows"),
        ({"json": {"rows": []}}, "no rows"),
        ({"json": {"row": ROWS}}, "Did you mean 'rows'?"),
        ({"json": {"rows": [{"a": 1}, 2]}}, "rows, item 2"),
        ({"json": {"rows": ROWS, "name": "a\0b"}}, "name"),
        ({"json": {"rows": ROWS} | NAMED, "params": NAMED}, "twice"),
        ({"content": b'{"rows": [', "headers": {"Content-Type": "application/json"}}, "not valid JSON"),
        ({"files": {"upload": CSV}}, "'file'"),
        ({"files": {"file": CSV}, "data": {"nmae": "x"}}, "Did you mean 'name'?"),
    ],
)
def test_a_bad_upload_is_refused_with_its_cause(client, request_, words):
    assert words in problem_of(client.post("/v1/datasets", **request_))["detail"]


def test_pages_run_from_newest_to_oldest(service):
    ids = [body_of(service.client.post("/v1/datasets", content=CSV), 201)["id"] for _ in range(3)]
    page = body_of(service.client.get("/v1/datasets", params={"limit": 2, "offset": 1}))
    assert [item["id"] for item in page["items"]] == [ids[1], ids[0]]
    assert page["total"] >= 3


def test_deleting_a_dataset_removes_its_files(service):
    location = service.client.post("/v1/datasets", content=CSV).headers["location"]
    rows, description = service.folder.rglob(f"{location.rpartition('/')[2]}*")
    assert service.client.delete(location).status_code == 204
    assert not rows.exists() and not description.exists()
    problem_of(service.client.get(location), 404)
    problem_of(service.client.delete(location), 404)
