"""Read a trial's design from its columns, and refuse one that gives no standard error."""

import numpy as np

from rfit_engine.data.cohort.design import Design, centred_within, in_one_arm, intracluster_correlation
from rfit_engine.data.cohort.strata import (
    crossed,
    lacking_an_arm,
    read_strata,
)
from rfit_engine.data.table.columns import Column, read_levels, read_numbers
from rfit_engine.data.table.rows import Rows
from rfit_engine.runtime.arrays import F64, I32, U8, Flags
from rfit_engine.runtime.errors import InputError
from rfit_engine.schema.parts import DesignSpec

FEWEST_CLUSTERS, FEWEST_CLUSTERS_PER_ARM, FEW_CLUSTERS = 10, 4, 30
FEWEST_PAIRS = FEWEST_CLUSTERS // 2
LEAST_PROPENSITY = 0.01
LEAST_RELATIVE_WEIGHT = 1e-6
LEAST_SHARE_JOINED = 0.01


def read_design(
    rows: Rows, spec: DesignSpec, arm: U8, study: I32 | None, outcome: F64
) -> tuple[Design, list[str]]:
    design, warnings = Design.simple(arm), []
    if spec.cluster:
        column = rows.column(spec.cluster, "cluster")
        code = crossed(read_levels(column).code, study)
        design = design._replace(cluster=code)
        per_arm = min(len(np.unique(code[arm == k])) for k in np.unique(arm))
        if design.n_clusters < FEWEST_CLUSTERS or per_arm < FEWEST_CLUSTERS_PER_ARM:
            raise column.error(
                f"has {design.n_clusters} clusters, {per_arm} of them in one arm. A standard error needs "
                f"{FEWEST_CLUSTERS}, and {FEWEST_CLUSTERS_PER_ARM} in each arm."
            )
        if design.n_clusters < FEW_CLUSTERS:
            warnings.append(
                f"With only {design.n_clusters} clusters, standard errors and tests are unreliable."
            )
    if spec.propensity:
        column = rows.column(spec.propensity, "propensity")
        chance = read_numbers(column)
        usable = (chance >= LEAST_PROPENSITY) & (chance <= 1 - LEAST_PROPENSITY)
        _refuse_any(
            column, ~usable, f"is not a probability from {LEAST_PROPENSITY} to {1 - LEAST_PROPENSITY}."
        )
        design = design._replace(propensity=chance)
        if _contradicts(chance, arm == 1, design.cluster):
            raise column.error(
                "does not fit the arms. It must be the probability of the treated arm, of the two compared."
            )
    if spec.weight:
        column = rows.column(spec.weight, "weight")
        weight = read_numbers(column)
        _refuse_any(column, ~(weight > 0), "is not above zero. Every patient needs a positive weight.")
        weight = weight / weight.max()
        _refuse_any(
            column,
            weight < LEAST_RELATIVE_WEIGHT,
            "is under a millionth of the largest weight. Leave the row out.",
        )
        design = design._replace(weight=weight / weight.mean())
        if (effective := len(weight) / np.mean(design.weight**2)) < len(weight) / 4:
            warnings.append(
                f"The weights are so uneven that the {len(weight)} patients count as {effective:.0f}."
            )
    if (stratum := read_strata(rows, spec, study, warnings)) is not None:
        design = _with_strata(design, stratum, study, arm, outcome, warnings)
        design = design if spec.propensity else design._replace(propensity=design.share_of(arm > 0))
    return design, warnings


def _with_strata(
    design: Design, stratum: I32, study: I32 | None, arm: U8, outcome: F64, warnings: list[str]
) -> Design:
    if (lacking := lacking_an_arm(stratum, arm)).all():
        raise InputError(
            f"None of the {stratum.max() + 1} strata has a patient of every arm, so nobody can be compared within "
            "one. Give the columns as randomization had them, such as an age group and not the age.",
            field="strata",
        )
    if lacking.any():
        # Their strata's differences stay in their outcomes, so they weigh by the share of the variance that is left.
        residual = centred_within(crossed(arm.astype(np.int32), study), outcome, design.weight)
        share = max(1 - intracluster_correlation(residual, stratum), LEAST_SHARE_JOINED)
        weight = design.weight * np.where(lacking, share, 1)
        design = design._replace(weight=weight / weight.mean())
        warnings.append(
            f"{len(np.unique(stratum[lacking]))} of the {stratum.max() + 1} strata lack an arm. They were joined, so "
            f"{lacking.sum()} of the patients are also compared with those of other strata. That is noisier, "
            f"so each counts as {share:.0%} of a patient."
        )
    stratified = design.stratified(stratum, study, arm)
    few = f"Strata with one patient or cluster in an arm count as one each, which leaves {stratified.n_clusters}"
    if stratified.n_clusters < FEWEST_PAIRS:
        raise InputError(f"{few}. A standard error needs {FEWEST_PAIRS}: leave `strata` out.", field="strata")
    if stratified.n_clusters < min(FEW_CLUSTERS, design.n_clusters):
        warnings.append(f"{few}: so few make standard errors and tests unreliable.")
    return stratified


def _refuse_any(column: Column, faulty: Flags, problem: str) -> None:
    if faulty.any():
        raise column.error(problem, int(faulty.argmax()))


def _contradicts(chance: F64, treated: Flags, cluster: I32) -> bool:
    """Whether the arms stray far beyond chance from their probabilities, overall or along them."""
    whole = in_one_arm(cluster, treated)
    sizes = np.bincount(cluster)
    share = np.where(whole, 1 / sizes, 1)[cluster]  # a cluster that was randomized as one counts as one
    for contrast in (np.ones(len(chance)), np.round(chance - np.average(chance, weights=share), 9)):
        excess = np.bincount(cluster, share * contrast * (treated - chance))
        variance = (share * contrast**2 * chance * (1 - chance)).sum()
        if not whole.all():  # the periods or wards of a cluster may have been randomized together
            variance = max(variance, len(excess) * excess.var())
        if abs(excess.sum()) > 5 * np.sqrt(variance):
            return True
    return False
