"""RFIT's default method in plain numpy, to be read beside method.md. The tests hold the fast one against it.

It takes two randomized arms, a continuous or a yes-or-no outcome, and numeric covariates without gaps. It shares only
its constants with the fast one. It leaves out what saves time (the screening of terms, the smooth search for a cut),
and the guards for very small or untidy trials.

    link(expected outcome in arm t) = prognosis(x) + (t - share treated) multiplier(prognosis) f(x) + shift[t]

Read `fit` and `predict` first, and then what they call.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import expit, logit, ndtr, ndtri, softmax
from scipy.stats import skew, truncnorm

from rfit_engine.methods.adjusted import constants as c
from rfit_engine.outcomes.families.continuous import ALWAYS_WINSORISED, OUTLIER

Array = NDArray[np.float64]
Function = Callable[[Array], Array]  # of the covariates, (patients, p); it gives one value a patient
Rng = np.random.Generator

N_GROUPS, MAX_DEPTH, MIN_ARM, MIN_SPLIT = 100, 3, 5, 20  # the defaults of a request
N_WIDTHS = 7


class Link(NamedTuple):
    """For both of these, the slope of the mean is also the outcome's variance, up to a constant."""

    mean: Function
    slope: Function
    predictor: Function


IDENTITY = Link(lambda eta: eta, np.ones_like, lambda mean: mean)
LOGIT = Link(expit, lambda eta: expit(eta) * expit(-eta), logit)


# 1. Terms: what a function may be made of


class Term(NamedTuple):
    values: Function
    odds: float  # of being in the model, once its covariates are paid for
    covariates: frozenset[int] = frozenset()
    is_complex: bool = False  # a covariate's curve, a product, or a node of a tree
    is_line: bool = False  # of a covariate: these may share a ridge


def standardised(function: Function, x: Array) -> Function:
    mean, sd = function(x).mean(), function(x).std()
    return lambda new: (function(new) - mean) / sd


def shapes_of(column: Function, x: Array) -> dict[str, Function]:
    """A line and curves of one column, without those that nearly repeat an earlier one."""
    ordered = np.sort(column(x))
    low, median, high = np.quantile(ordered, [0.004, 0.5, 0.996])

    def rank(new: Array) -> Array:
        return sum(ordered.searchsorted(column(new), side) for side in ("left", "right")) / (2 * len(x))

    formulas = {
        "line": column,
        "square": lambda new: (column(new).clip(low, high) - ordered.mean()) ** 2,
        "middle sigmoid": lambda new: expit(c.STEEPNESS * (rank(new) - 0.5)),
        "rank": rank,
        "upper hinge": lambda new: np.maximum(column(new), median),
        "lower hinge": lambda new: np.minimum(column(new), median),
        "low sigmoid": lambda new: expit(c.STEEPNESS * (rank(new) - 0.3)),
        "high sigmoid": lambda new: expit(c.STEEPNESS * (rank(new) - 0.7)),
        "wave": lambda new: np.sin(2 * np.pi * rank(new)),
        "shorter wave": lambda new: np.cos(3 * np.pi * rank(new)),
    }
    earlier, kept = [], {}
    for name, formula in formulas.items():
        if formula(x).std() > 1e-9:
            shape = standardised(formula, x)
            if all(abs(np.mean(shape(x) * other)) <= c.NEARLY_THE_SAME for other in earlier):
                kept[name] = shape
            earlier.append(shape(x))
    return kept


def curves_beyond_the_line(column: Function, x: Array, weight: Array) -> dict[str, Function]:
    """Of a weighted sum of the covariates. Its line is taken out, or a curve could stand in for their own lines."""
    if np.ptp(column(x)) < 1e-9:
        return {}
    shapes = shapes_of(column, x)
    line = shapes.pop("line")

    def detrended(curve: Function) -> Function:
        slope = np.polyfit(line(x), curve(x), 1, w=np.sqrt(weight))[0]
        return standardised(lambda new: curve(new) - slope * line(new), x)

    return {name: detrended(curve) for name, curve in shapes.items()}


def covariate_terms(x: Array, covariates: list[int]) -> tuple[list[Term], list[list[Term]]]:
    """Each covariate's terms; and, covariate by covariate, those of them that enter products. A line comes first."""
    terms, factors = [], []
    for j in covariates:
        own = {
            name: Term(shape, c.COMPLEX_ODDS, frozenset({j}), is_complex=True)
            for name, shape in shapes_of(lambda new, j=j: new[:, j], x).items()
        }
        own["line"] = own["line"]._replace(odds=c.LINE_ODDS, is_complex=False, is_line=True)
        terms += own.values()
        factors.append([own[name] for name in ("line", "square", "middle sigmoid") if name in own])
    return terms, factors


