"""The class's parameters, which are the fields of a request, and scikit-learn's protocol for them."""

import inspect
from typing import TYPE_CHECKING, Any, Self

from rfit_engine.estimator.keywords import Keyword
from rfit_engine.runtime.errors import InputError
from rfit_engine.schema.options import Options
from rfit_engine.schema.trial import COLUMN_FIELDS, TrialSpec
from rfit_engine.schema.validation_request import ValidationSpec

if TYPE_CHECKING:
    from rfit_engine.estimator.declared import Attributes
else:
    Attributes = object

POSITIONAL = ("treatment", "outcome")  # the columns that are arguments of `fit`, and no parameters
OPTIONAL_COLUMNS = tuple(name for name in COLUMN_FIELDS if name not in POSITIONAL)


class AsFitted:
    """A default that None could not stand for: in a validation, None says that the trial has no such column."""

    def __repr__(self) -> str:
        return "<as fitted>"


def _keywords_of(schema: Any) -> dict[str, Keyword]:
    return {name: Keyword.of(field) for name, field in schema.model_fields.items() if name not in POSITIONAL}


def _also_as_values(keywords: dict[str, Keyword]) -> dict[str, Keyword]:
    return {name: keywords[name]._replace(kind="str or array-like") for name in OPTIONAL_COLUMNS}


PARAMETERS = {
    **_keywords_of(Options),
    **_keywords_of(TrialSpec),
    "covariates": Keyword(
        None,
        "list",
        "The columns of X that were measured before randomization. By default, all that have no other role, but for "
        "those that `where` fixes at one value.",
    ),
    "n_jobs": Keyword(None, "int", "The threads to work on: by default, one a core. It changes no result."),
}
COLUMN_KEYWORDS = _also_as_values(PARAMETERS)
_OF_A_VALIDATION = {
    name: one._replace(default=AsFitted()) for name, one in _keywords_of(ValidationSpec).items()
}
VALIDATION_KEYWORDS = _OF_A_VALIDATION | _also_as_values(_OF_A_VALIDATION)


class Parameters(Attributes):
    """What `sklearn.base.BaseEstimator` gives, with no need of scikit-learn."""

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The parameters by name, with any that a subclass adds.

        Parameters
        ----------
        deep : bool, default=True
            It changes nothing, since no parameter is an estimator.
        """
        return {name: getattr(self, name) for name in self._defaults() if hasattr(self, name)}

    def set_params(self, **params: Any) -> Self:
        """Change any of the parameters, for the next fit."""
        if unknown := sorted(params.keys() - self._defaults().keys()):
            raise InputError(f"{type(self).__name__} has no parameter {unknown[0]!r}.", field=unknown[0])
        vars(self).update(params)
        return self

    def __repr__(self) -> str:
        defaults = self._defaults()
        changed = (f"{k}={v!r}" for k, v in self.get_params().items() if repr(v) != repr(defaults.get(k)))
        return f"{type(self).__name__}({', '.join(changed)})"

    def __sklearn_clone__(self) -> Self:
        """A subclass's constructor need not take every parameter, so the others are set afterwards."""
        from sklearn.base import clone  # only scikit-learn calls this

        params = {name: clone(value, safe=False) for name, value in self.get_params().items()}
        taken = _defaults_of(type(self)).keys() & params.keys()
        return type(self)(**{name: params[name] for name in taken}).set_params(**params)

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import InputTags, Tags, TargetTags

        accepted = InputTags(allow_nan=True, categorical=True, string=True)
        return Tags(estimator_type=None, target_tags=TargetTags(required=True), input_tags=accepted)

    @classmethod
    def _defaults(cls) -> dict[str, Any]:
        return {
            name: default for kind in reversed(cls.__mro__) for name, default in _defaults_of(kind).items()
        }


def _defaults_of(kind: type[Any]) -> dict[str, Any]:
    _, *parameters = inspect.signature(kind.__init__).parameters.values()
    return {
        one.name: one.default for one in parameters if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)
    }
