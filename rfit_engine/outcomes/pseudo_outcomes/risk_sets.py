"""Who is at risk of the event at each time, with or without competing events.

In Fine and Gray's (1999) model, a patient who had a competing event at T stays in the risk set. At a later time t they
count by the chance that they would still have been followed: G(t) / G(T), where G is that of not being censored.
"""

import numpy as np

from rfit_engine.outcomes.pseudo_outcomes.hazards import CumulativeHazard, at_risk
from rfit_engine.runtime.arrays import F64, Flags


class RiskSets:
    def __init__(self, time: F64, event: Flags, competing: Flags | None, weight: F64) -> None:
        self.time, self.event = time, event
        self._competing, self._weight = competing, weight
        self._times = np.unique(time[event])
        self._last = np.searchsorted(self._times, time, "right") - 1
        if competing is not None:
            self._censoring = RiskSets(time, ~event & ~competing, None, weight).baseline(np.ones(len(time)))

    def baseline(self, risk: F64) -> CumulativeHazard:
        """Breslow's: at each time, the events over the risk at stake."""
        events = np.bincount(self._last[self.event], self._weight[self.event], len(self._times))
        return CumulativeHazard(self._times, events / self.at_stake(risk))

    def at_stake(self, values: F64) -> F64:
        """At each time of an event, the weighted sum of the values of those at risk."""
        total = at_risk(self._weight * values, self._last, len(self._times))
        if (gone := self._competing) is None:
            return total
        stake = (self._weight * values)[gone] / self._still_followed(self.time[gone])
        lingering = np.cumsum(np.bincount(self._last[gone] + 1, stake, len(self._times) + 1))[:-1]
        return np.asarray(total + lingering * self._still_followed(self._times))

    def hazard_met(self, baseline: CumulativeHazard, end: float) -> F64:
        """The baseline hazard that each patient was at risk of, up to `end`."""
        until = np.minimum(self.time, end)
        if self._competing is None:
            return np.asarray(baseline.at(until))
        thinned = baseline._replace(jumps=baseline.jumps * self._still_followed(baseline.times))
        afterwards = (thinned.at(end) - thinned.at(until)) / self._still_followed(until)
        return np.asarray(baseline.at(until) + self._competing * afterwards)

    def _still_followed(self, time: F64) -> F64:
        return np.asarray(np.exp(-self._censoring.at(np.nextafter(time, -np.inf))))
