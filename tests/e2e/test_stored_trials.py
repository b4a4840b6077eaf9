"""From files as they are stored to the analysis, with one request each."""

import json
import unicodedata

import numpy as np
import polars as pl
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rfit_engine import RFIT
from tests.e2e.trials import ask_for_fit, body_of, fit, predict, problem_of, summary_of, the_trial, upload
from tests.support.binary_files import sav
from tests.support.command_line import rfit

QUICK = {"n_trees": 10, "higher_is_better": True}
DOSES = ["Xanomeline Low Dose", "Xanomeline High Dose"]
ADAM = QUICK | {"outcome": "AVAL", "treatment": "TRTP", "control": "Placebo", "id_column": "USUBJID"}


def upload_file(client, path):
    return body_of(client.post("/v1/datasets", content=path.read_bytes()), 201)["id"]


def unadjusted(client, dataset, **request):
    return summary_of(client, fit(client, dataset, **request))["unadjusted_effect"]["estimate"]


def restricted_mean(time, event, horizon):
    """The area under the Kaplan-Meier curve."""
    times = np.unique(time[event & (time <= horizon)])
    survival = np.cumprod([1 - (event & (time == t)).sum() / (time >= t).sum() for t in times])
    return np.diff([0, *times, horizon]) @ [1, *survival]


def test_gusto_from_r_data(client, real_data):
    request = QUICK | {"outcome": "day30", "treatment": "tx", "control": "SK", "treated": "tPA"}
    model = fit(
        client, upload_file(client, real_data / "gusto.rda"), covariates=["age", "Killip", "sysbp"], **request
    )
    assert summary_of(client, model)["unadjusted_effect"]["estimate"] == pytest.approx(
        653 / 10348 - 1475 / 20162
    )
    assert "Systolic" in model["labels"]["sysbp"]["label"]


def test_colon_deaths_only(client, real_data):
    request = QUICK | {
        "outcome": "time",
        "event": "status",
        "horizon": 1826,
        "where": {"etype": 2},
        "id_column": "id",
    }
    request |= {"treatment": "rx", "control": "Obs", "treated": "Lev+5FU", "covariates": ["age", "nodes"]}
    assert unadjusted(client, upload_file(client, real_data / "colon.csv"), **request) == pytest.approx(
        1450.5 - 1339.1, abs=0.5
    )


def test_adtte_joined_to_adsl(client, real_data):
    left, right = (upload_file(client, real_data / name) for name in ("adtte.xpt", "adsl.xpt"))
    joined = body_of(
        client.post("/v1/datasets/join", json={"left": left, "right": right, "on": "USUBJID"}), 201
    )
    assert (joined["n_rows"], joined["n_unmatched"], joined["warnings"]) == (254, 0, [])
    request = ADAM | {"horizon": 60, "covariates": ["AGE", "SEX", "BMIBL", "MMSETOT"]}
    refusal = problem_of(ask_for_fit(client, joined["id"], treated=DOSES, event="CNSR", **request))
    assert "`censored`" in refusal["detail"]

    rows = pyreadstat.read_xport(str(real_data / "adtte.xpt"))[0].query("TRTP != 'Placebo'")
    pooled = restricted_mean(rows["AVAL"].to_numpy(), rows["CNSR"].to_numpy() == 0, 60)
    for treated, days in ((DOSES[0], 36.69), (DOSES[1], 33.92), (DOSES, pooled)):
        model = fit(client, joined["id"], treated=treated, censored="CNSR", **request)
        assert summary_of(client, model)["unadjusted_effect"]["estimate"] == pytest.approx(
            days - 51.69, abs=0.02
        )
    assert "Baseline BMI (kg/m^2)" in client.get(f"/v1/models/{model['id']}/report").text


def test_adcibc_at_week_24_on_the_command_line(real_data, tmp_path):
    words = [
        "fit",
        real_data / "adcibc.xpt",
        "--join",
        real_data / "adsl.xpt",
        "--on",
        "USUBJID",
        "--out",
        "model",
    ]
    words += [
        "--where",
        "AVISITN=24",
        "--where",
        "ANL01FL=Y",
        "--where",
        "EFFFL=Y",
        "--covariates",
        "AGE,MMSETOT",
    ]
    words += ["--outcome", "AVAL", "--treatment", "TRTP", "--control", "Placebo", "--n-trees", "10"]
    for dose, difference in zip(DOSES, (-0.106, 0.033), strict=True):
        done = rfit(tmp_path, *words, "--treated", dose)
        assert done.returncode == 0, done.stderr
        summary = RFIT.load(tmp_path / "model").summary()
        assert summary.unadjusted_effect.estimate == pytest.approx(difference, abs=0.0005)
        assert summary.trial.left_out[0].count == 730 - 234


