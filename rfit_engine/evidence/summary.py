"""Put a model's evidence together."""

from collections.abc import Mapping

from rfit_engine.data.trial import Trial
from rfit_engine.evidence.arms import arm_summaries, best_arm
from rfit_engine.evidence.comparison import Sources, compare
from rfit_engine.evidence.dropout import dropout
from rfit_engine.evidence.groups.studies import outcomes_by_other_studies
from rfit_engine.evidence.incidence import incidence_curves
from rfit_engine.evidence.inference.crossfit import cross_fit
from rfit_engine.evidence.inference.scores import scores_of
from rfit_engine.evidence.preferences import HeldOut, preference_curve
from rfit_engine.evidence.verdicts import put_into_words
from rfit_engine.model.model import Model
from rfit_engine.schema.summary import (
    FurtherArm,
    OtherSummary,
    Summary,
)


def summarise(
    model: Model, trial: Trial, n_jobs: int | None = None, *, folds: Mapping[int, Model] | None = None
) -> Summary:
    """From the very trial that the model was fitted on. One model has one summary, wherever its `folds` were fitted."""
    model.check_is_own(trial)
    summary, held_out = _of_one_outcome(model, trial, n_jobs, folds)
    others = []
    for (name, its_model), its_trial in zip(model.others.items(), trial.others, strict=True):
        own, its_held_out = _of_one_outcome(its_model, its_trial, n_jobs, None)
        others.append(
            OtherSummary(**dict(own), name=name, preference_curve=preference_curve(held_out, its_held_out))
        )
    return put_into_words(summary.model_copy(update={"other_outcomes": others or None}))


def _of_one_outcome(
    model: Model, trial: Trial, n_jobs: int | None, folds: Mapping[int, Model] | None
) -> tuple[Summary, HeldOut]:
    spec, seed = trial.description.spec, model.options.seed
    scores, fit = scores_of(trial, seed, n_jobs, model), cross_fit(trial, model.options, n_jobs, folds)
    sources = Sources(model, trial, scores, fit, outcomes_by_other_studies(trial, model.options, n_jobs))
    first, *further = found = [compare(sources, arm, n_jobs) for arm in range(1, len(spec.every_arm))]
    comparisons = [one.comparison for one in found]
    tests = [one.heterogeneity for one in comparisons]
    arms = arm_summaries(
        trial, scores.expected, [test.p_value for test in tests], [test.relative_p_value for test in tests]
    )
    summary = Summary(
        verdict=[],
        **dict(first.comparison),
        arms=arms,
        further_arms=[
            FurtherArm(arm=arm.arm, **dict(one.comparison))
            for arm, one in zip(arms[2:], further, strict=True)
        ]
        or None,
        best_arm=best_arm(trial, fit, scores),
        dropout=dropout(trial, scores, arms),
        incidence=incidence_curves(trial),
        trial=model.description,
        options=model.options,
        data_sha256=model.header.data_sha256,
        engine_version=model.header.engine_version,
    )
    return summary, first.held_out
