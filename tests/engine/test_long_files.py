"""Tables with several rows for a patient: visits, endpoints, and intervals of follow-up."""

import json
import re

import numpy as np
import polars as pl
import pytest

from rfit_engine import RFIT, InputError, Options, ValidationSpec, fit, read_second_trial, summarise
from tests.engine.trials import trial_of, unadjusted_effect


def wide(seed=0, n=160):
    rng = np.random.default_rng(seed)
    arm, before = rng.permutation(n) % 2, rng.normal(20, 4, n).round(1)
    table = pl.DataFrame(
        {"record_id": np.arange(n), "arm": arm, "age": rng.integers(30, 80, n), "y_baseline": before}
    )
    return table.with_columns(
        sex=rng.choice(["F", "M"], n),
        y_week_4=before + rng.normal(size=n),
        y=pl.when(pl.col("record_id") % 10 > 0).then(pl.Series(before + 2 * arm + rng.normal(0, 2, n))),
    )


def long(table, repeats_the_arm=False):
    """As REDCap exports it, with no row for a visit that was missed; or with the arm on every row, as in ADaM."""
    of_patient = ["arm", "age", "sex"]
    visits = [
        table.select(
            "record_id", *(of_patient if repeats_the_arm or k == 0 else ()), visit=pl.lit(visit), y=column
        )
        for k, (visit, column) in enumerate(
            {"base": "y_baseline", "week 4": "y_week_4", "week 12": "y"}.items()
        )
    ]
    return pl.concat(visits, how="diagonal").drop_nulls("y").sort("record_id", maintain_order=True)


COVARIATES = ["age", "sex", "y_baseline"]
WIDE = {"covariates": COVARIATES, "id_column": "record_id", "higher_is_better": True}
LONG = WIDE | {"baseline": {"visit": "base"}, "where": {"visit": "week 12"}}


def request_in(message):
    return json.loads(re.search(r'\{".*\}', str(message))[0])


@pytest.mark.parametrize("repeats_the_arm", [False, True])
@pytest.mark.parametrize("of_patients", [{}, {"sex": "F", "age": {"min": 40}}])
def test_a_long_file_gives_the_numbers_of_its_wide_twin(repeats_the_arm, of_patients):
    rows = long(wide(), repeats_the_arm).sort(
        pl.when(pl.col("visit") == "base").then("record_id").otherwise(-pl.col("record_id"))
    )
    trials = (
        trial_of(rows, **LONG | {"where": LONG["where"] | of_patients}),
        trial_of(wide(), where=of_patients, **WIDE),
    )
    models = [fit(trial, Options(seed=1, n_trees=20)) for trial in trials]
    ours, twin = (summarise(*pair).model_dump(exclude={"trial"}) for pair in zip(models, trials, strict=True))
    assert ours == twin and ours["dropout"]["n_missing"] > 0
    own = models[0].effects(models[0].own_trial(rows))
    assert own.id == models[1].effects(trials[1]).id and set(rows[np.array(own.row) - 1]["visit"]) == {
        "week 12"
    }
    assert trials[0].description.warnings == trials[1].description.warnings


@pytest.mark.parametrize("where", [None, {"visit": "week 12"}])
@pytest.mark.parametrize("patient", ["record_id", "nummer"])
def test_an_export_as_it_stands_is_refused_with_a_request_that_works(where, patient):
    rows = long(wide()).rename({"record_id": patient})
    with pytest.raises(InputError, match="'y_baseline'") as refusal:
        trial_of(rows, covariates=["age"], where=where)
    advised = request_in(refusal.value)
    assert advised == {"id_column": patient, "baseline": {"visit": "base"}, "where": {"visit": "week 12"}}
    assert unadjusted_effect(trial_of(rows, covariates=["age"], **advised)).estimate == pytest.approx(
        unadjusted_effect(trial_of(wide(), **WIDE)).estimate
    )


def test_a_small_export_with_screening_apart_and_an_event_for_each_arm_is_advised_rightly():
    table = wide(n=40).with_columns(of_arm=pl.format("_arm_{}", pl.col("arm") + 1))
    events = {
        "screening": ["age"],
        "enrolment": ["arm"],
        "week_12": ["y"],
        "week_4": [pl.col("y_week_4").alias("y")],
    }
    rows = pl.concat(
        [
            table.select(*columns, rid="record_id", event=name + pl.col("of_arm"))
            for name, columns in events.items()
        ],
        how="diagonal",
    )
    with pytest.raises(InputError) as refusal:
        trial_of(rows, covariates=["age"])
    advised = request_in(refusal.value)
    assert (
        trial_of(rows, covariates=["age"], **advised).digest() == trial_of(table, covariates=["age"]).digest()
    )
    advised["baseline"] = {"event": ["enrolment_arm_1", "enrolment_arm_2"]}
    with pytest.raises(
        InputError, match=r"'age' is blank on every `baseline` row. Its values are on .*screening_arm"
    ):
        trial_of(rows, covariates=["age"], **advised)