def products(first: list[Term], second: list[Term], limit: float, odds: float = 1.0) -> Iterator[Term]:
    for a, b in product(first, second):
        yield Term(
            lambda new, a=a, b=b: (a.values(new) * b.values(new)).clip(-limit, limit),
            odds * (c.COMPLEX_ODDS if a is first[0] and b is second[0] else c.RARE_ODDS),
            a.covariates | b.covariates,
            is_complex=True,
        )


# 2. An interaction tree proposes subgroups


class Regression(NamedTuple):
    """A weighted regression of `target` on the covariates. Each array has one value a patient."""

    target: Array
    weight: Array
    side: Array  # the arm less its expected value. Target times this is an outcome whose arms differ by f.
    anchor: tuple[Array, Array]  # (a, b): the intercept makes sum(a f) = sum(b) over a resample's patients
    skewness: float = 0.0


def best_cut(column: Array, y: Array, treated: Array, weight: Array, fewest: int) -> tuple[float, float]:
    """The largest Q, which tests whether the effect differs between the two sides, and its cut."""
    order = np.argsort(column)
    in_arm = np.array([~treated[order], treated[order]])
    count, size, total = (np.cumsum(in_arm * one, axis=1) for one in (1, weight[order], (weight * y)[order]))
    allowed = (np.minimum(count, count[:, -1:] - count) >= fewest).all(axis=0)
    allowed[:-1] &= np.diff(column[order]) > 0
    if not allowed.any():
        return 0.0, 0.0
    # (left and right, arms, cuts)
    size, total = (np.array([left, left[:, -1:] - left])[..., allowed] for left in (size, total))
    effects = np.diff(total / size, axis=1)[:, 0]
    variance = (weight @ y**2 - (total**2 / size).sum(axis=(0, 1))) / (weight.sum() - 4)
    q = (effects[0] - effects[1]) ** 2 / (variance * (1 / size).sum(axis=(0, 1)))
    place = np.flatnonzero(allowed)[q.argmax()]
    return q.max(), column[order][place : place + 2].mean()


def tree_nodes(x: Array, problem: Regression, relevance: Array) -> list[Term]:
    """An indicator for each node. Every cut on the way to it lowers its odds."""
    y, treated, weight = problem.target * problem.side, problem.side > 0, problem.weight / problem.side**2
    weight, allowed = weight / weight.mean(), np.flatnonzero(relevance)
    fewest = MIN_ARM * max(round(c.PATIENTS_PER_SQUARED_SKEWNESS * problem.skewness**2 / MIN_ARM), 1)

    def below(node: Term, depth: int) -> Iterator[Term]:
        inside = node.values(x)
        if depth == MAX_DEPTH or inside.sum() < MIN_SPLIT or not len(allowed):
            return
        cuts = [best_cut(x[inside, j], y[inside], treated[inside], weight[inside], fewest) for j in allowed]
        q, cut, j = max(
            ((q > 0) * (q + 2 * np.log(relevance[j])), cut, j)
            for (q, cut), j in zip(cuts, allowed, strict=True)
        )
        if q <= 0:
            return
        for compare in (np.less_equal, np.greater):
            child = Term(
                lambda new, compare=compare: node.values(new) & compare(new[:, j], cut),
                node.odds * c.COMPLEX_ODDS,
                node.covariates | {j},
                is_complex=True,
            )
            if depth > 0 or compare is np.greater:  # the root's two children are one term
                yield child
            if depth == 0 or q >= c.MIN_Q + 2 * np.log(len(allowed)):
                yield from below(child, depth + 1)

    return list(below(Term(lambda new: np.ones(len(new), bool), 1.0), 0))


# 3. A spike-and-slab regression keeps what the evidence supports


class Prior(NamedTuple):
    hyperparameters: c.Hyperparameters
    relevance: Array  # multiplies the odds of each covariate; 0 bars it
    slabs: Array  # the standard deviations that a coefficient may have, in units of the noise
    ridges: Array  # and those that all the lines together may explain

    def log_odds(self, terms: list[Term]) -> float:
        """Of the model with these terms, against that with none. Each covariate in use makes the next cheaper."""
        used, p = set().union(*(term.covariates for term in terms)), np.count_nonzero(self.relevance)
        first = self.hyperparameters.first_covariate * np.sqrt(len(self.relevance) / max(p, 1))
        odds = [term.odds for term in terms] + [self.relevance[j] for j in used]
        odds += [max(first, k + 1 if k else 0) / (p - k + 1) for k in range(len(used))]
        if any(term.is_complex for term in terms):
            odds.append(self.hyperparameters.first_complex)
        return np.log(odds).sum()


def log_chances(widths: Array) -> Array:
    """Twice as wide is half as likely."""
    return -np.log(widths * (1 / widths).sum())


