"""Ordinary slips that would give a confident wrong answer, and their clean look-alikes."""

import numpy as np
import polars as pl
import pytest

from rfit_engine import (
    RFIT,
    Codebook,
    InputError,
    RFITWarning,
    TrialSpec,
    read_trial,
    reread_trial,
    summarise,
)
from rfit_engine.schema.levels import labelled
from rfit_engine.schema.wording import rounded
from tests.engine.trials import COVARIATES, model_of, step_trial

N = 600
DICE = np.random.default_rng(3)
TRIAL = step_trial(N)
ARM, ROW = pl.col("arm"), pl.int_range(N)
FLAG, TIME = pl.Series(DICE.integers(0, 2, N)), pl.Series(DICE.exponential(1, N))
CLINIC = pl.Series(DICE.integers(0, 30, N))


def read(frame, label=None, **spec):
    spec = TrialSpec(**{"outcome": "y", "treatment": "arm", "covariates": COVARIATES} | spec)
    return read_trial(frame, spec, Codebook(label or {}))


def warnings_of(frame, **spec):
    return " ".join(read(frame, **spec).description.warnings)


@pytest.mark.parametrize(
    ("name", "label", "refused"),
    [
        *((name, None, True) for name in ("CNSR", "os_cnsr", "OSCNSR", "isCensored", "censor", "alive")),
        *(
            ("flag", label, True)
            for label in ("Censor", "Censoring indicator", "Status (0=event, 1=censored)")
        ),
        *((name, None, False) for name in ("status", "cens", "uncensored", "discharged_alive")),
        ("censor", "Censoring (0 = censored, 1 = death)", False),
        ("status", "Event or censoring", False),
    ],
)
def test_a_censoring_flag_is_not_taken_for_the_event_unless_the_request_insists(name, label, refused):
    frame, spec = (
        TRIAL.with_columns(FLAG.alias(name), y=TIME),
        {"event": name, "horizon": 1, "label": {name: label}},
    )
    if refused:
        with pytest.raises(InputError, match=r"`censored`.*`positive`"):
            read(frame, **spec)
        spec["positive"] = 1
    assert read(frame, **spec).observed.event.tolist() == (FLAG == 1).to_list()


def test_value_labels_show_censoring_and_an_event_given_as_censored_is_doubted():
    frame = TRIAL.with_columns(
        y=TIME, status=FLAG.replace_strict({0: labelled(0, "Died"), 1: labelled(1, "Censored")})
    )
    with pytest.raises(InputError, match="`censored`"):
        read(frame, event="status", horizon=1)
    assert "sounds like the event" in warnings_of(frame.with_columns(death=FLAG), censored="death", horizon=1)


@pytest.mark.parametrize(
    ("outcome", "others", "warned"),
    [
        ("AVAL", ["CNSR"], True),
        ("os_months", ["status"], True),
        ("z", ["censored"], True),
        ("cd4", ["days", "cens"], False),
        ("z", ["status"], False),
    ],
)
def test_a_time_fitted_as_a_number_is_warned_of(outcome, others, warned):
    frame = TRIAL.with_columns(TIME.alias(outcome), *(FLAG.alias(name) for name in others))
    assert ("fitted with no censoring" in warnings_of(frame, outcome=outcome)) == warned


@pytest.mark.parametrize(("least", "warned"), [(0, False), (1, True)])
def test_a_count_that_is_often_zero_is_taken_for_no_time_though_it_goes_with_death(least, warned):
    frame = TRIAL.with_columns(z=least + (TIME / TIME.mean()).floor() + 3 * FLAG, death=FLAG)
    assert ("suggests a time" in warnings_of(frame, outcome="z")) == warned


@pytest.mark.parametrize(
    ("name", "label", "assumed"),
    [
        *(
            (name, None, None)
            for name in ("death", "DTHFL", "mort30d", "anyStroke", "pain_score", "readmitted", "MACE")
        ),
        ("day30", "Death within 30 days", None),
        *(
            (name, None, True)
            for name in ("y", "response", "pain_reduction", "sbp_drop", "relapse_free", "spain")
        ),
    ],
)
def test_no_direction_is_assumed_for_what_sounds_like_a_harm(name, label, assumed):
    trial = read(TRIAL.with_columns(FLAG.alias(name)), outcome=name, label={name: label}).description
    assert trial.spec.higher_is_better is assumed
    assert ("assumed" in trial.direction, "`favours` is unclear" in "".join(trial.warnings)) == (
        bool(assumed),
        not assumed,
    )


def test_the_event_and_its_value_can_also_put_the_direction_in_doubt():
    frame = TRIAL.with_columns(
        y=TIME, recovered=FLAG, death=FLAG, state=FLAG.replace_strict({0: "well", 1: "dead"})
    )
    requests = [
        {"event": "recovered", "horizon": 1},
        {"outcome": "state", "positive": "dead"},
        {"event": "death", "horizon": 1},
        {"outcome": "recovered", "positive": 0},
    ]
    assert [read(frame, **spec).description.spec.higher_is_better for spec in requests] == [
        None,
        None,
        True,
        None,
    ]


def test_a_drug_that_prevents_deaths_is_favoured_only_once_the_direction_is_given():
    frame = TRIAL.with_columns(death=(pl.Series(DICE.random(N)) < 0.6 - 0.4 * ARM).cast(int))
    spec = {"outcome": "death", "covariates": COVARIATES}
    model = model_of(frame, **spec)
    assert set(model.predict(frame).favours) == {"unclear"}
    assert "percentage points lower" in summarise(model, model.own_trial(frame)).verdict[0]
    assert model_of(frame, **spec, higher_is_better=False).predict(frame).favours.count("treated") > N / 2


