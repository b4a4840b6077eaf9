"""Each binary file of the real trials, as it stands, through the reader and the engine."""

import numpy as np
import pytest

from rfit_engine import InputError, Options, TrialSpec, fit, read_trial

HELP = ["age", "female", "racegrp", "substance", "homeless", "pcs", "mcs", "cesd"]


def difference(trial):
    return trial.y[trial.treated == 1].mean() - trial.y[trial.treated == 0].mean()


def effects(frame, spec):
    model = fit(read_trial(frame, spec), Options(n_trees=100, seed=1))
    predictions = model.predict(frame)
    return np.array([predictions.ite, predictions.se])


def test_the_acupuncture_workbook_is_the_same_trial_as_its_csv(read, real_data):
    table = read((real_data / "acupuncture_original.xls").read_bytes())
    clean = read((real_data / "acupuncture.csv").read_bytes()).frame
    spec = TrialSpec(outcome="delta5", treatment="group", covariates=clean.columns[3:])

    trial = read_trial(table.frame, spec)

    assert table.frame.shape == (401, 94)
    assert "Sheet 'Data' was read" in table.warnings[0]
    assert table.frame["date_randomized"].null_count() == 0
    assert (trial.description.n_control, trial.description.n_treated) == (140, 161)
    assert difference(trial) == pytest.approx(3.962, abs=5e-4)
    np.testing.assert_allclose(table.frame[clean.columns].to_numpy(), clean.to_numpy(), atol=1e-4)


def test_the_sas_and_spss_copies_of_help_give_the_same_effects(read, real_data):
    sas, spss = (read((real_data / name).read_bytes()).frame for name in ("help.sas7bdat", "help.sav"))
    spec = TrialSpec(outcome="linkstatus", treatment="treat", covariates=HELP)

    for frame in (sas, spss):
        trial = read_trial(frame, spec)
        assert (frame.height, trial.description.n_left_out) == (453, 22)
        assert difference(trial) == pytest.approx(0.409, abs=5e-4)
    np.testing.assert_array_equal(effects(sas, spec), effects(spss, spec))


@pytest.mark.parametrize("control", [None, 0, "placebo"])
def test_the_stata_trial_gives_its_known_difference(read, real_data, control):
    frame = read((real_data / "indo_rct.dta").read_bytes()).frame
    covariates = ["site", "age", "gender", "risk", "sod", "pep", "recpanc"]
    spec = TrialSpec(outcome="outcome", treatment="rx", control=control, covariates=covariates)

    assert frame.height == 602
    assert difference(read_trial(frame, spec)) == pytest.approx(-0.0779, abs=5e-5)
    assert np.isfinite(effects(frame, spec)).all()
    with pytest.raises(InputError, match="group"):
        read_trial(frame, spec.model_copy(update={"covariates": ["age", "group"]}))


@pytest.mark.parametrize("dose", ["Xanomeline Low Dose", "Xanomeline High Dose"])
def test_the_subject_level_transport_file_gives_its_known_difference(read, real_data, dose):
    table = read((real_data / "adsl.xpt").read_bytes())
    covariates = ["AGE", "SEX", "RACE", "BMIBL", "MMSETOT"]
    spec = TrialSpec(
        outcome="TRTDURD", treatment="TRT01P", control="Placebo", treated=dose, covariates=covariates
    )

    assert table.frame.height == 254
    assert table.labels["AGE"] == "Age"
    assert table.frame["TRT01PN"].min() == 0
    assert table.frame["TRTSDT"].dtype.is_temporal()
    assert difference(read_trial(table.frame, spec)) == pytest.approx(-50, abs=2)


def test_the_transport_file_of_visits_is_read_but_not_taken_for_patients(read, real_data):
    frame = read((real_data / "adcibc.xpt").read_bytes()).frame
    arms = {"treatment": "TRTP", "control": "Placebo", "treated": "Xanomeline High Dose"}

    assert frame.height == 730
    with pytest.raises(InputError, match="USUBJID"):
        read_trial(frame, TrialSpec(outcome="AVAL", covariates=["AGE", "SEX"], id_column="USUBJID", **arms))


def test_the_workbook_of_several_trials_asks_which(read, real_data):
    content = (real_data / "tb_trial.xlsx").read_bytes()

    with pytest.raises(InputError, match=r"'A participants'.*'B participants'"):
        read(content)
    frame = read(content, sheet="A participants").frame
    assert frame.shape == (107, 11)
    assert sorted(frame["arm"].value_counts()["count"]) == [52, 55]
