"""Each arm's unadjusted curves: Aalen and Johansen's, which with no competing events are one minus Kaplan-Meier's."""

import numpy as np

from rfit_engine.data.cohort.follow_up import longest_horizon
from rfit_engine.data.trial import Trial
from rfit_engine.evidence.round_numbers import multiples_of, round_numbers_near
from rfit_engine.model.choice import arm_names
from rfit_engine.outcomes.families.family import Observed
from rfit_engine.runtime.arrays import F64
from rfit_engine.schema.summary import ArmIncidence, AtRisk

N_STEPS = 200  # even ones, so that no patient's own time is kept
MOST_COUNTS_AT_RISK = 7


def incidence_curves(trial: Trial) -> list[ArmIncidence] | None:
    """As far as a horizon could lie."""
    observed, spec = trial.observed, trial.description.spec
    if observed.event is None or spec.horizon is None:
        return None
    cell, weight = (
        trial.cohort()._replace(arm=trial.treated).arm_of_study,
        trial.design.weight_in_arm(trial.treated),
    )
    end = max(longest_horizon(observed, cell), spec.horizon)
    times, curves = np.union1d(np.linspace(0, end, N_STEPS + 1), [spec.horizon, *(spec.horizons or ())]), []
    for place, arm in enumerate(arm_names(spec)):
        own = observed.subset(trial.treated == place)
        # Pooled trials differ in their censoring, so each has its own curve.
        parts = [cell == one for one in np.unique(cell[trial.treated == place])]
        event, competing = np.average(
            [_aalen_johansen(observed.subset(part), weight[part], times) for part in parts],
            axis=0,
            weights=[weight[part].sum() for part in parts],
        )
        curves.append(
            ArmIncidence(
                arm=arm,
                times=times.tolist(),
                event=event.tolist(),
                competing=None if own.competing is None else competing.tolist(),
                at_risk=[
                    AtRisk(time=time, n_patients=int((own.value >= time).sum())) for time in _round_times(end)
                ],
            )
        )
    return curves


def _aalen_johansen(observed: Observed, weight: F64, times: F64) -> F64:
    """The cumulative incidences of the event and of the competing events, (2, times)."""
    own_times, place = np.unique(observed.value, return_inverse=True)
    at_risk = np.cumsum(np.bincount(place, weight)[::-1])[::-1]
    kinds = (observed.event, observed.competing)
    hazards = (
        np.array([np.bincount(place, weight * (0 if kind is None else kind)) for kind in kinds]) / at_risk
    )
    free_before = np.cumprod(np.append(1, 1 - hazards.sum(axis=0)))[:-1]
    incidences = np.pad(np.cumsum(free_before * hazards, axis=1), ((0, 0), (1, 0)))
    return np.asarray(incidences[:, np.searchsorted(own_times, times, "right")].clip(0, 1))


def _round_times(end: float) -> list[float]:
    step = next(
        one for one in round_numbers_near(end / MOST_COUNTS_AT_RISK) if end / one < MOST_COUNTS_AT_RISK
    )
    return multiples_of(step, int(end / step))
