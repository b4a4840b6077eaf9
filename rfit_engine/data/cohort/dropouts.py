"""The randomized patients who have no outcome. No fit uses them; the evidence asks what their absence does."""

from typing import NamedTuple

import numpy as np
import polars as pl

from rfit_engine.data.cells.kinds import SETTLED, Use, type_column
from rfit_engine.data.cohort.design import Design
from rfit_engine.data.cohort.design_columns import LEAST_PROPENSITY
from rfit_engine.data.cohort.participants import Participants
from rfit_engine.data.cohort.strata import crossed, read_strata, read_studies
from rfit_engine.data.encoding.covariates import Covariate, encode
from rfit_engine.data.table.columns import LevelIndex, read_labels, read_levels, read_numbers
from rfit_engine.data.table.rows import Rows
from rfit_engine.runtime.arrays import F32, F64, U8
from rfit_engine.schema.levels import number_of, truth_of
from rfit_engine.schema.parts import DesignSpec


class Dropouts(NamedTuple):
    x: F32
    arm: U8
    design: Design  # of all who were randomized: the trial's patients, and then these
    n_unusable: int  # further ones, who lack a cluster, a weight, a propensity or a trial with outcomes


def read_dropouts(participants: Participants, spec: DesignSpec, covariates: list[Covariate]) -> Dropouts:
    """Nothing in their rows can refuse a fit: a covariate that cannot be read is a gap."""
    stayed, left = participants.rows, participants.dropouts
    usable = np.ones(len(left.numbers), np.bool_)
    if spec.cluster:
        usable &= read_levels(left.column(spec.cluster, "cluster")).code >= 0
    if spec.weight:
        usable &= _numbers_or_gaps(left, spec.weight) > 0
    if spec.propensity:
        usable &= np.abs(_numbers_or_gaps(left, spec.propensity) - 0.5) <= 0.5 - LEAST_PROPENSITY
    if spec.study:  # a trial in which nobody has an outcome says nothing of it
        known = LevelIndex(read_levels(stayed.column(spec.study, "study")).names, yes_no=False)
        names, code, _ = read_levels(left.column(spec.study, "study"))
        usable &= np.array([*(known.find(name) is not None for name in names), False])[code]
    left, arm = left.subset(usable), participants.arm_of_dropouts[usable]

    def of_everyone(name: str) -> F64:
        return np.concatenate([read_numbers(stayed.column(name, "")), _numbers_or_gaps(left, name)])

    everyone = Rows(pl.concat([stayed.frame, left.frame]), np.concatenate([stayed.numbers, left.numbers]))
    arms, studies = np.concatenate([participants.arm, arm]), read_studies(everyone, spec)
    design, study = Design.simple(arms), studies.code if studies else None
    if spec.cluster:
        design = design._replace(cluster=crossed(read_levels(everyone.column(spec.cluster, "")).code, study))
    if (stratum := read_strata(everyone, spec, study, [])) is not None:
        design = design.stratified(stratum, study, arms)
    if spec.propensity:
        design = design._replace(propensity=of_everyone(spec.propensity))
    if spec.weight:
        weight = of_everyone(spec.weight)
        design = design._replace(weight=weight / weight.max() / (weight / weight.max()).mean())
    columns = [left.column(one.name, "covariates") for one in covariates]
    columns = [
        column._replace(cells=pl.Series(_numbers_or_gaps(left, column.name)))
        if one.kind == "numeric"
        else column
        for one, column in zip(covariates, columns, strict=True)
    ]
    return Dropouts(encode(covariates, columns)[0], arm, design, int((~usable).sum()))


def _numbers_or_gaps(rows: Rows, name: str) -> F64:
    cells = rows.frame[name]
    if cells.dtype == pl.String:
        cells = type_column(name, cells, SETTLED, Use.NUMBER, [])
    if cells.dtype.is_numeric():
        numbers = cells.cast(pl.Float64).to_numpy()
    else:
        labels = read_labels(rows.column(name, "")._replace(cells=cells))
        parsed = [
            label and (truth_of(label) if number_of(label) is None else number_of(label))
            for label in labels.distinct
        ]
        numbers = np.array(parsed, np.float64)[labels.of_cell]
    return np.where(np.isfinite(numbers), numbers, np.nan)
