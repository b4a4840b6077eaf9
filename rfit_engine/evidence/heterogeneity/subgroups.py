"""One tree that a clinician can read. It divides where the test of heterogeneity points to one covariate."""

from typing import NamedTuple

import numpy as np

from rfit_engine.data.trial import Trial
from rfit_engine.evidence.heterogeneity.constancy import Scanner
from rfit_engine.evidence.heterogeneity.cuts import divide
from rfit_engine.evidence.heterogeneity.scan import Finding
from rfit_engine.evidence.inference.scores import Scores
from rfit_engine.methods.arm_means import adjusted_means, difference, plain_means
from rfit_engine.runtime.arrays import Flags
from rfit_engine.schema.summary import SIGNIFICANCE, Subgroup, SubgroupArm

MOST_DEPTH = 3
SMALLEST_SHARE = 0.025  # of all patients, in each arm of a subgroup
FEWEST_PER_ARM = 10


class Tree(NamedTuple):
    leaves: list[Subgroup]
    covariates: list[str]  # that it divides on, the root's first


def subgroups(trial: Trial, scores: Scores, found: Finding | None, seed: int) -> Tree:
    """`found` is the scan of all patients, if the test found that they differ."""
    everyone = np.ones(len(trial.y), np.bool_)
    if found is None:
        return Tree([_subgroup(trial, scores, everyone, [])], [])
    scanner, covariates = Scanner(trial, scores, seed), []
    min_arm = max(FEWEST_PER_ARM, int(SMALLEST_SHARE * len(everyone)))

    def leaves(members: Flags, conditions: dict[tuple[int | None, str], str], depth: int) -> list[Subgroup]:
        """`conditions` are by covariate and relation, so that a narrower one takes a wider one's place."""
        rows, division = np.flatnonzero(members), None
        if depth < MOST_DEPTH and np.bincount(trial.arm[rows]).min() >= 2 * min_arm:
            _, p_value, j = (
                scanner.scan(scanner.differences, rows, only_single_covariates=True) if depth else found
            )
            if j is not None and p_value < SIGNIFICANCE / 2**depth:  # the nodes of one depth share the level
                targets = scanner.differences.subset(rows)
                division = divide(trial.covariates[j], trial.x[rows, j], targets, min_arm)
                covariates.extend([trial.covariates[j].name] if division else [])
        if not division:
            return [_subgroup(trial, scores, members, list(conditions.values()))]
        left = members.copy()
        left[rows] = division.left
        sides = zip((left, members & ~left), division.relations, division.words, strict=True)
        return [
            leaf
            for side, relation, words in sides
            for leaf in leaves(side, conditions | {(j, relation): words}, depth + 1)
        ]

    return Tree(leaves(everyone, {}, 0), list(dict.fromkeys(covariates)))


def _subgroup(trial: Trial, scores: Scores, members: Flags, conditions: list[str]) -> Subgroup:
    """Any modifier could have made its rule, so their number divides the chance that its interval misses."""
    own = trial.subset(members)
    plain, adjusted = plain_means(own), adjusted_means(trial, scores.expected, members)
    control, treated = (
        SubgroupArm(n_patients=size, outcome=mean.estimate)
        for size, mean in zip(own.description.arm_sizes, plain, strict=True)
    )
    has_spread = min(len(np.unique(own.design.cluster[own.treated == arm])) for arm in (0, 1)) > 1
    significance = SIGNIFICANCE / int(trial.description.may_modify.sum()) if conditions else SIGNIFICANCE
    return Subgroup(
        rule=", and ".join(conditions) or "all patients",
        conditions=conditions,
        n_patients=len(own.treated),
        n_estimated=len(own.treated),
        effect=difference(adjusted[1], adjusted[0], significance) if has_spread else None,
        control=control,
        treated=treated,
        unadjusted_effect=difference(plain[1], plain[0]) if has_spread else None,
    )
