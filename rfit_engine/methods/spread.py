"""How the truth may lie around an estimate: a distribution that can be skewed and heavy-tailed.

The estimate is its median. On each side, the quantile that matches the normal's z lies

    scale sinh(tail z) / tail

away, as in Johnson's S_U distribution. With a tail of 0 that is the normal's own distance, scale z.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import ndtr

from rfit_engine.runtime.arrays import F64

BELOW, ABOVE = 0, 1


class Spread(NamedTuple):
    """Each is (2, ..., patients): below the estimate, and above."""

    scales: F64
    tails: F64

    @classmethod
    def normal(cls, sd: F64) -> Self:
        return cls(np.array([sd, sd]), np.zeros((2, *sd.shape)))

    def margins(self, z: float) -> F64:
        """From the estimate down and up to the ends of the interval that a normal has at z standard deviations."""
        stretched = self.tails * z
        return (
            z
            * self.scales
            * np.divide(np.sinh(stretched), stretched, np.ones_like(stretched), where=stretched > 0)
        )

    def chance_above(self, distance: F64) -> F64:
        """That the truth exceeds the estimate plus this distance, which may be negative."""
        scale, tail = (np.where(distance > 0, side[ABOVE], side[BELOW]) for side in self)
        normal_z = distance / scale
        return np.asarray(ndtr(-np.divide(np.arcsinh(tail * normal_z), tail, normal_z, where=tail > 0)))

    def mirrored(self) -> Self:
        """That of the estimate's negative."""
        return type(self)(self.scales[::-1], self.tails[::-1])

    def at(self, place: tuple[Any, ...]) -> Self:
        return type(self)(self.scales[:, *place], self.tails[:, *place])
