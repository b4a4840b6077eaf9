"""The engine as a class in scikit-learn's manner."""

import inspect
import traceback
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, Unpack

import numpy as np
import polars as pl

from rfit_engine.data.cells.kinds import Use
from rfit_engine.data.encoding.patients import Patients
from rfit_engine.data.reading import read_trial, reread_trial
from rfit_engine.data.trial import Trial
from rfit_engine.estimator.arguments import checked
from rfit_engine.estimator.frames import array_width, as_frame, has_names, typed_frame, with_roles
from rfit_engine.estimator.keywords import described, with_keywords
from rfit_engine.estimator.parameters import (
    COLUMN_KEYWORDS,
    OPTIONAL_COLUMNS,
    PARAMETERS,
    VALIDATION_KEYWORDS,
    AsFitted,
    Parameters,
)
from rfit_engine.estimator.request import as_requested, covariates_in, validated, without_none
from rfit_engine.evidence.proximity import Neighbours, SimilarPatient
from rfit_engine.evidence.summary import summarise
from rfit_engine.fitting.stages import fit
from rfit_engine.model.explanation import Explanation
from rfit_engine.model.fit_warnings import standing_warnings
from rfit_engine.model.model import Model
from rfit_engine.model.predictions import Predictions
from rfit_engine.report import render_report
from rfit_engine.runtime.errors import InputError
from rfit_engine.schema.options import Options
from rfit_engine.schema.summary import Summary, heterogeneity_warning
from rfit_engine.schema.trial import COLUMN_FIELDS, TrialSpec
from rfit_engine.validation import Validation, ValidationSpec, read_second_trial, validate
from rfit_engine.validation.request import renamed_covariates

if TYPE_CHECKING:
    from rfit_engine.estimator.declared import Columns, Params, ValidationFields

Arm = str | float | bool


class NotFittedError(ValueError, AttributeError):
    """The estimator has no model yet."""


class RFITWarning(UserWarning):
    """Something about the trial or the fit that the analyst should know."""


