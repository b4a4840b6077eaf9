"""Trials or sites that treated different shares of their patients, and that the request does not name."""

import numpy as np
from scipy.special import chdtrc

from rfit_engine.data.cells.identifiers import names_a_site
from rfit_engine.data.checks.vocabulary import names_a_study
from rfit_engine.data.table.columns import read_levels
from rfit_engine.data.table.layout import searched_columns
from rfit_engine.data.table.rows import Rows
from rfit_engine.data.trial import Trial
from rfit_engine.schema.wording import quote

UNLIKELY = 0.001
FEWEST_IN_A_GROUP = 5  # on average: with fewer the test does not hold


def check_allocation(trial: Trial, rows: Rows) -> list[str]:
    """Compared across them, the arms differ by where the patients came from (Simpson's paradox)."""
    spec = trial.description.spec
    if spec.study or spec.strata or spec.propensity or spec.cluster:
        return []
    for name in (one.name for one in searched_columns(rows) if one.name != spec.treatment):
        is_study = names_a_study(name)
        if not (is_study or names_a_site(name)):
            continue
        group = np.unique(read_levels(rows.column(name, "strata")).code, return_inverse=True)[1]
        sizes = np.zeros((group.max() + 1, int(trial.treated.max()) + 1))
        np.add.at(sizes, (group, trial.treated), 1)
        # Where no group has two arms, the column is the arm again or a cluster, and no stratum.
        if len(group) < FEWEST_IN_A_GROUP * len(sizes) or np.count_nonzero(sizes, axis=1).max() < 2:
            continue
        expected = np.outer(sizes.sum(axis=1), sizes.sum(axis=0)) / len(group)
        freedom = (sizes.shape[0] - 1) * (sizes.shape[1] - 1)
        if freedom and chdtrc(freedom, ((sizes - expected) ** 2 / expected).sum()) < UNLIKELY:
            return [
                f"The arms' shares of the patients differ with {quote(name)}, beyond chance. If patients were "
                f"randomized within it, name it in `{'study' if is_study else 'strata'}`: without that, its "
                "differences in outcome pass for an effect of the treatment. If it was recorded after randomization, "
                "leave it out."
            ]
    return []
