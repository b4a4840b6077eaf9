"""The smooth sigmoid surrogate: replace I(x <= c) in Q by a sigmoid, and maximise it by Brent's method."""

import numpy as np

from rfit_engine.kernels.exponential import LOG2_E, exp2
from rfit_engine.kernels.jit import step
from rfit_engine.kernels.lanes import Lanes, any_lane, fill, load, minimum, sqrt, store, where
from rfit_engine.splitting import brent
from rfit_engine.splitting.node import Node, Workspace
from rfit_engine.splitting.statistic import Sums, minus, q_statistic

MOST_STEPS = 40
LEAST_TOLERANCE = 0.01  # standard deviations; the search ends with the maximum bracketed within twice this
TOLERANCE_TIMES_N = 1.5  # in a small node, a cut cannot be finer than the gaps between its patients
LARGEST_EXPONENT = 75.0  # a is lowered where a c would pass this, and exp(a c) leave float32
NEGLIGIBLE = 1e20  # no share is let fall below 1 / this: arithmetic on denormal numbers is slow


@step
def sss_cuts(work: Workspace, node: Node, observed: Sums, low: Lanes, high: Lanes, a: Lanes) -> Lanes:
    """The best cut of each lane in [low, high), among the patients whose value is `observed`."""
    usable = low < high
    middle = where(usable, 0.5 * (low + high), 0)
    sd = standard_deviation(work, node, observed, middle)

    # The search runs in standard deviations from the middle; the surrogate ignores a shift of x and c.
    reach = where(usable, (high - middle) / sd, 0)
    a = minimum(LARGEST_EXPONENT / reach, a)
    store_exponentials(work, node, middle, a / sd)

    tolerance = fill(max(LEAST_TOLERANCE, TOLERANCE_TIMES_N / (node.n0 + node.n1)))
    move = brent.first_move(-reach, reach)
    search = brent.begin(
        -reach, reach, tolerance, move.point, surrogate(work, node, observed, a * move.point)
    )
    for _ in range(MOST_STEPS):
        if not any_lane(brent.unfinished(search)):
            break
        move = brent.propose(search, move)
        search = brent.accept(search, move.point, surrogate(work, node, observed, a * move.point))
    cut = middle + search.best * sd
    return where((cut >= low) & (cut < high), cut, low)  # rounding can leave a narrow range


@step
def standard_deviation(work: Workspace, node: Node, observed: Sums, middle: Lanes) -> Lanes:
    total = squares = fill(0)
    for i in range(node.n_rows):
        x = load(work.x, i, 0)
        deviation = where(x == x, x - middle, 0)
        total += work.w[i] * deviation
        squares += work.w[i] * deviation * deviation
    n = observed.n0 + observed.n1
    return sqrt((squares - total * total / n) / (n - 1))


@step
def store_exponentials(work: Workspace, node: Node, middle: Lanes, steepness: Lanes) -> None:
    """The sigmoid is exp(a c) / (exp(a c) + exp(a x)): with exp(a x) kept, a step needs no exp a row."""
    factor = steepness * LOG2_E
    for i in range(node.n_rows):
        x = load(work.x, i, 0)
        store(work.exp_x, i, where(x == x, exp2((x - middle) * factor), np.inf))


@step
def surrogate(work: Workspace, node: Node, observed: Sums, a_c: Lanes) -> Lanes:
    exp_c = exp2(a_c * LOG2_E)
    n0, s0 = _arm_left(work, 0, node.n_controls, exp_c)
    n1, s1 = _arm_left(work, node.n_controls, node.n_rows, exp_c)
    left = Sums(n0, s0, n1, s1)
    return q_statistic(left, minus(observed, left), fill(node.squares))


@step
def _arm_left(work: Workspace, start: int, stop: int, exp_c: Lanes) -> tuple[Lanes, Lanes]:
    n = s = fill(0)
    w, wy, most = work.w[start:stop], work.wy[start:stop], exp_c * NEGLIGIBLE
    for i in range(stop - start):
        share = exp_c / (exp_c + minimum(load(work.exp_x, start + i, 0), most))
        n += w[i] * share
        s += wy[i] * share
    return n, s
