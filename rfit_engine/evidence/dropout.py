"""What the patients without an outcome do to the average effect.

With R saying who has an outcome, p their chance of that given the covariates and the arm, and mu the held-out expected
outcome, the mean over all randomized patients of

    mu + [in the arm] R (y - mu) / (chance of the arm * p)

is the arm's mean outcome if either mu or p is right, provided that outcomes are missing at random (Robins, Rotnitzky
and Zhao 1994). The tipping point drops that proviso: it shifts the outcomes of one arm's missing patients.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from rfit_engine.data.cohort.design import Design
from rfit_engine.data.cohort.dropouts import Dropouts
from rfit_engine.data.cohort.strata import completed, crossed, lacking_an_arm
from rfit_engine.data.encoding.covariates import level_counts
from rfit_engine.data.trial import Trial
from rfit_engine.evidence.baseline import compare_groups
from rfit_engine.evidence.inference.means import mean_of
from rfit_engine.evidence.inference.regression import fit_glm
from rfit_engine.evidence.inference.scores import Scores
from rfit_engine.methods.arm_means import ArmMean, arm_means, difference
from rfit_engine.methods.weighted_patients import Patients
from rfit_engine.model.choice import arm_names
from rfit_engine.outcomes.families.links import Logit
from rfit_engine.outcomes.pseudo_outcomes.features import features_of
from rfit_engine.runtime.arrays import F32, F64, I32, U8, Flags
from rfit_engine.schema.summary import ArmDropout, ArmSummary, CovariateDropout, Dropout, TippingPoint

MOST_FEATURES = 30
STAYING_P = 0.1  # over all features
PRIOR_SD = 1.0  # of a log odds ratio of staying, per standard deviation
LEAST_CHANCE_OF_STAYING = 0.05


class _Randomized(NamedTuple):
    """The trial's patients, and then those without an outcome."""

    x: F32
    arm: U8
    stayed: Flags
    response: F64  # 0 if it is missing
    expected: F64  # (arms, patients)
    design: Design


def dropout(trial: Trial, scores: Scores, arms: list[ArmSummary]) -> Dropout:
    gone, names = trial.dropouts, arm_names(trial.description.spec)
    effects, missing = [arm.average_effect for arm in arms], np.zeros(len(arms), np.int64)
    by_covariate, tipping_points = [], []
    if gone and len(gone.arm):
        everyone, missing = _everyone(trial, gone, scores), np.bincount(gone.arm, minlength=len(arms))
        means = arm_means(
            _reweighted(everyone, level_counts(trial.covariates)), scores.family.link, everyone.expected
        )
        effects = [difference(mean, means[0]) for mean in means]
        by_covariate = _by_covariate(trial, everyone)
        tipping_points = [_tipping_point(trial, everyone, means, k) for k in (1, 0) if missing[k]]
    return Dropout(
        verdict=[],
        n_randomized=len(trial.treated) + int(missing.sum()),
        n_missing=int(missing.sum()),
        by_arm=[
            ArmDropout(
                arm=name,
                n_randomized=arm.n_patients + int(count),
                n_missing=int(count),
                average_effect=effect,
            )
            for name, arm, count, effect in zip(names, arms, missing, effects, strict=True)
        ],
        by_covariate=by_covariate,
        average_effect=effects[1],
        tipping_points=tipping_points,
        n_not_counted=gone.n_unusable if gone else 0,
    )


def _everyone(trial: Trial, gone: Dropouts, scores: Scores) -> _Randomized:
    assert scores.expected_of_dropouts is not None
    return _Randomized(
        x=np.vstack([trial.x, gone.x]),
        arm=np.concatenate([trial.treated, gone.arm]),
        stayed=np.arange(len(gone.design.cluster)) < len(trial.y),
        response=np.pad(trial.y, (0, len(gone.arm))),
        expected=np.hstack([scores.expected, scores.expected_of_dropouts]),
        design=gone.design,
    )


def _reweighted(everyone: _Randomized, n_levels: I32) -> Patients:
    """Those who stayed stand for those like them in their arm who did not."""
    design = everyone.design
    weight = design.weight_in_arm(everyone.arm) * everyone.stayed
    for arm in np.unique(everyone.arm[~everyone.stayed]):
        own = everyone.arm == arm
        features = features_of(everyone.x[own], n_levels)
        weight[own] /= _chance_of_staying(features, everyone.expected[arm, own], everyone.stayed[own])
    if design.stratum is not None:  # where few of a stratum stayed, they would stand for all of it
        is_thin = lacking_an_arm(design.stratum, everyone.arm, everyone.stayed, fewest=2)
        coarser = crossed(np.where(is_thin, -1, design.stratum), design.study)
        design = design._replace(stratum=completed(coarser, design.study, everyone.arm, everyone.stayed))
    weight = design.balanced(weight, everyone.arm)
    return Patients(everyone.response, everyone.arm, design.cluster, design.weight, weight, design.stratum)


