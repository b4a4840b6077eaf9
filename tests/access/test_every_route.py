"""Walks the app's own routes, so that a new one is tested, or fails here, without being remembered."""

import socket

import pytest
from fastapi.routing import iter_route_contexts

from app.main import create_app
from app.settings import Settings
from tests.e2e.trials import REQUEST, ask_for_fit, body_of, patients, problem_of, the_trial, upload
from tests.support.cds import bodies_for
from tests.support.keys import bearer

PUBLIC = {
    "/",
    "/ui",
    "/ui/{file:path}",
    "/docs",
    "/openapi.json",
    "/static-offline-docs",
    "/healthz",
    "/readyz",
    "/metrics",
}
FOR_APPS = {
    "POST /v1/models/{model_id}/predict",
    "GET /v1/models",
    "GET /v1/models/{model_id}",
    "GET /v1/models/{model_id}/inputs",
    "GET /v1/aliases",
    "GET /v1/aliases/{alias}",
    "GET /cds-services",
    "POST /cds-services/{service_id}",
    "POST /cds-services/{service_id}/feedback",
}
FOR_ADMINS = {"GET /v1/audit"}
VALIDATING = "POST /v1/models/{model_id}/validations"  # each answer is a new one
NAMING_NOTHING = {"POST /v1/datasets", "POST /v1/models/import"}


@pytest.fixture(scope="session")
def routes():
    app = create_app(Settings(database_url="unused", broker_url="unused", storage_url="unused"))
    found = [
        f"{method} {route.path}"
        for route in iter_route_contexts(app.routes)
        if route.path not in PUBLIC
        for method in route.methods
    ]
    assert set(found) > FOR_APPS | FOR_ADMINS
    return found


def ask(client, route, model, model_name=None, **options):
    """A well-formed request about `model`, its dataset or its alias."""
    method, path = route.split()
    names = {"model_id": model_name or model["id"], "dataset_id": model["dataset_id"], "alias": "ours"}
    names |= {"validation_id": model["validation_id"], "service_id": "ours"}
    bodies = {
        "POST /v1/models": REQUEST | {"dataset_id": model["dataset_id"]},
        "POST /v1/models/{model_id}/predict": {"patients": patients(1).to_dicts()},
        "POST /v1/datasets/join": {"left": model["dataset_id"], "right": model["dataset_id"], "on": "id"},
        "POST /v1/datasets/stack": {"datasets": {"ours": model["dataset_id"], "other": "0" * 32}},
        "POST /v1/models/{model_id}/validations": {"dataset_id": model["dataset_id"]},
        "PATCH /v1/models/{model_id}": {"name": "ours"},
        "PUT /v1/aliases/{alias}": {"model_id": names["model_id"]},
        **bodies_for(names["model_id"]),
    }
    return client.request(method, path.format(**names), json=bodies.get(route), **options)


def test_no_route_answers_without_a_valid_key(keyed, ours, model, routes):
    key = ours.keys["admin"]
    for headers in ({}, bearer(key[:-1]), bearer(ours.key_ids["admin"]), {"Authorization": f"Basic {key}"}):
        for route in routes:
            response = ask(keyed.client, route, model, headers=headers)
            problem_of(response, 401)
            assert response.headers["www-authenticate"] == "Bearer"
    for path in PUBLIC - {"/static-offline-docs", "/ui/{file:path}"} | {
        "/static-offline-docs/swagger-ui.css",
        "/ui/main.js",
        "/ui/patient/page.js",
        "/ui/",
    }:
        assert keyed.client.get(path, follow_redirects=True).status_code == 200


def test_each_role_reaches_its_routes_and_no_others(ours, model, routes):
    for route in routes:
        assert ask(ours.predict, route, model).status_code == (200 if route in FOR_APPS else 403), route
        if route.startswith("GET"):
            assert ask(ours.analyst, route, model).status_code == (403 if route in FOR_ADMINS else 200), route
            assert ask(ours.admin, route, model).status_code == 200, route