@pytest.mark.parametrize("name", ["clinic", "gp"])
def test_a_column_that_fixes_the_arm_is_named_as_a_cluster(name):
    frame = TRIAL.with_columns(pl.format("c{}", CLINIC).alias(name), arm=CLINIC % 2)
    assert f"'{name}' fixes each patient's arm" in warnings_of(frame)
    assert warnings_of(frame, cluster=name) == ""


def test_copies_of_the_arm_doses_and_sites_are_no_clusters():
    others = {"given": ARM, "dose": ARM * CLINIC + ARM, "site": CLINIC, "kit": ROW, "pair": ROW // 2}
    assert warnings_of(TRIAL.with_columns(**others)) == ""


def stacked(copy, patient=None):
    one = TRIAL.with_columns(*[ROW.alias(patient)] if patient else [])
    imputed = pl.when(ROW % 5 == 0).then(pl.col("x1") + pl.col(copy) / 100).otherwise("x1")
    return pl.concat([one.with_columns(pl.lit(k).alias(copy)).with_columns(x1=imputed) for k in range(1, 6)])


@pytest.mark.parametrize(("copy", "patient"), [(".imp", ".id"), ("_Imputation_", None), ("_mi_m", "_mi_id")])
def test_stacked_imputations_are_refused_with_a_remedy_that_works(copy, patient):
    frame = stacked(copy, patient)
    with pytest.raises(InputError, match=f'5 imputed copies.*{{"{copy}": 1}}'):
        read(frame)
    assert read(frame, where={copy: 1}).description.n_patients == N
    if patient:
        assert (
            warnings_of(frame, cluster=patient)
            == warnings_of(frame, cluster=patient, id_column=patient)
            == ""
        )


def test_repeated_patients_are_found_whatever_the_columns_are_called():
    assert "as repeated patients do" in warnings_of(stacked("round"))
    assert "'USUBJID', row 601, repeats" in warnings_of(stacked("round", "USUBJID"))


@pytest.mark.parametrize("kind", ["number", "word", "dose"])
@pytest.mark.parametrize("share", [0.03, 0.1])
def test_the_treatment_received_is_the_arm_in_disguise(kind, share):
    received = (ARM + pl.Series(DICE.random(N) < share)) % 2
    cells = {"number": received, "word": pl.format("got {}", received), "dose": received * (1 + TIME)}[kind]
    with pytest.raises(InputError, match="arm in disguise"):
        read(TRIAL.with_columns(x1=cells))


def test_a_stratum_with_lopsided_allocation_is_no_disguise():
    chance = 0.05 + 0.9 * FLAG
    frame = TRIAL.with_columns(x1=FLAG, chance=chance, arm=(pl.Series(DICE.random(N)) < chance).cast(int))
    assert warnings_of(frame, propensity="chance") == ""


@pytest.mark.parametrize("copy", [FLAG, 1 - FLAG, FLAG.replace_strict({0: "completed", 1: "died"})])
def test_a_covariate_that_copies_the_event_is_refused(copy):
    with pytest.raises(InputError, match="gives away each patient's event"):
        read(TRIAL.with_columns(y=TIME, status=FLAG, x1=copy), event="status", horizon=1)


@pytest.mark.parametrize("order", ["arm", "x1", "clinic"])
def test_checks_on_clusters_do_not_depend_on_the_order_of_rows(order):
    frame = TRIAL.with_columns(clinic=CLINIC, chance=0.5).sort(order)
    assert warnings_of(frame, cluster="clinic", propensity="chance") == ""
    with pytest.raises(InputError, match="does not fit the arms"):
        read(frame.with_columns(chance=0.8), cluster="clinic", propensity="chance")
    with pytest.raises(InputError, match="arm"):
        read(frame.with_columns(x1=ARM), cluster="clinic")


def test_rows_with_a_blank_cluster_are_left_out_and_counted():
    (group,) = read(
        TRIAL.with_columns(clinic=CLINIC.clone().scatter([4, 9], None)), cluster="clinic"
    ).description.left_out
    assert (group.reason, group.count, group.rows) == ("the cluster is missing", 2, [5, 10])


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("site", "nominal"),
        ("SITEID", "nominal"),
        ("centre_no", "nominal"),
        ("n_sites", "numeric"),
        ("hospital_days", "numeric"),
    ],
)
def test_whole_numbers_named_like_a_site_are_nominal_and_reported_so(name, kind):
    trial = read(TRIAL.with_columns((CLINIC + 101).alias(name)), covariates=[name])
    assert (trial.covariates[0].kind, trial.description.spec.categorical) == (
        kind,
        [name] * (kind == "nominal"),
    )


def test_a_frames_text_of_whole_numbers_is_warned_of():
    with pytest.warns(RFITWarning) as caught:
        RFIT(n_trees=10).fit({"unit": (CLINIC + 101).cast(str)}, TRIAL["arm"], TRIAL["y"])
    assert any("'unit' came as text" in str(warning.message) for warning in caught)


def test_a_trial_that_an_earlier_release_accepted_is_read_again_as_it_was():
    frame = TRIAL.with_columns(y=TIME, status=FLAG, x1=CLINIC)
    trial, names = read(frame, event="status", horizon=1), {"status": "CNSR", "x1": "site"}
    spec = trial.description.spec.model_copy(
        update={"event": "CNSR", "covariates": ["site", *COVARIATES[1:]]}
    )
    assert (
        reread_trial(frame.rename(names), trial.description.model_copy(update={"spec": spec})).digest()
        == trial.digest()
    )


@pytest.mark.parametrize(
    ("number", "words"),
    [(1803, "1,800"), (-999.7, "-1,000"), (0.00001234, "0.0000123"), (12.0, "12"), (2e20, "2e+20")],
)
def test_numbers_are_written_as_people_write_them(number, words):
    assert rounded(number) == words