def test_clusters_in_which_a_few_arms_are_missing_are_no_long_file():
    table = wide().with_columns(
        site=pl.col("record_id") // 10, arm=pl.when(pl.col("record_id") % 19 > 0).then("arm")
    )
    trial = trial_of(table.drop("record_id"), covariates=["age"], cluster="site")
    assert trial.description.left_out[0].reason == "the arm is missing"


@pytest.mark.parametrize("condition", [{"y_baseline": {"min": 20}}, {"age": {"min": 50}}])
def test_a_condition_on_patients_invents_no_dropouts_nor_does_a_repeated_form(condition):
    rows = long(wide(), repeats_the_arm=True)
    rows = rows.with_columns(age=pl.col("age") + 0.25 * (pl.col("visit") != "base"))
    rows = pl.concat([rows, rows.filter(visit="week 12")[:50].with_columns(y=None)], how="vertical_relaxed")
    ours, twin = (
        trial_of(rows, **LONG | {"where": LONG["where"] | condition}),
        trial_of(wide(), where=condition, **WIDE),
    )
    assert (ours.digest(), len(ours.dropouts.arm)) == (twin.digest(), len(twin.dropouts.arm))


def test_choosing_the_arms_own_rows_is_warned_of_unless_no_other_row_has_an_outcome():
    rows, spec = long(wide()), {"covariates": ["age"], "higher_is_better": True, "where": {"visit": "base"}}
    assert "may be from baseline" in trial_of(rows, **spec).description.warnings[0]
    once = rows.with_columns(y=pl.when(pl.col("visit") == "base").then("y"))
    assert not trial_of(once, **spec).description.warnings


def test_each_row_that_is_not_used_is_counted_and_a_fault_names_its_own_row():
    rows = long(wide()).filter((pl.col("record_id") != 1) | (pl.col("visit") != "base"))
    left_out = {one.reason: one.count for one in trial_of(rows, **LONG).description.left_out}
    assert left_out == {
        "it does not meet `where`": 160,
        "the patient has no `baseline` row": 1,
        "the outcome is missing": 16,
    }
    fifth = (pl.col("record_id") == 5) & (pl.col("visit") == "base")
    with pytest.raises(InputError, match="is infinite") as refusal:
        trial_of(rows.with_columns(age=pl.when(fifth).then(np.inf).otherwise("age")), **LONG)
    assert rows[refusal.value.row - 1].select(fifth).item()


def test_the_baseline_value_has_the_outcomes_codes_and_label_and_a_missed_visit_is_no_no():
    rows = long(wide()).with_columns(y=pl.when(pl.col("record_id") == 3).then(-99).otherwise("y"))
    trial = trial_of(rows, missing_codes={"y": -99}, labels={"y": {"label": "Pain", "unit": "mm"}}, **LONG)
    spec = trial.description.spec
    assert (
        spec.missing_codes["y_baseline"] == [-99] and spec.label_for("y_baseline") == "Pain at baseline (mm)"
    )
    ticked = long(wide()).with_columns(y=pl.when(pl.col("y") > 21).then(pl.lit("yes")))
    assert trial_of(ticked, negative="", **LONG).description.n_patients == 144


@pytest.mark.parametrize("visit", ["base", "week 12"])
def test_the_date_of_randomization_may_be_on_either_row(visit):
    rows = long(wide()).with_columns(
        entry=pl.when(pl.col("visit") == visit).then(pl.date(2020, 1, 1)),
        y=pl.date(2020, 1, 1) + pl.duration(days=pl.col("record_id")),
    )
    trial = trial_of(rows, start="entry", **LONG | {"covariates": ["age"]})
    assert trial.y.tolist() == wide().drop_nulls()["record_id"].to_list()


@pytest.mark.parametrize(
    ("fields", "complaint"),
    [
        ({"id_column": None}, "`baseline` needs `id_column`"),
        ({"baseline": {"visit": ["base", "week 4"]}}, "row 2, differs from row 1 of the same patient"),
        ({"baseline": {"visit": "screening"}}, "has no value 'screening', which `baseline` names"),
        ({"where": {"visit": "base"}}, "must choose the rows of the outcome"),
        ({"where": None}, "repeats the value of an earlier row"),
    ],
)
def test_rows_that_cannot_be_matched_are_refused(fields, complaint):
    with pytest.raises(InputError, match=complaint):
        trial_of(long(wide()), **LONG | fields)


@pytest.mark.filterwarnings("ignore::rfit_engine.RFITWarning")
def test_the_class_adjusts_for_the_baseline_value_and_a_second_trial_may_be_long_or_wide():
    fields = {name: LONG[name] for name in ("id_column", "baseline", "where")}
    other = {"name": "high", "outcome": "high"}
    first, second = (long(wide(seed)).with_columns(high=pl.col("y") % 1 > 0.5) for seed in (0, 1))
    forest = RFIT(n_trees=20, other_outcomes=[other], **fields).fit(first, "arm", "y")
    assert forest.feature_names_in_.tolist() == COVARIATES
    as_long, as_wide = (read_second_trial(forest.model_, one, ValidationSpec()) for one in (second, wide(1)))
    assert as_long.trial.digest() == as_wide.trial.digest() and len(as_long.others) == 1


