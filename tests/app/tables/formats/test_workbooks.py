import datetime
import io
import zipfile

import pytest

from app.limits import Limits
from rfit_engine import InputError
from tests.support.binary_files import SMALL, rows_of, xls, xlsx

both = pytest.mark.parametrize("write", [xlsx, xls])
DATA = rows_of(SMALL)
NOTES = [["A trial of a drug."], ["Ask before use."]]
CODEBOOK = [["name", "meaning"], ["id", "Patient"], ["arm", "Group"], ["y", "Pain"]]
SUMMARY = [["arm", "mean"], ["drug", 4.75], ["placebo", 5]]


@both
def test_the_data_is_chosen_among_notes_a_codebook_and_a_summary(read, write):
    table = read(write({"Notes": NOTES, "Codes": CODEBOOK, "Trial": DATA, "Means": SUMMARY, "Empty": []}))

    assert table.frame.equals(SMALL)
    assert table.warnings == ["Sheet 'Trial' was read. For another, set `sheet`: 'Notes', 'Codes', 'Means'."]


@both
@pytest.mark.parametrize(
    "other", [DATA, DATA + DATA[1:] * 30, CODEBOOK * 100], ids=["twin", "visits", "codebook"]
)
def test_sheets_are_listed_where_the_fullest_may_not_be_the_trial(read, write, other):
    content = write({"Other": other, "Patients": DATA})

    with pytest.raises(InputError, match=r"`sheet`.*'Other'.*'Patients' \(41 x 3\)"):
        read(content)
    assert read(content, sheet=" patients").frame.equals(SMALL)
    with pytest.raises(InputError, match=r"no sheet 'Trial'\. It has 'Other', 'Patients'"):
        read(content, sheet="Trial")


def test_a_hidden_sheet_is_read_only_by_name(read):
    content = xls({"Old": DATA[:31], "New": DATA}, lambda sheet: setattr(sheet, "visibility", 1))

    assert (read(content).frame.height, read(content, sheet="Old").frame.height) == (40, 30)


@both
def test_a_table_is_found_below_a_title_and_beside_a_margin(read, write):
    content = write({"S": [[], [None, "Results"], [], *([None, *row] for row in DATA)]})

    assert read(content).frame.equals(SMALL)
    assert read(content, header_row=4).frame.equals(SMALL)


@both
def test_every_cell_of_a_mixed_column_keeps_its_value(read, write):
    cells = [1.23456789012e-7] * 1500 + ["<5", True, datetime.date(2020, 3, 1)]

    table = read(write({"S": [["id", "crp"], *enumerate(cells)]}))

    assert table.frame["crp"].to_list()[-4:] == ["1.23456789012e-07", "<5", "true", "2020-03-01"]
    assert any("'<5'" in warning for warning in table.warnings)


@pytest.mark.parametrize(
    ("write", "edit"),
    [
        (xlsx, lambda sheet: sheet.write_formula(40, 2, "=#REF!/0", None, "#DIV/0!")),
        (xls, lambda sheet: sheet.row(40).set_cell_error(2, "#DIV/0!")),
    ],
)
def test_an_error_cell_is_a_gap_that_is_named(read, write, edit):
    content = write({"S": [*DATA[:40], DATA[40][:2]]}, edit)

    table = read(content)

    assert table.frame["y"].to_list() == [*SMALL["y"][:39], None]
    assert any("#DIV/0!" in warning for warning in table.warnings)


@pytest.mark.parametrize(("saved", "expected"), [(7.5, 7.5), (0, "#UNCALCULATED"), ("", "#UNCALCULATED")])
def test_a_formula_gives_its_saved_result_and_never_a_made_up_one(read, saved, expected):
    table = read(xlsx({"S": DATA}, lambda sheet: sheet.write_formula(1, 2, "=15/2", None, saved)))

    assert table.frame["y"][0] == expected
    assert any("cell C2" in warning for warning in table.warnings) == (saved != 7.5)


@pytest.mark.parametrize(
    ("write", "edit"),
    [
        (xlsx, lambda sheet: sheet.merge_range(1, 1, 2, 1, "drug")),
        (xls, lambda sheet: sheet.write_merge(1, 2, 1, 1, "drug")),
    ],
)
def test_cells_merged_across_rows_are_pointed_out(read, write, edit):
    table = read(write({"S": [["id", "arm"], [1], [2], [3, "placebo"], [4, "drug"]]}, edit))

    assert any("merged across rows, first in row 2" in warning for warning in table.warnings)


@pytest.mark.parametrize("stated", [b"A1:XFD1048576", b"A1:C41"])
def test_a_stray_far_cell_is_located_whatever_size_the_sheet_states(read, stated):
    written = zipfile.ZipFile(io.BytesIO(xlsx({"S": DATA}, lambda sheet: sheet.write("XFD1048576", 1))))
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name in written.namelist():
            archive.writestr(name, written.read(name).replace(b"A1:XFD1048576", stated))

    with pytest.raises(InputError, match="row 1,048,576 and column 16,384"):
        read(file.getvalue())


def test_a_column_of_dates_with_and_without_times_keeps_both(read):
    moments = [datetime.datetime(2020, 3, 1), datetime.datetime(2020, 3, 2, 12, 30)]

    assert read(xlsx({"S": [["id", "seen"], *enumerate(moments)]})).frame["seen"].to_list() == moments


def test_a_zip_bomb_is_refused_before_it_is_unpacked(read):
    file = io.BytesIO(xlsx({"S": DATA}))
    with zipfile.ZipFile(file, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings2.xml", b" " * 2_000_000)

    with pytest.raises(InputError, match="Unpacked, the workbook"):
        read(file.getvalue(), Limits(max_file_bytes=1_000_000))
