"""The infinitesimal jackknife (IJ), one patient at a time.

With d_b the deviation of tree b's estimate from the mean of all B, and N_bk the count of group k in its
resample, Z_bk = (N_bk - 1) d_b, and Zbar_k is its mean over the trees. The paper's three variances are

    uncorrected   V = sum_k Zbar_k^2
    exact         V - sum_k sum_b (Z_bk - Zbar_k)^2 / B^2
    independent   V - (K - 1) sum_b d_b^2 / B^2

A resample that draws a share f of the groups without replacement has counts with mean f and variance
f (1 - f). These replace the bootstrap's 1 and (K - 1) / K, and V is multiplied by (K - 1) / (K (1 - f)^2).
"""

from typing import Literal, NamedTuple

import numpy as np
from scipy.special import erfcx

from rfit_engine.runtime.arrays import F32, F64, U8, Flags
from rfit_engine.runtime.kernels.jit import kernel, step
from rfit_engine.runtime.kernels.lanes import WIDTH, Lanes, fill, load, store

Correction = Literal["independent", "exact", "uncorrected"]
GROUPS_AT_ONCE = 8


class Moments(NamedTuple):
    """All that the variances need of each patient's trees; each is (patients,)."""

    n_trees: F64  # B
    mean: F64
    ij: F64  # V
    d_squares: F64  # sum_b d_b^2
    z_squares: F64  # sum_k sum_b Z_bk^2


class Jackknife:
    def __init__(self, counts: U8, correction: Correction, parts: int = 0) -> None:
        """`counts` is N, (trees, K). For `parts`, see `Scheme`."""
        n_groups = counts.shape[1]
        centre = 1 - 1 / parts if parts else 1.0
        self._count_variance = centre / parts if parts else (n_groups - 1) / n_groups
        self._factor = parts**2 * (n_groups - 1) / n_groups if parts else 1.0
        self.counts = counts
        self.correction = correction
        centred = np.pad(counts - np.float32(centre), ((0, 0), (0, -n_groups % GROUPS_AT_ONCE)))
        self._count_squares = np.square(centred).sum(axis=1, dtype=np.float64)
        self._centred = centred.reshape(len(counts), -1, GROUPS_AT_ONCE).swapaxes(0, 1).copy()

    def moments(self, estimates: F32, used: Flags) -> Moments:
        """From each tree's estimate, (trees, patients), over the trees that are `used` for that patient."""
        n_trees, mean = mean_of_trees(estimates, used)
        d, d_squares, z_squares = deviations(estimates, used, mean, self._count_squares)
        ij = _squared_covariances(d, self._centred).ravel()[: len(mean)] / n_trees**2
        return Moments(n_trees, mean, ij, d_squares, z_squares)

    def corrected(self, m: Moments) -> F64:
        """The paper's variance. Once corrected, it can be negative."""
        return self._factor * (m.ij - self._monte_carlo_bias(m))

    def variance(self, m: Moments) -> F64:
        """The posterior mean of the corrected variance given that it is positive, under a flat prior.

        Each Zbar_k carries Monte Carlo noise of variance s2, so V is off by sqrt(2 K s2^2 + 4 s2 V).
        Where the corrected variance is several times that, it comes back unchanged.
        """
        corrected = self.corrected(m)
        if self.correction == "uncorrected":
            return corrected
        n_groups = self.counts.shape[1]
        s2 = self._factor * self._monte_carlo_bias(m) / n_groups
        noise = np.sqrt(2 * n_groups * s2**2 + 4 * s2 * np.maximum(corrected, 0))
        z = np.divide(corrected, noise, out=np.zeros_like(noise), where=noise > 0)
        mended: F64 = corrected + noise * np.sqrt(2 / np.pi) / erfcx(-z / np.sqrt(2))
        return mended

    def _monte_carlo_bias(self, m: Moments) -> F64:
        if self.correction == "exact":
            return np.asarray((m.z_squares - m.n_trees * m.ij).clip(min=0) / m.n_trees**2)
        if self.correction == "independent":
            return np.asarray(self.counts.shape[1] * self._count_variance * m.d_squares / m.n_trees**2)
        return np.zeros_like(m.ij)


