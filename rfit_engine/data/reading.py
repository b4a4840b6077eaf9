"""Check a request against a table, and encode the trial that it names."""

from dataclasses import replace

import polars as pl

from rfit_engine.data.cells.codebook import Codebook
from rfit_engine.data.checks import check_trial
from rfit_engine.data.checks.codes import coded_sites
from rfit_engine.data.checks.coding import (
    check_the_censored_have_times,
    codes_in_a_range,
    with_the_rest_named,
)
from rfit_engine.data.checks.conflicts import check_fields
from rfit_engine.data.checks.layouts import check_layout
from rfit_engine.data.checks.meaning import check_event_is_no_censoring, judge_direction
from rfit_engine.data.checks.studies import check_studies, studies_left_out
from rfit_engine.data.cohort.design_columns import read_design
from rfit_engine.data.cohort.dropouts import read_dropouts
from rfit_engine.data.cohort.follow_up import check_horizon
from rfit_engine.data.cohort.outcome import family_of, requested_family, two_values_warnings
from rfit_engine.data.cohort.participants import Participants, read_participants
from rfit_engine.data.cohort.strata import read_studies
from rfit_engine.data.cohort.subgroups import read_subgroups
from rfit_engine.data.encoding.covariates import Covariate, encode, learn_covariate
from rfit_engine.data.other_outcomes import joined, spec_of, with_other_outcomes
from rfit_engine.data.table.adam import with_its_parameter
from rfit_engine.data.table.eligibility import columns_choosing_patients
from rfit_engine.data.table.long import baseline_copies, trial_rows, with_baseline_copies
from rfit_engine.data.table.request import (
    like_their_originals,
    with_labels,
    with_names_resolved,
    with_values_resolved,
)
from rfit_engine.data.table.rows import Rows, all_rows
from rfit_engine.data.table.shared_labels import shared_label_warnings
from rfit_engine.data.table.values import Values
from rfit_engine.data.trial import Trial, sizes_of
from rfit_engine.runtime import memory
from rfit_engine.schema.description import TrialDescription
from rfit_engine.schema.trial import TrialSpec
from rfit_engine.schema.wording import quote

WARNINGS_LISTED = 30
MOST_CODED_VALUES = 50
NOTHING_KNOWN = Codebook()


def read_trial(
    frame: pl.DataFrame,
    spec: TrialSpec,
    codebook: Codebook = NOTHING_KNOWN,
    covariates: list[Covariate] | None = None,
) -> Trial:
    """With every check that is made before a fit. Given a model's `covariates`, it is encoded as that model's was."""
    memory.claim(frame.height * len(spec.other_outcomes or ()) * (memory.PER_ROW + 8 * len(spec.covariates)))
    copies, frame = baseline_copies(frame.columns, spec), with_baseline_copies(frame, spec)
    spec = like_their_originals(with_labels(with_names_resolved(spec, frame.columns), codebook), copies)
    check_fields(spec)
    requested_family(spec)  # refuses fields that contradict each other, before any cell is blamed
    spec = with_values_resolved(spec, frame)
    rows = trial_rows(frame, spec)
    check_event_is_no_censoring(rows, spec)
    table = all_rows(frame, spec)
    of_the_table = check_layout(table, rows, spec)
    spec = with_the_rest_named(rows, spec, of_the_table)
    check_the_censored_have_times(rows, spec)
    participants = read_participants(rows, spec)
    sites = [] if covariates else coded_sites(participants.rows, spec)
    spec = spec.model_copy(update={"categorical": [*spec.categorical, *sites]})
    trial = _encode(participants, spec, covariates)
    direction = judge_direction(participants, spec)
    of_the_checks = check_trial(trial, participants.rows, codebook)
    warnings = [
        *of_the_table,
        *codes_in_a_range(participants.rows, spec),
        *shared_label_warnings(frame, spec),
        *direction.warnings,
        *of_the_checks,
        *trial.description.warnings,
        *codebook.warnings,
    ]
    if (more := len(warnings) - WARNINGS_LISTED) > 0:
        warnings[WARNINGS_LISTED:] = [f"There are {more} more warnings about the covariates."]
    labelled = with_its_parameter(trial.description.spec, participants.rows, codebook)
    found = {
        "spec": labelled.model_copy(update={"higher_is_better": direction.higher_is_better}),
        "patients_chosen_by": columns_choosing_patients(table, spec),
        "direction": direction.words,
        "coded_values": coded_values(rows, spec),
        "warnings": warnings,
    }
    trial = replace(trial, description=trial.description.model_copy(update=found))
    resolved = trial.description.spec
    return with_other_outcomes(
        trial, lambda other: read_trial(frame, spec_of(other, resolved), codebook, trial.covariates)
    )


