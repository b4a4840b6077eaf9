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

from rfit_engine.arrays import F32, F64, U8, Flags
from rfit_engine.kernels.jit import kernel

Correction = Literal["independent", "exact", "uncorrected"]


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
        self._centre = 1 - 1 / parts if parts else 1.0
        self._count_variance = self._centre / parts if parts else (n_groups - 1) / n_groups
        self._factor = parts**2 * (n_groups - 1) / n_groups if parts else 1.0
        self.counts = counts
        self.correction = correction
        self._count_squares = _count_squares(counts, self._centre)

    def moments(self, estimates: F32, used: Flags) -> Moments:
        """From each tree's estimate, (patients, trees), over the trees that are `used` for that patient."""
        return Moments(*_moments(estimates, used, self.counts, self._centre, self._count_squares))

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


def _count_squares(counts: U8, centre: float) -> F64:
    sums, squares = counts.sum(axis=1, dtype=np.int64), np.einsum("bk,bk->b", counts, counts, dtype=np.int64)
    return np.asarray(squares - 2 * centre * sums + centre**2 * counts.shape[1])


@kernel
def _moments(estimates: F32, used: Flags, counts: U8, centre: float, count_squares: F64) -> F64:
    """Not a matrix product: BLAS would make a patient's last digits depend on who else is in the request."""
    result = np.empty((5, len(estimates)))
    z = np.empty(counts.shape[1], np.float32)
    for i in range(len(estimates)):
        n_trees = total = d_squares = z_squares = ij = 0.0
        for b in range(len(counts)):
            n_trees += used[i, b]
            total += estimates[i, b] * used[i, b]
        mean = total / n_trees
        for k in range(len(z)):
            z[k] = 0
        for b in range(len(counts)):
            if used[i, b]:
                d = estimates[i, b] - mean
                d_squares += d * d
                z_squares += d * d * count_squares[b]
                for k in range(len(z)):
                    z[k] += np.float32(d) * (np.float32(counts[b, k]) - np.float32(centre))
        for k in range(len(z)):
            ij += (z[k] / n_trees) ** 2
        result[0, i], result[1, i], result[2, i], result[3, i], result[4, i] = (
            n_trees,
            mean,
            ij,
            d_squares,
            z_squares,
        )
    return result
