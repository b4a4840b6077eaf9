"""From a table's rows and values to the trial: `where`, pooled arms, and outcomes of several values."""

import datetime

import numpy as np
import polars as pl
import pytest

from rfit_engine import RFIT, InputError, Model, render_report, reread_trial, summarise
from rfit_engine.schema.levels import labelled
from tests.engine.trials import COVARIATES, model_of, step_trial, trial_of

N = 300
DICE = np.random.default_rng(5)
TRIAL = step_trial(N).with_columns(
    dose=DICE.choice(["placebo", "low", "high"], N),
    answer=DICE.choice(["Y", "N", "U"], N),
    code=DICE.integers(0, 3, N),
    time=DICE.exponential(1, N),
    age=DICE.integers(10, 60, N),
    flag=pl.Series(DICE.choice(["Y", ""], N)).replace("", None),
    seen=pl.date(2021, 1 + pl.int_range(N) % 12, 1),
)
SURVIVAL = {"outcome": "time", "horizon": 1}


def read(frame=TRIAL, **spec):
    return trial_of(frame, **{"covariates": COVARIATES} | spec)


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ({"ANSWER": "y"}, pl.col("answer") == "Y"),
        (
            {"code": [0, "2"], "age": {"min": 18, "max": 50}},
            (pl.col("code") != 1) & pl.col("age").is_between(18, 50),
        ),
        ({"flag": None}, pl.col("flag").is_null()),
        ({"seen": {"min": "2021-04-01"}}, pl.col("seen") >= datetime.date(2021, 4, 1)),
    ],
)
def test_where_gives_the_trial_of_the_filtered_file_and_counts_the_rest(where, kept):
    trial, rows = read(where=where), TRIAL.with_row_index(offset=1).filter(kept)
    assert (trial.digest(), trial.rows.tolist()) == (read(rows).digest(), rows["index"].to_list())
    assert [(group.count, "where" in group.reason) for group in trial.description.left_out] == [
        (N - len(rows), True)
    ]
    assert reread_trial(TRIAL, trial.description).description == trial.description


def test_a_column_is_numbers_once_its_other_rows_and_codes_are_gone():
    text = pl.when(answer="U").then(pl.lit("mild")).when(code=0).then(pl.lit("n.d.")).otherwise(pl.col("y"))
    trial = read(TRIAL.with_columns(y=text), where={"answer": ["Y", "N"]}, missing_codes={"y": "n.d."})
    assert trial.y.tolist() == TRIAL.filter(pl.col("answer") != "U", pl.col("code") > 0)["y"].to_list()


def test_single_precision_meets_the_codes_and_ranges_as_they_are_written():
    frame = TRIAL.with_columns(h=pl.col("code").replace_strict({0: 6.4, 1: 7.1, 2: 99.9}).cast(pl.Float32))
    assert len(read(frame, missing_codes={"h": 99.9}, where={"h": {"min": 7.1}}).y) == len(
        TRIAL.filter(code=1)
    )


def test_listed_arms_are_pooled():
    trial = read(treatment="dose", control="Placebo", treated=["low", "high"])
    assert trial.treated.tolist() == (TRIAL["dose"] != "placebo").to_list()
    assert "pooled arms 'high', 'low' minus that in arm 'placebo'" in trial.description.contrast


@pytest.mark.parametrize(
    ("spec", "values", "family"),
    [
        ({"positive": "Y"}, {"Y": 1, "N": 0, "U": 0}, "binary"),
        ({"positive": ["Y", "U"]}, {"Y": 1, "N": 0, "U": 1}, "binary"),
        ({"positive": "Y", "negative": "N"}, {"Y": 1, "N": 0}, "binary"),
        ({"missing_codes": {"answer": ["U"]}}, {"Y": 1, "N": 0}, "binary"),
        ({"scores": {"N": 0, "U": 1, "Y": 2}}, {"N": 0, "U": 1, "Y": 2}, "score"),
    ],
)
def test_an_outcome_of_three_values_is_coded_as_asked(spec, values, family):
    trial = read(outcome="answer", **spec)
    assert trial.y.tolist() == [values[cell] for cell in TRIAL["answer"] if cell in values]
    assert trial.description.spec.family == family
    assert any("'U' counted as 0" in warning for warning in trial.description.warnings) == (
        spec == {"positive": "Y"}
    )


def test_a_blank_flag_can_mean_no():
    assert read(outcome="flag", positive="Y", negative="").y.tolist() == TRIAL["flag"].is_not_null().to_list()


