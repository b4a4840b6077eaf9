"""Read a second trial as the model read its own, and make sure that it is another."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl
from pydantic import Field

from rfit_engine.data.cells.codebook import Codebook
from rfit_engine.data.encoding.covariates import Covariate
from rfit_engine.data.other_outcomes import naming, warnings_of_others
from rfit_engine.data.reading import NOTHING_KNOWN, read_trial, reread_trial
from rfit_engine.data.table.columns import LevelIndex
from rfit_engine.data.trial import Trial
from rfit_engine.methods.protocol import Pair
from rfit_engine.model.model import Model
from rfit_engine.runtime.errors import InputError
from rfit_engine.schema.description import TrialDescription
from rfit_engine.schema.levels import label_of, number_of
from rfit_engine.schema.parts import OutcomeSpec
from rfit_engine.schema.validation import Shift
from rfit_engine.schema.validation_request import ValidationSpec
from rfit_engine.schema.values import Frozen, Range, listed, named_values
from rfit_engine.schema.wording import quote, quote_some
from rfit_engine.storage.outdated import refit_warnings
from rfit_engine.validation.chances import times_out_of_reach
from rfit_engine.validation.request import fields_of_others, renamed_covariates, spec_for
from rfit_engine.validation.shift import shift_warnings, shifts

NEARLY_ALL = 0.95
OWN_TRIAL = (
    "These are the model's own patients, on whom it is bound to look good. Give another trial, or other rows with "
    "`where`. The model's summary already holds its cross-validated evidence."
)
NOT_COMPARED = "The model's own trial is not at hand, so patients who are in both could not be looked for."
FLATTERS = "The model has seen their outcomes, so the results flatter it. Leave them out with `where`."


class Setting(Frozen):
    """All that was settled in reading a second trial. With the table and the model, it gives the trial again."""

    trial: TrialDescription
    pair: Pair
    shift: list[Shift]
    others: dict[str, "Setting"] = Field(default_factory=dict)  # of the `other_outcomes` that it has too


class SecondTrial(NamedTuple):
    trial: Trial
    setting: Setting
    others: tuple["SecondTrial", ...] = ()  # in the order of the setting's


def read_second_trial(
    model: Model,
    frame: pl.DataFrame,
    request: ValidationSpec,
    codebook: Codebook = NOTHING_KNOWN,
    own: Trial | None = None,
) -> SecondTrial:
    """With the model's `own` trial at hand, patients who are in both can be found."""
    main = _read_one_outcome(model, frame, request, codebook, own, is_main=True)
    warnings = list(main.setting.trial.warnings)
    others = _read_others(model, frame, request, codebook, own, warnings)
    settings = {name: other.setting for name, other in others.items()}
    warnings += warnings_of_others(main.trial, {name: other.trial for name, other in others.items()})
    description = main.setting.trial.model_copy(update={"warnings": warnings})
    setting = main.setting.model_copy(update={"trial": description, "others": settings})
    return SecondTrial(replace(main.trial, description=description), setting, tuple(others.values()))


def _read_one_outcome(
    model: Model,
    frame: pl.DataFrame,
    request: ValidationSpec,
    codebook: Codebook,
    own: Trial | None,
    *,
    is_main: bool,
) -> SecondTrial:
    warnings = refit_warnings(model.description, model.options.method)
    spec, pair = spec_for(model, request, frame, warnings)
    direction = {"higher_is_better": spec.higher_is_better}
    try:
        trial = read_trial(
            frame,
            spec.model_copy(update={"higher_is_better": True, "horizons": None}),
            codebook._replace(nominal=()),
            renamed_covariates(model, request),
        )
    except InputError as error:
        raise _explained(error, request, is_main) from None
    if _is_the_models_own(model, trial):
        raise InputError(OWN_TRIAL, field="dataset_id")
    warnings += _check_the_outcome(model, trial, request)
    if late := times_out_of_reach(model, trial):
        times = ", ".join(f"{time:.15g}" for time in late)
        warnings.append(
            f"Too few of these patients were followed until {times}, so the curves are not checked there."
        )
    shift = shifts(model, trial, frame)
    warnings += (_shared_patients(own, trial) if own else [NOT_COMPARED]) + shift_warnings(
        shift, len(trial.treated)
    )
    found = {
        "spec": trial.description.spec.model_copy(update=direction),
        "direction": model.description.direction,
        "warnings": [*warnings, *trial.description.warnings],
    }
    description = trial.description.model_copy(update=found)
    return SecondTrial(
        replace(trial, description=description), Setting(trial=description, pair=pair, shift=shift)
    )


def _read_others(
    model: Model,
    frame: pl.DataFrame,
    request: ValidationSpec,
    codebook: Codebook,
    own: Trial | None,
    warnings: list[str],
) -> dict[str, SecondTrial]:
    """One that cannot be read is left out, unless the request says how to read it."""
    of_the_table = request.model_fields_set - {*OutcomeSpec.model_fields, "other_outcomes"}
    shared, given = {name: getattr(request, name) for name in of_the_table}, fields_of_others(model, request)
    own_trials = dict(zip(model.others, own.others if own else (), strict=False))
    others = {}
    for name, other in model.others.items():
        asked = ValidationSpec(**shared, **given.get(name, {}))
        try:
            others[name] = _read_one_outcome(
                other, frame, asked, codebook, own_trials.get(name), is_main=False
            )
        except InputError as error:
            if name in given:
                with naming(name):
                    raise
            warnings.append(
                f"Outcome {quote(name)} is not validated. {error} "
                "If this trial names or codes it otherwise, say so in `other_outcomes`."
            )
    return others


