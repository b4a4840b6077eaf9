"""Sum the node's patients on one side of a cut, in every lane."""

from rfit_engine.kernels.jit import step
from rfit_engine.kernels.lanes import Lanes, fill, load, where
from rfit_engine.splitting.node import Node, Workspace
from rfit_engine.splitting.statistic import Sums


@step
def sums_below(work: Workspace, node: Node, cut: Lanes) -> Sums:
    """Over the patients with x <= cut. A missing x is below no cut."""
    n0, s0 = _arm_below(work, 0, node.n_controls, cut)
    n1, s1 = _arm_below(work, node.n_controls, node.n_rows, cut)
    return Sums(n0, s0, n1, s1)


@step
def node_sums(node: Node) -> Sums:
    """Over all patients. Outcomes are centred within each arm, so they sum to zero."""
    return Sums(fill(node.n0), fill(0), fill(node.n1), fill(0))


@step
def _arm_below(work: Workspace, start: int, stop: int, cut: Lanes) -> tuple[Lanes, Lanes]:
    n = s = fill(0)
    w, wy = work.w[start:stop], work.wy[start:stop]
    for i in range(stop - start):
        below = load(work.x, start + i, 0) <= cut
        n += where(below, w[i], 0)
        s += where(below, wy[i], 0)
    return n, s