@pytest.mark.parametrize(
    ("spec", "events", "words"),
    [
        ({"censored": "code"}, [0], "'code' is 0"),
        ({"event": "code", "positive": 2, "negative": [0, 1]}, [2], "'code' is '2'"),
        ({"event": "code", "positive": [1, 2]}, [1, 2], "'code' is '1' or '2'"),
    ],
)
def test_the_model_says_which_of_three_codes_was_the_event(spec, events, words):
    trial = read(**SURVIVAL, **spec)
    assert trial.observed.event.tolist() == TRIAL["code"].is_in(events).to_list()
    assert words in trial.description.scale


@pytest.mark.parametrize(
    ("spec", "field", "message"),
    [
        ({"where": {"dose": ["low", "medium"]}}, "where", "'medium'.*'high', 'low', 'placebo'"),
        ({"where": {"age": {"min": 70}}}, "where", "runs from 10"),
        ({"where": {"dose": {"min": 1}}}, "where", "range needs numbers"),
        (
            {"where": {"code": 1, "time": TRIAL.filter(code=0)["time"][0]}},
            "where",
            "no row where 'code' is '1', and",
        ),
        ({"where": {"dos": "low"}}, "where", "Did you mean 'dose'"),
        ({"missing_codes": {"code": [9]}}, "missing_codes", "'9'.*'0', '1', '2'"),
        ({"treatment": "dose", "control": "low", "treated": ["low", "high"]}, "treated", "both 'low'"),
        ({"outcome": "answer"}, "outcome", "`positive`.*`negative`.*`scores`"),
        ({"outcome": "answer", "positive": ["Y", "maybe"]}, "positive", "'maybe'.*'N', 'U', 'Y'"),
        ({"outcome": "answer", "positive": "Y", "negative": ["Y", "N"]}, "negative", "in both"),
        ({"outcome": "answer", "scores": {"N": 0, "Y": 1}}, "scores", "no number for 'U'"),
        (SURVIVAL | {"event": "code"}, "event", "`positive`.*`negative`.*`censored`"),
        (SURVIVAL | {"event": "code", "positive": 2}, "negative", "'0', '1'"),
        (SURVIVAL | {"event": "code", "censored": "flag"}, "censored", "keep one"),
        ({"outcome": "flag", "negative": "", "missing_codes": {"flag": "Y"}}, "missing_codes", "would too"),
    ],
)
def test_a_request_that_does_not_fit_the_values_is_refused_with_what_is_there(spec, field, message):
    with pytest.raises(InputError, match=message) as refusal:
        read(**spec)
    assert refusal.value.field == field


def test_a_saved_model_reads_missing_codes_in_new_patients_and_reports_its_coding():
    smoker = TRIAL["code"].replace_strict(
        {0: labelled(1, "Never"), 1: labelled(2, "Daily"), 2: labelled(9, "Refused")}
    )
    frame = TRIAL.with_columns(smoker=smoker, x2=pl.when(pl.col("age") < 13).then(-99).otherwise("x2"))
    spec = {
        "covariates": ["x2", "smoker"],
        "missing_codes": {"x2": [-99], "smoker": 9},
        "where": {"dose": ["low", "high"]},
        "labels": {"x2": {"label": "<Renin>", "unit": "ng/l"}},
    }
    model = Model.from_bytes(model_of(frame, n_trees=20, **spec).to_bytes())
    cells = [(None, None), (-99, 9), ("-99", "refused"), (-99.0, "9 = Refused")]
    answer = model.predict([{"x2": x2, "smoker": smoker} for x2, smoker in cells])
    assert len(set(answer.ite)) == 1 and not any(answer.warnings)
    page = render_report(summarise(model, model.own_trial(frame))).replace("&#39;", "'")
    for words in ("'dose' is 'low' or 'high'", "'-99' stands for missing", "&lt;Renin&gt; (ng/l), mean"):
        assert words in page


@pytest.mark.filterwarnings("ignore::rfit_engine.RFITWarning")
def test_python_takes_the_same_fields_and_a_loaded_model_gives_its_effects(tmp_path):
    frame = TRIAL.select("x1", "age", "flag", "dose", "time", "code")
    fields = {"where": {"flag": "Y", "age": {"min": 12}}, "control": "placebo", "treated": ("low", "high")}
    forest = RFIT(n_trees=20, seed=1, horizon=1, **fields).fit(frame, "dose", "time", censored="code")
    assert forest.feature_names_in_.tolist() == ["x1", "age"]
    forest.save(tmp_path / "model")
    again = RFIT.load(tmp_path / "model").effects(frame.drop("code"), "dose", "time", censored=frame["code"])
    assert again.ite.tolist() == forest.effects().ite.tolist()
