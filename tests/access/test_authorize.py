import pytest

from tests.e2e.test_swagger import try_it_out


@pytest.mark.parametrize("keyed", ["sqlite"], indirect=True)
def test_a_key_given_to_swaggers_authorize_button_opens_the_examples(keyed, ours, model, page):
    page.goto(f"{keyed.url}/docs")
    page.evaluate("id => sessionStorage.setItem('last-model', id)", model["id"])
    page.get_by_role("button", name="Authorize").first.click()
    page.locator(".modal-ux input").fill(ours.keys["analyst"])
    page.locator(".modal-ux button.authorize").click()
    page.locator(".modal-ux button.btn-done").click()
    assert try_it_out(page, "import_a_model").json()["n_patients"] == model["n_patients"]
