"""The arms' mean outcomes and their contrasts, with intervals that hold for few patients, clusters or events.

A variance is a sum over clusters, each corrected for its pull on its own arm's mean, and has degrees of freedom that
follow from the clusters' sizes (Bell and McCaffrey 2002). Near a bound the variance changes with the mean, so an arm
has a score interval, which for a yes or no is Wilson's. Two arms' intervals give their contrast's (Newcombe 1998).
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from rfit_engine.data.cohort.design import intracluster_correlation
from rfit_engine.data.trial import Trial
from rfit_engine.methods.weighted_patients import Patients, within_strata
from rfit_engine.outcomes.families.family import Family
from rfit_engine.outcomes.families.links import Link
from rfit_engine.runtime.arrays import F64, I32, Flags
from rfit_engine.schema.effect import Effect
from rfit_engine.schema.summary import SIGNIFICANCE

ROUNDING = 1e-9  # of the usual standard error: any less is what is left of terms that cancel


class ArmMean(NamedTuple):
    link: Link
    estimate: float
    influence: F64  # of each cluster
    working_variance: F64  # what each cluster would add to the variance, were every patient's 1
    dispersion: float  # the variance of this mean over `_shape`, were the arms alike
    share_free: float = 1.0  # of its degrees of freedom, what the strata's own means leave

    def effect(self) -> Effect:
        critical = _critical_value([self])
        below, above = self.margins(critical)
        return _effect(self.estimate, self.se, self.estimate - below, self.estimate + above, critical)

    @property
    def se(self) -> float:
        return float(np.hypot.reduce(self.influence))

    def margins(self, critical: float) -> tuple[float, float]:
        """Of error: down and up to the means that lie `critical` of their own standard errors from the estimate.

        How fast the variance changes is taken from this arm or from all, whichever reaches further: an arm that has
        no event, or missed the one huge cost, knows nothing of what it could have had.
        """
        shape, slope, curvature = _shape(self.link, self.estimate)
        variance = self.se**2 or self.dispersion * shape
        dispersion = np.array([variance / shape if shape else 0.0, self.dispersion])
        # margin^2 = critical^2 (variance + dispersion (slope margin + curvature margin^2))
        quadratic, half_linear = critical**-2 - dispersion * curvature, dispersion * slope / 2
        root = np.sqrt(half_linear**2 + quadratic * variance)
        below, above = ((root + side * half_linear) / quadratic for side in (-1, 1))
        return min(below.max(), self.estimate - self.link.low), min(
            above.max(), self.link.high - self.estimate
        )


def arm_means(patients: Patients, link: Link, expected: F64) -> list[ArmMean]:
    """Each is the mean of what is `expected` of everyone in that arm, (arms, n), plus the arm's mean residual."""
    response, arm, cluster, weight, weight_in_arm, _ = patients
    share = weight_in_arm / np.bincount(arm, weight_in_arm)[arm]
    own_expected = expected[arm, np.arange(len(arm))]
    of_own, of_everyone = np.bincount(arm, share * own_expected), np.average(expected, axis=1, weights=weight)
    plain, imbalance = np.bincount(arm, share * response), of_everyone - of_own
    estimates = np.clip(plain + imbalance, link.low, link.high)
    departure = own_expected - of_own[arm]
    residual = response - plain[arm] - departure

    overall = np.average(estimates[arm], weights=share)
    spread = np.average((residual + estimates[arm] - overall) ** 2, weights=share)
    if not np.ptp(response[share > 0]):  # patients who all fared alike borrow the spread of the rest
        overall, spread = response.mean(), response.var()
    shape = _shape(link, overall)[0]
    dispersion = spread / shape if shape else 1.0  # with no event at all, a binomial's or a Poisson's
    cluster_and_arm = cluster.astype(np.int64) * len(expected) + arm
    correlation = intracluster_correlation(residual[share > 0], cluster_and_arm[share > 0])

    # As in ANCOVA, the more an arm differs from everyone, the more it leans on the slope of the adjustment.
    on_slope = np.zeros(len(arm))
    if (size := np.abs(departure[share > 0]).max()) > ROUNDING * np.sqrt(spread):
        on_slope = share * departure / size * residual / (share * departure / size * departure).sum()

    residual, of_strata, shares_free = within_strata(residual, patients)
    means = []
    for k, estimate in enumerate(estimates.tolist()):
        own = share * (arm == k)
        working, restoring = _working_variances(own, cluster, correlation)
        of_adjustment = (
            weight / weight.sum() * (expected[k] - of_everyone[k] + of_strata[k]) + imbalance[k] * on_slope
        )
        influence = restoring * np.bincount(cluster, own * residual) + np.bincount(cluster, of_adjustment)
        if np.hypot.reduce(influence) < ROUNDING * np.sqrt(spread * working.sum()):
            influence[:] = 0
        means.append(ArmMean(link, estimate, influence, working, dispersion * working.sum(), shares_free[k]))
    return means


