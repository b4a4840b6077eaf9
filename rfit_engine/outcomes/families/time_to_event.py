"""A time that may be censored: Cox's proportional hazards, read as survival or as a restricted mean."""

from functools import cached_property, lru_cache
from typing import Self

import numpy as np
from scipy.optimize import brentq

from rfit_engine.outcomes.families.family import FEW_EVENTS, Cohort, Definition, Family, Observed, Working
from rfit_engine.outcomes.families.links import Tabulated
from rfit_engine.outcomes.pseudo_outcomes.censoring import FollowUp, pseudo_outcomes
from rfit_engine.outcomes.pseudo_outcomes.features import features_of
from rfit_engine.outcomes.pseudo_outcomes.hazards import hazards_stay_proportional
from rfit_engine.outcomes.pseudo_outcomes.risk_sets import RiskSets
from rfit_engine.runtime.arrays import F64

# The baseline hazard is kept in steps, as shares of the horizon. The first are short, for the sickest patients.
EDGES = np.linspace(0, 1, 65) ** 2
MIDDLES = (EDGES[:-1] + EDGES[1:]) / 2
GRID = np.linspace(-8, 14, 2201)  # the predictors at which the link is tabulated
MOST_HAZARD = 200.0  # survival is then above zero still, and so is its square
LATE_EVENTS = 1.0  # the prognosis may use this many events after the horizon for each one before it
MOST_EXPECTED_EVENTS = 8.0  # of one patient: more means that their predictor is far off, not that they matter
LEAST_VARIANCE = 1e-4  # of a pseudo-outcome, in squared ranges: that of a censored patient is never exact


