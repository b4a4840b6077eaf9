"""Every field of every route is sent what it cannot take. A new field or route is covered by itself."""

import json
from urllib.parse import quote

from tests.e2e.trials import REQUEST, ask_to_validate, body_of, fit, patients, the_trial, upload
from tests.support.cds import bodies_for
from tests.support.wrong_values import is_plain, resolved, wrong_values


def requests_of(operation, body, document):
    """The field that is wrong, its value, the query and the body."""
    for parameter in operation.get("parameters", ()):
        if parameter["in"] == "query":
            for value in wrong_values(parameter["schema"], document):
                text = value if isinstance(value, str) else json.dumps(value)
                yield (
                    parameter["name"],
                    value,
                    f"{parameter['name']}={quote(text, errors='surrogatepass')}",
                    body,
                )
    if content := operation.get("requestBody", {}).get("content", {}).get("application/json"):
        for name, shape in resolved(content["schema"], document)["properties"].items():
            yield name, "left out", "", {field: value for field, value in body.items() if field != name}
            for value in wrong_values(shape, document):
                yield name, value, "", body | {name: value}


def answers_to_wrong_requests(client, model):
    document, second = body_of(client.get("/openapi.json")), upload(client, the_trial(60, seed=3))
    ids = {
        "model_id": model["id"],
        "dataset_id": second,
        "validation_id": body_of(ask_to_validate(client, model, the_trial(seed=2)), 202)["id"],
        "alias": "swept",
        "service_id": "swept",
    }
    required = REQUEST | {
        "left": second,
        "right": second,
        "on": "id",
        "datasets": {"a": second, "b": model["dataset_id"]},
    }
    required |= ids | {"patients": patients(1).to_dicts(), "rows": patients(3).to_dicts()}
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            if method == "delete":
                continue
            content = operation.get("requestBody", {}).get("content", {}).get("application/json")
            names = resolved(content["schema"], document).get("required", ()) if content else ()
            body = {name: required.get(name) for name in names}
            body = bodies_for(model["id"]).get(f"{method.upper()} {path}", body)
            if path == "/v1/models":
                body["n_trees"] = 2
            for field, value, query, sent in requests_of(operation, body, document):
                response = client.request(
                    method,
                    f"{path.format(**ids)}?{query}",
                    content=json.dumps(sent) if content else None,
                    headers={"Content-Type": "application/json"},
                )
                if response.status_code == 202 and method == "post":  # no worker need spend time on it
                    client.delete(response.headers["location"])
                yield f"{method} {path}", field, value, response


def test_every_refusal_is_plain_and_of_the_field_at_fault(client):
    model, wrong, n_refused = fit(client, the_trial(), n_trees=20), [], 0
    for route, field, value, response in answers_to_wrong_requests(client, model):
        if response.status_code >= 400:
            n_refused += 1
            detail = response.json()["detail"]
            blames_another = "n_trees" in detail and field != "n_trees"
            if response.status_code >= 500 or not is_plain(detail) or blames_another:
                wrong.append((route, field, ascii(value)[:60], detail))
    client.delete("/v1/cds-services/swept")
    client.delete(f"/v1/models/{model['id']}")  # with its alias and validations
    assert not wrong and n_refused > 2000
