"""The search sees a node either patient by patient or bin by bin. Which it is, is settled when it is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

from rfit_engine.runtime.kernels.jit import either
from rfit_engine.trees.splitting import bounds, by_bin, by_patient, refining

Step = TypeVar("Step", bound=Callable[..., Any])


def by_view(on_patients: Step, on_bins: Step) -> Step:
    """Of two steps whose first argument is the `Workspace`."""
    return either(on_patients, on_bins, first_if_none="histogram")


value_of = by_view(by_patient.value_of, by_bin.value_of)
load_candidates = by_view(by_patient.load_candidates, by_bin.load_candidates)
cut_bounds = by_view(bounds.cut_bounds, by_bin.cut_bounds)
sums_below = by_view(by_patient.sums_below, by_bin.sums_below)
moments = by_view(by_patient.moments, by_bin.moments)
store_exponentials = by_view(by_patient.store_exponentials, by_bin.store_exponentials)
smooth_sums = by_view(by_patient.smooth_sums, by_bin.smooth_sums)
refined = by_view(refining.as_found, refining.refined)