class TimeToEvent(Family):
    """A patient's cumulative hazard is H(t) exp(-predictor), where the baseline H is 1 at the horizon.

    With competing events, this is the hazard of the subdistribution (Fine and Gray 1999), so that survival is
    one minus the cumulative incidence.

    Its parameters are H's mean in each step, and whether follow-up after the horizon is used.
    """

    name = "time_to_event"
    title = "A time to an event"
    precedence = 0
    kind = "time_to_event"
    ratio_words = "hazard ratio"
    first_parameters = (*MIDDLES, 0.0)

    def __init__(self, definition: Definition, parameters: F64 | None = None) -> None:
        super().__init__(definition, parameters)
        if definition.competing:
            self.ratio_words = "subdistribution hazard ratio"

    def words(self, outcome: str) -> str:
        until = f"{outcome} = {self._horizon:.10g}"
        event = f"the event is that {self.definition.event}"
        if self.definition.competing:
            event += f", and after a competing event ({self.definition.competing}) a patient stays free of it"
        if self.is_probability:
            return (
                f"difference in the probability of being free of the event at {until}, from -1 to 1; {event}"
            )
        return (
            f"difference in restricted mean survival time: the time free of the event up to {until}; {event}"
        )

    def n_informative(self, observed: Observed) -> int:
        time, event, horizon, *_ = self.follow_up(observed)
        return int((event & (time <= horizon)).sum())

    def warnings(self, observed: Observed) -> list[str]:
        time, event, horizon, *_ = self.follow_up(observed)
        n_events = int((event & (time < horizon)).sum())
        if n_events >= FEW_EVENTS:
            return []
        events = "1 event comes" if n_events == 1 else f"{n_events} events come"
        return [f"Only {events} before the horizon: too few to tell patients apart by their effect."]

    @property
    def is_probability(self) -> bool:
        return self.definition.measure == "survival_probability"

    @cached_property
    def link(self) -> Tabulated:
        """Survival to the horizon is the area under a curve with a single step, at the horizon's hazard."""
        if self.is_probability:
            return _area_under_survival((1.0,), (1.0,), self._range)
        return _area_under_survival(tuple(self.parameters[:-1]), tuple(np.diff(EDGES)), self._range)

    def variance(self, predictor: F64) -> F64:
        """The most that a number between the bounds can have.

        A restricted mean's is smaller, above all for the sickest; but by that one, a single long survivor among
        them would outweigh the trial.
        """
        share = self.link.mean(predictor) / self._range
        return self._range**2 * (share * (1 - share) + LEAST_VARIANCE)

    def has_sound_parameters(self) -> bool:
        if not super().has_sound_parameters() or self.definition.horizon is None:
            return False
        baseline = self.parameters[:-1]
        return bool(baseline[0] >= 0 and (baseline[1:] >= baseline[:-1]).all() and 1e-9 <= baseline[-1] <= 1)

    @property
    def points(self) -> F64:
        horizons = self.definition.horizons
        return np.unique([self._horizon, *horizons] if horizons or self.definition.competing else [])

    @property
    def own_point(self) -> float | None:
        return self._horizon if self.is_probability else None

    def beyond(self, point: float, observed: Observed) -> tuple[Family, Observed]:
        return TimeToEvent(self.definition._replace(horizon=point, measure="survival_probability")), observed

    def follow_up(self, observed: Observed) -> FollowUp:
        assert observed.event is not None
        return FollowUp(
            observed.value, observed.event, self._horizon, not self.is_probability, observed.competing
        )

    def response(self, cohort: Cohort) -> F64:
        features = features_of(cohort.x, cohort.n_levels)
        return pseudo_outcomes(self.follow_up(cohort.observed), cohort.arm_of_study, features, cohort.weight)

    def refit(self, cohort: Cohort, predictor: F64) -> Self:
        time, event, horizon, _, competing = self.follow_up(cohort.observed)
        risk, risk_sets = _relative_risk(predictor), RiskSets(time, event, competing, cohort.weight)
        baseline = risk_sets.baseline(risk)
        if not baseline.at(horizon):  # a fold of the evidence may have no event
            return self

        # The area under H up to t is the sum, over its jumps before t, of the jump times the time since.
        edges = horizon * EDGES
        areas = [(baseline.jumps * np.maximum(edge - baseline.times, 0)).sum() for edge in edges]
        steps = np.diff(areas) / np.diff(edges) / baseline.at(horizon)
        steps = np.maximum.accumulate(steps.clip(1e-9, 1))

        features = np.column_stack([features_of(cohort.x, cohort.n_levels), predictor])
        early, late = (self._martingale(risk_sets, risk, end) for end in (horizon, self._late_end(cohort)))
        uses_late_events = hazards_stay_proportional(features, early, late)
        return type(self)(self.definition, np.append(steps, uses_late_events))

    def working_for_prognosis(self, cohort: Cohort, response: F64, predictor: F64) -> Working:
        """Cox's score is expected events minus observed, and its information the chance of an event."""
        end = self._late_end(cohort) if self.parameters[-1] else self._horizon
        time, event, _, _, competing = self.follow_up(cohort.observed)
        risk = _relative_risk(predictor)
        events, expected = self._martingale(RiskSets(time, event, competing, cohort.weight), risk, end)
        n_events = min(events.sum(), len(events) - 0.5)
        if not n_events:
            return self.working(response, predictor)

        # That chance is taken as if all were followed equally long: long enough to give as many events.
        log_time = brentq(lambda log_time: -np.expm1(-np.exp(log_time) * risk).sum() - n_events, -60, 60)
        chance = -np.expm1(-np.exp(log_time) * risk)
        return Working((np.minimum(expected, MOST_EXPECTED_EVENTS) - events) / chance, chance)

    def _martingale(self, risk_sets: RiskSets, risk: F64, end: float) -> tuple[F64, F64]:
        """Each patient's events up to `end`, and how many their risk leads one to expect."""
        baseline = risk_sets.baseline(risk)
        shape = risk_sets.hazard_met(baseline, end) / (baseline.at(self._horizon) or 1.0)
        return (risk_sets.event & (risk_sets.time <= end)).astype(np.float64), shape * risk

    def _late_end(self, cohort: Cohort) -> float:
        time, event, horizon, *_ = self.follow_up(cohort.observed)
        most_late = int(LATE_EVENTS * (event & (time <= horizon)).sum())
        return float(np.sort(time[event & (time > horizon)])[:most_late].max(initial=horizon))

    @property
    def _horizon(self) -> float:
        assert self.definition.horizon is not None
        return self.definition.horizon

    @property
    def _range(self) -> float:
        return 1.0 if self.is_probability else self._horizon


@lru_cache(maxsize=8)  # every check of a model asks for the same one
def _area_under_survival(baseline: tuple[float, ...], widths: tuple[float, ...], whole: float) -> Tabulated:
    """From the baseline's steps. S = exp(-hazard) has slope hazard S in the predictor."""
    hazard = np.minimum(np.exp(-GRID)[:, None] * baseline, MOST_HAZARD)
    survival = np.exp(-hazard)
    means, slopes = (survival * widths).sum(axis=1), (hazard * survival * widths).sum(axis=1)
    return Tabulated(GRID, whole * means, whole * slopes, 0.0, whole)


def _relative_risk(predictor: F64) -> F64:
    return np.asarray(np.exp(-predictor.clip(GRID[0], GRID[-1])))
