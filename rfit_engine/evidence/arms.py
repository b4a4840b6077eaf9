"""Each arm's average, and whether choosing among the arms for each patient beats giving everyone one."""

import numpy as np

from rfit_engine.data.trial import Trial
from rfit_engine.evidence.inference.crossfit import CrossFit
from rfit_engine.evidence.inference.means import SHARED_FOLDS, mean_of
from rfit_engine.evidence.inference.scores import Scores
from rfit_engine.methods.arm_means import adjusted_means, difference, plain_means
from rfit_engine.model.choice import arm_names
from rfit_engine.outcomes.families import FAMILIES
from rfit_engine.outcomes.families.family import Measure
from rfit_engine.runtime.arrays import F64
from rfit_engine.schema.summary import SIGNIFICANCE, ArmSummary, BestArm


def arm_summaries(
    trial: Trial, expected: F64, p_values: list[float], of_ratios: list[float | None] | None = None
) -> list[ArmSummary]:
    """For `expected`, see `Scores`. The p-values are of heterogeneity, for each arm but the control."""
    plain, adjusted = plain_means(trial), adjusted_means(trial, expected)
    incidences, losses = (_lost(trial, measure) for measure in ("survival_probability", "restricted_mean"))
    return [
        ArmSummary(
            arm=name,
            n_patients=trial.description.arm_sizes[k],
            outcome=adjusted[k].effect(),
            unadjusted_outcome=plain[k].effect(),
            average_effect=difference(adjusted[k], adjusted[0]),
            unadjusted_effect=difference(plain[k], plain[0]),
            cumulative_incidence=incidences[k],
            time_lost=losses[k],
            heterogeneity_p_value=[None, *p_values][k],
            relative_p_value=[None, *of_ratios][k] if of_ratios else None,
        )
        for k, name in enumerate(arm_names(trial.description.spec))
    ]


def _lost(trial: Trial, measure: Measure) -> list[float | None]:
    """How far each arm falls short of nobody having the event."""
    spec = trial.description.spec
    if not spec.event_column:
        return [None] * len(spec.every_arm)
    family = FAMILIES["time_to_event"](spec.definition()._replace(measure=measure))
    return [family.link.high - arm.estimate for arm in plain_means(trial, family)]


def best_arm(trial: Trial, fit: CrossFit, scores: Scores) -> BestArm | None:
    """The choice must beat every single arm, so the test takes the largest of their p-values."""
    spec, cluster, weight = trial.description.spec, trial.design.cluster, trial.design.weight
    if not spec.arms or spec.higher_is_better is None:
        return None
    benefits = spec.benefit_sign * scores.by_arm
    overall = int(np.argmax(np.average(benefits, axis=1, weights=weight)))
    chosen = (
        np.argmax(spec.benefit_sign * fit.outcomes, axis=0) if fit.folds else np.full(len(weight), overall)
    )
    followed = np.take_along_axis(benefits, chosen[None], axis=0)[0]
    gains = [mean_of(followed - single, weight) for single in benefits]
    p_value = max(gain.p_value(cluster, SHARED_FOLDS) for gain in gains)
    return BestArm(
        overall=arm_names(spec)[overall],
        shares=(np.bincount(chosen, weight, len(benefits)) / weight.sum()).tolist(),
        value=mean_of(spec.benefit_sign * followed, weight).effect(cluster, SHARED_FOLDS),
        gain=gains[overall].effect(cluster, SHARED_FOLDS),
        p_value=p_value,
        differs=p_value < SIGNIFICANCE,
    )
