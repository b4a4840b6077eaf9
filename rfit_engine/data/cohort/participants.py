"""Who in a table takes part in the analysis, in which arm and with what outcome."""

from typing import NamedTuple

import numpy as np

from rfit_engine.data.cohort.arms import MISSING, NOT_COMPARED, Arms, read_arms
from rfit_engine.data.cohort.observed import read_observed
from rfit_engine.data.table.columns import read_levels
from rfit_engine.data.table.rows import Rows
from rfit_engine.outcomes.families.family import Observed
from rfit_engine.runtime.arrays import U8
from rfit_engine.schema.trial import TrialSpec, arm_in_words
from rfit_engine.schema.wording import quote_any

FEWEST_PER_ARM = 5


class Participants(NamedTuple):
    rows: Rows
    arms: Arms
    arm: U8  # a place in `arms.names`
    observed: Observed
    warnings: list[str]
    dropouts: Rows  # in an arm that is compared, but with no outcome
    arm_of_dropouts: U8


def read_participants(rows: Rows, spec: TrialSpec) -> Participants:
    treatment = rows.column(spec.treatment, "treatment")
    arms = read_arms(treatment, spec)
    rows = rows.without(
        {
            "the arm is missing": arms.of_row == MISSING,
            "in an arm that is not compared": arms.of_row == NOT_COMPARED,
        }
    )
    arm, warnings = arms.of_row[arms.of_row >= 0].astype(np.uint8), list(arms.warnings)
    observed, gaps = read_observed(rows, spec, warnings)
    no_outcome = np.any(list(gaps.values()), axis=0)
    if no_outcome.any():
        columns = quote_any(filter(None, (spec.outcome, spec.start, spec.event_column, spec.exposure)))
        warnings.insert(
            0,
            f"{no_outcome.sum()} of {len(arm)} patients have no outcome in {columns} and were left out. "
            "If dropping out depends on how patients fared, the effects are biased. The report says how far "
            "it could have moved the average effect.",
        )
    if spec.cluster:
        gaps["the cluster is missing"] = read_levels(rows.column(spec.cluster, "cluster")).code < 0
    used = ~np.any(list(gaps.values()), axis=0)
    if count := int((~used & ~no_outcome).sum()):
        warnings.append(f"{count} patients have no cluster and were left out.")
    for place, size in enumerate(np.bincount(arm[used], minlength=len(arms.names))):
        if size < FEWEST_PER_ARM:
            raise treatment.error(
                f"has only {size} patients with an outcome in {arm_in_words(arms.names[place])}. "
                f"Each arm needs at least {FEWEST_PER_ARM}."
            )
    return Participants(
        rows.without(gaps),
        arms,
        arm[used],
        observed.subset(used),
        warnings,
        rows.subset(no_outcome),
        arm[no_outcome],
    )
