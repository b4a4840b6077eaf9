"""Put a model's evidence together."""

from collections.abc import Mapping

import numpy as np

from rfit_engine.cores import thread_pool, threads_for
from rfit_engine.encoding.trial import Trial
from rfit_engine.evidence.arms import arm_summaries, best_arm, unadjusted_outcomes
from rfit_engine.evidence.baseline import baseline
from rfit_engine.evidence.constancy import p_values
from rfit_engine.evidence.crossfit import FoldModels, cross_fit
from rfit_engine.evidence.decisions import decision_curve
from rfit_engine.evidence.drivers import importance, partial_dependence
from rfit_engine.evidence.dropout import dropout
from rfit_engine.evidence.heterogeneity import heterogeneity
from rfit_engine.evidence.means import mean_of
from rfit_engine.evidence.projection import linear_projection
from rfit_engine.evidence.risk import relative_effect, risk_groups
from rfit_engine.evidence.subgroups import subgroups
from rfit_engine.evidence.verdicts import on_differences, on_several_arms, on_the_average
from rfit_engine.findings import Dependence, Effect, Importance, RankedEffect, Summary
from rfit_engine.model import Model

COVARIATES_PLOTTED = 6
EFFECTS_ESTIMATED, EFFECTS_LISTED = 20_000, 400


def summarise(
    model: Model, trial: Trial, n_jobs: int | None = None, *, folds: Mapping[int, FoldModels] | None = None
) -> Summary:
    """From the very trial that the model was fitted on. One model has one summary, wherever its `folds` were fitted."""
    model.check_is_own(trial)
    fit, seed = cross_fit(trial, model.options, n_jobs, folds), model.options.seed
    average = mean_of(fit.score, trial.design.weight).effect(trial.design.cluster)
    pairs = [fit.against_control(trial, arm) for arm in range(1, len(fit.expected))]
    first, first_fit = pairs[0]

    def drivers_and_curves() -> tuple[list[Importance], list[Dependence]]:
        ranked = importance(first, first_fit)
        return ranked, [
            partial_dependence(trial, model, one.covariate) for one in ranked[:COVARIATES_PLOTTED]
        ]

    with thread_pool(threads_for(len(trial.y), n_jobs)) as pool:
        driving = pool.submit(drivers_and_curves)
        dividing = pool.submit(subgroups, first, first_fit.score, seed)
        testing = [pool.submit(p_values, *pair, seed) for pair in pairs]
        sorted_effects = pool.submit(_sorted_effects, model, trial).result()
        (drivers, curves), divided, tests = (
            driving.result(),
            dividing.result(),
            [test.result() for test in testing],
        )

    arms, best = arm_summaries(trial, fit, [test.absolute for test in tests]), best_arm(trial, fit)
    missing = dropout(trial, fit, arms)
    spec, differences = trial.description.spec, heterogeneity(first, first_fit, tests[0])
    if spec.arms:
        verdict = on_several_arms(spec, arms, best)
    else:
        verdict = [on_the_average(spec, average), on_differences(spec, differences, drivers, model.family)]
    if missing.average_effect.side != average.side:
        verdict.append(
            f"Allowing for the patients without an outcome changes the verdict on the average effect: "
            f"it is then {missing.average_effect.in_words()}."
        )
    return Summary(
        verdict=verdict,
        average_effect=average,
        unadjusted_effect=arms[1].unadjusted_effect,
        heterogeneity=differences,
        importance=drivers,
        partial_dependence=curves,
        subgroups=divided,
        sorted_effects=sorted_effects,
        arms=arms,
        best_arm=best,
        dropout=missing,
        relative_effect=relative_effect(first, first_fit),
        risk_groups=risk_groups(first, first_fit),
        decision_curve=decision_curve(first, first_fit.prediction, first_fit.score) if fit.folds else [],
        linear_projection=linear_projection(first, first_fit.score, drivers),
        trial=model.description,
        baseline=baseline(first),
        options=model.options,
        data_sha256=model.header.data_sha256,
        engine_version=model.header.engine_version,
    )


def unadjusted_effect(trial: Trial) -> Effect:
    control, treated, *_ = unadjusted_outcomes(trial)
    return treated.minus(control).effect(trial.design.cluster)


def _sorted_effects(model: Model, trial: Trial) -> list[RankedEffect]:
    own = model.effects(trial, rows=slice(None, None, -(-len(trial.y) // EFFECTS_ESTIMATED)))
    order = np.argsort(own.ite, kind="stable")
    places = np.linspace(0, len(own) - 1, min(len(own), EFFECTS_LISTED)).round().astype(np.int64)
    return [
        RankedEffect(share_below=place / len(own), ite=own.ite[order[place]], se=own.se[order[place]])
        for place in places
    ]