def unexplained(gram: Array, variance: Array, columns: list[int] | slice) -> Array:
    """The cross-products of these columns, less what the terms explain when their coefficients have these variances."""
    active = np.flatnonzero(variance)
    penalised = gram[active][:, active] + np.diag(1 / variance[active])
    return gram[columns][:, columns] - gram[columns][:, active] @ np.linalg.solve(
        penalised, gram[active][:, columns]
    )


def posterior_mean(
    values: Array, y: Array, w: Array, terms: list[Term], prior: Prior, sweeps: int, rng: Rng
) -> Array:
    """The coefficients of the columns of `values`, by a short Gibbs sampler over their prior variances."""
    table = np.column_stack([values, y])
    table -= np.average(table, axis=0, weights=w)
    gram, outcome, power = table.T @ (w[:, None] * table), len(terms), c.LIKELIHOOD_POWER * (len(y) - 1)
    slab, ridge = np.zeros((2, len(terms)))
    lines = np.array([term.is_line for term in terms], bool)

    def log_prior_odds(j: int) -> float:
        others = [terms[k] for k in np.flatnonzero(slab) if k != j]
        return prior.log_odds([*others, terms[j]]) - prior.log_odds(others)

    def add_greedily(least_log_odds: float) -> None:
        while True:
            left = unexplained(gram, slab + ridge, slice(None))
            gain = power / 2 * left[-1] ** 2 / (left.diagonal().clip(1e-3) * left[-1, -1])
            log_odds = {j: gain[j] + log_prior_odds(j) for j in np.flatnonzero(gain[:-1] > 1) if not slab[j]}
            if max(log_odds.values(), default=-np.inf) <= least_log_odds:
                return
            slab[max(log_odds, key=log_odds.__getitem__)] = prior.slabs[-1] ** 2

    def draw_ridge() -> None:
        options = np.outer([0, *prior.ridges**2], lines) / (gram.diagonal()[:-1][lines].sum() / w.sum())
        log_odds = np.array([0, *(log_chances(prior.ridges) + np.log(prior.hyperparameters.ridge_odds))])
        for k, variance in enumerate(slab + options):
            log_odds[k] -= power / 2 * np.log(unexplained(gram, variance, [outcome])[0, 0])
            active = np.flatnonzero(variance)
            log_odds[k] -= (
                np.linalg.slogdet(np.eye(len(active)) + variance[active] * gram[active][:, active])[1] / 2
            )
        ridge[:] = rng.choice(options, p=softmax(log_odds))

    def draw_slab(j: int) -> None:
        slab[j] = 0
        (information, score), (_, squares) = unexplained(gram, slab + ridge, [j, outcome])
        growth = 1 + prior.slabs**2 * max(information, 0)
        log_odds = power / 2 * score**2 / squares * prior.slabs**2 / growth - np.log(growth) / 2
        log_odds += log_chances(prior.slabs) + log_prior_odds(j)
        drawn = np.argmax(np.append(0, log_odds) + rng.gumbel(size=N_WIDTHS + 1))  # in proportion to the odds
        slab[j] = prior.slabs[drawn - 1] ** 2 if drawn else 0

    # One term at a time, the chain would not get from many slabs to one ridge, or back. So it starts near an answer.
    add_greedily(c.OUTSTANDING)
    if lines.sum() > 1:
        draw_ridge()
    add_greedily(0)
    mean = np.zeros(len(terms))
    for _ in range(sweeps):
        if ridge.any():
            draw_ridge()
        for j in range(len(terms)):
            draw_slab(j)
        mean += (slab + ridge) * unexplained(gram, slab + ridge, slice(None))[-1, :-1] / sweeps
    return mean


# 4. One function is learnt in each of many resamples


class Ensemble(NamedTuple):
    drawn: NDArray[np.bool_]  # (resamples, patients of the trial)
    smooth: list[Term]
    coefficients: Array  # (resamples, smooth terms)
    nodes: list[list[tuple[Term, float]]]  # each resample's, with their coefficients
    intercepts: Array

    def estimates(self, x: Array) -> Array:
        """(resamples, patients)."""
        steps = [sum((size * node.values(x) for node, size in own), np.zeros(len(x))) for own in self.nodes]
        return self.intercepts[:, None] + self.coefficients @ values_of(self.smooth, x).T + steps

    def mean(self, x: Array) -> Array:
        return self.estimates(x).mean(axis=0)

    def levelled(self, x: Array) -> "Ensemble":
        """With one mean in every resample. Else a patient's out-of-bag value would lean against their own outcome."""
        levels = self.estimates(x).mean(axis=1)
        return self._replace(intercepts=self.intercepts - levels + levels.mean())

    def out_of_bag(self, x: Array) -> Array:
        return np.average(self.levelled(x).estimates(x), axis=0, weights=~self.drawn)


