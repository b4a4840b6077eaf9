"""A start for a very small trial, or for pooled ones: one regression on the covariates and the arms together.

The pilots learn the prognosis and the effect in turn. Where chance has made a covariate nearly the arm, the turns
would leave much of that covariate's work with the effect. Likewise where a covariate nearly tells the trials apart.
"""

import numpy as np

from rfit_engine.data.cohort.design import centred_within
from rfit_engine.methods.adjusted import constants
from rfit_engine.methods.adjusted.glm.joint import JointFit
from rfit_engine.methods.adjusted.terms.basis import CURVED_KINDS, BasisFunction
from rfit_engine.methods.adjusted.terms.dictionary import Dictionary, function_values
from rfit_engine.runtime.arrays import F32, I32

RIDGES = np.geomspace(1e3, 1e-3, 25)


def telling_studies_apart(dictionary: Dictionary, study: I32) -> list[BasisFunction]:
    """The plain functions whose means differ most between the trials."""
    plain, study = (
        [one for one in dictionary.functions if one.kind not in CURVED_KINDS],
        study[dictionary.rows],
    )
    if not plain:
        return []
    values = function_values(plain, dictionary.x[dictionary.rows])[1:, : len(study)]
    between = [(np.bincount(study, one) ** 2 / np.bincount(study).clip(1)).sum() for one in values]
    return [plain[k] for k in np.sort(np.argsort(between, kind="stable")[-constants.MOST_COLUMNS :])]


def with_ancova(fit: JointFit, functions: list[BasisFunction], x: F32) -> JointFit:
    """The slopes are those within the arms, under the ridge that generalized cross-validation chooses."""
    if not functions:
        return fit
    problem, arm = fit.in_halves.prognosis_problem(), fit.training.cohort.arm_of_study
    weight = problem.precision * fit.training.design.weight
    weight /= weight.mean()
    terms = function_values(functions, x)[1:, : len(arm)].astype(np.float64)
    within_arms = np.array(
        [np.sqrt(weight) * centred_within(arm, values, weight) for values in (problem.target, *terms)]
    )
    of_terms, sizes, of_patients = np.linalg.svd(within_arms[1:], full_matrices=False)
    along, shrunken = of_patients @ within_arms[0], sizes / (sizes**2 + RIDGES[:, None])
    kept = sizes * shrunken  # (ridges, directions)
    unexplained = (within_arms[0] ** 2).sum() - (along**2 * kept * (2 - kept)).sum(axis=1)
    freedom = len(arm) - len(np.unique(arm)) - kept.sum(axis=1)
    errors = np.where(freedom > 1, unexplained / np.maximum(freedom, 1) ** 2, np.inf)
    slopes = of_terms @ (along * shrunken[errors.argmin()])
    return fit.with_prognosis(fit.prognosis + np.einsum("j,jn->n", slopes, terms)).with_constant_effects()
