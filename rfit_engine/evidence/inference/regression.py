"""Small regressions for the evidence. Sums over patients avoid BLAS, whose last digits depend on its threads."""

import numpy as np

from rfit_engine.evidence.inference.means import InfluenceEstimate
from rfit_engine.outcomes.families.links import Link, Logit
from rfit_engine.outcomes.newton import newton
from rfit_engine.outcomes.pseudo_outcomes.censoring import FollowUp
from rfit_engine.outcomes.pseudo_outcomes.risk_sets import RiskSets
from rfit_engine.runtime.arrays import F64

SCORING_STEPS, SETTLED = 25, 1e-8
LONGEST_STEP = 2.0  # of one coefficient
MOST_LEVERAGE = 0.9


def fit_glm(columns: F64, y: F64, weight: F64, link: Link, ridge: F64 | float = 1e-9) -> F64:
    """The coefficients, under the variance for which the link is canonical. It starts from y's mean, in column 0."""
    start = np.zeros(columns.shape[1])
    start[0] = link.predictor(np.array([np.average(y, weights=weight)]))[0]
    penalty = np.diag(np.zeros(len(start)) + ridge)

    def step_from(beta: F64) -> tuple[F64, None]:
        predictor = np.einsum("ij,j->i", columns, beta)
        information = np.einsum("ij,ik->jk", columns * (weight * link.slope(predictor))[:, None], columns)
        score = np.einsum("ij,i->j", columns, weight * (y - link.mean(predictor))) - penalty @ beta
        return np.linalg.solve(information + penalty, score), None

    return newton(step_from, start, LONGEST_STEP, SCORING_STEPS, SETTLED)[0]


def glm_terms(
    columns: F64, y: F64, weight: F64, link: Link, ridge: F64 | float = 1e-9
) -> list[InfluenceEstimate]:
    """Each coefficient with its influence, which gives a sandwich standard error."""
    beta = fit_glm(columns, y, weight, link, ridge)
    predictor = np.einsum("ij,j->i", columns, beta)
    precision = weight * link.slope(predictor)
    information = np.einsum("ij,ik->jk", columns * precision[:, None], columns) + ridge * np.eye(len(beta))
    scores = columns * (weight * (y - link.mean(predictor)))[:, None]
    return _terms(beta, information, scores, columns * np.sqrt(precision)[:, None], isinstance(link, Logit))


def least_squares_terms(columns: F64, y: F64, weight: F64) -> list[InfluenceEstimate]:
    information = np.einsum("ij,ik->jk", columns * weight[:, None], columns)
    beta = np.linalg.pinv(information, hermitian=True) @ np.einsum("ij,i->j", columns, weight * y)
    residual = y - np.einsum("ij,j->i", columns, beta)
    return _terms(
        beta, information, columns * (weight * residual)[:, None], columns * np.sqrt(weight)[:, None], False
    )


def cox_terms(
    columns: F64, follow_up: FollowUp, weight: F64, ridge: F64 | float = 0.0
) -> list[InfluenceEstimate]:
    """Log hazard ratios up to the horizon, with Breslow's ties and the robust variance of Lin and Wei (1989)."""
    time, horizon = follow_up.time, follow_up.horizon
    event = follow_up.event & (time <= horizon)
    risk_sets = RiskSets(time, follow_up.event, follow_up.competing, weight)

    def step_from(beta: F64) -> tuple[F64, tuple[F64, F64, F64]]:
        risk = np.exp(np.einsum("ij,j->i", columns, beta).clip(-30, 30))
        baseline, at_stake = risk_sets.baseline(risk), risk_sets.at_stake(risk)
        means = np.array([risk_sets.at_stake(risk * column) / at_stake for column in columns.T])
        mean_at_event = means[:, np.searchsorted(baseline.times, time[event])].T
        expected = risk * risk_sets.hazard_met(baseline, horizon)
        residuals = -expected[:, None] * columns
        for j, mean in enumerate(means):
            residuals[:, j] += risk * risk_sets.hazard_met(
                baseline._replace(jumps=baseline.jumps * mean), horizon
            )
        residuals[event] += columns[event] - mean_at_event
        information = np.einsum("ij,ik->jk", columns * (weight * expected)[:, None], columns)
        information -= np.einsum("ij,ik->jk", mean_at_event * weight[event, None], mean_at_event)
        information += ridge * np.eye(len(beta))
        score = np.einsum("ij,i->j", residuals, weight) - ridge * beta
        return np.linalg.pinv(information, hermitian=True) @ score, (information, residuals, mean_at_event)

    beta, (information, residuals, mean_at_event) = newton(
        step_from, np.zeros(columns.shape[1]), LONGEST_STEP, SCORING_STEPS, SETTLED
    )
    beside_risk_set = np.zeros_like(columns)
    beside_risk_set[event] = (columns[event] - mean_at_event) * np.sqrt(weight[event, None])
    return _terms(beta, information, residuals * weight[:, None], beside_risk_set, True)


def _terms(
    beta: F64, information: F64, scores: F64, roots: F64, is_likelihood: bool
) -> list[InfluenceEstimate]:
    """With each patient's score divided by one minus their leverage (HC3), which small trials need.

    A row of `roots`, times itself, is that patient's part of the information. Where that `is_likelihood`'s, patients
    vary at least as much as it says: a fit that all but separates the events has no residuals to show it.
    """
    inverse = np.linalg.pinv(information, hermitian=True)
    leverage = np.einsum("ij,ij->i", np.einsum("ij,jk->ik", roots, inverse), roots)
    influences = np.einsum("jk,ik->ji", inverse, scores) / np.maximum(1 - leverage, 1 - MOST_LEVERAGE)
    if is_likelihood:
        shortfall = inverse.diagonal() / np.maximum((influences**2).sum(axis=1), 1e-300)
        influences *= np.sqrt(np.maximum(shortfall, 1))[:, None]
    everyone = np.ones(len(scores), np.bool_)
    return [
        InfluenceEstimate(float(b), influence, everyone)
        for b, influence in zip(beta, influences, strict=True)
    ]
