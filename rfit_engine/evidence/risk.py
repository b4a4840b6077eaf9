"""The relative effect, and effects by baseline risk, as the PATH statement asks (Kent et al. 2020)."""

import numpy as np

from rfit_engine.data.cohort.design import centred_within
from rfit_engine.data.trial import Trial
from rfit_engine.evidence.heterogeneity.ranking import ranks_within_folds
from rfit_engine.evidence.inference.crossfit import CrossFit
from rfit_engine.evidence.inference.means import InfluenceEstimate, effect_of, mean_of
from rfit_engine.evidence.inference.regression import cox_terms, glm_terms
from rfit_engine.evidence.inference.scores import Scores
from rfit_engine.methods.adjusted.glm.targeting import off_the_bounds
from rfit_engine.methods.arm_means import adjusted_means, difference, margins_on_the_link
from rfit_engine.methods.weighted_patients import Patients, within_strata
from rfit_engine.runtime.arrays import Flags
from rfit_engine.schema.effect import RelativeEffect
from rfit_engine.schema.summary import RiskGroup

N_GROUPS = 4
FEWEST_EVENTS = 2  # in each arm, and as many without one
FEW_SURVIVE = 0.2  # of an arm, or of its time until the horizon
LARGEST_LOG = 10.0  # of an interval's end: beyond it the events are too few, or the prognosis separates them
RIDGE = np.array(
    [1e-9, 1e-9, 1.0]
)  # on the prognosis alone, whose coefficient is near 1 and must not run away
LEAST_SPREAD = 0.05  # of a prognosis that tells patients apart by more than the resamples' noise


def relative_effect(trial: Trial, scores: Scores, among: Flags | None = None) -> RelativeEffect | None:
    """The arm's coefficient in the family's own regression, beside the held-out prognosis.

    Its interval reaches as many standard errors as that of the arms' means, which allows for few events or clusters.
    """
    family, among = scores.family, np.ones(len(trial.y), np.bool_) if among is None else among
    if family.ratio_words is None or not _has_enough_events(trial, among):
        return None
    term = _log_ratio(trial, scores, among)
    se, freedom = term.se_and_freedom(trial.design.cluster[among])
    control, treated = adjusted_means(trial, scores.expected, among)
    if trial.follow_up and min(control.estimate, treated.estimate) < FEW_SURVIVE * family.link.high:
        # A mean near 0 says little, but the order of so many events says much about their hazards.
        down = up = effect_of(0, 1, freedom).ci_high
    else:
        down, up = margins_on_the_link(*(control, treated) if trial.follow_up else (treated, control))
    logs = [term.estimate, term.estimate - se * down, term.estimate + se * up]
    if not -LARGEST_LOG < logs[1] < logs[0] < logs[2] < LARGEST_LOG:
        return None
    ratio, low, high = np.exp(logs)
    return RelativeEffect(measure=family.ratio_words, estimate=ratio, se=ratio * se, ci_low=low, ci_high=high)


def unadjusted_relative_effect(trial: Trial, scores: Scores) -> RelativeEffect | None:
    """The only prognosis is the mean outcome of the patient's trial."""
    link, weight = scores.family.link, trial.design.weight_in_arm(trial.treated)
    means = off_the_bounds(link, trial.y - centred_within(trial.design.study, trial.y, weight), trial.y)
    of_the_study = np.tile(means, (2, 1))
    return relative_effect(
        trial, scores._replace(predictors=link.predictor(of_the_study), expected=of_the_study)
    )


def _log_ratio(trial: Trial, scores: Scores, among: Flags) -> InfluenceEstimate:
    prognosis, design = scores.predictors[:, among].mean(axis=0), trial.design
    centred = (prognosis - prognosis.mean()) * (scores.adjusts and prognosis.std() > LEAST_SPREAD)
    patients = Patients.of(trial.y, trial.treated, design, among)
    is_uneven = trial.description.spec.propensity or design.stratum is not None
    weight = patients.weight_in_arm if is_uneven else design.weight
    columns = np.column_stack([np.ones(len(centred)), trial.treated[among], centred])
    if follow_up := trial.follow_up:
        term = cox_terms(columns[:, 1:], follow_up.subset(among), weight[among], RIDGE[1:])[0]
    else:
        y = trial.y[among] if scores.family.is_probability else trial.y[among] / trial.y[among].mean()
        term = glm_terms(columns, y, weight[among], scores.family.link, RIDGE)[1]
    if design.stratum is None:
        return term
    residual = np.zeros(len(weight))
    residual[among] = term.influence / weight[among]
    return term._replace(influence=(weight * within_strata(residual, patients)[0])[among])


def _has_enough_events(trial: Trial, among: Flags) -> bool:
    follow_up = trial.follow_up
    happened = (
        follow_up.event & (follow_up.time <= follow_up.horizon) if follow_up else trial.observed.value > 0
    )
    sides = [happened, ~happened] if trial.description.outcome_kind == "binary" else [happened]
    arms = [among & (trial.treated == arm) for arm in (0, 1)]
    enough = all((arm & side).sum() >= FEWEST_EVENTS for arm in arms for side in sides)
    return enough and (follow_up is not None or all(trial.y[arm].mean() > 0 for arm in arms))


def risk_groups(trial: Trial, fit: CrossFit, scores: Scores) -> list[RiskGroup]:
    """By the folds' predictions: out of bag, patients who are alike would be sorted by their own outcomes."""
    weight, under_control = trial.design.weight, fit.outcomes[0]
    rank = ranks_within_folds(-under_control if trial.follow_up else under_control, trial.design, fit)
    group = (rank * N_GROUPS).astype(np.int64)

    def of(among: Flags) -> RiskGroup:
        control, treated = adjusted_means(trial, scores.expected, among)
        return RiskGroup(
            n_patients=int(among.sum()),
            expected_control=mean_of(under_control, weight, among).estimate,
            outcome_control=control.estimate,
            outcome_treated=treated.estimate,
            predicted=mean_of(fit.prediction, weight, among).estimate,
            effect=difference(treated, control),
            relative_effect=relative_effect(trial, scores, among),
        )

    quarters = (group == k for k in range(N_GROUPS) if fit.folds)
    return [of(among) for among in quarters if len(np.unique(trial.treated[among])) == 2]
