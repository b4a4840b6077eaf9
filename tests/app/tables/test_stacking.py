from datetime import UTC, date, datetime

import numpy as np
import polars as pl
import pytest

from app.limits import Limits
from app.tables import Table, codebook_for, join_tables, stack_tables
from rfit_engine import InputError, TrialSpec

SPREAD = np.random.default_rng(1).lognormal(0, 0.3, 200)


def table(labels=None, nominal=(), warnings=(), **columns):
    return Table(pl.DataFrame(columns), list(warnings), labels or {}, nominal)


def stack(*tables, keys="abc", column="study", rename=None, **limits):
    readers = {key: (lambda one=one: one) for key, one in zip(keys, tables, strict=False)}
    return stack_tables(readers, column, rename or {}, Limits(**limits))


def stack_one(*parts, name="x"):
    """The column's cells, and the kinds of difference found."""
    stacked = stack(
        *(Table(pl.DataFrame({name: cells, "n": [n] * len(cells)}), [], {}) for n, cells in enumerate(parts))
    )
    return stacked.frame[name].to_list(), [one.kind for one in stacked.differences if one.column == name]


def refusal(*tables, **request):
    with pytest.raises(InputError) as caught:
        stack(*tables, **request)
    return caught.value


A, B = table(age=[50, 61, 72], sex=["M", "F", "F"]), table(sex=["F", "M", "m"], age=[44.5, None, 80.0])


def test_rows_follow_each_other_and_nothing_is_said_of_like_trials():
    stacked = stack(A, B)
    assert stacked.frame.to_dict(as_series=False) == {
        "study": ["a", "a", "a", "b", "b", "b"],
        "age": [50, 61, 72, 44.5, None, 80],
        "sex": ["M", "F", "F", "F", "M", "m"],
    }
    assert (stacked.warnings, stacked.differences) == ([], ())


def test_columns_that_some_lack_are_kept_and_share_a_sentence():
    blank = pl.Series([None], dtype=pl.Int64)
    stacked = stack(table(age=[1], bmi=[20.5], race=["x"], none=blank), table(age=[1], race=blank))
    assert stacked.frame.select("bmi", "race").rows() == [(20.5, "x"), (None, None)]
    assert [(one.kind, one.column, one.datasets) for one in stacked.differences] == [
        ("absent", "bmi", {"b": ["no column"]}),
        ("absent", "race", {"b": ["blank"]}),
    ]
    (warning,) = stacked.warnings
    assert "'bmi', 'race' have no values in 'b'" in warning


def test_names_match_in_any_case_unless_a_table_has_both():
    stacked = stack(table(age=[1], t=[1], T=[2]), table(AGE=[1], T=[2]))
    assert stacked.frame.drop("study").to_dict(as_series=False) == {
        "age": [1, 1],
        "t": [1, None],
        "T": [2, 2],
    }
    assert "'age = AGE'" in stacked.warnings[1]


def test_names_that_polars_takes_for_patterns():
    assert stack_one(["u", "v"], ["v", "u"], name="^.*$") == (["u", "v", "v", "u"], [])


MALE, FEMALE = "1 = Male", "2 = Female"


@pytest.mark.parametrize(
    ("first", "second", "cells"),
    [
        ([2, 1, None], [MALE, FEMALE], [FEMALE, MALE, None, MALE, FEMALE]),
        ([MALE, FEMALE], ["female", "male"], [MALE, FEMALE, FEMALE, MALE]),
        ([MALE, FEMALE], ["1 = Female", "2 = Male"], [MALE, FEMALE, FEMALE, MALE]),
        ([True, False], [0, 1], [1, 0, 0, 1]),
        ([1.0, 0.0], ["no", "yes"], ["yes", "no", "no", "yes"]),
        (["0 = No", "1 = Yes"], ["1 = No", "2 = Yes"], ["0 = No", "1 = Yes"] * 2),
    ],
)
def test_codings_that_match_become_one_and_say_so(first, second, cells):
    assert stack_one(first, second) == (cells, ["recoded"])


@pytest.mark.parametrize(
    ("first", "second", "kinds"),
    [
        (["M", "F"], ["Male", "Female"], ["levels"]),
        ([0, 1], [1, 2], ["levels"]),
        ([MALE, FEMALE], ["1 = Man", "2 = Woman"], ["codes"]),
        (["1 = mild", "2 = severe"], ["2 = moderate", "3 = severe"], ["codes"]),
        (["1 = Placebo", "2 = Drug"], [0, 1], ["type", "levels"]),
        (["1 = No", "2 = Yes"], [0, 1], ["type", "levels"]),
        ([1.5, 2.0, 7.25], ["<5", "6", "8"], ["type", "levels"]),
        ([date(2020, 1, 2)], [5], ["type"]),
        ([date(2020, 1, 2), date(2020, 1, 3)], ["2021-03-04", "2021-03-05"], []),
    ],
)
def test_what_the_files_do_not_settle_is_kept_and_reported(first, second, kinds):
    cells, found = stack_one(first, second)
    assert list(map(str, cells)) == [str(cell).removesuffix(".0") for cell in first + second]
    assert found == kinds


def test_no_value_is_changed_to_share_a_type():
    assert stack_one([2**60 + 1], [0.5])[0] == [str(2**60 + 1), "0.5"]
    noon = datetime(2020, 1, 2, 12)
    assert stack_one([date(2020, 1, 2)], [noon]) == ([datetime(2020, 1, 2), noon], [])
    assert "+00:00" in stack_one([noon.replace(tzinfo=UTC)], [noon])[0][0]