def means_of_sets(estimates: F32 | F64, weight: F32 | F64) -> F64:
    """(trees, sets), from (trees, sets x patients). The weights are (patients,) or (sets, patients)."""
    in_sets = estimates.reshape(len(estimates), -1, weight.shape[-1])
    return np.asarray(
        np.einsum("bsi,si->bs", in_sets, np.broadcast_to(weight, in_sets.shape[1:])), np.float64
    )


@kernel
def mean_of_trees(estimates: F32, used: Flags) -> tuple[F64, F64]:
    """How many trees are `used` for each patient, and the mean of their estimates, (trees, patients)."""
    n_trees, total = np.zeros(estimates.shape[1]), np.zeros(estimates.shape[1])
    for b in range(len(estimates)):
        row, counted = estimates[b], used[b]
        for i in range(len(total)):
            n_trees[i] += counted[i]
            total[i] += row[i] * counted[i]
    for i in range(len(total)):
        total[i] /= n_trees[i]
    return n_trees, total


@kernel
def semideviations(estimates: F32) -> F64:
    """(2, patients): the standard deviation that each patient's estimates would have, were both sides like this one."""
    n_trees, n = estimates.shape
    mean, sides = np.zeros(n), np.zeros((2, n))
    for b in range(n_trees):
        for i in range(n):
            mean[i] += estimates[b, i]
    for i in range(n):
        mean[i] /= n_trees
    below, above = sides[0], sides[1]
    for b in range(n_trees):
        row = estimates[b]
        for i in range(n):
            deviation = row[i] - mean[i]
            below[i] += min(deviation, 0.0) ** 2
            above[i] += max(deviation, 0.0) ** 2
    for i in range(n):
        below[i], above[i] = np.sqrt(2 * below[i] / n_trees), np.sqrt(2 * above[i] / n_trees)
    return sides


@kernel
def deviations(estimates: F32, used: Flags, mean: F64, count_squares: F64) -> tuple[F32, F64, F64]:
    """d, as (blocks of patients, trees, WIDTH) and 0 where a tree is unused; the sums of d^2 and Z^2."""
    n_blocks = (len(mean) + WIDTH - 1) // WIDTH
    d, row = (
        np.empty((n_blocks, len(estimates), WIDTH), np.float32),
        np.zeros((1, n_blocks * WIDTH), np.float32),
    )
    d_squares, z_squares = np.zeros(len(mean)), np.zeros(len(mean))
    for b in range(len(estimates)):
        values, counted, result, count_square = estimates[b], used[b], row[0], count_squares[b]
        for i in range(len(mean)):
            deviation = (values[i] - mean[i]) * counted[i]
            result[i] = deviation
            d_squares[i] += deviation * deviation
            z_squares[i] += deviation * deviation * count_square
        for block in range(n_blocks):
            store(d[block], b, 0, load(row, 0, block * WIDTH))
    return d, d_squares, z_squares


@kernel
def _squared_covariances(d: F32, centred: F32) -> F32:
    """sum_k (sum_b Z_bk)^2, with one patient a lane and eight groups at a time.

    Not a matrix product: BLAS would make a patient's last digits depend on who else is in the request.
    """
    result = np.empty((len(d), WIDTH), np.float32)
    for block in range(len(d)):
        patients, total = d[block], fill(0)
        for counts in centred:
            first = second = (fill(0), fill(0), fill(0), fill(0))
            for b in range(len(counts)):
                deviation = load(patients, b, 0)
                first = _add_four(first, deviation, counts, b, 0)
                second = _add_four(second, deviation, counts, b, 4)
            for z in first + second:
                total += z * z
        store(result, block, 0, total)
    return result


@step
def _add_four(z: tuple[Lanes, ...], d: Lanes, n: F32, b: int, k: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    return z[0] + d * n[b, k], z[1] + d * n[b, k + 1], z[2] + d * n[b, k + 2], z[3] + d * n[b, k + 3]
