"""The evidence on one arm against the control."""

from functools import partial
from typing import NamedTuple

import numpy as np

from rfit_engine.data.trial import Trial
from rfit_engine.evidence.baseline import baseline
from rfit_engine.evidence.decisions import decision_curve
from rfit_engine.evidence.groups.named import named_subgroups
from rfit_engine.evidence.groups.studies import studies_of
from rfit_engine.evidence.heterogeneity.constancy import PValues, p_values
from rfit_engine.evidence.heterogeneity.drivers import importance, partial_dependence
from rfit_engine.evidence.heterogeneity.projection import linear_projection
from rfit_engine.evidence.heterogeneity.ranking import heterogeneity
from rfit_engine.evidence.heterogeneity.subgroups import Tree, subgroups
from rfit_engine.evidence.inference.crossfit import CrossFit
from rfit_engine.evidence.inference.scores import Scores, within_studies
from rfit_engine.evidence.preferences import HeldOut
from rfit_engine.evidence.risk import relative_effect, risk_groups, unadjusted_relative_effect
from rfit_engine.methods.arm_means import adjusted_means, difference, plain_means
from rfit_engine.model.model import Model
from rfit_engine.runtime.arrays import F64
from rfit_engine.runtime.cores import thread_pool, threads_for
from rfit_engine.schema.summary import (
    SIGNIFICANCE,
    Comparison,
    RankedEffect,
    is_large_enough_to_test,
)

COVARIATES_PLOTTED = 6
EFFECTS_ESTIMATED, EFFECTS_LISTED = 20_000, 400


class Sources(NamedTuple):
    """Of the whole trial, with all its arms."""

    model: Model
    trial: Trial
    scores: Scores
    fit: CrossFit
    by_other_studies: F64  # (arms, n)


class Compared(NamedTuple):
    comparison: Comparison
    held_out: HeldOut


def compare(sources: Sources, arm: int, n_jobs: int | None) -> Compared:
    whole, seed = sources.trial, sources.model.options.seed
    model = sources.model.for_pair((0, arm))
    trial, scores = sources.scores.against_control(whole, arm)
    fit, score = sources.fit.against_control(whole, arm), within_studies(trial, scores.effect)

    def test_and_tree() -> tuple[PValues, Tree]:
        is_tested = is_large_enough_to_test(whole.description)
        test = p_values(trial, scores, fit, seed) if is_tested else PValues.untested(scores)
        differs = test.absolute < SIGNIFICANCE / (len(whole.description.arm_sizes) - 1)
        return test, subgroups(trial, scores, test.scanned if differs else None, seed)

    with thread_pool(threads_for(len(whole.y), n_jobs)) as pool:
        testing = pool.submit(test_and_tree)
        ranking = pool.submit(importance, trial, fit, score)
        sorting = pool.submit(_sorted_effects, model, whole)
        (test, tree), drivers = testing.result(), ranking.result()
        leading = list(dict.fromkeys([*tree.covariates, *(one.covariate for one in drivers)]))
        curves = list(pool.map(partial(partial_dependence, whole, model), leading[:COVARIATES_PLOTTED]))

    studies, between = None, None
    if trial.description.studies:
        by_others = sources.by_other_studies[[0, arm]][:, np.isin(whole.treated, (0, arm))]
        studies, between = studies_of(trial, scores, by_others)
    plain, adjusted = plain_means(whole), adjusted_means(whole, sources.scores.expected)
    comparison = Comparison(
        average_effect=difference(adjusted[arm], adjusted[0]),
        unadjusted_effect=difference(plain[arm], plain[0]),
        heterogeneity=heterogeneity(trial, fit, score, test),
        importance=drivers,
        partial_dependence=curves,
        subgroups=tree.leaves,
        sorted_effects=sorting.result(),
        baseline=baseline(trial),
        relative_effect=relative_effect(trial, scores),
        unadjusted_relative_effect=unadjusted_relative_effect(trial, scores),
        risk_groups=risk_groups(trial, fit, scores),
        decision_curve=decision_curve(trial, fit.prediction, score) if fit.folds else [],
        linear_projection=linear_projection(trial, score, leading),
        named_subgroups=named_subgroups(trial, scores),
        studies=studies,
        between_studies=between,
    )
    return Compared(comparison, HeldOut(trial, fit.prediction if fit.folds else None, score))


def _sorted_effects(model: Model, trial: Trial) -> list[RankedEffect]:
    own = model.effects(trial, rows=slice(None, None, -(-len(trial.y) // EFFECTS_ESTIMATED)))
    order = np.argsort(own.ite, kind="stable")
    places = np.linspace(0, len(own) - 1, min(len(own), EFFECTS_LISTED)).round().astype(np.int64)
    return [
        RankedEffect(
            share_below=place / len(own),
            **{name: own[name][order[place]] for name in ("ite", "se", "ci_low", "ci_high")},
        )
        for place in places
    ]
