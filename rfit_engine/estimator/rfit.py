"""The engine as a class in scikit-learn's manner."""

import inspect
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np
import polars as pl
from pydantic import BaseModel, ValidationError

from rfit_engine.data.cells.kinds import Use
from rfit_engine.data.encoding.patients import Patients
from rfit_engine.data.reading import read_trial, reread_trial
from rfit_engine.data.table.columns import find_column
from rfit_engine.data.table.frames import as_frame, as_series, typed_frame
from rfit_engine.data.trial import Trial
from rfit_engine.evidence.proximity import Neighbours, SimilarPatient
from rfit_engine.evidence.summary import summarise
from rfit_engine.fitting.stages import fit
from rfit_engine.model.explanation import Explanation
from rfit_engine.model.model import Model
from rfit_engine.model.predictions import Predictions
from rfit_engine.outcomes.families.family import Measure
from rfit_engine.report import render_report
from rfit_engine.runtime.errors import InputError
from rfit_engine.schema.options import Method, Options, Resample, Splitter
from rfit_engine.schema.summary import Summary, heterogeneity_warning
from rfit_engine.schema.trial import Cell, FamilyName, Range, TrialSpec, listed
from rfit_engine.storage.outdated import refit_warnings
from rfit_engine.trees.jackknife import Correction
from rfit_engine.validation import Validation, ValidationSpec, read_second_trial, validate
from rfit_engine.validation.request import renamed_covariates

Schema = TypeVar("Schema", bound=BaseModel)

_DEFAULT = Options()
ROLES = ("treatment", "outcome", "event", "censored", "cluster", "propensity", "weight", "exposure")


class NotFittedError(ValueError, AttributeError):
    """The estimator has no model yet."""


class RFITWarning(UserWarning):
    """Something about the trial or the fit that the analyst should know."""


