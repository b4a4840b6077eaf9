"""SplitMix64 streams. A stream depends on (seed, tree, purpose) alone, so a tree can be grown anywhere."""

import numpy as np

from rfit_engine.runtime.arrays import U64
from rfit_engine.runtime.kernels.jit import step

GOLDEN = np.uint64(0x9E3779B97F4A7C15)

# Purposes, which keep the streams of one tree apart.
DEALING, RESAMPLING, SPLITTING, AVERAGING, FLIPPING = range(5)


@step
def _mix(z: np.uint64) -> np.uint64:
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@step
def start_stream(stream: U64, seed: int, tree: int, purpose: int) -> None:
    """Set `stream`, an array of one state."""
    state = _mix(np.uint64(seed) + GOLDEN)
    state = _mix(state + np.uint64(tree) * GOLDEN)
    stream[0] = _mix(state + np.uint64(purpose) * GOLDEN)


@step
def draw_below(stream: U64, bound: int) -> int:
    """A uniform whole number in [0, bound), for a bound up to 2^32."""
    stream[0] += GOLDEN
    return int(np.int64(((_mix(stream[0]) >> np.uint64(32)) * np.uint64(bound)) >> np.uint64(32)))


@step
def draw_uniform(stream: U64) -> float:
    return draw_below(stream, 1 << 31) / (1 << 31)