def test_no_route_shows_or_changes_another_projects_things(ours, theirs, model, routes):
    for route in set(routes) - NAMING_NOTHING:
        for name in (model["id"], "ours"):
            response = ask(theirs.admin, route, model, name)
            if route.startswith("GET") and "{" not in route:
                assert response.status_code == 200
                assert model["id"] not in response.text and model["dataset_id"] not in response.text
            else:
                problem_of(response, 404)
    assert body_of(ours.analyst.get("/v1/models/ours/effects"))["model_id"] == model["id"]


def test_a_stack_takes_no_dataset_of_another_project(ours, theirs, model):
    datasets = {"own": upload(theirs.admin, the_trial(seed=1)), "other": model["dataset_id"]}
    refusal = problem_of(theirs.admin.post("/v1/datasets/stack", json={"datasets": datasets}), 404)
    assert model["dataset_id"] in refusal["detail"]
    assert theirs.admin.delete(f"/v1/datasets/{datasets['own']}").status_code == 204


def test_an_alias_works_wherever_an_id_does(ours, model, routes):
    for route in routes:
        if "{model_id}" in route and not route.startswith("DELETE") and route != VALIDATING:
            by_id, by_alias = (ask(ours.analyst, route, model, name) for name in (model["id"], "ours"))
            assert (by_alias.status_code, by_alias.content) == (200, by_id.content), route
            assert model["id"] in by_alias.headers.get("content-disposition", by_alias.text)


def test_the_openapi_document_asks_for_a_key_on_every_closed_route(keyed):
    for path, operations in keyed.client.get("/openapi.json").json()["paths"].items():
        assert all(("security" in operation) == (path not in PUBLIC) for operation in operations.values())


@pytest.mark.parametrize("path", ["/v1/datasets", "/v1/models"])
def test_a_request_is_refused_before_its_body_is_sent(keyed, ours, path):
    for authorization, status in (("", b"401"), (f"Bearer {ours.keys['predict']}", b"403")):
        head = f"POST {path} HTTP/1.1\r\nHost: localhost\r\nAuthorization: {authorization}\r\n"
        with socket.create_connection(("127.0.0.1", keyed.client.base_url.port), timeout=30) as connection:
            connection.sendall(f"{head}Content-Length: 1000000\r\n\r\n".encode())
            assert connection.recv(100).split()[1] == status


def test_an_app_learns_how_many_were_left_out_but_not_who(ours, model):
    assert [group["rows"] for group in model["left_out"]] == [[18]]
    listed = body_of(ours.predict.get("/v1/models"))["items"]
    for seen in (
        body_of(ours.predict.get("/v1/models/ours")),
        *(m for m in listed if m["id"] == model["id"]),
    ):
        assert [(group["count"], group["rows"]) for group in seen["left_out"]] == [(1, [])]


def test_idempotency_keys_are_per_project(ours, theirs):
    def upload(project):
        request = {"content": "a,b\n1,2\n", "headers": {"Idempotency-Key": "same"}}
        return body_of(project.analyst.post("/v1/datasets", **request), 201)["id"]

    assert upload(ours) == upload(ours) != upload(theirs) == upload(theirs)


def test_a_project_with_a_full_queue_must_wait_and_others_need_not(ours, theirs):
    long = [body_of(ask_for_fit(theirs.analyst, the_trial(), n_trees=50_000), 202) for _ in range(2)]
    refused = ask_for_fit(theirs.analyst, the_trial())
    assert "RFIT_MAX_QUEUED_FITS" in problem_of(refused, 429)["detail"]
    assert int(refused.headers["retry-after"]) > 0
    problem_of(theirs.analyst.put("/v1/aliases/early", json={"model_id": long[0]["id"]}), 409)
    body_of(ask_for_fit(ours.analyst, the_trial(), n_trees=20), 202)
    for model in long:
        body_of(theirs.analyst.post(f"/v1/models/{model['id']}/cancel"))
    body_of(ask_for_fit(theirs.analyst, the_trial(), n_trees=20), 202)
