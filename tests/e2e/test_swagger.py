import json

from playwright.sync_api import expect

IN_PAGE_ORDER = [
    "upload_a_trial",
    "list_datasets",
    "join_two_datasets",
    "describe_a_dataset",
    "fit_a_model",
    "list_models",
    "follow_a_fit",
    "rename_a_model",
    "describe_a_patient",
    "predict_for_new_patients",
    "effects_for_the_trial_patients",
    "summarise_the_evidence",
    "read_the_report",
    "validate_a_model",
    "list_validations",
    "follow_a_validation",
    "read_a_validations_report",
    "stack_datasets",
    "download_a_model",
    "import_a_model",
    "set_an_alias",
    "look_up_an_alias",
    "list_aliases",
    "delete_an_alias",
    "define_a_cds_service",
    "describe_a_cds_service",
    "discover_cds_services",
    "call_a_cds_service",
    "give_feedback_on_cards",
    "delete_a_cds_service",
    "read_the_audit_trail",
    "cancel_a_fit",
    "delete_a_validation",
    "delete_a_model",
    "delete_a_dataset",
    "liveness",
    "readiness",
    "metrics",
]


def try_it_out(page, name, prepare=lambda block: None):
    block = page.locator(f".opblock[id$='-{name}']")
    block.locator(".opblock-summary-control").click()
    block.get_by_role("button", name="Try it out").click()
    prepare(block)
    method = block.locator(".opblock-summary-method").inner_text()
    with page.expect_response(
        lambda response: (response.request.resource_type, response.request.method) == ("fetch", method)
    ) as answer:
        block.get_by_role("button", name="Execute").click()
    expect(block.locator(".live-responses-table tbody .response-col_status")).to_have_text(
        str(answer.value.status),
        timeout=30_000,  # a long answer takes a busy machine a while to draw
    )
    assert answer.value.ok, (name, answer.value.text())
    block.locator(".opblock-summary-control").click()  # every open operation slows the page
    return answer.value


def test_every_example_succeeds_from_top_to_bottom_with_no_internet(sqlite_service, page):
    requested = []
    page.on("request", lambda request: requested.append(request.url))
    page.goto(f"{sqlite_service.url}/")
    expect(page.locator(".opblock")).to_have_count(len(IN_PAGE_ORDER))
    names = [block.get_attribute("id").rpartition("-")[2] for block in page.locator(".opblock").all()]
    assert names == IN_PAGE_ORDER

    answers = {name: try_it_out(page, name) for name in names}

    high, low = answers["predict_for_new_patients"].json()["predictions"]
    assert high["ite"] > low["ite"] + 2
    assert answers["import_a_model"].json()["covariates"] == answers["fit_a_model"].json()["covariates"]
    assert answers["summarise_the_evidence"].json()["model_id"] == answers["fit_a_model"].json()["id"]
    assert "Examplamab is very likely better" in answers["call_a_cds_service"].json()["cards"][0]["summary"]
    assert answers["read_the_report"].status == 200
    assert all(url.startswith((sqlite_service.url, "data:", "blob:")) for url in requested)


def test_a_file_can_be_picked_for_upload(sqlite_service, page):
    def pick_file(block):
        block.get_by_label("Request content type").select_option("multipart/form-data")
        file = {"name": "mine.csv", "mimeType": "text/csv", "buffer": b"a,b\n1,2\n"}
        block.locator("input[type=file]").set_input_files(file)

    page.goto(f"{sqlite_service.url}/docs")
    dataset = try_it_out(page, "upload_a_trial", pick_file).json()
    assert (dataset["name"], dataset["n_rows"]) == ("mine.csv", 1)


def test_the_json_and_csv_examples_are_the_same_trial(client):
    content = client.get("/openapi.json").json()["paths"]["/v1/datasets"]["post"]["requestBody"]["content"]
    bodies = content["text/csv"]["example"], json.dumps(content["application/json"]["example"])
    from_csv, from_json = (client.post("/v1/datasets", content=body).json() for body in bodies)
    assert from_csv["columns"] == from_json["columns"]