def test_actg175_as_one_model_of_four_arms(client, real_data):
    request = QUICK | {
        "outcome": "cd420",
        "treatment": "arms",
        "arms": [1, 2, 3],
        "covariates": ["age", "cd40"],
    }
    model = fit(client, upload_file(client, real_data / "ACTG175.txt"), **request)
    effects = [arm["unadjusted_effect"]["estimate"] for arm in summary_of(client, model)["arms"]]
    assert effects == pytest.approx([0, 67.03, 35.90, 38.19], abs=0.005)


def test_pbc_with_transplant_competing(client, real_data):
    request = QUICK | {"outcome": "time", "event": "status", "positive": 2, "competing": 1, "horizon": 1826}
    request |= {"treatment": "trt", "control": 2, "covariates": ["age", "bili"]}
    summary = summary_of(client, fit(client, upload_file(client, real_data / "pbc.csv"), **request))
    assert [arm["cumulative_incidence"] for arm in summary["arms"]] == pytest.approx(
        [0.2823, 0.2844], abs=5e-5
    )
    assert [arm["time_lost"] for arm in summary["arms"]] == pytest.approx([297.3, 250.9], abs=0.05)
    assert summary["unadjusted_effect"]["estimate"] == pytest.approx(297.3 - 250.9, abs=0.1)


def test_acupuncture_over_all_who_were_randomized(client, real_data):
    names = (real_data / "acupuncture.csv").read_text().splitlines()[0].split(",")
    request = QUICK | {
        "outcome": "delta5",
        "treatment": "group",
        "covariates": names[names.index("delta5") + 1 :],
    }
    found = summary_of(client, fit(client, upload_file(client, real_data / "acupuncture.csv"), **request))[
        "dropout"
    ]
    assert (found["n_randomized"], found["average_effect"]["estimate"]) == (401, pytest.approx(4.6, abs=0.5))


