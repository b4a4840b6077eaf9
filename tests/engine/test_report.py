"""The report in a browser: safe with any name, whole on any screen, and with downloads that work."""

from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest

from rfit_engine import RFIT, render_report
from tests.engine import reports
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


def test_hostile_names_stay_text_in_every_download(page):
    arms = ["=cmd|' /C calc'!A0", "<b>" + "long" * 15]
    frame = step_trial(200).with_columns(arm=pl.col("arm").replace_strict(dict(enumerate(arms))))
    summary = reports.summary_of(frame, control=arms[0], labels={"y": {"unit": "</text>"}})
    groups = [reports.named("@site", ["+1+1", *HOSTILE])]
    report = render_report(summary.model_copy(update={"named_subgroups": groups}))
    for name in reports.captions(report):
        if name.startswith("figure"):
            tags = {
                part.tag for part in ElementTree.fromstring(reports.download(report, f"{name}.svg")).iter()
            }
            assert not any(tag.endswith(("script", "img", "}b")) for tag in tags)
    first = reports.rows(report, "named subgroups")[0]
    assert (first["Column"], first["Group"], first[f"'{arms[0]}: patients"]) == ("'@site", "'+1+1", "100")
    page.set_content(report)
    assert page.locator("script, td b, th b").count() == 0
    assert_no_table_is_cut_off(page)


def assert_no_table_is_cut_off(page):
    page.evaluate("document.querySelectorAll('details').forEach(folded => folded.open = true)")
    for media, width in (("screen", 1200), ("screen", 810), ("screen", 340), ("print", 670)):
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 800})
        beyond = (
            "tables => tables.filter(table => table.scrollWidth > table.parentNode.clientWidth + 1).length"
        )
        assert page.locator("table").evaluate_all(beyond) == 0, (media, width)


def test_a_saved_report_gives_its_files_and_prints_without_their_links(page, tmp_path):
    report, path = render_report(reports.of_three_arms()), tmp_path / "report.html"
    path.write_text(report, encoding="utf-8")
    page.goto(path.as_uri())
    for link, file in (("Figure 1 as SVG", "figure-1.svg"), ("Table 2 as CSV", "table-2.csv")):
        with page.expect_download() as saved:
            page.get_by_role("link", name=link).click()
        assert saved.value.suggested_filename == file
        assert saved.value.path().read_bytes() == reports.download(report, file)
    assert_no_table_is_cut_off(page)

    page.emulate_media(media="print")
    assert page.locator("a:visible").count() == 0
    breaks = page.locator("figure").evaluate_all("all => all.map(one => getComputedStyle(one).breakInside)")
    assert set(breaks) == {"avoid"}


def test_the_report_stays_short_with_200_covariates(page, tmp_path):
    noise = np.random.default_rng(0).random((150, 195))
    show(page, tmp_path, step_trial(150).hstack(pl.DataFrame(noise, schema=[f"z{j}" for j in range(195)])))
    assert page.evaluate("document.body.scrollHeight") < 7000
    assert "The 20 least balanced of 200" in page.inner_text("body")


def test_a_tiny_trial_has_a_report_that_admits_it(page, tmp_path):
    show(page, tmp_path, step_trial(12))
    assert "not tested: the trial is too small" in page.inner_text("body")
