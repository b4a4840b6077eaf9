"""What `classic` and `adjusted` each provide. Both work on an outcome with mean 0 and variance 1."""

from typing import NamedTuple, Protocol

from rfit_engine.arrays import F32, F64, I32, U8, Arrays
from rfit_engine.encoding.design import Design
from rfit_engine.encoding.spec import OutcomeKind
from rfit_engine.options import ResolvedOptions
from rfit_engine.splitting.node import Sample
from rfit_engine.variance import Jackknife


class Estimate(NamedTuple):
    """Each is (patients,)."""

    outcome0: F64  # the expected outcome in arm 0
    effect: F64  # that in arm 1, minus it
    variance: F64
    squared_bias: F64


class Estimator(Protocol):
    counts: U8  # (trees, K)
    jackknife: Jackknife
    is_flat: bool  # whether nothing could be split

    @staticmethod
    def prepare(
        sample: Sample, y: F64, design: Design, options: ResolvedOptions, kind: OutcomeKind
    ) -> Arrays:
        """The plan's arrays; those under "model" go into the model. The propensity is that of arm 1."""

    @staticmethod
    def grow(sample: Sample, plan: Arrays, options: ResolvedOptions, trees: range) -> Arrays:
        """A batch's arrays. Those of all batches, joined, go into the model."""

    def __init__(self, arrays: Arrays, n_levels: I32, options: ResolvedOptions, binary: bool) -> None:
        """From a model's arrays, which it must check: the kernels check nothing."""

    def estimate(self, x: F32, group: I32 | None) -> Estimate:
        """Out of bag, if given the groups of the trial's own patients."""

    def tree_effects(self, x: F32) -> F32:
        """Every resample's effect for every patient, (trees, patients)."""
