"""The split statistic Q: the Wald test of the treatment-by-split interaction."""

from typing import NamedTuple

from rfit_engine.runtime.kernels.jit import step
from rfit_engine.runtime.kernels.lanes import Lanes, fill
from rfit_engine.trees.splitting.node import Node

# Keeps Q finite for a split that explains the outcome exactly, as it can with a binary one.
LEAST_UNEXPLAINED_SHARE = 1e-4


class Sums(NamedTuple):
    """Counts and outcome sums of the two arms in some part of a node, as lanes or as plain numbers."""

    n0: Lanes
    s0: Lanes
    n1: Lanes
    s1: Lanes


@step
def plus(a: Sums, b: Sums) -> Sums:
    return Sums(a.n0 + b.n0, a.s0 + b.s0, a.n1 + b.n1, a.s1 + b.s1)


@step
def minus(a: Sums, b: Sums) -> Sums:
    return Sums(a.n0 - b.n0, a.s0 - b.s0, a.n1 - b.n1, a.s1 - b.s1)


@step
def q_statistic(left: Sums, right: Sums, squares: Lanes) -> Lanes:
    """Q = DID^2 / (sigma^2 (1/n0L + 1/n1L + 1/n0R + 1/n1R)), where `squares` is the sum of y^2.

    DID is the difference between the children's treatment effects, and sigma^2 the variance pooled over
    the four cells. Given sigmoid-weighted sums, this is the smooth surrogate.
    """
    per_0l, per_1l, per_0r, per_1r = 1 / left.n0, 1 / left.n1, 1 / right.n0, 1 / right.n1
    y0l, y1l, y0r, y1r = left.s0 * per_0l, left.s1 * per_1l, right.s0 * per_0r, right.s1 * per_1r
    did = (y1l - y0l) - (y1r - y0r)
    unexplained = squares - ((left.s0 * y0l + left.s1 * y1l) + (right.s0 * y0r + right.s1 * y1r))
    least = squares * LEAST_UNEXPLAINED_SHARE
    unexplained = least + 0.5 * ((unexplained - least) + abs(unexplained - least))  # the larger of the two
    n = (left.n0 + left.n1) + (right.n0 + right.n1)
    return did * did * (n - 4) / (unexplained * ((per_0l + per_1l) + (per_0r + per_1r)))


@step
def node_sums(node: Node) -> Sums:
    """Over all patients. Outcomes are centred within each arm, so they sum to zero."""
    return Sums(fill(node.n0), fill(0), fill(node.n1), fill(0))