def test_several_arms_over_http_as_json_and_csv_and_on_the_command_line(client, tmp_path):
    frame = the_trial().with_columns(arm=pl.format("={}", pl.col("arm") * (1 + pl.int_range(400) // 2 % 2)))
    model, route = fit(client, frame, arms=["=1", "=2"], n_trees=50), "/v1/models/{id}/predict"
    assert (model["control"], model["n_by_arm"]) == ("=0", [200, 100, 100])
    (first,), (other,) = (
        predict(client, model, frame.head(1), **pair)
        for pair in ({}, {"treated": "=2", "control": "=1", "similar": 1})
    )
    assert (
        other["ite"] == pytest.approx(first["arms"][2]["ite"] - first["ite"])
        and "arm" in other["similar_patients"][0]
    )
    content, pair = frame.head(1).write_csv().encode(), {"treated": "=2", "control": "=1"}
    answer = client.post(route.format(**model), params=pair, content=content, headers={"Accept": "text/csv"})
    row = pl.read_csv(answer.content).row(0, named=True)
    assert (row["ite"], row["arm_2"], row["arm_2_se"]) == (other["ite"], "'=2", first["arms"][2]["se"])
    assert "'%3D2' minus" in answer.headers["rfit-contrast"]
    assert body_of(client.get(f"/v1/models/{model['id']}/effects", params=pair))["predictions"][0]["best"]
    (tmp_path / "model").write_bytes(client.get(f"/v1/models/{model['id']}/file").content)
    assert (
        rfit(tmp_path, "predict", "model", "-", "--treated==2", "--control==1", input=content).stdout
        == answer.content
    )


def test_the_command_line_takes_lists_ranges_and_scores(tmp_path):
    row = pl.int_range(400)
    frame = the_trial().with_columns(
        dose=pl.format("d{}", row % 3),
        state=pl.when(pl.col("y") > 1).then(pl.lit("<=2")).otherwise(pl.lit("bad")),
    )
    frame.with_columns(x3=pl.when(row < 9).then(99).otherwise("x3")).write_csv(tmp_path / "trial.csv")
    words = [
        "fit",
        "trial.csv",
        "--outcome",
        "state",
        "--treatment",
        "dose",
        "--covariates",
        "x2,x3",
        "--out",
        "model",
    ]
    words += [
        "--control",
        "d0",
        "--treated",
        "d1,d2",
        "--where",
        "id>=21",
        "--where",
        "id<=380",
        "--scores",
        "bad=0,<=2=3",
    ]
    done = rfit(
        tmp_path, *words, "--missing-codes", json.dumps({"x3": [99]}), "--n-trees", "10", "--no-evidence"
    )
    assert done.returncode == 0, done.stderr
    trial = RFIT.load(tmp_path / "model").description_
    assert (trial.n_patients, trial.spec.treated, trial.spec.bounds, trial.spec.missing_codes) == (
        360,
        ["d1", "d2"],
        [0, 3],
        {"x3": [99]},
    )


def test_what_spss_says_of_a_column_reaches_the_fitted_model(client):
    frame = the_trial().with_columns(unit=101.0 + pl.int_range(400) // 14)
    content = sav(frame, variable_measure={"unit": "nominal"}, column_labels={"y": "Pain at week 12"})
    dataset = body_of(client.post("/v1/datasets", content=content), 201)["id"]
    model = fit(client, dataset, covariates=["x2", "unit"], n_trees=10)
    answer = body_of(
        client.post(f"/v1/models/{model['id']}/predict", json={"patients": [{"x2": 0.9, "unit": 101}]})
    )
    assert model["labels"] == {"y": {"label": "Pain at week 12", "unit": None}}
    assert "no arm is favoured" in answer["direction"] and answer["predictions"][0]["favours"] == "unclear"
    assert any("'unit'" in warning and "`categorical`" in warning for warning in answer["warnings"])


def test_an_alias_that_moves_to_another_direction_or_event_says_so(client):
    dataset = upload(
        client, the_trial().with_columns(y=pl.col("y").abs(), a=pl.col("x4") > 0.3, b=pl.col("x5") > 0.3)
    )
    request = {"horizon": 1, "covariates": ["x1"], "n_trees": 10}
    for changes in ({"event": "a"}, {"event": "b", "higher_is_better": False}):
        moved = client.put(
            "/v1/aliases/turning", json={"model_id": fit(client, dataset, **request, **changes)["id"]}
        )
    said = " ".join(body_of(moved)["warnings"])
    assert "`higher_is_better`, from True to False" in said and "`event`, from 'a' to 'b'" in said


@pytest.fixture(scope="module")
def mixed(client, tmp_path_factory):
    """A model in the service and in Python, in which each covariate changes the expected outcome."""
    row = pl.int_range(400) // 2
    town = (row % 3).replace_strict({0: "Zürich", 1: "Genève", 2: "unknown"})
    frame = the_trial().with_columns(
        town=town, site=101 + row % 4, smokes=row % 5 // 3, x1=2000 * pl.col("x1")
    )
    frame = frame.with_columns(y=pl.col("y") + 2 * (row % 3 + row % 4 + pl.col("smokes")))
    model = fit(client, frame, covariates=["x1", "town", "site", "smokes"], n_trees=10)
    path = tmp_path_factory.mktemp("mixed") / "model"
    path.write_bytes(client.get(f"/v1/models/{model['id']}/file").content)
    return model, RFIT.load(path)


GAPS = [None, "", "NA", ".", " n/a "]
PLACEHOLDERS = ["unknown", "?", "-", ".a", "#DIV/0!"]
NUMBERS = [
    12,
    1500.25,
    "12.5",
    " 1e3",
    "12,5",
    "1 234,5",
    "1,234.5",
    "\u22125",
    "\uff11\uff12",
    "045",
    '="12"',
    "12%",
]
TOWNS = ["Zürich", unicodedata.normalize("NFD", "Genève"), " ZÜRICH ", "Genève\u200b", "Unknown", "Bern"]


@pytest.mark.filterwarnings("ignore::rfit_engine.RFITWarning")
@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    st.fixed_dictionaries(
        {
            "x1": st.sampled_from(NUMBERS + PLACEHOLDERS + GAPS),
            "town": st.sampled_from(TOWNS + GAPS),
            "site": st.sampled_from(
                [101, 102.0, "103", "104.0", "0102", "\uff11\uff10\uff13", *PLACEHOLDERS, *GAPS]
            ),
            "smokes": st.sampled_from([0, 1, True, "yes", "N", "FALSE", *PLACEHOLDERS, *GAPS]),
        }
    )
)
def test_a_row_gives_one_prediction_as_csv_as_json_and_as_a_frame(client, mixed, row):
    model, forest = mixed
    frame = pl.DataFrame([{"id": 1} | row])
    answer = client.post(f"/v1/models/{model['id']}/predict", files={"file": frame.write_csv().encode()})
    (from_csv,) = body_of(answer)["predictions"]
    assert predict(client, model, [{"id": 1} | row]) == forest.predict(frame).to_records() == [from_csv]