def values_of(terms: list[Term], x: Array) -> Array:
    return np.array([term.values(x) for term in terms], float).reshape(len(terms), len(x)).T


def learn(
    x: Array, problem: Regression, smooth: list[Term], prior: Prior, drawn: Array, rng: Rng
) -> Ensemble:
    """In each resample, grow a tree on what the fit leaves, fit all terms and nodes again, and repeat."""
    weight, values = problem.weight / problem.weight.mean(), values_of(smooth, x)
    coefficients, nodes, intercepts = [], [], []
    for rows in drawn:
        target, terms, fitted = problem.target[rows], smooth, 0.0
        for rounds_left in reversed(range(prior.hyperparameters.boosting_rounds)):
            left = problem._replace(target=target - fitted, weight=weight[rows], side=problem.side[rows])
            left = left._replace(target=left.target - np.average(left.target, weights=left.weight))
            terms = terms + tree_nodes(x[rows], left, prior.relevance)
            columns = np.hstack([values[rows], values_of(terms[len(smooth) :], x[rows])])
            beta = posterior_mean(
                columns, target, weight[rows], terms, prior, 1 if rounds_left else c.SWEEPS, rng
            )
            fitted = columns @ beta
        a, b = (part[rows] for part in problem.anchor)
        intercepts.append((b - a * fitted).sum() / a.sum())
        coefficients.append(beta[: len(smooth)])
        nodes.append([(terms[j], beta[j]) for j in range(len(smooth), len(terms)) if beta[j]])
    return Ensemble(drawn, smooth, np.array(coefficients), nodes, np.array(intercepts))


# 5. The trial, linearised at the current fit


@dataclass(frozen=True)
class Fit:
    """Each array has one value a patient. Those of the three functions are out of bag."""

    link: Link
    arm: NDArray[np.int64]
    y: Array
    prognosis: Array
    effect: Array
    noise: Array

    def predictors(self) -> Array:
        """(arms, patients)."""
        return self.prognosis + np.outer([0, 1] - self.arm.mean(), self.effect)

    def residual_and_slope(self) -> tuple[Array, Array]:
        own = np.choose(self.arm, self.predictors())
        return self.y - self.link.mean(own), self.link.slope(own)

    def working(self) -> tuple[Array, Array]:
        """The working residual and its precision. A regression on them is one step of Fisher scoring."""
        residual, slope = self.residual_and_slope()
        slope = np.maximum(slope, c.LEAST_PRECISION * slope.mean())
        residual, precision = residual / slope, slope / self.noise**2
        if self.link is IDENTITY:
            for own in (self.arm == 0, self.arm == 1):
                pulled_in = winsorised(residual[own] / self.noise[own]) * self.noise[own]
                residual[own] = pulled_in + np.average(residual[own] - pulled_in, weights=precision[own])
        return residual, precision

    def prognosis_regression(self) -> Regression:
        residual, precision = self.working()
        target = self.prognosis + residual
        anchor = (precision, precision * target)
        return Regression(target, precision, self.arm - 0.5, anchor, skew(residual * np.sqrt(precision)))

    def noise_regression(self) -> Regression:
        """Heavy tails barely disturb the root of an absolute residual."""
        roots, ones = np.sqrt(np.abs(self.residual_and_slope()[0])), np.ones(len(self.y))
        return Regression(roots / roots.mean(), ones, self.arm - 0.5, (ones, roots / roots.mean()))

    def effect_regression(self, multiplier: Array | float = 1.0) -> Regression:
        """The R-learner. The arm is centred so that an error in the prognosis leaves f alone, to first order."""
        slopes = self.link.slope(self.predictors())
        information = np.maximum(slopes, c.LEAST_PRECISION * slopes.mean()) * np.bincount(self.arm)[:, None]
        side = self.arm - information[1] / information.sum(axis=0)
        residual, precision = self.working()
        pearson = residual * np.sqrt(precision)
        # The anchor asks that both arms' plain means need the same move, whatever the weights and the winsorising.
        plain_residual, slope = self.residual_and_slope()
        signed = (2 * self.arm - 1) / np.bincount(self.arm, slope)[self.arm]
        return Regression(
            target=(self.effect + residual / side) / multiplier,
            weight=precision * (side * multiplier) ** 2,
            side=side,
            anchor=(
                signed * slope * side * multiplier,
                signed * (plain_residual + slope * side * self.effect),
            ),
            skewness=max(abs(skew(pearson)), abs(skew(pearson * np.sign(side)))),
        )

    def towards(self, name: str, proposed: Array | float) -> "Fit":
        """A linearisation holds only nearby."""
        current, longest = getattr(self, name), np.inf if self.link is IDENTITY else c.LARGE_ON_THE_LINK
        return replace(self, **{name: np.clip(proposed, current - longest, current + longest)})


