"""Pooled trials: each one's own effect, whether they differ, and how a model of the others did on each."""

import numpy as np

from rfit_engine.data.trial import Trial
from rfit_engine.evidence.groups.effects import group_effect, interaction
from rfit_engine.evidence.heterogeneity.ranking import judge_ranking, share_below
from rfit_engine.evidence.inference.crossfit import fit_on_others
from rfit_engine.evidence.inference.scores import Scores
from rfit_engine.methods.arm_means import adjusted_means
from rfit_engine.methods.shrinkage import RandomEffects
from rfit_engine.runtime.arrays import F64, Flags
from rfit_engine.runtime.cores import in_threads, threads_for
from rfit_engine.schema.effect import Effect
from rfit_engine.schema.groups import BetweenStudies, HeldOutStudy, Study
from rfit_engine.schema.options import ResolvedOptions


def outcomes_by_other_studies(trial: Trial, options: ResolvedOptions, n_jobs: int | None) -> F64:
    """(arms, n), each from a model that was fitted without the patient's trial; NaN where there is none."""
    outcomes = np.full((len(trial.description.arm_sizes), len(trial.y)), np.nan)

    def predict(own: Flags) -> None:
        if model := fit_on_others(own, trial, options):
            outcomes[:, own] = model.outcomes_by_arm(trial.x[own])

    in_threads(predict, list(_members(trial).values()), threads_for(len(trial.y), n_jobs))
    return outcomes


def _members(trial: Trial) -> dict[str, Flags]:
    names = enumerate(trial.description.studies or ())
    return {name: np.asarray(trial.design.study == place) for place, name in names}


def studies_of(trial: Trial, scores: Scores, by_others: F64) -> tuple[list[Study], BetweenStudies]:
    """Of a two-arm trial."""
    studies, effects = [], []
    for name, members in _members(trial).items():
        effects.append(own := group_effect(trial, scores, members))
        assert own.effect
        held_out = _held_out(trial, scores, members, by_others[:, members], own.effect)
        studies.append(Study(study=name, average_effect=own.effect, held_out=held_out, **own.as_fields()))
    places = np.arange(len(studies), dtype=np.int32)
    test = interaction(effects, places, np.zeros_like(places))
    assert test.p_value is not None
    estimates, ses = np.array(
        [(one.average_effect.estimate, one.average_effect.se_of_its_interval) for one in studies]
    ).T
    largest = scores.family.link.width
    new_study = RandomEffects.of(estimates, ses).new.effect(largest=largest)
    return studies, BetweenStudies(
        p_value=test.p_value, relative_p_value=test.relative_p_value, new_study=new_study
    )


def _held_out(
    trial: Trial, scores: Scores, members: Flags, outcomes: F64, effect: Effect
) -> HeldOutStudy | None:
    if np.isnan(outcomes).any():
        return None
    own, prediction = trial.subset(members), outcomes[1] - outcomes[0]
    under_control, predicted = np.average([outcomes[0], prediction], axis=1, weights=own.design.weight)
    rank = share_below(prediction, own.design.weight)
    return HeldOutStudy(
        predicted_effect=predicted,
        effect_error=effect.moved(-predicted),
        outcome_error=adjusted_means(trial, scores.expected, members)[0].effect().moved(-under_control),
        rate=judge_ranking(own, prediction, scores.effect[members], rank, 1.0).rate,
    )
