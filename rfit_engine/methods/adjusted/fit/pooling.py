"""Learn each pooled trial's baseline and effect, and how far another trial's may lie: see prediction/pooled.py."""

from itertools import combinations

import numpy as np

from rfit_engine.data.cohort.design import Design
from rfit_engine.methods.adjusted.glm.targeting import off_the_bounds, shifts_to_means
from rfit_engine.methods.adjusted.prediction.pooled import Pooled
from rfit_engine.methods.arm_means import arm_means, difference
from rfit_engine.methods.shrinkage import RandomEffects
from rfit_engine.methods.weighted_patients import Patients
from rfit_engine.outcomes.families.links import Link
from rfit_engine.runtime.arrays import F64, U8
from rfit_engine.schema.effect import USUAL_Z


def pooled_from(link: Link, predictors: F64, expected: F64, response: F64, arm: U8, design: Design) -> Pooled:
    """`expected` are the outcomes that adjust the arms' means. Both it and the predictors are (arms, n)."""
    assert design.study is not None
    sizes, n_arms = np.bincount(design.study, design.weight), len(predictors)
    shifts, shares, ses = np.zeros((3, len(sizes), n_arms))  # on the link's scale, were each trial alone
    effect_ses = np.zeros((len(sizes), n_arms, n_arms))
    for study, own in enumerate(design.study == np.arange(len(sizes))[:, None]):
        means = arm_means(Patients.of(response, arm, design, own), link, expected)
        wanted = off_the_bounds(link, np.array([mean.estimate for mean in means]), response[own])
        shifts[study] = shifts_to_means(
            link, predictors[:, own], np.tile(design.weight[own], (n_arms, 1)), wanted
        )
        slopes = link.slope(predictors[:, own] + shifts[study, :, None]).mean(axis=1)
        shares[study] = np.bincount(arm[own]) / own.sum()
        ses[study] = [mean.effect().se_of_its_interval for mean in means] / slopes
        for a, b in combinations(range(n_arms), 2):
            effect_ses[study, a, b] = (
                difference(means[b], means[a]).se_of_its_interval / slopes[[a, b]].mean()
            )

    # A trial keeps its own baseline. The last row is a further trial's.
    baselines, baseline_ses = (shares * shifts).sum(axis=1), np.hypot.reduce(shares * ses, axis=1)
    of_a_new_baseline = RandomEffects.of(baselines, baseline_ses).new.margin / USUAL_Z
    effects, effect_sds = np.zeros((len(sizes) + 1, n_arms)), np.zeros((len(sizes) + 1, n_arms, n_arms))
    for a, b in combinations(range(n_arms), 2):
        own_effects, new = RandomEffects.of(shifts[:, b] - shifts[:, a], effect_ses[:, a, b])
        if a == 0:
            effects[:, b] = [one.mean for one in (*own_effects, new)]
        # Every patient's distribution holds the error of the pooled average already.
        sds = np.array([one.margin for one in (*own_effects, new)]) / USUAL_Z
        of_the_average = np.hypot.reduce(sizes * effect_ses[:, a, b]) / sizes.sum()
        effect_sds[:, a, b] = effect_sds[:, b, a] = sds * np.sqrt(1 - (of_the_average / sds).clip(0, 1) ** 2)

    shares = np.vstack([shares, np.average(shares, axis=0, weights=sizes)])
    offsets = effects - (shares * effects).sum(axis=1, keepdims=True)
    offsets += np.append(baselines, np.average(baselines, weights=sizes))[:, None]
    offsets -= np.average(offsets[:-1], axis=0, weights=sizes)
    return Pooled(offsets, effect_sds, np.append(baseline_ses, of_a_new_baseline))