def _working_variances(share: F64, cluster: I32, correlation: float) -> tuple[F64, F64]:
    """Of each cluster's part in a mean; and the factor that gives its residual back what the mean took from it."""
    pull = np.bincount(cluster, share)
    working = correlation * pull**2 + (1 - correlation) * np.bincount(cluster, share**2)
    left_in_residual = working * (1 - pull) ** 2 + pull**2 * (working.sum() - working)
    return working, np.sqrt(
        np.divide(working, left_in_residual, np.ones(len(pull)), where=left_in_residual > 0)
    )


def adjusted_means(trial: Trial, expected: F64, among: Flags | bool = True) -> list[ArmMean]:
    patients = Patients.of(trial.y, trial.treated, trial.design, among)
    return arm_means(patients, trial.description.outcome_family().link, expected)


def plain_means(trial: Trial, family: Family | None = None, among: Flags | bool = True) -> list[ArmMean]:
    """With no covariates, an arm's mean response is that of its Kaplan-Meier curve, or its events over exposure."""
    family = family or trial.description.outcome_family()
    if isinstance(among, bool):
        response = _plain_response(trial, family)
    else:
        response = trial.y.copy()
        response[among] = _plain_response(trial.subset(among), family)
    patients = Patients.of(response, trial.treated, trial.design, among)
    return arm_means(patients, family.link, np.zeros((int(trial.treated.max()) + 1, len(response))))


def _plain_response(trial: Trial, family: Family) -> F64:
    cohort, weight = trial.cohort(), trial.design.weight_in_arm(trial.treated)
    return family.response(cohort._replace(n_levels=cohort.n_levels[:0], weight=weight))


def difference(treated: ArmMean, control: ArmMean, significance: float = SIGNIFICANCE) -> Effect:
    """The interval misses the truth with a chance of `significance`."""
    if treated is control:
        return Effect(estimate=0, se=0, ci_low=0, ci_high=0)
    critical = _critical_value([treated, control], significance)
    (treated_below, treated_above), (control_below, control_above) = (
        arm.margins(critical) for arm in (treated, control)
    )
    estimate, se = (
        treated.estimate - control.estimate,
        float(np.hypot.reduce(treated.influence - control.influence)),
    )
    unshared = se / np.hypot(treated.se, control.se) if se else 1.0  # what the arms share cancels
    largest = treated.link.width
    low = max(estimate - unshared * np.hypot(treated_below, control_above), -largest)
    high = min(estimate + unshared * np.hypot(treated_above, control_below), largest)
    return _effect(estimate, se, low, high, critical)


def means_at_the_ends(treated: ArmMean, control: ArmMean) -> F64:
    """The likeliest two means whose difference is at each end of its interval: (ends, arms), the control first."""
    effect, critical = difference(treated, control), _critical_value([treated, control])
    (treated_below, treated_above), (control_below, control_above) = (
        arm.margins(critical) for arm in (treated, control)
    )
    margins = np.array([[control_above, treated_below], [control_below, treated_above]])
    shares = (margins / np.hypot.reduce(margins, axis=1, keepdims=True).clip(np.finfo(float).tiny)) ** 2
    moves = np.array([[effect.ci_low], [effect.ci_high]]) - effect.estimate
    return np.asarray([control.estimate, treated.estimate] + moves * shares * [-1, 1])


def margins_on_the_link(treated: ArmMean, control: ArmMean) -> tuple[float, float]:
    """Of the interval of the difference between the arms' predictors, down and up, in its standard errors."""
    link, critical = treated.link, _critical_value([treated, control])
    estimates = np.array([treated.estimate, control.estimate])
    below, above = np.array([arm.margins(critical) for arm in (treated, control)]).T
    with np.errstate(divide="ignore", invalid="ignore"):  # at a bound, the interval has no end
        low, middle, high = (link.predictor(estimates + move) for move in (-below, 0, above))
        se = np.hypot(*np.array([treated.se, control.se]) / link.slope(middle))
        down, up = middle - low, high - middle
        return float(np.hypot(down[0], up[1]) / se), float(np.hypot(up[0], down[1]) / se)


def _effect(estimate: float, se: float, low: float, high: float, critical: float) -> Effect:
    """Patients who all fared alike do not make a mean exact, so there the interval gives the standard error."""
    return Effect(estimate=estimate, se=se or (high - low) / (2 * critical), ci_low=low, ci_high=high)


def _critical_value(means: list[ArmMean], significance: float = SIGNIFICANCE) -> float:
    """Satterthwaite's degrees of freedom: with even clusters, their number less one for each mean."""
    working = np.sum([mean.working_variance for mean in means], axis=0)
    share_free = min(mean.share_free for mean in means)
    freedom = max(share_free * working.sum() ** 2 / (working**2).sum() - len(means), 1)
    return float(stdtrit(freedom, 1 - significance / 2))


def _shape(link: Link, mean: float) -> tuple[float, float, float]:
    """The product of the mean's distances from the bounds that there are; its slope; half its second derivative."""
    has_low, has_high = np.isfinite([link.low, link.high]).tolist()
    from_low, to_high = mean - link.low if has_low else 1.0, link.high - mean if has_high else 1.0
    return from_low * to_high, has_low * to_high - has_high * from_low, -float(has_low and has_high)
