"""Put a model's evidence together."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from rfit_engine.data.trial import Trial
from rfit_engine.evidence.arms import arm_summaries, best_arm
from rfit_engine.evidence.baseline import baseline
from rfit_engine.evidence.decisions import decision_curve
from rfit_engine.evidence.dropout import dropout
from rfit_engine.evidence.heterogeneity.constancy import PValues, p_values
from rfit_engine.evidence.heterogeneity.drivers import importance, partial_dependence
from rfit_engine.evidence.heterogeneity.projection import linear_projection
from rfit_engine.evidence.heterogeneity.ranking import heterogeneity
from rfit_engine.evidence.heterogeneity.subgroups import Tree, subgroups
from rfit_engine.evidence.incidence import incidence_curves
from rfit_engine.evidence.inference.crossfit import cross_fit
from rfit_engine.evidence.inference.scores import scores_of
from rfit_engine.evidence.preferences import HeldOut, preference_curve
from rfit_engine.evidence.risk import relative_effect, risk_groups
from rfit_engine.evidence.verdicts import on_differences, on_several_arms, on_the_average
from rfit_engine.model.model import Model
from rfit_engine.runtime.cores import thread_pool, threads_for
from rfit_engine.schema.summary import (
    SIGNIFICANCE,
    OtherSummary,
    RankedEffect,
    Summary,
    is_large_enough_to_test,
)

COVARIATES_PLOTTED = 6
EFFECTS_ESTIMATED, EFFECTS_LISTED = 20_000, 400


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
    return summary.model_copy(update={"other_outcomes": others or None})


def _of_one_outcome(
    model: Model, trial: Trial, n_jobs: int | None, folds: Mapping[int, Model] | None
) -> tuple[Summary, HeldOut]:
    spec, seed = trial.description.spec, model.options.seed
    scores, fit = scores_of(trial, seed, n_jobs, model), cross_fit(trial, model.options, n_jobs, folds)
    others = range(1, len(spec.every_arm))
    pairs = [(*scores.against_control(trial, arm), fit.against_control(trial, arm)) for arm in others]
    first, first_scores, first_fit = pairs[0]
    score = first_scores.effect

    def tests_and_tree() -> tuple[list[PValues], Tree]:
        is_tested = is_large_enough_to_test(trial.description)
        tests = [p_values(*pair, seed) if is_tested else PValues.untested(scores) for pair in pairs]
        differs = tests[0].absolute < SIGNIFICANCE / len(tests)
        return tests, subgroups(first, first_scores, tests[0].scanned if differs else None, seed)

    with thread_pool(threads_for(len(trial.y), n_jobs)) as pool:
        testing = pool.submit(tests_and_tree)
        ranking = pool.submit(importance, first, first_fit, score)
        sorting = pool.submit(_sorted_effects, model, trial)
        (tests, tree), drivers = testing.result(), ranking.result()
        leading = list(dict.fromkeys([*tree.covariates, *(one.covariate for one in drivers)]))
        curves = list(pool.map(partial(partial_dependence, trial, model), leading[:COVARIATES_PLOTTED]))

    arms, best = (
        arm_summaries(
            trial, scores.expected, [test.absolute for test in tests], [test.relative for test in tests]
        ),
        best_arm(trial, fit, scores),
    )
    average, missing = arms[1].average_effect, dropout(trial, scores, arms)
    differences = heterogeneity(first, first_fit, score, tests[0])
    if spec.arms:
        verdict = on_several_arms(model, arms, best)
    else:
        verdict = [
            on_the_average(spec, average),
            on_differences(model, differences, tree.covariates),
        ]
    if missing.average_effect.side != average.side:
        verdict.append(
            f"Allowing for the patients without an outcome changes the verdict on the average effect: "
            f"it is then {missing.average_effect.in_words()}."
        )
    summary = Summary(
        verdict=verdict,
        average_effect=average,
        unadjusted_effect=arms[1].unadjusted_effect,
        heterogeneity=differences,
        importance=drivers,
        partial_dependence=curves,
        subgroups=tree.leaves,
        sorted_effects=sorting.result(),
        arms=arms,
        best_arm=best,
        dropout=missing,
        relative_effect=relative_effect(first, first_scores),
        risk_groups=risk_groups(first, first_fit, first_scores),
        decision_curve=decision_curve(first, first_fit.prediction, score) if fit.folds else [],
        linear_projection=linear_projection(first, score, leading),
        incidence=incidence_curves(trial),
        trial=model.description,
        baseline=baseline(first),
        options=model.options,
        data_sha256=model.header.data_sha256,
        engine_version=model.header.engine_version,
    )
    return summary, HeldOut(first, first_fit.prediction if fit.folds else None, score)


def _sorted_effects(model: Model, trial: Trial) -> list[RankedEffect]:
    own = model.effects(trial, rows=slice(None, None, -(-len(trial.y) // EFFECTS_ESTIMATED)))
    order = np.argsort(own.ite, kind="stable")
    places = np.linspace(0, len(own) - 1, min(len(own), EFFECTS_LISTED)).round().astype(np.int64)
    return [
        RankedEffect(share_below=place / len(own), ite=own.ite[order[place]], se=own.se[order[place]])
        for place in places
    ]