def test_a_factor_of_numbers_stays_nominal():
    stacked = stack(table(x=pl.Series(["1", "2"], dtype=pl.Categorical)), table(x=[2, 1]))
    assert (stacked.frame["x"].dtype, stacked.frame["x"].to_list()) == (pl.Categorical, ["1", "2", "2", "1"])


@pytest.mark.parametrize(("factor", "kinds"), [(88.4, ["scale"]), (1 / 2.2, ["scale"]), (1.3, [])])
def test_another_unit_is_noticed(factor, kinds):
    assert stack_one(SPREAD, SPREAD * factor)[1] == kinds


def test_identifiers_free_text_years_and_rare_counts_raise_nothing():
    assert stack_one([1, 2], ["B-1", "B-2"], name="patient_id") == (["1", "2", "B-1", "B-2"], [])
    assert stack_one(["Oslo"] * 30, ["Rome"] * 30, name="site")[1] == []
    assert stack_one(*([f"note {start + n}" for n in range(30)] for start in (0, 30)))[1] == []
    assert stack_one(range(1980, 2000), range(2000, 2020))[1] == []
    assert stack_one([0, 1, 2] * 20, [0, 1, 2] * 20 + [5])[1] == []


def test_codebooks_and_warnings_are_carried_over():
    first = table({"x": "Weight (kg)", "y": "Age"}, warnings=["A row was left out."], x=[1], y=[1], z=[1])
    second = table({"X": "Weight (lb)", "y": "AGE", "z": "Ward"}, ("z",), X=[1], y=[1], z=[1])
    stacked = stack(first, second)
    assert (stacked.labels, stacked.nominal) == ({"x": "Weight (kg)", "y": "Age", "z": "Ward"}, ("z",))
    assert [one.column for one in stacked.differences if one.kind == "label"] == ["x"]
    assert stacked.warnings[-1] == "In 'a': A row was left out."


def test_many_labels_that_differ_do_not_crowd_out_the_rest():
    names = [f"v{n}" for n in range(120)]
    first, second = (
        table(
            dict.fromkeys(names, f"A label that is longer than a quote may be ({unit})"),
            **{name: [1, 2] for name in names},
            arm=arms,
        )
        for unit, arms in (("kg", [0, 1]), ("lb", [1, 2]))
    )
    warnings = stack(first, second).warnings
    assert len(warnings) == 7 and "'arm'" in warnings[0] and "(lb)" in warnings[1]


def test_renaming():
    other = table({"Gender": "Sex"}, age=[40, 50, 60], Gender=["F", "M", "M"])
    stacked = stack(A, other, rename={"b": {"gender": "sex"}})
    assert (stacked.frame.columns, stacked.labels, stacked.warnings) == (
        ["study", "age", "sex"],
        {"sex": "Sex"},
        [],
    )
    for rename in ({"c": {}}, {"b": {"none": "x"}}, {"b": {"gender": "AGE"}}, {"b": {"gender": " "}}):
        assert refusal(A, other, rename=rename).field == "rename"


@pytest.mark.parametrize(
    "keys", [["a"], ["a", " "], ["a", "NA"], ["a", "A"], ["1", "1.0"], ["01", "1"], ["a", "a "], ["a", "b\0"]]
)
def test_keys_that_a_fit_could_not_tell_apart_are_refused(keys):
    assert refusal(A, B, keys=keys).field == "datasets"


def test_keys_that_look_like_numbers_stay_levels():
    assert stack(A, B, keys=["2005", "2010"]).frame["study"].dtype == pl.Categorical


def test_other_refusals():
    assert (refusal(A, B, column="SEX").field, refusal(A, B, column="").field) == ("column", "column")
    assert "no column in common" in str(refusal(A, table(other=[1])))
    assert "2 to 100" in str(refusal(*[A] * 101, keys=[f"t{n}" for n in range(101)]))


@pytest.mark.parametrize(
    "limit", [{"max_rows": 5}, {"max_cells": 17}, {"max_columns": 2}, {"max_file_bytes": 40}]
)
def test_a_limit_stops_the_reading(limit):
    readers = {"a": lambda: A, "b": lambda: B, "c": lambda: pytest.fail("read beyond the limit")}
    with pytest.raises(InputError, match=f"RFIT_{next(iter(limit)).upper()}") as caught:
        stack_tables(readers, "study", {}, Limits(**limit))
    assert caught.value.field == "datasets"


def told(stacked, **fields):
    spec = TrialSpec(**{"outcome": "y", "treatment": "arm", "covariates": ["age"]} | fields)
    return " ".join(codebook_for(spec, stacked).warnings)


def test_a_fit_is_told_of_the_columns_that_it_uses():
    stacked = stack(table(age=[1, 2], sex=["M", "F"]), table(AGE=[2, 1], sex=["Male", "Female"]))
    assert told(stacked) == ""
    for fields in (
        {"covariates": ["SEX"]},
        {"treatment": "sex"},
        {"where": {"sex": "M"}},
        {"strata": ["sex"]},
        {"subgroups_by": ["sex"]},
        {"other_outcomes": [{"name": "other", "outcome": "sex"}]},
    ):
        assert "'Male'" in told(stacked, **fields)
    assert "the same rows" in told(stack(A, A))


def test_differences_outlast_a_further_stack_and_a_join():
    inner = stack(table(id=[1, 2], sex=["M", "F"]), table(id=[3, 4], sex=["Male", "Female"]))
    assert "stack all the trials again" in str(refusal(inner, A))
    outer = stack(A, inner, column="pool", rename={"b": {"sex": "gender", "id": "age"}})
    assert "In 'b': Column 'sex' has different values" in told(outer, covariates=["gender"])
    for sides in ((inner, table(id=[1])), (table(id=[1]), inner)):
        assert "'Male'" in told(join_tables(*sides, ["id"], None, Limits()).table, covariates=["sex"])
