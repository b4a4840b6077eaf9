"""Deal patients into groups, and draw each tree's resample of those groups.

The Monte Carlo noise of the infinitesimal jackknife grows with the number of resampled units, so a large
trial resamples K groups and not n patients. With K = n every group is one patient.
"""

from typing import NamedTuple

import numpy as np

from rfit_engine.runtime.arrays import F64, I32, I64, U8, U32, U64, Flags
from rfit_engine.runtime.kernels.jit import kernel, step
from rfit_engine.runtime.kernels.random import DEALING, FLIPPING, RESAMPLING, draw_below, start_stream


class Scheme(NamedTuple):
    parts: int  # a resample is the groups less one random part in this many; 0 is the bootstrap
    in_turn: bool = False  # each run of `parts` trees shares one division, as cross-validation does


BOOTSTRAP = Scheme(0)


def deal_groups(arm: U8 | I32, n_groups: int, seed: int) -> I32:
    """Each patient's group, (n,): dealt like cards, one shuffled arm after the other."""
    order = shuffled(len(arm), seed)
    order = order[np.argsort(arm[order], kind="stable")]
    group = np.empty(len(arm), np.int32)
    group[order] = np.arange(len(arm)) % n_groups
    return group


def draw_resamples(group: I32, arm: U8, seed: int, trees: range, scheme: Scheme) -> U8:
    """How often each group stands in each tree's resample, (trees, K). Each holds every arm."""
    has_arm = np.zeros((int(group.max()) + 1, int(arm.max()) + 1), np.uint8)
    has_arm[group, arm] = 1
    return _draw(has_arm, seed, trees.start, trees.stop, scheme)


def trees_for(counts: U8, n_patients: int, group: I32 | None) -> Flags:
    """(trees, patients): all trees for a new patient; for one with a group, those grown without it."""
    used = np.ones((len(counts), n_patients), np.bool_)
    if group is not None:
        used[:] = (counts[:, group] == 0) | rarely_left_out(counts)[group]
    return used


def rarely_left_out(counts: U8) -> Flags:
    """The groups that too few trees leave out, whose patients must make do with all trees."""
    return np.asarray((counts == 0).sum(axis=0) < 2)


def random_signs(n_rows: int, n_columns: int, seed: int) -> F64:
    words = np.empty(n_rows * n_columns // 32 + 1, "<u4")
    _fill_with_random_bits(words, np.empty(1, np.uint64), seed)
    bits = np.unpackbits(words.view(np.uint8), count=n_rows * n_columns).view(np.int8)
    return (1 - 2 * bits).astype(np.float64).reshape(n_rows, n_columns)


@kernel
def _fill_with_random_bits(words: U32, stream: U64, seed: int) -> None:
    start_stream(stream, seed, 0, FLIPPING)
    for i in range(len(words)):
        words[i] = draw_below(stream, 1 << 32)


@kernel
def shuffled(n: int, seed: int) -> I64:
    """A random permutation of 0..n-1 that, unlike numpy's, no library upgrade can change."""
    stream = np.empty(1, np.uint64)
    start_stream(stream, seed, 0, DEALING)
    order = np.empty(n, np.int64)
    for i in range(n):
        j = draw_below(stream, i + 1)
        order[i] = order[j]
        order[j] = i
    return order


@kernel
def _draw(has_arm: U8, seed: int, start: int, stop: int, scheme: Scheme) -> U8:
    counts = np.zeros((stop - start, len(has_arm)), np.uint8)
    stream = np.empty(1, np.uint64)
    for tree in range(start, stop):
        start_stream(stream, seed, tree // scheme.parts if scheme.in_turn else tree, RESAMPLING)
        while not _holds_every_arm(counts[tree - start], has_arm):
            if scheme.parts:
                _leave_part_out(counts[tree - start], stream, scheme.parts, tree % scheme.parts)
            else:
                _bootstrap(counts[tree - start], stream)
    return counts


@step
def _leave_part_out(counts: U8, stream: U64, parts: int, left_out: int) -> None:
    for k in range(len(counts)):
        j = draw_below(stream, k + 1)
        counts[k] = counts[j]
        counts[j] = k % parts != left_out


@step
def _bootstrap(counts: U8, stream: U64) -> None:
    for k in range(len(counts)):
        counts[k] = 0
    for _ in range(len(counts)):
        counts[draw_below(stream, len(counts))] += 1


@step
def _holds_every_arm(counts: U8, has_arm: U8) -> bool:
    for arm in range(has_arm.shape[1]):
        n_drawn = 0
        for k in range(len(counts)):
            n_drawn += counts[k] * has_arm[k, arm]
        if n_drawn == 0:
            return False
    return True