class RFIT:
    """A Random Forest of Interaction Trees.

    The parameters are those of `Options` and `TrialSpec`, and `n_jobs`: the threads to fit on, by default
    one a core. After `fit`, `model_` is the model, `description_` says who was used and who was left out,
    `options_` holds the resolved options, `seed_` the seed and `warnings_` the warnings.
    """

    def __init__(
        self,
        *,
        method: Method = _DEFAULT.method,
        n_trees: int | None = None,
        seed: int | None = None,
        splitter: Splitter = _DEFAULT.splitter,
        mtry: int | None = None,
        min_split: int = _DEFAULT.min_split,
        min_arm: int = _DEFAULT.min_arm,
        max_depth: int | None = None,
        sigmoid_scale: float | None = None,
        resample: Resample | None = None,
        n_groups: int | None = None,
        variance: Correction = _DEFAULT.variance,
        control: Cell | Sequence[Cell] | None = None,
        treated: Cell | Sequence[Cell] | None = None,
        positive: Cell | Sequence[Cell] | None = None,
        id_column: str | None = None,
        categorical: Sequence[str] = (),
        higher_is_better: bool | None = None,
        event: str | None = None,
        horizon: float | None = None,
        measure: Measure | None = None,
        cluster: str | None = None,
        propensity: str | None = None,
        weight: str | None = None,
        family: FamilyName | None = None,
        exposure: str | None = None,
        bounds: Sequence[float] | None = None,
        where: Mapping[str, Any] | None = None,
        negative: Cell | Sequence[Cell | None] | None = None,
        scores: Mapping[Any, float] | None = None,
        missing_codes: Mapping[str, Any] | None = None,
        censored: str | None = None,
        labels: Mapping[str, Any] | None = None,
        about: str | None = None,
        arms: Sequence[Cell] | None = None,
        competing: Cell | Sequence[Cell] | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.method = method
        self.n_trees = n_trees
        self.seed = seed
        self.splitter = splitter
        self.mtry = mtry
        self.min_split = min_split
        self.min_arm = min_arm
        self.max_depth = max_depth
        self.sigmoid_scale = sigmoid_scale
        self.resample = resample
        self.n_groups = n_groups
        self.variance = variance
        self.control = control
        self.treated = treated
        self.positive = positive
        self.id_column = id_column
        self.categorical = categorical
        self.higher_is_better = higher_is_better
        self.event = event
        self.horizon = horizon
        self.measure = measure
        self.cluster = cluster
        self.propensity = propensity
        self.weight = weight
        self.family = family
        self.exposure = exposure
        self.bounds = bounds
        self.where = where
        self.negative = negative
        self.scores = scores
        self.missing_codes = missing_codes
        self.censored = censored
        self.labels = labels
        self.about = about
        self.arms = arms
        self.competing = competing
        self.n_jobs = n_jobs

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {name: getattr(self, name) for name in inspect.signature(RFIT).parameters}

    def set_params(self, **params: Any) -> Self:
        if unknown := sorted(params.keys() - self.get_params().keys()):
            raise InputError(f"RFIT has no parameter {unknown[0]!r}.", field=unknown[0])
        vars(self).update(params)
        return self

    def __repr__(self) -> str:
        defaults = RFIT().get_params()
        changed = (f"{k}={v!r}" for k, v in self.get_params().items() if repr(v) != repr(defaults[k]))
        return f"RFIT({', '.join(changed)})"

    def fit(
        self,
        X: Any,
        treatment: Any,
        outcome: Any,
        *,
        event: Any = None,
        cluster: Any = None,
        propensity: Any = None,
        weight: Any = None,
        exposure: Any = None,
        censored: Any = None,
    ) -> Self:
        """X is an array, or a pandas or polars frame, of baseline covariates.

        The other arguments hold one value a patient, or name columns of X; the optional ones override the
        parameters of the same name. Every other column of X is a covariate, except `id_column` and
        those that `where` fixes at one value.
        """
        given = {
            "event": event,
            "cluster": cluster,
            "propensity": propensity,
            "weight": weight,
            "exposure": exposure,
            "censored": censored,
        }
        optional = {role: getattr(self, role) if value is None else value for role, value in given.items()}
        frame, roles = _join(as_frame(X), treatment=treatment, outcome=outcome, **optional)
        if self.id_column is not None:
            roles["id_column"] = find_column(self.id_column, frame.columns, "id_column")
        fixed = [
            find_column(name, frame.columns, "where")
            for name, wanted in (self.where or {}).items()
            if not isinstance(wanted, Mapping | Range) and len(listed(wanted)) < 2
        ]
        covariates = [name for name in frame.columns if name not in {*roles.values(), *fixed}]
        params = {k: v.item() if isinstance(v, np.generic) else v for k, v in self.get_params().items()}
        params |= {**roles, "covariates": covariates}
        params["scores"] = self.scores and {str(level): score for level, score in self.scores.items()}
        spec = _validated(TrialSpec, {name: params[name] for name in TrialSpec.model_fields})
        options = _validated(
            Options, {name: params[name] for name in Options.model_fields if params[name] is not None}
        )
        frame, codebook = typed_frame(frame, spec)
        trial = read_trial(frame, spec, codebook)
        self._adopt(fit(trial, options, self._threads()), trial)
        _warn(self.warnings_)
        return self

    def predict(
        self,
        X: Any,
        level: float = 0.95,
        *,
        threshold: float = 0.0,
        treated: Cell | None = None,
        control: Cell | None = None,
    ) -> Predictions:
        """Effects for new patients: a frame or list of dicts, read by name, or an array, by position.

        Of a model with `arms`, `treated` and `control` choose the two that `ite` compares. `threshold` is the least
        benefit worth having, by which `favours` is judged.
        """
        answer = self._fitted().between(treated, control).predict(self._patients(X), level, threshold)
        _warn([*refit_warnings(self.description_, self.options_.method), *answer.reading_warnings])
        if self.model_.summary and (
            warning := heterogeneity_warning(self.model_.summary.heterogeneity_p_value, self.description_)
        ):
            _warn([warning])
        return answer

    def explain(
        self, X: Any, *, treated: Cell | None = None, control: Cell | None = None
    ) -> list[Explanation]:
        """For each patient, how far each covariate moved their effect from the average."""
        return self._fitted().between(treated, control).explain(self._patients(X))

    def similar(self, X: Any, count: int = 5) -> list[list[SimilarPatient]]:
        """For each patient, the most similar patients of the trial. Only after `fit`."""
        return Neighbours(self._trial_from(None), self.seed_).nearest(self._patients(X), count)

    def summary(self, X: Any = None, treatment: Any = None, outcome: Any = None, **design: Any) -> Summary:
        """The evidence. It is worked out once, as for `effects`, and from then on saved with the model."""
        model = self._fitted()
        if model.summary:
            return model.summary
        summary = summarise(
            model, self._trial_from(X, treatment=treatment, outcome=outcome, **design), self._threads()
        )
        self._adopt(model.with_summary(summary), self._trial)
        return summary

    def report(self, path: str | Path | None = None) -> str:
        """The summary as a self-contained HTML page, also written to `path` if one is given."""
        page = render_report(self.summary())
        if path is not None:
            Path(path).write_text(page, encoding="utf-8")
        return page

    def effects(
        self, X: Any = None, treatment: Any = None, outcome: Any = None, level: float = 0.95, **design: Any
    ) -> Predictions:
        """Out-of-bag effects for the trial's own patients. After `load`, give the data again as to `fit`."""
        model = self._fitted().between(design.pop("treated", None), design.pop("control", None))
        threshold = design.pop("threshold", 0.0)
        trial = self._trial_from(X, treatment=treatment, outcome=outcome, **design)
        answer = model.effects(trial, level, threshold=threshold)
        _warn(refit_warnings(model.description, model.options.method))
        return answer

    def validate(self, X: Any, treatment: Any = None, outcome: Any = None, **fields: Any) -> Validation:
        """Judge the model, as it is, on another randomized trial.

        The trial is given as to `fit`; a column that has the name it had there needs no mention. Other keywords are
        those of `ValidationSpec`.
        """
        model = self._fitted()
        given = {"treatment": treatment, "outcome": outcome} | {
            role: fields[role] for role in ROLES if role in fields
        }
        columns = {role: value for role, value in given.items() if value is not None}
        frame, roles = _join(as_frame(X, model.description.spec.covariates), **columns)
        request = _validated(ValidationSpec, fields | roles)
        nominal = [one.name for one in renamed_covariates(model, request) if one.use is Use.TEXT]
        frame, codebook = typed_frame(
            frame, model.description.spec.model_copy(update={"categorical": nominal})
        )
        second = read_second_trial(model, frame, request, codebook, self._trial)
        result = validate(model, second, self._threads())
        _warn(result.warnings)
        return result

    def save(self, path: str | Path) -> None:
        Path(path).write_bytes(self._fitted().to_bytes())

    @classmethod
    def load(cls, path: str | Path) -> Self:
        model = Model.from_bytes(Path(path).read_bytes())
        estimator = cls()
        settings = model.options.model_dump() | model.description.spec.model_dump()
        estimator.set_params(**{name: settings[name] for name in settings.keys() & estimator.get_params()})
        estimator._adopt(model, None)
        return estimator

    def _adopt(self, model: Model, trial: Trial | None) -> None:
        self.model_ = model
        self.description_ = model.description
        self.options_ = model.options
        self.seed_ = model.options.seed
        self.warnings_ = model.warnings
        self.feature_names_in_ = np.array(model.description.spec.covariates, dtype=object)
        self.n_features_in_ = len(self.feature_names_in_)
        self._trial = trial

    def _threads(self) -> int | None:
        return self.n_jobs if (self.n_jobs or 0) > 0 else None

    def _patients(self, X: Any) -> Patients:
        is_records = isinstance(X, list) and X and isinstance(X[0], Mapping)
        return X if is_records else as_frame(X, self._fitted().description.spec.covariates)

    def _fitted(self) -> Model:
        if not hasattr(self, "model_"):
            raise NotFittedError("This RFIT is not fitted yet. Call `fit` or `RFIT.load` first.")
        return self.model_

    def _trial_from(self, X: Any, **given: Any) -> Trial:
        if unknown := sorted(given.keys() - set(ROLES)):
            raise TypeError(f"There is no keyword {unknown[0]!r}. The trial's columns are given as to `fit`.")
        if X is None:
            if self._trial is None:
                raise InputError(
                    "A model file holds no patients. Give the trial's data, as to `fit`.", field="X"
                )
            return self._trial
        spec = self.description_.spec
        named = {role: getattr(spec, role) if given.get(role) is None else given[role] for role in ROLES}
        frame, roles = _join(as_frame(X, spec.covariates), **named)
        covariates = self.model_.header.covariates
        nominal = [covariate.name for covariate in covariates if covariate.use is Use.TEXT]
        spec = spec.model_copy(update=roles)
        frame, _ = typed_frame(frame, spec.model_copy(update={"categorical": [*spec.categorical, *nominal]}))
        return reread_trial(frame, self.description_.model_copy(update={"spec": spec}), covariates)


def _validated(schema: type[Schema], fields: dict[str, Any]) -> Schema:
    try:
        return schema(**fields)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"`{first['loc'][0]}`: {first['msg']}.", field=str(first["loc"][0])) from None


def _warn(messages: Sequence[str]) -> None:
    for message in messages:
        warnings.warn(message, RFITWarning, stacklevel=3)


def _join(frame: pl.DataFrame, **roles: Any) -> tuple[pl.DataFrame, dict[str, str]]:
    """The frame with a column for each role, and those columns' names."""
    names = {}
    for role, given in roles.items():
        if given is None and role not in ("treatment", "outcome"):
            continue
        if isinstance(given, str):
            names[role] = find_column(given, frame.columns, role)
            continue
        name = str(getattr(given, "name", None) or role)
        if name in frame.columns:
            problem = f"X has a column {name!r} like the {role}. Drop it, or give its name as `{role}`."
            raise InputError(problem, field=role, column=name)
        series = as_series(name, given)
        if len(series) != frame.height:
            raise InputError(f"`{role}` has {len(series)} values, but X has {frame.height} rows.", field=role)
        frame, names[role] = frame.with_columns(series), name
    return frame, names
