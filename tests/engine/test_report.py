import numpy as np
import polars as pl
import pytest

from rfit_engine import RFIT
from tests.engine.trials import step_trial

HOSTILE = [
    "<script>document.title='owned'</script>",
    '"><img src=//example.invalid/x>',
    r"$\frac{1}$ {{ 7*7 }}",
    "年齢\x07 & </svg>",
]

pytestmark = pytest.mark.filterwarnings("ignore::rfit_engine.RFITWarning")


def show(page, tmp_path, frame, outcome="y", **options):
    """Open the report from a file; return the addresses of whatever else it asked for."""
    path, asked = tmp_path / "report.html", []
    RFIT(n_trees=40, seed=1, **options).fit(frame, "arm", outcome).report(path)
    page.on("request", lambda request: asked.append(request.url))
    page.goto(path.as_uri())
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert page.evaluate("document.documentElement.scrollWidth <= window.innerWidth")
    return [url for url in asked if not url.startswith(("data:", path.as_uri()))]


def test_the_report_needs_no_network_and_shows_hostile_names_as_text(page, tmp_path):
    frame = step_trial(600).rename(dict(zip(["y", "x2", "x1", "x3"], HOSTILE, strict=True)))
    frame = frame.with_columns(site=np.array(HOSTILE[:3])[np.arange(600) % 3])
    assert show(page, tmp_path, frame, outcome=HOSTILE[0]) == []
    text = page.inner_text("body")
    assert all(name in text for name in HOSTILE)
    assert (page.locator("script").count(), page.locator("img").count()) == (0, 6)
    assert text.index("The effect differs between patients") < text.index("Each patient's estimated effect")
    assert "not a validated medical device" in text
    assert "seed: 1" in text


def test_the_report_stays_short_with_200_covariates(page, tmp_path):
    noise = np.random.default_rng(0).random((150, 195))
    show(page, tmp_path, step_trial(150).hstack(pl.DataFrame(noise, schema=[f"z{j}" for j in range(195)])))
    assert page.evaluate("document.body.scrollHeight") < 5000
    assert "The 20 least balanced of 200" in page.inner_text("body")


def test_a_tiny_trial_has_a_report_that_admits_it(page, tmp_path):
    show(page, tmp_path, step_trial(12))
    assert "not tested: the trial is too small" in page.inner_text("body")