def test_a_repeated_visit_is_chosen_by_its_flag_and_not_by_a_running_number():
    rows = long(wide(), repeats_the_arm=True).with_columns(analysed=pl.lit("Y"))
    repeated = rows.filter(pl.col("record_id") % 3 == 0).with_columns(analysed=pl.lit(None, pl.String))
    rows = pl.concat([rows, repeated]).sort("record_id", "visit")
    rows = rows.with_columns(sequence=pl.int_range(pl.len()).over("record_id", "visit") + pl.col("age") % 2)
    with pytest.raises(InputError) as refusal:
        trial_of(rows, covariates=["age"], id_column="record_id")
    assert request_in(refusal.value) == {"where": {"visit": "week 12", "analysed": "Y"}}


def test_a_row_for_each_endpoint_is_told_apart_by_its_column():
    rows = pl.concat(wide().drop_nulls().with_columns(etype=k, y=pl.col("y") * k) for k in (1, 2))
    with pytest.raises(InputError, match=r"they differ in 'etype' \('1', '2'\)") as refusal:
        trial_of(rows, **WIDE)
    assert trial_of(rows, **WIDE, **request_in(refusal.value)).description.n_patients == 144


def intervals(split_at=None):
    """Of recurrent events, over a year."""
    rng, rows = np.random.default_rng(0), []
    for patient in range(120):
        events = np.cumsum(rng.exponential(100 + 100 * (patient % 2), 9)).round(2)
        stops = np.unique([*events[events < 365], split_at or 365, 365])
        age = rng.integers(30, 80)
        rows += [
            (patient, patient % 2, age, a, b, b in events) for a, b in zip([0, *stops], stops, strict=False)
        ]
    return pl.DataFrame(rows, ["id", "arm", "age", "tstart", "y", "status"], orient="row", strict=False)


TIMED = {"covariates": ["age"], "event": "status", "horizon": 90, "higher_is_better": True}


@pytest.mark.parametrize(("patient", "fields"), [("id", {"cluster": "id"}), ("id", {}), ("nummer", {})])
def test_intervals_are_refused_with_the_request_for_first_events(patient, fields):
    rows = intervals().rename({"id": patient})
    with pytest.raises(InputError, match="intervals of follow-up, from 'tstart' to 'y'") as refusal:
        trial_of(rows, **TIMED, **fields)
    first = trial_of(rows, **TIMED, **request_in(refusal.value))
    assert first.description.n_patients == 120 and not first.description.warnings


def test_intervals_that_end_without_an_event_are_not_helped_by_choosing_the_first():
    with pytest.raises(InputError, match="Make a table with one row for each"):
        trial_of(intervals(split_at=100), cluster="id", **TIMED)
    (warning,) = trial_of(intervals(split_at=100), where={"tstart": 0}, **TIMED).description.warnings
    assert "ends follow-up too early" in warning


def test_intervals_between_dates_are_refused_too():
    dates = (
        pl.date(2020, 1, 1) + pl.duration(days=pl.col("tstart").cast(int)),
        pl.date(2020, 1, 1) + pl.duration(days=pl.col("y").cast(int)),
    )
    rows = intervals().with_columns(tstart=dates[0], y=dates[1], entry=pl.date(2020, 1, 1))
    with pytest.raises(InputError, match="from 'tstart' to 'y'"):
        trial_of(rows, cluster="id", start="entry", **TIMED)


def test_a_patients_rows_are_warned_of_unless_each_has_its_own_time_from_randomization():
    def warnings(rows):
        return " ".join(trial_of(rows, cluster="id", **TIMED).description.warnings)

    assert "as one patient's recurrences are" in warnings(intervals().drop("tstart"))
    first = intervals().filter(tstart=0).drop("tstart")
    assert "as visits that repeat one outcome do" in warnings(pl.concat([first, first]))
    other_eye = first.with_columns(pl.col("y", "status").shuffle(0))
    assert not warnings(pl.concat([first, other_eye]))
    eyes = pl.concat([first.with_columns(number=1), other_eye.with_columns(number=2)])
    assert not warnings(eyes.sort("id", "y"))
    successive = eyes.with_columns(number=pl.col("y").rank("ordinal").over("id"))
    assert "in the order of 'number', as one patient's successive events do" in warnings(successive)


def test_a_baseline_value_without_baseline_is_not_mistaken_for_a_misspelt_outcome():
    with pytest.raises(InputError, match=r"stands for 'y' before treatment.*`baseline`"):
        trial_of(long(wide()), **WIDE)