def coded_values(rows: Rows, spec: TrialSpec) -> list[str] | None:
    """A second trial with other values cannot be read by the same coding."""
    if spec.positive is None and spec.negative is None:
        return None
    names = Values(rows.column(spec.coded_column, "outcome")).levels.names
    return names if len(names) <= MOST_CODED_VALUES else None


def reread_trial(
    frame: pl.DataFrame, description: TrialDescription, covariates: list[Covariate] | None = None
) -> Trial:
    """A trial that `read_trial` has accepted, perhaps in a release that checked less or guessed otherwise.

    Given a model's `covariates`, it is encoded as that model's was.
    """
    frame = with_baseline_copies(frame, description.spec)
    spec = with_names_resolved(description.spec.model_copy(update={"labels": None}), frame.columns)
    trial = _encode(read_participants(trial_rows(frame, spec), spec), spec, covariates)
    kept = {
        "spec": trial.description.spec.model_copy(update={"labels": description.spec.labels}),
        "direction": description.direction,
        "patients_chosen_by": description.patients_chosen_by,
        "coded_values": description.coded_values,
        "warnings": description.warnings,
        "other_descriptions": description.other_descriptions,
    }
    others = [reread_trial(frame, other, trial.covariates) for other in description.other_descriptions or ()]
    return joined(replace(trial, description=trial.description.model_copy(update=kept)), others)


def _encode(participants: Participants, spec: TrialSpec, covariates: list[Covariate] | None) -> Trial:
    rows, arms, arm, observed, warnings, dropouts, _ = participants
    outcome = rows.column(spec.outcome, "outcome")
    family = family_of(
        outcome, observed.value, spec, has_blanks=len(dropouts.numbers) > 0 and spec.negative is None
    )
    if studies := read_studies(rows, spec):
        check_studies(participants, studies, spec)
    if observed.event is not None:
        check_horizon(outcome, observed, arm, spec)
    design, about_design = read_design(rows, spec, arm, studies.code if studies else None, observed.value)
    warnings = [
        *warnings,
        *family.warnings(observed),
        *two_values_warnings(outcome, observed.value, spec),
        *about_design,
        *studies_left_out(participants, spec),
    ]

    nominal = {*spec.categorical, *(one.name for one in covariates or [] if one.kind == "nominal")}
    columns = [
        rows.column(name, "covariates")
        if name in nominal
        else rows.measurements(name, "covariates", warnings)
        for name in spec.covariates
    ]
    if covariates is None:
        learnt = [learn_covariate(column, column.name in nominal) for column in columns]
        covariates = [one.covariate for one in learnt]
        warnings += [warning for one in learnt for warning in one.warnings]
    codes = {*nominal, *(spec.strata or ()), *filter(None, [spec.study, spec.cluster])}
    subgroupings = read_subgroups(rows, spec, codes, warnings)
    bounds = list(family.definition.bounds) if family.definition.bounds else None
    spec = spec.model_copy(update=arms.as_requested(spec) | {"family": family.name, "bounds": bounds})
    description = TrialDescription(
        spec=spec,
        **sizes_of(arm, spec),
        n_left_out=sum(group.count for group in rows.left_out),
        left_out=list(rows.left_out),
        outcome_kind=family.kind,
        contrast=spec.contrast_in_words(),
        scale=family.words(quote(spec.outcome)),
        warnings=list(dict.fromkeys(warnings)),
        rest_is_positive=(spec.positive is None and spec.negative is not None) or None,
        n_strata=int(design.stratum.max()) + 1 if spec.strata and design.stratum is not None else None,
        studies=studies.names if studies else None,
        ordered_levels=[*family.definition.levels]
        if family.is_sum_of_thresholds and len(family.points)
        else None,
    )
    x = encode(covariates, columns)[0]
    ids = None if spec.id_column is None else rows.frame[spec.id_column]
    gone = read_dropouts(participants, spec, covariates) if len(dropouts.numbers) else None
    return Trial(
        description,
        covariates,
        x,
        arm,
        observed,
        rows.numbers,
        ids,
        arms.is_reversed,
        design,
        gone,
        subgroupings=tuple(subgroupings),
    )
