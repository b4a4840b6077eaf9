"""One tree's patients, kept as one index array that is partitioned in place, each arm by itself."""

from typing import NamedTuple

import numpy as np

from rfit_engine.runtime.arrays import F32, U8, U32
from rfit_engine.runtime.kernels.jit import step
from rfit_engine.trees.growing.forest import Forest
from rfit_engine.trees.growing.traversal import goes_left, is_below
from rfit_engine.trees.splitting.node import Node, Sample, Workspace
from rfit_engine.trees.splitting.views import value_of

# Outcomes have variance 1 in the trial; a node with less than this holds nothing but rounding error.
LEAST_VARIANCE = 1e-12


class Resample(NamedTuple):
    order: U32  # (n + 1,) the patients drawn
    spare: U32  # (n,)
    copies: U8  # (n,) how often each patient of the trial was drawn
    y: F32  # (n,)
    leaf: U8  # (n,) or empty, if nobody asks


class Span(NamedTuple):
    """Where a node's controls and treated patients lie in `Resample.order`."""

    start0: int
    stop0: int
    start1: int
    stop1: int


@step
def draw_patients(sample: Sample, resample: Resample, group_counts: U8) -> Span:
    for row in range(len(sample.arm)):
        resample.copies[row] = group_counts[sample.group[row]]
    stop = n_controls = 0
    for arm in range(2):
        n_controls = stop
        for row in range(len(sample.arm)):
            resample.order[stop] = row
            stop += (resample.copies[row] > 0) & (sample.arm[row] == arm)
    return Span(0, n_controls, n_controls, stop)


@step
def load_node(sample: Sample, resample: Resample, span: Span, work: Workspace, most: int) -> Node:
    """Copy the node's patients to the workspace, evenly thinned to `most` an arm, and sum them up."""
    controls = resample.order[span.start0 : span.stop0 : (span.stop0 - span.start0 - 1) // most + 1]
    treated = resample.order[span.start1 : span.stop1 : (span.stop1 - span.start1 - 1) // most + 1]
    n_controls, n_rows = len(controls), len(controls) + len(treated)
    drawn0, w0, mean0, squares0 = _load_arm(sample, resample, controls, work, 0)
    drawn1, w1, mean1, squares1 = _load_arm(sample, resample, treated, work, n_controls)
    scale = (drawn0 + drawn1) / (w0 + w1)
    _centre(work.w[:n_controls], work.wy[:n_controls], scale, mean0)
    _centre(work.w[n_controls:n_rows], work.wy[n_controls:n_rows], scale, mean1)
    return Node(n_controls, n_rows, w0 * scale, w1 * scale, mean0, mean1, (squares0 + squares1) * scale)


@step
def _load_arm(
    sample: Sample, resample: Resample, patients: U32, work: Workspace, offset: int
) -> tuple[int, float, float, float]:
    """Patients drawn, their weight, their mean outcome, and the sum of squares around it."""
    rows, copies, w, wy = work.rows[offset:], work.copies[offset:], work.w[offset:], work.wy[offset:]
    drawn = 0
    total_w = total = squares = 0.0
    for i in range(len(patients)):
        row = patients[i]
        times, y = resample.copies[row], np.float64(resample.y[row])
        weight = times * sample.weight[row]
        rows[i], copies[i], w[i], wy[i] = row, times, weight, y
        drawn += times
        total_w += weight
        total += weight * y
        squares += weight * y * y
    mean = total / total_w
    return drawn, total_w, mean, squares - total * mean


@step
def _centre(w: F32, wy: F32, scale: float, mean: float) -> None:
    for i in range(len(w)):
        w[i] *= np.float32(scale)
        wy[i] = w[i] * (wy[i] - np.float32(mean))


@step
def note_leaf(resample: Resample, span: Span, leaf: int) -> None:
    if len(resample.leaf):
        for start, stop in ((span.start0, span.stop0), (span.start1, span.stop1)):
            for row in resample.order[start:stop]:
                resample.leaf[row] = leaf


@step
def partition(
    sample: Sample,
    resample: Resample,
    patients: U32,
    work: Workspace,
    forest: Forest,
    node: int,
    first_set: int,
) -> int:
    """Move those who go left to the front, keeping their order; return how many they are."""
    covariate = np.uint32(forest.covariate[node])
    nominal, cut, missing_left = (
        sample.n_levels[covariate] > 0,
        forest.cut[node],
        forest.missing_left[node] != 0,
    )
    n_left = n_right = np.uint64(0)
    for i in range(len(patients)):
        row = patients[i]
        x = value_of(work, sample, row, covariate)
        left = goes_left(forest, node, first_set, True, x) if nominal else is_below(x, cut, missing_left)
        patients[n_left] = resample.spare[n_right] = row
        n_left += np.uint64(left)
        n_right += np.uint64(not left)
    for j in range(n_right):
        patients[n_left + np.uint64(j)] = resample.spare[j]
    return int(np.int64(n_left))