def winsorised(residual: Array) -> Array:
    """As many outliers are pulled in on one side as on the other: a lone long tail, but for its tip, is signal."""
    limit, ordered = OUTLIER * residual.std(), np.sort(residual)
    n_outliers = max(min((residual > limit).sum(), (residual < -limit).sum()), ALWAYS_WINSORISED)
    return residual.clip(min(ordered[n_outliers], -limit), max(ordered[-n_outliers - 1], limit))


class Scale(NamedTuple):
    """Is the effect nearer a constant ratio, or a constant difference?"""

    absolute: Function  # of the prognosis: the multiplier that would give everyone the same difference
    chance: float  # of that account

    def multiplier(self, prognosis: Array) -> Array:
        return 1 + self.chance * (self.absolute(prognosis) - 1)

    def multiplier_sd(self, prognosis: Array) -> Array:
        return np.sqrt(self.chance * (1 - self.chance)) * (self.absolute(prognosis) - 1)


def choose_scale(fit: Fit) -> Scale:
    if fit.link is IDENTITY:
        return Scale(np.ones_like, 0.0)
    target, weight, *_ = fit.effect_regression()
    constant, share = np.average(target, weights=weight), fit.arm.mean()

    def difference(prognosis: Array, effect: Array) -> Array:
        return np.abs(expit(prognosis + (1 - share) * effect) - expit(prognosis - share * effect))

    typical = max(abs(constant), np.sqrt(np.mean(fit.effect**2)))
    multiples = np.geomspace(1e-4, np.clip(c.LARGE_ON_THE_LINK / typical, 1, c.LARGEST_MULTIPLIER), 400)
    wanted = difference(fit.prognosis, constant).mean()
    grid = np.linspace(fit.prognosis.min(), fit.prognosis.max(), 100)
    table = [np.interp(wanted, difference(value, multiples * constant), multiples) for value in grid]

    def log_likelihood(*columns: Array) -> float:
        root = np.sqrt(weight)
        return -len(target) / 2 * np.log(np.linalg.lstsq((root * columns).T, root * target)[1][0])

    absolute, ones = np.interp(fit.prognosis, grid, table), np.ones(len(target))
    accounts = [
        log_likelihood(absolute) + np.log(c.ABSOLUTE_ODDS) - c.ABSOLUTE_DECAY * np.log(absolute).var() ** 2,
        log_likelihood(ones),
        log_likelihood(ones, fit.prognosis, fit.prognosis**2) + np.log(c.NEITHER_SCALE_ODDS),
    ]
    return Scale(lambda prognosis: np.interp(prognosis, grid, table), softmax(accounts)[0])


# 6. The steps


