import polars as pl
import pytest

from rfit_engine import InputError
from tests.support.binary_files import SMALL, dta, sav, xpt

CODES = pl.DataFrame({"arm": [0, 1, 1, None], "pain": [0, 4, 10, 99]})


@pytest.mark.parametrize("write", [sav, dta])
def test_only_a_fully_labelled_column_shows_its_labels(read, write):
    labels = {"arm": {0: "Placebo", 1: "Drug"}, "pain": {0: "none", 10: "worst"}}

    table = read(write(CODES, variable_value_labels=labels))

    assert table.frame["arm"].to_list() == ["0 = Placebo", "1 = Drug", "1 = Drug", None]
    assert table.frame["pain"].to_list() == [0, 4, 10, 99]


@pytest.mark.parametrize("write", [sav, dta, xpt])
def test_variable_labels_are_kept(read, write):
    assert read(write(CODES, column_labels={"pain": "Pain at rest"})).labels == {"pain": "Pain at rest"}


@pytest.mark.parametrize(("declared", "told"), [(99, "(99)"), ({"lo": 90, "hi": 100}, "(90 to 100)")])
def test_declared_missing_codes_are_gaps_and_are_reported(read, declared, told):
    table = read(sav(CODES, missing_ranges={"pain": [declared]}))

    assert table.frame["pain"].to_list() == [0, 4, 10, None]
    assert any(f"'pain' {told}" in warning for warning in table.warnings)


def test_statas_lettered_missing_values_are_gaps(read):
    frame = pl.DataFrame({"id": [1, 2, 3], "pain": pl.Series([1.5, "a", 2.5], dtype=pl.Object)})
    content = dta(
        frame, missing_user_values={"pain": ["a"]}, variable_value_labels={"pain": {"a": "refused"}}
    )

    assert read(content).frame["pain"].to_list() == [1.5, None, 2.5]


@pytest.mark.parametrize("others", [{}, {0: "none", 4: "some", 10: "worst"}])
def test_a_code_labelled_unknown_but_not_declared_is_pointed_out_until_listed(read, others):
    content = sav(CODES.fill_null(0), variable_value_labels={"pain": {99: "Unknown", **others}})

    assert any("'99 = Unknown'" in warning for warning in read(content).warnings)
    settled = read(content, missing="99")
    assert settled.frame["pain"].is_null().to_list() == [False, False, False, True]
    assert not any("Unknown" in warning for warning in settled.warnings)


def test_text_that_is_not_utf8_is_read_as_windows_text_or_as_told(read):
    content = xpt(pl.DataFrame({"site": ["Plze?", "Brno"], "y": [1, 2]})).replace(b"Plze?", b"Plze\xf2")

    guessed = read(content)

    assert guessed.frame["site"][0] == "Plzeò"
    assert any("`encoding`" in warning for warning in guessed.warnings)
    assert read(content, encoding="windows-1250").frame["site"][0] == "Plzeň"


def test_a_transport_file_of_two_data_sets_is_refused(read):
    library_header = 240
    with pytest.raises(InputError, match="several data sets"):
        read(xpt(SMALL) + xpt(CODES)[library_header:])


def test_a_transport_file_cut_at_a_record_but_within_a_row_is_refused(read):
    with pytest.raises(InputError, match="cut off"):
        read(xpt(SMALL)[:-160])


def test_text_codes_stay_as_a_patient_would_send_them(read):
    content = sav(
        pl.DataFrame({"sex": ["M", "F"]}), variable_value_labels={"sex": {"M": "Man", "F": "Woman"}}
    )

    assert read(content).frame["sex"].to_list() == ["M", "F"]
