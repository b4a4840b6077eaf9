"""The smooth sigmoid surrogate: replace I(x <= c) in Q by a sigmoid, and maximise it by Brent's method."""

from rfit_engine.runtime.kernels.exponential import LOG2_E, exp2
from rfit_engine.runtime.kernels.jit import step
from rfit_engine.runtime.kernels.lanes import Lanes, any_lane, fill, minimum, sqrt, where
from rfit_engine.trees.splitting import brent
from rfit_engine.trees.splitting.node import Node, Rules, Workspace
from rfit_engine.trees.splitting.statistic import Sums, minus, q_statistic
from rfit_engine.trees.splitting.views import moments, smooth_sums, store_exponentials

MOST_STEPS = 40
LEAST_TOLERANCE = 0.01  # standard deviations; the search ends with the maximum bracketed within twice this
TOLERANCE_TIMES_N = 1.5  # in a small node, a cut cannot be finer than the gaps between its patients
LARGEST_EXPONENT = 75.0  # a is lowered where a c would pass this, and exp(a c) leave float32


@step
def sss_cuts(work: Workspace, node: Node, observed: Sums, low: Lanes, high: Lanes, rules: Rules) -> Lanes:
    """The best cut of each lane in [low, high), among the patients whose value is `observed`."""
    usable = low < high
    middle = where(usable, 0.5 * (low + high), 0)
    sd = standard_deviation(work, node, observed, middle)

    # The search runs in standard deviations from the middle; the surrogate ignores a shift of x and c.
    half_width = where(usable, (high - middle) / sd, 0)
    a = minimum(LARGEST_EXPONENT / half_width, rules.sigmoid_scale)
    store_exponentials(work, node, middle, a / sd)

    tolerance = fill(max(LEAST_TOLERANCE, TOLERANCE_TIMES_N / (node.n0 + node.n1)))
    move = brent.first_move(-half_width, half_width)
    search = brent.begin(
        -half_width, half_width, tolerance, move.point, surrogate(work, node, observed, a * move.point)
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
    total, squares = moments(work, node, middle)
    n = observed.n0 + observed.n1
    return sqrt((squares - total * total / n) / (n - 1))


@step
def surrogate(work: Workspace, node: Node, observed: Sums, a_c: Lanes) -> Lanes:
    left = smooth_sums(work, node, exp2(a_c * LOG2_E))
    return q_statistic(left, minus(observed, left), fill(node.squares))