def _chance_of_staying(features: F32, prognosis: F64, stayed: Flags) -> F64:
    """A ridge logistic regression within one arm, on the prognosis and the features that plainly go with staying.

    Weights that follow noise would cost precision, and what matters most for the outcome is in the prognosis.
    """
    centred = features - features.mean(axis=0, dtype=np.float64)
    scores = np.einsum("ij,i->j", centred, stayed - stayed.mean())
    chi_squares = scores**2 / np.maximum(np.einsum("ij,ij->j", centred, centred) * stayed.var(), 1e-9)
    strongest = np.argsort(-chi_squares, kind="stable")[:MOST_FEATURES]
    beyond_chance = chi_squares[strongest] > chdtri(1, STAYING_P / max(len(scores), 1))
    features = features[:, np.sort(strongest[beyond_chance])]
    standardised = (prognosis - prognosis.mean()) / (prognosis.std() or 1.0)
    columns = np.column_stack([np.ones(len(stayed)), standardised.clip(-4, 4), features])
    ridge = np.append(1e-9, np.full(columns.shape[1] - 1, PRIOR_SD**-2))
    beta = fit_glm(columns, stayed.astype(np.float64), np.ones(len(stayed)), Logit(), ridge)
    return np.maximum(Logit().mean(np.einsum("ij,j->i", columns, beta)), LEAST_CHANCE_OF_STAYING)


def _by_covariate(trial: Trial, everyone: _Randomized) -> list[CovariateDropout]:
    rows, left = [], ~everyone.stayed
    for j, row in enumerate(compare_groups(trial.covariates, everyone.x, left)):
        known = ~np.isnan(everyone.x[:, j])
        n_left, n_stayed = (known & left).sum(), (known & ~left).sum()
        shares = {
            one.level: one.treated * n_left / (one.treated * n_left + one.control * n_stayed)
            for one in row.levels
            if one.treated or one.control
        }
        rows.append(
            CovariateDropout(
                covariate=row.covariate,
                mean_observed=row.mean_control,
                mean_missing=row.mean_treated,
                share_missing_by_level=shares,
                standardised_difference=row.standardised_difference,
            )
        )
    return sorted(rows, key=lambda row: -abs(row.standardised_difference))


def _tipping_point(trial: Trial, everyone: _Randomized, means: list[ArmMean], arm: int) -> TippingPoint:
    """The least shift d at which the interval touches zero.

    The effect moves by d times the share missing. That share is estimated too, so the variance is a parabola in d, and
    (effect + d share)^2 = t^2 variance(d) is a quadratic equation. t is the interval's margin towards zero.
    """
    design, left, own = everyone.design, ~everyone.stayed, everyone.arm == arm
    weight = design.weight_in_arm(everyone.arm)
    share = mean_of(np.where(left, 1.0 if arm else -1.0, 0.0), weight, own)
    effect = difference(means[1], means[0])
    unit = effect.se or 1.0
    of_effect = (means[1].influence - means[0].influence) / unit
    of_share = np.bincount(design.cluster, share.influence)
    margin = effect.estimate - (effect.ci_low if effect.estimate > 0 else effect.ci_high)
    t_squared = (margin / unit) ** 2
    estimate = effect.estimate / unit
    roots = np.roots(
        [
            share.estimate**2 - t_squared * (of_share**2).sum(),
            2 * (estimate * share.estimate - t_squared * (of_effect * of_share).sum()),
            estimate**2 - t_squared * (of_effect**2).sum(),
        ]
    )
    name, link = arm_names(trial.description.spec)[arm], trial.description.outcome_family().link
    if not len(real := roots[np.isreal(roots)].real):
        return TippingPoint(arm=name, shift=None, mean_outcome=None, is_possible=False)
    shift = unit * float(real[np.abs(real).argmin()])
    mean = mean_of(everyone.expected[arm], weight, own & left).estimate + shift
    return TippingPoint(arm=name, shift=shift, mean_outcome=mean, is_possible=link.low <= mean <= link.high)
