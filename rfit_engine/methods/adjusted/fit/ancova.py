"""A start for a very small trial: one regression on the covariates and the arms together.

The pilots learn the prognosis and the effect in turn. Where chance has made a covariate nearly the arm, the turns
would leave much of that covariate's work with the effect.
"""

import numpy as np

from rfit_engine.methods.adjusted.glm.joint import JointFit
from rfit_engine.methods.adjusted.terms.dictionary import Dictionary, function_values

RIDGES = np.geomspace(1e3, 1e-3, 25)


def with_ancova(fit: JointFit, dictionary: Dictionary) -> JointFit:
    """The slopes are those within the arms, under the ridge that generalized cross-validation chooses."""
    problem, arm = fit.in_halves.prognosis_problem(), fit.training.cohort.arm
    weight = problem.precision * fit.training.design.weight
    weight /= weight.mean()
    terms = function_values(dictionary.functions, dictionary.x)[1:, : len(arm)].astype(np.float64)
    within_arms = np.array(
        [
            np.sqrt(weight) * (values - (np.bincount(arm, weight * values) / np.bincount(arm, weight))[arm])
            for values in (problem.target, *terms)
        ]
    )
    of_terms, sizes, of_patients = np.linalg.svd(within_arms[1:], full_matrices=False)
    along, shrunken = of_patients @ within_arms[0], sizes / (sizes**2 + RIDGES[:, None])
    kept = sizes * shrunken  # (ridges, directions)
    unexplained = (within_arms[0] ** 2).sum() - (along**2 * kept * (2 - kept)).sum(axis=1)
    freedom = len(arm) - len(fit.contrasts.shares) - kept.sum(axis=1)
    errors = np.where(freedom > 1, unexplained / np.maximum(freedom, 1) ** 2, np.inf)
    slopes = of_terms @ (along * shrunken[errors.argmin()])
    return fit.with_prognosis(fit.prognosis + np.einsum("j,jn->n", slopes, terms)).with_constant_effects()
