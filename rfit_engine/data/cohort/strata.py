"""The parts of a trial within which patients were randomized: its strata, and the trials that were pooled in it."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from rfit_engine.data.table.columns import read_levels
from rfit_engine.data.table.rows import Rows
from rfit_engine.runtime.arrays import I32, I64, U8, Flags
from rfit_engine.schema.levels import reading_order
from rfit_engine.schema.parts import DesignSpec
from rfit_engine.schema.wording import quote

MOST_STUDIES = 100


class Studies(NamedTuple):
    names: list[str]
    code: I32


def read_studies(rows: Rows, spec: DesignSpec) -> Studies | None:
    """None unless there are several."""
    if not spec.study:
        return None
    column = rows.column(spec.study, "study")
    names, code, _ = read_levels(column)
    if (code < 0).any():
        raise column.error(
            "is blank. Name the trial, or leave such rows out with `where`.", int(code.argmin())
        )
    if len(names) > MOST_STUDIES:
        raise column.error(
            f"names {len(names)} trials, and at most {MOST_STUDIES} can be pooled. If these are one trial's sites, "
            "give the column in `strata`."
        )
    in_order = sorted(names, key=reading_order)
    places = np.array([in_order.index(name) for name in names], np.int32)
    return Studies(in_order, places[code]) if len(names) > 1 else None


def read_strata(rows: Rows, spec: DesignSpec, study: I32 | None, warnings: list[str]) -> I32 | None:
    """One for each combination of values. A stratum of one trial has nothing to do with its namesake in another."""
    stratum = study
    for name in spec.strata or ():
        _, code, said = read_levels(rows.column(name, "strata"))
        warnings += said
        if count := int((code < 0).sum()):
            warnings.append(
                f"Column {quote(name)} of `strata` is blank in {count} rows, which are a stratum."
            )
        stratum = crossed(code, stratum)
    return stratum


def crossed(first: I32 | I64, second: I32 | U8 | None) -> I32:
    """A number from 0 for each combination that occurs."""
    both = first if second is None else first.astype(np.int64) * (int(second.max()) + 1) + second
    return np.unique(both, return_inverse=True)[1].astype(np.int32)


def lacking_an_arm(stratum: I32, arm: U8, has_outcome: Flags | bool = True, fewest: int = 1) -> Flags:
    """For each patient."""
    sizes = np.zeros((stratum.max() + 1, int(arm.max()) + 1), np.int64)
    np.add.at(sizes, (stratum, arm), has_outcome)
    return np.asarray(sizes.min(axis=1)[stratum] < fewest)


def completed(stratum: I32, study: I32 | None, arm: U8, has_outcome: Flags | bool = True) -> I32:
    """The strata that lack an arm are joined; and if they still do, added to the smallest that has all.

    That stays within a trial, unless these are only some of its patients and all in one arm.
    """
    stratum, everyone = stratum.copy(), np.ones(len(arm), np.bool_)
    for scopes in ([] if study is None else [study == k for k in np.unique(study)], [everyone]):
        lacking = lacking_an_arm(stratum, arm, has_outcome)
        for scope in (scope for scope in scopes if (scope & lacking).any()):
            joined, whole = scope & lacking, stratum[scope & ~lacking]
            stratum[joined] = stratum[joined][0]
            if len(whole) and len(np.unique(arm[joined & has_outcome])) <= arm.max():
                stratum[joined] = whole[np.bincount(whole)[whole].argmin()]
    return crossed(stratum, None)


def with_thin_strata_whole(cluster: I32, stratum: I32, arm: U8) -> I32:
    """Where an arm has a single patient or cluster, as in a matched pair, there is no spread within the stratum.

    Its noise shows only beside other strata, so it becomes one cluster.
    """
    cell = crossed(stratum, arm)
    one_of_each = np.unique(crossed(cluster, cell), return_index=True)[1]
    is_thin = np.isin(stratum, stratum[np.bincount(cell[one_of_each])[cell] < 2])
    n_clusters = int(cluster.max()) + 1
    ties = (np.ones(is_thin.sum()), (cluster[is_thin], n_clusters + stratum[is_thin]))
    graph = sparse.coo_array(ties, shape=(n_clusters + int(stratum.max()) + 1,) * 2)
    return crossed(connected_components(graph, directed=False)[1][cluster], None)