class Learner:
    """It knows the trial's covariates and groups, and gives each regression its terms, prior and resamples."""

    def __init__(
        self, x: Array, arm: Array, link: Link, modifiers: list[int], n_pilot: int, rng: Rng
    ) -> None:
        self.x, self.link, self.modifiers, self.n_pilot, self.rng = x, link, modifiers, n_pilot, rng
        self.group = (
            np.lexsort([rng.random(len(x)), arm]).argsort() % N_GROUPS
        )  # dealt like cards, arm by arm
        self.product_limit = np.inf if link is IDENTITY else c.LARGE_ON_THE_LINK

    def pilot_resamples(self) -> Array:
        """As in repeated cross-validation."""
        folds = [self.rng.permutation(N_GROUPS) % c.PILOT_PARTS for _ in range(self.n_pilot // c.PILOT_PARTS)]
        return np.array([fold[self.group] != part for fold in folds for part in range(c.PILOT_PARTS)])

    def of_covariates(
        self, problem: Regression, kind: c.Hyperparameters, index: Function | None = None
    ) -> Ensemble:
        """The prognosis, or the noise."""
        terms, _ = self._terms(list(range(self.x.shape[1])), index, problem)
        return self._learn(problem, terms, kind, np.ones(self.x.shape[1]), self.pilot_resamples()).levelled(
            self.x
        )

    def effect(
        self, fit: Fit, problem: Regression, pilot: Ensemble, index: Function | None, drawn: Array
    ) -> Ensemble:
        """The prognosis is one more modifier, if it predicts. So does a covariate gain by predicting the outcome."""
        terms, factors = self._terms(self.modifiers, index, problem)
        of_prognosis = fit.prognosis_regression()
        covariance = of_prognosis.weight * np.prod(
            [
                one - np.average(one, weights=of_prognosis.weight)
                for one in (of_prognosis.target, fit.prognosis)
            ],
            axis=0,
        )
        predicts = np.clip(covariance.sum() / np.linalg.norm(covariance) / c.PROGNOSTIC_Z - 1, 0, 1)
        if predicts:
            prognosis, odds = remembered(pilot.mean), max(1 / (1 + len(self.modifiers)), c.LEAST_RISK_ODDS)
            line = Term(standardised(prognosis, self.x), predicts * odds)
            terms += [
                line,
                *(one for own in factors for one in products([line], own, self.product_limit, predicts)),
            ]
            for name, curve in curves_beyond_the_line(prognosis, self.x, problem.weight).items():
                terms.append(Term(curve, predicts * (odds / 2 if name == "square" else c.RARE_ODDS)))

        allowed = np.isin(np.arange(self.x.shape[1]), self.modifiers)
        least = c.PROGNOSTIC_Z * 2 * noise_of(of_prognosis) / np.sqrt(len(self.x))
        prognostic = allowed * share_using(pilot, least, len(allowed))
        relevance = allowed + allowed.sum() * prognostic / max(prognostic.sum(), 1)
        relevance *= allowed.sum() / max(relevance.sum(), 1)
        return self._learn(problem, terms, c.EFFECT, relevance, drawn, c.LARGEST_MODIFIER)

    def index_of(self, pilot: Ensemble, covariates: list[int]) -> Function:
        """The weighted sum of the covariates that is closest to what the pilot learnt, apart from the prognosis."""
        own = [bool(term.covariates) for term in pilot.smooth]
        values = pilot._replace(coefficients=pilot.coefficients * own).mean(self.x)
        slopes = np.linalg.lstsq(self.x[:, covariates] - self.x[:, covariates].mean(axis=0), values)[0]
        return lambda new: new[:, covariates] @ slopes

    def _terms(
        self, covariates: list[int], index: Function | None, problem: Regression
    ) -> tuple[list[Term], list[list[Term]]]:
        terms, factors = covariate_terms(self.x, covariates)
        terms += [one for pair in combinations(factors, 2) for one in products(*pair, self.product_limit)]
        if index:
            terms += [
                Term(one, c.RARE_ODDS)
                for one in curves_beyond_the_line(index, self.x, problem.weight).values()
            ]
        return terms, factors

    def _learn(
        self,
        problem: Regression,
        terms: list[Term],
        kind: c.Hyperparameters,
        relevance: Array,
        drawn: Array,
        limit: float = np.inf,
    ) -> Ensemble:
        # Halved, a term has the spread of a node that holds half of the patients, so one slab suits both.
        halved = [t._replace(values=lambda new, t=t: t.values(new).clip(-limit, limit) / 2) for t in terms]
        widest = c.WIDEST_SLAB
        if self.link is not IDENTITY:
            widest = min(widest, c.LARGE_ON_THE_LINK / noise_of(problem))
        narrowest = min(c.NARROWEST_SLAB * np.sqrt(min(c.TYPICAL_TRIAL / len(self.x), 1)), widest / N_WIDTHS)
        slabs = np.geomspace(narrowest, widest, N_WIDTHS)
        ridges = np.geomspace(narrowest * c.RIDGE_TO_SLAB, min(c.WIDEST_RIDGE, widest / 2), N_WIDTHS)
        return learn(self.x, problem, halved, Prior(kind, relevance, slabs, ridges), drawn, self.rng)


def noise_of(problem: Regression) -> float:
    return np.sqrt(np.cov(problem.target, aweights=problem.weight, ddof=0))


def share_using(ensemble: Ensemble, least_coefficient: float, p: int) -> Array:
    """Of the resamples, for each covariate: those with a node of it, or a smooth term of it that is this large."""
    uses = np.zeros((len(ensemble.nodes), p))
    for own, coefficients, nodes in zip(uses, ensemble.coefficients, ensemble.nodes, strict=True):
        large = [ensemble.smooth[j] for j in np.flatnonzero(np.abs(coefficients) >= least_coefficient)]
        own[[j for term in [*large, *(node for node, _ in nodes)] for j in term.covariates]] = 1
    return uses.mean(axis=0)


def remembered(function: Function) -> Function:
    """Many terms ask for the prognosis of the same patients."""
    known: dict[bytes, Array] = {}
    return lambda x: known[key] if (key := x.tobytes()) in known else known.setdefault(key, function(x))


class Model(NamedTuple):
    link: Link
    share: float
    prognosis: Ensemble
    prognosis_se: float  # of its mean
    prognosis_z: Function  # how unusual a prognosis is in the trial
    scale: Scale
    f: Ensemble
    counts: Array  # (resamples, groups) which groups each resample of f drew
    shifts: Array
    level_se: float  # the average effect's standard error, as one of the level of f

    def predictors(self, prognosis: Array, f: Array) -> Array:
        effect = self.scale.multiplier(prognosis) * f
        return prognosis + np.outer([-self.share, 1 - self.share], effect) + self.shifts[:, None]


def fit(
    x: Array,
    arm: NDArray[np.int64],
    y: Array,
    modifiers: list[int] | None = None,
    n_resamples: int = 500,
    n_pilot: int = 64,
    seed: int = 0,
) -> Model:
    link, everything = LOGIT if np.isin(y, (0, 1)).all() else IDENTITY, list(range(x.shape[1]))
    modifiers, rng, ones = (
        everything if modifiers is None else modifiers,
        np.random.default_rng(seed),
        np.ones(len(y)),
    )
    learner = Learner(x, arm, link, modifiers, n_pilot, rng)
    start = link.predictor(np.bincount(arm, y) / np.bincount(arm))
    now = Fit(link, arm, y, ones * start[arm].mean(), ones * (start[1] - start[0]), ones)

    # Step 1. A rough prognosis, under a constant effect.
    for _ in range(c.MOST_SCORING_STEPS):
        problem, before = now.prognosis_regression(), now.prognosis
        rough_prognosis = learner.of_covariates(problem, c.PROGNOSIS)
        now = now.towards("prognosis", rough_prognosis.out_of_bag(x))
        a, b = now.effect_regression().anchor
        now = now.towards("effect", b.sum() / a.sum())
        if link is IDENTITY or np.average((now.prognosis - before) ** 2, weights=problem.weight) < c.SETTLED:
            break

    # Step 2. A rough effect.
    multiplier = choose_scale(now).multiplier(now.prognosis)
    rough_f = learner.effect(
        now, now.effect_regression(multiplier), rough_prognosis, None, learner.pilot_resamples()
    )
    now = now.towards("effect", multiplier * rough_f.out_of_bag(x))

    # Step 3. Each patient's noise, where it does not follow from their mean.
    if link is IDENTITY:
        roots = learner.of_covariates(now.noise_regression(), c.EFFECT).out_of_bag(x)
        now = replace(now, noise=(roots.clip(np.sqrt(c.LEAST_NOISE)) ** 2) ** c.NOISE_POWER)

    # Step 4. The prognosis again, now undisturbed by the effect.
    problem = now.prognosis_regression()
    prognosis = learner.of_covariates(problem, c.PROGNOSIS, learner.index_of(rough_prognosis, everything))
    now = replace(now, prognosis=prognosis.out_of_bag(x))
    squares = ((problem.target - now.prognosis) / now.noise) ** 2
    prognosis_se = np.sqrt(np.average(squares, weights=problem.weight * now.noise**2) / len(y))

    # Step 5. The scale of the effect.
    scale = choose_scale(now)
    multiplier = scale.multiplier(now.prognosis)

    # Step 6. The forest. Each resample has two thirds of the groups.
    problem = now.effect_regression(multiplier)
    counts = np.array([rng.permutation(N_GROUPS) % c.PARTS != b % c.PARTS for b in range(n_resamples)])
    f = learner.effect(
        now, problem, prognosis, learner.index_of(rough_f, modifiers), counts[:, learner.group]
    )
    # What all patients share of a resample's error has a known variance, so the jackknife is made to give it.
    a, b = problem.anchor
    influence = (b - a * now.effect / multiplier) / a.sum()
    shared = f.drawn @ (influence - influence.mean()) / counts.mean(axis=1)
    wanted = np.sqrt(len(y) * influence.var() / jackknife_variance(shared[:, None], counts))
    f = f._replace(intercepts=f.intercepts + (wanted - 1) * (shared - shared.mean()))

    # Step 7. Each arm is shifted until its expected outcomes average to its adjusted mean.
    own = prognosis.mean(x)
    centre = np.average(own, weights=link.slope(own))
    sd = max(np.sqrt(np.average((own - centre) ** 2, weights=link.slope(own))), prognosis_se)
    model = Model(
        link,
        arm.mean(),
        prognosis,
        prognosis_se,
        lambda one: (one - centre) / sd,
        scale,
        f,
        counts,
        np.zeros(2),
        0,
    )
    held_out, in_sample = model.predictors(now.prognosis, f.out_of_bag(x)), model.predictors(own, f.mean(x))
    expected = [
        link.mean(held_out[t] + shift(link, held_out[t, arm == t], y[arm == t].mean())) for t in (0, 1)
    ]
    means, average_se = adjusted_means(np.array(expected), arm, y)
    shifts = np.array([shift(link, in_sample[t], means[t]) for t in (0, 1)])
    slope = np.mean(link.slope(in_sample + shifts[:, None]) * scale.multiplier(own))
    return model._replace(shifts=shifts, level_se=average_se / slope)


def shift(link: Link, predictor: Array, mean: float) -> float:
    if link is IDENTITY:
        return mean - predictor.mean()
    return brentq(lambda move: link.mean(predictor + move).mean() - mean, -30, 30)


def adjusted_means(expected: Array, arm: Array, y: Array) -> tuple[Array, float]:
    """Both arms' means and their difference's standard error. The model adjusts them as far as makes that smallest."""
    of_arm = np.array([arm == 0, arm == 1]) / np.bincount(arm)[:, None]
    plain, modelled = of_arm @ y, (of_arm * expected).sum(axis=1)
    imbalance = expected.mean(axis=1) - modelled
    unadjusted = [-1, 1] @ (of_arm * (y - plain[:, None]))
    departure = expected - modelled[:, None]
    removable = [-1, 1] @ (of_arm * departure - (departure - imbalance[:, None]) / len(y))
    share = np.clip(unadjusted @ removable / (removable @ removable), 0, 1)
    return plain + share * imbalance, np.linalg.norm(unadjusted - share * removable)


# 7. A patient's effect, and its distribution


def jackknife_variance(estimates: Array, counts: Array) -> Array:
    """The infinitesimal jackknife, less its Monte Carlo bias; and of that the mean, given that it is positive."""
    (n_resamples, n_groups), share = counts.shape, 1 - 1 / c.PARTS
    deviations, factor = estimates - estimates.mean(axis=0), (n_groups - 1) / n_groups / (1 - share) ** 2
    covariances = (counts - share).T @ deviations / n_resamples
    noise_of_one = factor * share * (1 - share) * deviations.var(axis=0) / n_resamples
    variance = factor * (covariances**2).sum(axis=0) - n_groups * noise_of_one
    noise = np.sqrt(2 * n_groups * noise_of_one**2 + 4 * noise_of_one * variance.clip(0))
    return truncnorm.mean(-variance / noise, np.inf, variance, noise)


class Answer(NamedTuple):
    outcomes: Array  # (arms, patients)
    ite: Array
    se: Array
    scales: Array  # (2, patients) of the distribution below `ite`, and above
    tails: Array

    def interval(self, level: float = 0.95) -> Array:
        margins = self.scales * np.sinh(self.tails * ndtri(0.5 + level / 2)) / self.tails
        return self.ite + [[-1], [1]] * margins

    def chance_above(self, threshold: float) -> Array:
        scale, tail = (
            np.where(threshold > self.ite, above, below) for below, above in (self.scales, self.tails)
        )
        return ndtr(np.arcsinh(tail * (self.ite - threshold) / scale) / tail)


def predict(model: Model, x: Array) -> Answer:
    prognoses, fs = model.prognosis.estimates(x), model.f.estimates(x)
    prognosis, f = prognoses.mean(axis=0), fs.mean(axis=0)
    predictors = model.predictors(prognosis, f)
    outcomes, slopes = model.link.mean(predictors), model.link.slope(predictors)

    # The delta method. An error in the effect moves the less precise arm the more.
    information = slopes * [[1 - model.share], [model.share]]
    per_effect = (slopes * information[::-1]).sum(axis=0) / information.sum(axis=0)
    multiplier = model.scale.multiplier(prognosis)
    prognosis_se = np.sqrt(c.PROGNOSIS_SAMPLING * prognoses.var(axis=0) + model.prognosis_se**2)
    of_prognosis = ([-1, 1] @ (slopes * (model.predictors(prognosis + prognosis_se, f) - predictors))) ** 2
    se = np.sqrt((per_effect * multiplier) ** 2 * jackknife_variance(fs, model.counts) + of_prognosis)

    # Each side's variance has four parts.
    unseen = c.UNSEEN * (1 + model.prognosis_z(prognosis) ** 2)
    of_average = (1 + unseen) * (slopes.mean(axis=0) * multiplier * model.level_se) ** 2
    deviations = per_effect * multiplier * (fs - f)
    of_resamples = 2 * np.mean([deviations.clip(max=0) ** 2, deviations.clip(min=0) ** 2], axis=1)
    of_scale = (per_effect * model.scale.multiplier_sd(prognosis) * f) ** 2
    scales = np.sqrt(of_average + of_resamples + (1 + c.UNSEEN) * of_prognosis + of_scale)

    # The tail is heavier on the side to which the resamples scatter. No 95% interval is shorter than `se` makes it.
    tails, z = c.TAIL * np.sqrt(of_resamples / of_resamples.mean(axis=0)), ndtri(0.975)
    scales = np.maximum(scales, se * tails * z / np.sinh(tails * z))
    return Answer(outcomes, outcomes[1] - outcomes[0], se, scales, tails)