class RFIT(Parameters):
    """A Random Forest of Interaction Trees: individualized treatment effects from a randomized trial.

    Parameters
    ----------
    <keywords>

    Attributes
    ----------
    model_ : Model
        The fitted model.
    description_ : TrialDescription
        Who was used, who was left out, and what the effect means.
    options_ : Options
        The options, with every default filled in.
    seed_ : int
        The seed that was given or drawn.
    warnings_ : list of str
        The warnings, which `fit` also issues as `RFITWarning`.
    feature_names_in_ : ndarray of str
        The covariates. An array's columns are called x1, x2 and so on.
    n_features_in_ : int
        Their number.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X, arm = rng.random((1000, 5)), rng.integers(0, 2, 1000)
    >>> y = X[:, 0] + 2 * arm * (X[:, 1] > 0.5) + rng.normal(size=1000)
    >>> RFIT(higher_is_better=True, seed=1).fit(X, arm, y).predict([[0.5, 0.9, 0.5, 0.5, 0.5]]).ite.round()
    array([2.])
    """

    __doc__ = described(__doc__, PARAMETERS)

    @with_keywords(PARAMETERS)
    def __init__(self, **params: "Unpack[Params]") -> None:
        vars(self).update({name: keyword.default for name, keyword in PARAMETERS.items()} | params)

    @with_keywords(COLUMN_KEYWORDS)
    def fit(
        self,
        X: Any,
        treatment: Any,
        outcome: Any,
        *,
        covariates: Sequence[str] | None = None,
        strata: Sequence[str] | None = None,
        **columns: "Unpack[Columns]",
    ) -> Self:
        """Fit the model to a trial. The keywords override the parameters of the same names.

        Parameters
        ----------
        X : array-like, or a pandas or polars frame
            One row a patient.
        treatment : str or array-like
            The randomized arm. Like each other column, it is a name in X or else one value a patient.
        outcome : str or array-like
            The outcome; with `event` or `censored`, a time.
        covariates : list of str, default=None
            The columns of X that were measured before randomization. By default, all that have no other role.
        strata : list of str, default=None
            The columns of X by which randomization was stratified.
        <keywords>

        Returns
        -------
        self : RFIT
        """
        params = as_requested(
            self.get_params() | without_none({**columns, "covariates": covariates, "strata": strata})
        )
        table, given = as_frame(X), without_none({name: params[name] for name in OPTIONAL_COLUMNS})
        frame, roles = with_roles(table, {"treatment": treatment, "outcome": outcome, **given})
        params |= {**roles, "covariates": covariates_in(frame, params, roles, has_names(X))}
        spec = validated(TrialSpec, {name: params[name] for name in TrialSpec.model_fields})
        options = validated(Options, without_none({name: params[name] for name in Options.model_fields}))
        frame, codebook = typed_frame(frame, spec)
        trial = read_trial(frame, spec, codebook)
        self._adopt(fit(trial, options, self._threads()), trial)
        self._columns_of_arrays = None if has_names(X) else table.columns
        _warn(self.warnings_)
        return self

    def predict(
        self,
        X: Any,
        level: float = 0.95,
        *,
        threshold: float = 0.0,
        treated: Arm | None = None,
        control: Arm | None = None,
        statement: bool = False,
        preferences: Mapping[str, float] | None = None,
        study: str | float | None = None,
        average: bool = False,
    ) -> Predictions:
        """Each new patient's effect, with its standard error and interval.

        Parameters
        ----------
        X : frame, list of dict, or array-like
            The patients. Columns are found by name. An array has those of `feature_names_in_`, or, unless the
            model was loaded, of the array that was given to `fit`.
        level : float, default=0.95
            The confidence level of the intervals.
        threshold : float, default=0.0
            The least benefit worth having, by which `favours`, `probability_of_benefit` and `statement` are judged.
        treated, control : str or number, default=None
            Of a model with `arms`: the two that `ite` compares.
        statement : bool, default=False
            Whether to put each patient's answer into a few plain sentences. They follow the evidence, so after
            `fit` this works out the `summary` first.
        preferences : dict, default=None
            Of a model with `other_outcomes`: by name, how many times the main outcome's benefit each one's is worth.
            They give `net_benefit`.
        study : str or number, default=None
            Of a model of pooled trials: the one whose baseline everyone gets. By default, each patient's own if X
            names it, and else the trials' mean.
        average : bool, default=False
            Whether to give the mean effect of these patients, with its interval, as the answer's `average`.

        Returns
        -------
        predictions : Predictions
        """
        asked = checked(
            level=level,
            threshold=threshold,
            treated=treated,
            control=control,
            statement=statement,
            preferences=preferences,
            study=study,
            average=average,
        )
        if asked.statement and not self._fitted().summary and self._trial is not None:
            self.summary()
        model = self._fitted().between(asked.treated, asked.control).in_study(asked.study)
        answer = model.predict(
            self._patients(X),
            asked.level,
            asked.threshold,
            statement=asked.statement,
            preferences=asked.preferences,
            average=asked.average,
        )
        _warn([*standing_warnings(self.description_, self.options_.method), *answer.reading_warnings])
        if self.model_.summary and (
            warning := heterogeneity_warning(
                self.model_.summary.heterogeneity_p_value, self.description_, self.options_.method
            )
        ):
            _warn([warning])
        return answer

    def explain(self, X: Any, *, treated: Arm | None = None, control: Arm | None = None) -> list[Explanation]:
        """For each patient, how far each covariate moved their effect from the average (Shapley values).

        Parameters
        ----------
        X : frame, list of dict, or array-like
            The patients, as for `predict`.
        treated, control : str or number, default=None
            Of a model with `arms`: the two that are compared.

        Returns
        -------
        explanations : list of Explanation
        """
        asked = checked(treated=treated, control=control)
        return self._fitted().between(asked.treated, asked.control).explain(self._patients(X))

    def similar(self, X: Any, count: int = 5) -> list[list[SimilarPatient]]:
        """For each patient, the most similar patients of the trial. Only after `fit`: a model file holds none.

        Parameters
        ----------
        X : frame, list of dict, or array-like
            The patients, as for `predict`.
        count : int, default=5
            How many to find for each.

        Returns
        -------
        similar : list of list of SimilarPatient
        """
        count = checked(count=count).count
        return Neighbours(self._trial_from(None, {}), self.seed_).nearest(self._patients(X), count)

    @with_keywords(COLUMN_KEYWORDS)
    def summary(
        self, X: Any = None, treatment: Any = None, outcome: Any = None, **columns: "Unpack[Columns]"
    ) -> Summary:
        """The evidence. It is worked out once, and from then on saved with the model.

        Parameters
        ----------
        X, treatment, outcome : default=None
            The trial, as it was given to `fit`. It is needed only after `load`, and so are the other columns.
        <keywords>

        Returns
        -------
        summary : Summary
        """
        model = self._fitted()
        if model.summary:
            return model.summary
        trial = self._trial_from(X, {"treatment": treatment, "outcome": outcome, **columns})
        summary = summarise(model, trial, self._threads())
        self._adopt(model.with_summary(summary), self._trial)
        return summary

    def report(self, path: str | Path | None = None) -> str:
        """The summary as a self-contained HTML page.

        Parameters
        ----------
        path : str or Path, default=None
            A file to write it to as well.

        Returns
        -------
        page : str
        """
        page = render_report(self.summary())
        if path is not None:
            Path(path).write_text(page, encoding="utf-8")
        return page

    @with_keywords(COLUMN_KEYWORDS)
    def effects(
        self,
        X: Any = None,
        treatment: Any = None,
        outcome: Any = None,
        level: float = 0.95,
        *,
        threshold: float = 0.0,
        treated: Arm | None = None,
        control: Arm | None = None,
        statement: bool = False,
        preferences: Mapping[str, float] | None = None,
        **columns: "Unpack[Columns]",
    ) -> Predictions:
        """Out-of-bag effects for the trial's own patients.

        Parameters
        ----------
        X, treatment, outcome : default=None
            The trial, as it was given to `fit`. It is needed only after `load`, and so are the other columns.
        level, threshold, treated, control, statement, preferences
            As for `predict`.
        <keywords>

        Returns
        -------
        predictions : Predictions
        """
        asked = checked(
            level=level,
            threshold=threshold,
            treated=treated,
            control=control,
            statement=statement,
            preferences=preferences,
        )
        if asked.statement:
            self.summary(X, treatment, outcome, **columns)
        model = self._fitted().between(asked.treated, asked.control)
        trial = self._trial_from(X, {"treatment": treatment, "outcome": outcome, **columns})
        answer = model.effects(
            trial,
            asked.level,
            threshold=asked.threshold,
            statement=asked.statement,
            preferences=asked.preferences,
        )
        _warn(standing_warnings(model.description, model.options.method))
        return answer

    @with_keywords(VALIDATION_KEYWORDS)
    def validate(
        self, X: Any, treatment: Any = None, outcome: Any = None, **fields: "Unpack[ValidationFields]"
    ) -> Validation:
        """Judge the model, as it is, on another randomized trial.

        Parameters
        ----------
        X, treatment, outcome
            The second trial, given as to `fit`. A column that has the name it had there needs no mention.
        <keywords>

        Returns
        -------
        validation : Validation
        """
        model = self._fitted()
        given = {name: value for name, value in fields.items() if not isinstance(value, AsFitted)}
        given = as_requested(given | without_none({"treatment": treatment, "outcome": outcome}))
        as_values = {
            name: given[name] for name in COLUMN_FIELDS if not isinstance(given.get(name), str | None)
        }
        frame, roles = with_roles(self._frame(X), as_values)
        request = validated(ValidationSpec, given | roles)
        nominal = [one.name for one in renamed_covariates(model, request) if one.use is Use.TEXT]
        frame, codebook = typed_frame(
            frame, model.description.spec.model_copy(update={"categorical": nominal})
        )
        second = read_second_trial(model, frame, request, codebook, self._trial)
        result = validate(model, second, self._threads())
        _warn(result.warnings)
        return result

    def save(self, path: str | Path) -> None:
        """Write the model file, which the service and the command line read too.

        Parameters
        ----------
        path : str or Path
            The file.
        """
        Path(path).write_bytes(self._fitted().to_bytes())

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """A fitted estimator, with the model's parameters but for `covariates`: those are `feature_names_in_`.

        Parameters
        ----------
        path : str or Path
            A model file of this release or an earlier one.

        Returns
        -------
        estimator : RFIT
        """
        model = Model.from_bytes(Path(path).read_bytes())
        settings = model.options.model_dump() | model.description.spec.model_dump(exclude={"covariates"})
        estimator = cls().set_params(**{name: settings[name] for name in settings.keys() & PARAMETERS})
        estimator._adopt(model, None)
        estimator._columns_of_arrays = None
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
        n_jobs = checked(n_jobs=self.n_jobs).n_jobs
        return n_jobs if n_jobs and n_jobs > 0 else None

    def _frame(self, X: Any) -> pl.DataFrame:
        covariates, as_fitted = self._fitted().description.spec.covariates, self._columns_of_arrays
        is_as_fitted = as_fitted and array_width(X) == len(as_fitted)
        return as_frame(X, as_fitted if is_as_fitted else covariates)

    def _patients(self, X: Any) -> Patients:
        is_records = isinstance(X, list) and X and isinstance(X[0], Mapping)
        return X if is_records else self._frame(X)

    def _fitted(self) -> Model:
        if not hasattr(self, "model_"):
            raise NotFittedError("This RFIT is not fitted yet. Call `fit` or `RFIT.load` first.")
        return self.model_

    def _trial_from(self, X: Any, columns: dict[str, Any]) -> Trial:
        covariates, spec = self._fitted().header.covariates, self.description_.spec
        if X is None:
            if self._trial is None:
                raise InputError(
                    "A model file holds no patients. Give the trial's data, as to `fit`.", field="X"
                )
            return self._trial
        as_fitted = without_none({name: getattr(spec, name) for name in COLUMN_FIELDS})
        frame, roles = with_roles(self._frame(X), as_fitted | without_none(columns))
        nominal = [covariate.name for covariate in covariates if covariate.use is Use.TEXT]
        spec = spec.model_copy(update=roles)
        frame, _ = typed_frame(frame, spec.model_copy(update={"categorical": [*spec.categorical, *nominal]}))
        return reread_trial(frame, self.description_.model_copy(update={"spec": spec}), covariates)


def _warn(messages: Sequence[str]) -> None:
    """At the caller's line: the first outside this package."""
    for message in messages:
        packages = (
            frame.f_globals.get("__package__") for frame, _ in traceback.walk_stack(inspect.currentframe())
        )
        level = next((level for level, package in enumerate(packages, 1) if package != __package__), 1)
        warnings.warn(message, RFITWarning, stacklevel=level)
