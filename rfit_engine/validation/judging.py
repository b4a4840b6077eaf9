"""Set a model's predictions against a second trial's doubly robust scores."""

import numpy as np

from rfit_engine.data.trial import Trial
from rfit_engine.evidence.decisions import decision_curve
from rfit_engine.evidence.heterogeneity.ranking import judge_ranking, quantile_groups, share_below
from rfit_engine.evidence.inference.means import mean_of
from rfit_engine.evidence.inference.regression import glm_terms, least_squares_terms
from rfit_engine.evidence.inference.scores import scores_by_arm, scores_of
from rfit_engine.methods.arm_means import adjusted_means, difference
from rfit_engine.model.choice import arm_names
from rfit_engine.model.model import Model
from rfit_engine.outcomes.families.links import Logit
from rfit_engine.runtime.arrays import F64, Flags
from rfit_engine.schema.effect import Effect
from rfit_engine.schema.validation import Calibration, OtherValidation, OutcomeCalibration, Validation
from rfit_engine.statement.units import units_of
from rfit_engine.trees.resampling import shuffled
from rfit_engine.validation.chances import chance_calibration
from rfit_engine.validation.concordance import c_for_benefit, c_statistic
from rfit_engine.validation.second_trial import SecondTrial
from rfit_engine.validation.shift import unusable
from rfit_engine.validation.verdict import Claim, judge

PATIENTS_AVERAGED = 500  # for the standard error of the model's mean effect
LEAST_SPREAD = 1e-6  # of predictions, relative to their size: below it they differ by rounding
NEAREST_RISK = 1e-4  # to 0 or 1, on the logit


def validate(model: Model, second: SecondTrial, n_jobs: int | None = None) -> Validation:
    trial = second.trial
    cluster, weight = trial.design.cluster, trial.design.weight
    model = model.for_pair(second.setting.pair)
    outcomes = model.outcomes(trial.x)
    prediction = outcomes[1] - outcomes[0]
    expected = _expected(trial, outcomes, model.options.seed, n_jobs)
    (score,) = np.diff(scores_by_arm(trial, expected), axis=0)
    control, treated = adjusted_means(trial, expected)

    ranking = judge_ranking(trial, prediction, score, share_below(prediction, weight), 1.0)
    average, mean = difference(treated, control), mean_of(prediction, weight).estimate
    calibration = Calibration(
        slope=_linear_slope(trial, prediction, score, np.ones(len(score), np.bool_), weight),
        mean_error=mean_of(score - prediction, weight).effect(cluster),
        mean_predicted=mean,
        groups=ranking.groups,
    )
    curve, some = decision_curve(trial, prediction, score), shuffled(len(score), 0)[:PATIENTS_AVERAGED]
    spread = float(np.sqrt(mean_of((prediction - mean) ** 2, weight).estimate))
    verdict, reasons = judge(
        Claim(
            mean,
            model.mean_effect(trial.x[some], weight[some])[1],
            spread,
            unusable(second.setting.shift, len(score)),
        ),
        average,
        calibration,
        curve,
        units_of(model.description.spec, average, is_binary=trial.description.outcome_kind == "binary"),
    )
    return Validation(
        verdict=verdict,
        reasons=reasons,
        warnings=trial.description.warnings,
        average_effect=average,
        calibration=calibration,
        rate=ranking.rate,
        targeting=ranking.targeting,
        decision_curve=curve,
        c_for_benefit=c_for_benefit(trial, prediction),
        outcome_calibration=[_of_one_arm(trial, outcomes[arm], arm) for arm in (0, 1)],
        chance_calibration=chance_calibration(model, trial),
        shift=second.setting.shift,
        trial=trial.description,
        model_spec=model.description.spec,
        other_outcomes=[
            OtherValidation(**dict(validate(model.others[name], other, n_jobs)), name=name)
            for name, other in zip(second.setting.others, second.others, strict=True)
        ]
        or None,
    )


def _expected(trial: Trial, by_model: F64, seed: int, n_jobs: int | None) -> F64:
    """Outcomes to adjust the scores with. They only lessen the noise, so the best mixture of two guesses is taken:
    the model's, moved to each arm's mean, and the out-of-bag ones of a fit to this trial."""
    held_out = scores_of(trial, seed, n_jobs).expected
    own, weight = (trial.treated, np.arange(len(trial.y))), trial.design.weight_in_arm(trial.treated)
    moves = np.bincount(trial.treated, weight * (trial.y - by_model[own])) / np.bincount(
        trial.treated, weight
    )
    gap = by_model + moves[:, None] - held_out
    share = (weight * gap[own] * (trial.y - held_out[own])).sum() / max(
        (weight * gap[own] ** 2).sum(), 1e-300
    )
    return np.asarray(held_out + np.clip(share, 0, 1) * gap)


def _varies(predicted: F64) -> bool:
    return bool(predicted.std() > LEAST_SPREAD * np.abs(predicted).mean())


def _linear_slope(trial: Trial, predicted: F64, observed: F64, among: Flags, weight: F64) -> Effect | None:
    if not _varies(predicted := predicted[among]):
        return None
    columns = np.column_stack([np.ones(len(predicted)), (predicted - predicted.mean()) / predicted.std()])
    return least_squares_terms(columns, observed[among] / predicted.std(), weight[among])[1].effect(
        trial.design.cluster[among]
    )


def _logistic_slope(trial: Trial, predicted: F64, among: Flags, weight: F64) -> Effect | None:
    y = trial.y[among]
    logits = Logit().predictor(predicted[among].clip(NEAREST_RISK, 1 - NEAREST_RISK))
    if not _varies(logits) or not np.ptp(y) or logits[y == 0].max() <= logits[y == 1].min():
        return None
    columns = np.column_stack([np.ones(len(y)), (logits - logits.mean()) / logits.std()])
    slope = glm_terms(columns, y, weight[among], Logit())[1].effect(trial.design.cluster[among])
    return Effect(**{name: value / logits.std() for name, value in slope})


def _of_one_arm(trial: Trial, predicted: F64, arm: int) -> OutcomeCalibration:
    own, weight, cluster = (
        trial.treated == arm,
        trial.design.weight_in_arm(trial.treated),
        trial.design.cluster,
    )
    is_risk = trial.description.outcome_kind == "binary"
    rank = share_below(predicted[own], weight[own])
    return OutcomeCalibration(
        arm=arm_names(trial.description.spec)[arm],
        n_patients=int(own.sum()),
        slope=_logistic_slope(trial, predicted, own, weight)
        if is_risk
        else _linear_slope(trial, predicted, trial.y, own, weight),
        mean_error=mean_of(trial.y - predicted, weight, own).effect(cluster),
        mean_predicted=mean_of(predicted, weight, own).estimate,
        groups=quantile_groups(predicted[own], trial.y[own], rank, weight[own], cluster[own]),
        c_statistic=c_statistic(trial, predicted, own),
    )
