"""What a method is given, and what it provides. Both are in terms of `Trial.arm`."""

from typing import NamedTuple, Protocol

from rfit_engine.data.cohort.design import Design
from rfit_engine.methods.spread import Spread
from rfit_engine.outcomes.families.family import Cohort, Family
from rfit_engine.runtime.arrays import F32, F64, I32, U8, Arrays
from rfit_engine.schema.options import ResolvedOptions
from rfit_engine.storage.header import Header
from rfit_engine.trees.jackknife import Jackknife
from rfit_engine.trees.splitting.node import Sample


class Training(NamedTuple):
    cohort: Cohort
    design: Design  # with the propensity of arm 1
    family: Family
    response: F64

    @property
    def share(self) -> float:
        """Of the patients, those in arm 1."""
        return float(self.cohort.arm.mean())

    @property
    def weight_in_arm(self) -> F64:
        return self.design.weight_in_arm(self.cohort.arm)


class Effort(NamedTuple):
    n_threads: int = 1  # which changes no result
    is_brief: bool = False  # for a fold of the evidence: small pilots, and nothing that only intervals need


class Beyond(NamedTuple):
    """Two arms' chances of lying beyond each of the family's `points`. Those of grades have no intervals."""

    chances: F64  # (points, arms, patients)
    ends: F64 | None = None  # (points, arms, low and high, patients)
    margins: F64 | None = None  # (points, below and above, patients) of the second arm's less the first's

    def reversed(self) -> "Beyond":
        return Beyond._make(None if part is None else part[:, ::-1] for part in self)


class Estimate(NamedTuple):
    """In the outcome's units. What a model cannot give is NaN."""

    outcomes: F64  # (2, patients) expected in each arm
    lows: F64  # (2, patients) the ends of their intervals
    highs: F64
    se: F64  # (patients,) of their difference
    allowance: F64
    spread: Spread
    log_ratio_margins: F64  # (2, patients) from the logarithm of their ratio to the ends of its interval
    beyond: Beyond | None = None


class Comparison(NamedTuple):
    """Of all arms, in the outcome's units."""

    outcomes: F64  # (arms, patients)
    se: F64  # (arms, arms, patients) of each difference: the second arm's outcome minus the first's
    spread: Spread


Pair = tuple[int, int]  # the arm that stands as the control, and the one that stands as treated
FIRST_PAIR = (0, 1)
NEW_STUDY = -1  # in place of a patient's place among the pooled trials


class Estimator(Protocol):
    """A fitted model's arithmetic."""

    counts: U8  # (trees, K)
    jackknife: Jackknife
    is_flat: bool  # whether nothing could be split
    common_effects: F64 | None  # (arms, arms, 3) on the link's scale, each with the ends of its interval

    def __init__(self, arrays: Arrays, header: Header) -> None:
        """From a model's arrays, which it must check: the kernels check nothing."""

    def columns_read(self) -> I32:
        """Those on which `outcomes` can depend, in any order and with repeats. It may make some of its own."""

    def outcomes(self, x: F32) -> F64:
        """Every arm's expected outcome, (arms, patients), which is quicker than an estimate."""

    def estimate(self, x: F32, group: I32 | None, z: float, pair: Pair) -> tuple[Estimate, Comparison | None]:
        """Of one pair of arms; and of all, if the method allows several. One that does not is given `FIRST_PAIR`.

        Intervals reach z standard errors. Out of bag, if given the groups of the trial's own patients.
        """

    def mean_effects(self, x: F32, weight: F64, pair: Pair) -> F64:
        """Every resample's mean effect in each of some sets of patients, (trees, sets), in units of `outcome_scale`.

        The sets lie one after the other in `x`. Each has these weights, which sum to 1.
        """


class Stages(Protocol):
    """How a method fits. All but the patients travel between the stages as named arrays."""

    @staticmethod
    def prepare(sample: Sample, training: Training, header: Header, effort: Effort) -> Arrays:
        """The plan's arrays, which the later stages are given."""

    @staticmethod
    def grow(sample: Sample, plan: Arrays, options: ResolvedOptions, trees: range) -> Arrays:
        """A batch's arrays. Those of all batches, joined, are the `forests`."""

    @staticmethod
    def finish(sample: Sample, plan: Arrays, header: Header, forests: Arrays, effort: Effort) -> Arrays:
        """The model's arrays."""
