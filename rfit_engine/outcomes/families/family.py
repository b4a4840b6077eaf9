"""All that the rest of the engine knows of a kind of outcome."""

from abc import ABC, abstractmethod
from typing import ClassVar, Literal, NamedTuple, Self

import numpy as np

from rfit_engine.outcomes.families.links import Link
from rfit_engine.runtime.arrays import F32, F64, I32, U8, Flags

OutcomeKind = Literal["continuous", "binary", "time_to_event"]
Measure = Literal["restricted_mean", "survival_probability"]

FEW_EVENTS = 30


class Definition(NamedTuple):
    """The fields of a request that say what the outcome is."""

    horizon: float | None = None
    measure: Measure | None = None
    bounds: tuple[float, float] | None = None
    positive: str | None = None  # quoted, for use in words
    exposure: str | None = None  # likewise
    event: str | None = None  # in words: which value of which column is the event
    competing: str | None = None  # quoted
    horizons: tuple[float, ...] = ()  # further times
    levels: tuple[float, ...] = ()  # the scores of an ordered outcome, rising


class Observed(NamedTuple):
    """The outcome as the trial recorded it. Each is (n,)."""

    value: F64
    event: Flags | None = None  # false where `value` is no time of the event
    exposure: F64 | None = None
    competing: Flags | None = None  # true where `value` is the time of another kind of event

    def subset(self, keep: Flags) -> "Observed":
        return Observed._make(None if part is None else part[keep] for part in self)

    def of_the_competing_events(self) -> "Observed":
        return self._replace(event=self.competing, competing=self.event)


class Cohort(NamedTuple):
    """The patients whose outcomes were observed."""

    observed: Observed
    arm: U8
    x: F32  # see `Sample`
    n_levels: I32
    weight: F64  # sampling weights
    study: I32 | None = None

    @property
    def arm_of_study(self) -> I32:
        """Pooled trials differ in how long they followed their patients, so each one's arms are kept apart."""
        arm = self.arm.astype(np.int32)
        return arm if self.study is None else arm + (arm.max() + 1) * self.study


class Working(NamedTuple):
    """A generalized linear model, linearised at a predictor eta.

    To first order, eta + residual has the true predictor as its mean, and a variance proportional to
    1 / precision. So a weighted least-squares fit to it is one step of Fisher scoring.
    """

    residual: F64
    precision: F64


class Impossible(NamedTuple):
    values: Flags
    problem: str  # goes on from "Column 'y', row 3,"


class Family(ABC):
    """A link, a variance function and bounds; how follow-up enters; and the words for the scale."""

    name: ClassVar[str]
    title: ClassVar[str]  # for people
    precedence: ClassVar[int]  # the lowest is offered an outcome first
    kind: ClassVar[OutcomeKind] = "continuous"
    # Where zero means none, so that two means have a ratio: what a constant effect on the link's scale is called.
    ratio_words: str | None = None
    has_free_variance: ClassVar[bool] = False  # whether the variance must be learnt, apart from the mean
    is_sum_of_thresholds: ClassVar[bool] = False  # whether the chances at its `points` make up the mean
    first_parameters: ClassVar[tuple[float, ...]] = ()  # until `refit` estimates them

    def __init__(self, definition: Definition, parameters: F64 | None = None) -> None:
        self.definition = definition
        self.parameters = np.array(self.first_parameters, np.float64) if parameters is None else parameters

    # Reading a trial

    @staticmethod
    def suits(values: F64) -> bool:
        """Whether an outcome with these values, and no field that chooses a family, is of this family."""
        return False

    @staticmethod
    def completed(definition: Definition, values: F64) -> Definition:
        """With what the request left out taken from the data."""
        return definition

    def impossible(self, values: F64) -> Impossible | None:
        return None

    def words(self, outcome: str) -> str:
        """What an effect is measured in. `outcome` is the column's quoted name."""
        return f"mean difference, in the units of {outcome}"

    def warnings(self, observed: Observed) -> list[str]:
        return []

    def n_informative(self, observed: Observed) -> int:
        """The patients without the commonest outcome, such as those with a rare event."""
        return len(observed.value) - int(np.unique(observed.value, return_counts=True)[1].max())

    # The mean and its variance

    @property
    @abstractmethod
    def link(self) -> Link:
        """Its bounds are the outcome's."""

    @property
    def has_ratio(self) -> bool:
        return self.ratio_words is not None

    @property
    def is_probability(self) -> bool:
        return False

    @abstractmethod
    def variance(self, predictor: F64) -> F64:
        """Of the response, up to a constant factor."""

    def has_sound_parameters(self) -> bool:
        """Whether those of a model file are safe to use."""
        return self.parameters.shape == (len(self.first_parameters),)

    # The chance of lying beyond some points of the scale

    @property
    def points(self) -> F64:
        """Rising. Most outcomes have none."""
        return np.empty(0)

    @property
    def own_point(self) -> float | None:
        """The point whose chance is the expected outcome itself."""
        return None

    def beyond(self, point: float, observed: Observed) -> tuple["Family", Observed]:
        """The outcome that is 1 for those who lie beyond one of the `points`."""
        raise NotImplementedError

    @property
    def threshold_link(self) -> Link:
        return self.beyond(self.points[0], Observed(np.empty(0)))[0].link

    # Learning

    def response(self, cohort: Cohort) -> F64:
        """One number a patient, whose mean given the arm and the covariates is the expected outcome."""
        return cohort.observed.value

    def refit(self, cohort: Cohort, predictor: F64) -> Self:
        """With its parameters estimated, given each patient's predictor in their own arm."""
        return self

    def precision(self, predictor: F64) -> F64:
        return self.link.slope(predictor) ** 2 / self.variance(predictor)

    def working(self, response: F64, predictor: F64) -> Working:
        residual = (response - self.link.mean(predictor)) / self.link.slope(predictor)
        return Working(residual, self.precision(predictor))

    def working_for_prognosis(self, cohort: Cohort, response: F64, predictor: F64) -> Working:
        """A family whose likelihood holds more than its response does can use it here."""
        return self.working(response, predictor)

    def winsorised(self, working: Working) -> F64:
        """The residuals of one arm with outliers pulled in. They shape the fit, but never set its mean."""
        return working.residual