def reread_second_trial(model: Model, frame: pl.DataFrame, setting: Setting) -> SecondTrial:
    names = zip(model.header.covariates, setting.trial.spec.covariates, strict=True)
    covariates: list[Covariate] = [one.model_copy(update={"name": name}) for one, name in names]
    others = (reread_second_trial(model.others[name], frame, own) for name, own in setting.others.items())
    return SecondTrial(reread_trial(frame, setting.trial, covariates), setting, tuple(others))


def _explained(error: InputError, request: ValidationSpec, is_main: bool) -> InputError:
    """The field at fault may be one that came from the model."""
    if error.field == "horizon":
        advice = "The horizon is the model's, so this trial cannot validate it."
    elif error.field == "where" and request.where is None:
        advice = "That is the model's own `where`; give another, or `{}` for all rows."
    elif (
        is_main
        and error.field in ValidationSpec.model_fields
        and error.row is None
        and getattr(request, error.field) is None
    ):
        advice = f"If this trial names it otherwise, say so in `{error.field}`."
    else:
        return error
    return InputError(f"{error} {advice}", field=error.field, column=error.column, row=error.row)


def _check_the_outcome(model: Model, trial: Trial, request: ValidationSpec) -> list[str]:
    """That the model's coding, and its scale, suit this trial's values."""
    known, spec = model.description.coded_values, trial.description.spec
    # A rule for numbers holds for those that the first trial happened to lack.
    is_by_rule = isinstance(spec.positive, Range) or bool(
        model.description.rest_is_positive
        and None not in map(number_of, trial.description.coded_values or ())
    )
    if known and request.positive is None and not is_by_rule:
        index, stated = (
            LevelIndex(known, yes_no=False),
            LevelIndex(
                [
                    label_of(value) or ""
                    for value in (*named_values(request.negative), *listed(request.competing))
                ]
            ),
        )
        if new := [
            name
            for name in trial.description.coded_values or []
            if index.find(name) is stated.find(name) is None
        ]:
            raise InputError(
                f"Column {quote(spec.coded_column)} has {quote_some(new)}, where the model's trial had "
                f"{quote_some(known)}. Say with `positive` which of this trial's values count as 1.",
                field="positive",
                column=spec.coded_column,
            )
    bounds, values = model.description.spec.bounds, trial.observed.value
    if bounds and (count := int(((values < bounds[0]) | (values > bounds[1])).sum())):
        return [
            f"{count} outcomes in {quote(spec.outcome)} lie outside the model's scale of "
            f"{bounds[0]:g} to {bounds[1]:g}. If they stand for missing, list them in `missing_codes`."
        ]
    return []


def _is_the_models_own(model: Model, trial: Trial) -> bool:
    header = model.header
    if header.fingerprints:
        return set(trial.fingerprints()) <= set(header.fingerprints)
    # Without them: as many patients in each arm, the same mean and spread of the outcome, and the same extremes.
    ends = [(one.encode_ends(), j) for j, one in enumerate(header.covariates) if one.kind == "numeric"]
    return (
        sorted(trial.description.arm_sizes) == sorted(header.description.arm_sizes)
        and all(np.allclose(own, (np.nanmin(trial.x[:, j]), np.nanmax(trial.x[:, j]))) for own, j in ends)
        and math.isclose(
            trial.y.mean(), header.outcome_centre, rel_tol=1e-3 if trial.follow_up else 1e-9, abs_tol=1e-12
        )
        and math.isclose(trial.y.std(), header.outcome_scale, rel_tol=1e-2 if trial.follow_up else 1e-9)
    )


def _shared_patients(own: Trial, new: Trial) -> list[str]:
    n, own_keys = len(new.treated), own.row_keys()
    # Rows of a few discrete values are alike by chance.
    are_telling = len(np.unique(own_keys)) >= 0.999 * len(own_keys)
    n_shared = int(np.isin(new.row_keys(), own_keys).sum()) if are_telling else 0
    n_same_id = 0
    if own.ids is not None and new.ids is not None:
        patients = dict(zip(map(label_of, own.ids), own.row_keys(with_outcome=False).tolist(), strict=True))
        patients.pop(None, None)
        pairs = zip(map(label_of, new.ids), new.row_keys(with_outcome=False).tolist(), strict=True)
        agree = [patients[name] == key for name, key in pairs if name in patients]
        n_same_id = len(agree)
        n_shared = max(n_shared, sum(agree) if 2 * sum(agree) > len(agree) else 0)
    if n_shared >= NEARLY_ALL * n:
        raise InputError(OWN_TRIAL, field="dataset_id")
    if n_shared > (0 if n_same_id else 0.005 * n):
        return [f"{n_shared:,} of these {n:,} patients were also in the model's own trial. {FLATTERS}"]
    warning = (
        f"{n_same_id:,} of these {n:,} patients have an id that is also in the model's own trial, though with other "
        "covariates. If they are the same people, the results flatter the model."
    )
    return [warning] if n_same_id else []
