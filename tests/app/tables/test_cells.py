import numpy as np
import polars as pl
import pytest

import rfit_engine
from app.limits import Limits
from app.tables import ReadOptions, read_patients, read_table
from rfit_engine import InputError


def column_of(cells, name="a"):
    frame, warnings, _ = read_table("\n".join(f"{cell};x" for cell in [name, *cells]).encode())
    return frame[name].to_list(), warnings


def test_a_columns_type_is_judged_by_all_of_its_cells():
    assert read_table(b"a\n" + b"1\n" * 250_000 + b"1.5\n").frame["a"].sum() == 250_001.5


@pytest.mark.parametrize(
    ("cells", "expected", "warning"),
    [
        (["1", "NA", " 3 ", ".", "#N/A", "nan"], [1, None, 3, None, None, None], None),
        (["1", "-", "?"], [1, None, None], "read as missing"),
        (["+", "-"], ["+", "-"], None),
        (["\u22121,5", "1 234,5"], [-1.5, 1234.5], None),
        (["1.234", "2,5"], [1234, 2.5], "as thousands"),
        (["007", "12"], ["007", "12"], "leading zeros"),
        (['="007"', '="12"'], ["007", "12"], "leading zeros"),
        (["1" * 20, "2"], ["1" * 20, "2"], "digits"),
        (["1,5", "<5", "3"], ["1.5", "<5", "3"], "'<5' in row 2"),
        (["EU", "NA", "None"], ["EU", None, "None"], "read as missing"),
        (["\uff11\uff12", "3"], [12, 3], None),
        (["male", "male."], ["male", "male."], "full stop"),
        (["5%", "10%"], ["5%", "10%"], None),
        ([f"{i},5%" for i in range(12)], [i + 0.5 for i in range(12)], "sign %"),
    ],
)
def test_whatever_the_reader_decides_it_says(cells, expected, warning):
    read, warnings = column_of(cells)
    assert read == expected
    assert [warning in text for text in warnings] == ([True] if warning else [])


@pytest.mark.parametrize("cell", ["1,234", "1.234"])
def test_decimals_or_thousands_is_not_guessed(cell):
    with pytest.raises(InputError, match="`decimal`") as refusal:
        column_of(["7", cell])
    assert (refusal.value.column, refusal.value.row) == ("a", 2)


@pytest.mark.parametrize("name", ["id", "USUBJID", "patient_id", "CaseID"])
@pytest.mark.parametrize("ids", [["1.1", "1.10"], ["12E3", "+4"], ["1,234", "007"]])
def test_ids_keep_their_text(name, ids):
    assert column_of(ids, name) == (ids, [])


@pytest.fixture(scope="module")
def trial():
    rng = np.random.default_rng(0)
    columns = {
        "code": [f"{i // 20 + 1}.{i % 20}" for i in range(120)],
        "arm": [0, 1] * 60,
        "y": rng.normal(size=120),
        "age": rng.integers(1, 90, 120),
        "dose": rng.choice(["0.5", "1", "2"], 120),
        "site": rng.choice(["01", "02", "03"], 120),
        "ward": rng.choice(["1,500", "2,5", "A", "B", "C"], 120),
    }
    frame = pl.DataFrame(columns)
    covariates = ["age", "dose", "site", "ward"]
    spec = rfit_engine.TrialSpec(
        outcome="y", treatment="arm", covariates=covariates, id_column="code", categorical=["dose", "ward"]
    )
    model = rfit_engine.fit(rfit_engine.read_trial(frame, spec), rfit_engine.Options(n_trees=20, seed=1))
    return frame, model


def test_one_patient_is_read_as_in_the_trial(trial):
    frame, model = trial
    for row in frame.head(31).rows(named=True):
        dose = row["dose"].replace(".", ",")
        line = f"{row['code']};{row['age']:03};{dose};{int(row['site'])};{row['ward']};1,234"
        table = read_patients(
            f"Code;AGE;dose;site;ward;other\n{line}".encode(), model, ReadOptions(), Limits()
        )
        (read,) = model.predict(table.frame).to_records()
        assert ([read], read["warnings"], table.warnings) == (model.predict([row]).to_records(), [], [])


def test_one_patients_doubtful_number_is_not_guessed(trial):
    with pytest.raises(InputError, match="`decimal`"):
        read_patients(b'age,dose,site,ward\n"1,234",1,01,A', trial[1], ReadOptions(), Limits())


def test_a_batch_over_the_limit_is_refused(trial):
    with pytest.raises(InputError, match="RFIT_MAX_BATCH_PATIENTS"):
        read_patients(trial[0].write_csv().encode(), trial[1], ReadOptions(), Limits(max_batch_patients=119))


def test_a_covariate_with_too_many_levels_is_refused(trial):
    read = rfit_engine.read_trial(trial[0], trial[1].description.spec)
    Limits(max_levels=5).check_levels(read)
    with pytest.raises(InputError, match=r"'ward'.*RFIT_MAX_LEVELS"):
        Limits(max_levels=4).check_levels(read)
