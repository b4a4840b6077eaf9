"""Learn a trial's `Combinations`: measurements that other covariates predict, and levels that never meet."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from rfit_engine.data.encoding.combinations import MOST_RELATIONS, MOST_TERMS, Combinations, Feature, Relation
from rfit_engine.data.encoding.covariates import Covariate, Numeric
from rfit_engine.runtime.arrays import F32, F64
from rfit_engine.trees.resampling import shuffled

FALSE_ALARMS = 0.004  # the share of patients like the trial's who may break any relation
LEAST_LIMIT = 4.0  # standard deviations of a relation's residual
DOUBLED_AT = 60  # patients: so few show little of the tail, so their limits are twice as wide
LEAST_RESIDUAL = 0.1  # of a normal score: what is rounded otherwise than in the trial must still pass
LEAST_GAIN = 0.1  # the share of what is left of a measurement's variance that a predictor must explain
LEAST_EXPECTED = 12  # patients with two levels, were those independent, for it to count that none has both
FEWEST_PATIENTS = 30  # with all the values of a relation
MOST_CELLS, MOST_FEATURES, LEVELS_USED = 2_000_000, 500, 10
KNOT_SHARES = ndtr(np.linspace(-3.5, 3.5, 29))


class _Regression(NamedTuple):
    features: list[int]  # the measurement, and then its predictors
    weights: F64
    offset: float
    residuals: F64  # their sizes, and 0 where a value is missing
    sd: float


def combinations_of(covariates: list[Covariate], x: F32) -> Combinations | None:
    """None where no covariates go together."""
    x = x[np.sort(shuffled(len(x), 0)[: MOST_CELLS // min(len(covariates), MOST_FEATURES)])]
    features = [one for j, covariate in enumerate(covariates) for one in _features_of(j, covariate, x[:, j])]
    if len(features := features[:MOST_FEATURES]) < 2:
        return None
    values = np.array([one.of(x) for one in features])
    exclusions = _exclusions(features, values)[: MOST_RELATIONS // 2]
    regressions = _regressions(features, values)[: MOST_RELATIONS - len(exclusions)]
    if not (relations := _with_limits(regressions) + exclusions):
        return None
    used = sorted({feature for one in relations for feature in one.features})
    return Combinations(
        features=[features[place] for place in used],
        relations=[
            one.model_copy(update={"features": [*map(used.index, one.features)]}) for one in relations
        ],
    )


def _features_of(j: int, covariate: Covariate, cells: F32) -> list[Feature]:
    known = np.sort(cells[~np.isnan(cells)])
    if len(known) < FEWEST_PATIENTS or known[0] == known[-1]:
        return []
    if not isinstance(covariate, Numeric):
        return [Feature(covariate=j, level=code) for code in covariate.commonest(known, LEVELS_USED)]
    if covariate.has_two_values:
        return [Feature(covariate=j, level=float(level)) for level in known[[0, -1]]]
    knots = np.unique([known[0], *known[(KNOT_SHARES * len(known)).astype(np.int64)], known[-1]])
    mid_ranks = (np.searchsorted(known, knots, "left") + np.searchsorted(known, knots, "right")) / 2
    return [Feature(covariate=j, knots=knots.tolist(), scores=ndtri(mid_ranks / len(known)).tolist())]


def _exclusions(features: list[Feature], values: F64) -> list[Relation]:
    """Pairs of levels, such as male and pregnant. The surest come first."""
    places = [place for place, one in enumerate(features) if one.level is not None]
    has, is_known = (values[places] == 1).astype(np.float64), 1.0 - np.isnan(values[places])
    with_the_other_known = has @ is_known.T
    expected = with_the_other_known * with_the_other_known.T / np.maximum(is_known @ is_known.T, 1)
    owners = np.array([features[place].covariate for place in places])
    pairs = np.argwhere((has @ has.T == 0) & (expected >= LEAST_EXPECTED) & (owners[:, None] < owners))
    return [
        Relation(features=[places[first], places[second]], weights=[1, 1], offset=-0.5)
        for first, second in sorted(pairs.tolist(), key=lambda pair: -expected[tuple(pair)])
    ]


def _regressions(features: list[Feature], values: F64) -> list[_Regression]:
    """The tightest first."""
    centred = np.nan_to_num(values - np.nanmean(values, axis=1, keepdims=True))
    # Products of whole numbers are exact, so the number of threads changes no digit.
    whole = np.round(1024 * centred)
    products, found = whole @ whole.T, []
    for target, feature in enumerate(features):
        if feature.level is None and (predictors := _best_predictors(products, target, values.shape[1])):
            found.append(_regression([target, *predictors], values))
    return sorted(filter(None, found), key=lambda one: one.sd)


def _best_predictors(products: F64, target: int, n_patients: int) -> list[int]:
    """By forward selection. Each must explain more than the best of as many would by chance."""
    least_gain = max(LEAST_GAIN, (2 * np.log(len(products)) + 6) / n_patients)
    spreads = products.diagonal().copy()  # of what the chosen leave of each feature
    shared, directions = products[target].copy(), np.zeros((0, len(products)))
    chosen: list[int] = []
    while len(chosen) < MOST_TERMS - 1 and spreads[target] > 1e-6 * products[target, target]:
        is_new = spreads > 1e-6 * products.diagonal()
        gains = np.where(is_new, shared**2 / np.maximum(spreads * spreads[target], 1), 0)
        gains[target] = 0
        if gains[best := int(gains.argmax())] < least_gain:
            break
        direction = (products[best] - np.einsum("k,kj->j", directions[:, best], directions)) / np.sqrt(
            spreads[best]
        )
        shared, spreads = shared - direction[target] * direction, spreads - direction**2
        chosen, directions = [*chosen, best], np.vstack([directions, direction])
    return chosen


def _regression(places: list[int], values: F64) -> _Regression | None:
    own = values[places]
    complete = own[:, ~np.isnan(own).any(axis=0)]
    if complete.shape[1] < FEWEST_PATIENTS:
        return None
    centred = complete - complete.mean(axis=1, keepdims=True)
    products = np.einsum("in,jn->ij", centred, centred)
    weights = np.append(1, -np.linalg.lstsq(products[1:, 1:], products[1:, 0])[0])
    offset = -float(np.einsum("i,i", weights, complete.mean(axis=1)))
    residuals = offset + np.einsum("i,in->n", weights, own)
    sd = max(float(np.nanstd(residuals, ddof=len(places))), LEAST_RESIDUAL)
    return _Regression(places, weights, offset, np.abs(np.nan_to_num(residuals)), sd)


def _with_limits(regressions: list[_Regression]) -> list[Relation]:
    """Each gets its share of the false alarms, by its own tail. All are then widened until the total holds."""
    if not regressions:
        return []
    residuals = np.array([one.residuals for one in regressions])
    allowed = int(FALSE_ALARMS * residuals.shape[1])
    # Never by the largest, so that the patient who has it shows how far a new one can go beyond.
    tails = np.sort(residuals, axis=1)[:, -1 - max(allowed // len(regressions), 1)]
    limits = np.maximum(tails, LEAST_LIMIT * np.array([one.sd for one in regressions]))
    strains = np.sort((residuals / limits[:, None]).max(axis=0))
    limits *= max(strains[-1 - allowed], 1) * (1 + DOUBLED_AT / len(strains))
    return [
        Relation(features=one.features, weights=(one.weights / limit).tolist(), offset=one.offset / limit)
        for one, limit in zip(regressions, limits, strict=True)
    ]
