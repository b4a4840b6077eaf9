"""The patients of a request as a whole: their mean effect, and how far they lie from the trial's."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from rfit_engine.data.encoding.covariates import Numeric
from rfit_engine.data.encoding.profile import Profile, profiles_of
from rfit_engine.methods.adjusted.prediction.average import Distance
from rfit_engine.model.cases import Cases
from rfit_engine.model.predictions import OtherOutcomes, Predictions
from rfit_engine.runtime.arrays import F32, F64
from rfit_engine.runtime.errors import InputError
from rfit_engine.schema.summary import FIRST_WITH_COMMON_EFFECT
from rfit_engine.schema.wording import quote_some
from rfit_engine.storage.header import Header

if TYPE_CHECKING:
    from rfit_engine.model.model import Model

FAR = 1.0  # standard deviations of the trial's
BEYOND_CHANCE = 3.0  # standard errors
MANY = 0.05  # of the patients


def with_average(model: "Model", answer: Predictions, cases: Cases, level: float) -> Predictions:
    if model.options.method != "adjusted" or model.header.format_version < FIRST_WITH_COMMON_EFFECT:
        problem = (
            "This model cannot give `average` an interval that holds. Fit again, with the default method."
        )
        raise InputError(problem, field="average")
    if not len(answer):
        raise InputError("`average` needs at least one patient.", field="average")
    others = answer.other_outcomes and OtherOutcomes(
        {
            name: replace(
                answer.other_outcomes[name], average=other.average(model.cases_for(other, cases), level)
            )
            for name, other in model.others.items()
        }
    )
    warnings = _warnings(model.header, cases.x, sum(map(bool, answer.warnings)))
    return replace(
        answer,
        average=model.average(cases, level),
        other_outcomes=others,
        reading_warnings=[*answer.reading_warnings, *warnings],
    )


def distance_from_the_trial(header: Header, x: F32) -> Distance:
    differences = _standardised_differences(header, x)
    squares = np.array([(one**2).sum() for one in differences])
    beyond_chance = squares - np.array([max(len(one) - 1, 1) for one in differences]) / len(x)
    return Distance(squares.sum(), max(beyond_chance.sum(), beyond_chance.max(), 0))


def _warnings(header: Header, x: F32, n_unusual: int) -> list[str]:
    """`n_unusual` have a warning of their own."""
    warnings = []
    if n_unusual > MANY * len(x):
        warnings.append(
            f"For {n_unusual:,} of the {len(x):,} sent, a value is missing, or the values are unlike the trial's. "
            "It holds no evidence on such patients, so the interval of `average` may not hold."
        )
    least = max(FAR, BEYOND_CHANCE / np.sqrt(len(x)))
    differences = zip(header.covariates, _standardised_differences(header, x), strict=True)
    if far := [covariate.name for covariate, own in differences if np.hypot.reduce(own) > least]:
        warnings.append(
            f"These patients lie far from the trial's in {quote_some(far)}, by over a standard deviation. So `average` "
            "rests on the few in the trial who were like them, or reaches outside it."
        )
    return warnings


def _standardised_differences(header: Header, x: F32) -> list[F64]:
    """For each covariate: of its mean, or of the share in each level."""
    assert header.profiles
    each = zip(header.covariates, header.profiles, profiles_of(header.covariates, x), strict=True)
    return [_differences(isinstance(covariate, Numeric), old, new) for covariate, old, new in each]


def _differences(is_numeric: bool, old: Profile, new: Profile) -> F64:
    """Patients who lack the value count as typical."""
    moves, sds = np.array([new.mean - old.mean]), np.array([old.sd])
    if not is_numeric and old.shares:
        moves, sds = np.subtract(new.shares, old.shares), np.sqrt(old.shares)
    return np.asarray((1 - new.share_missing) * moves / np.where(sds > 0, sds, np.inf))
