"""What sets pooled trials apart. Each has a baseline of its own, and an effect that is drawn towards the others'.

A patient of no known trial gets the mean baseline and the mean effect, with the doubt that a further trial would have.
"""

from typing import NamedTuple

import numpy as np

from rfit_engine.methods.protocol import NEW_STUDY, Pair
from rfit_engine.runtime.arrays import F64, I32
from rfit_engine.runtime.errors import require_array
from rfit_engine.schema.effect import USUAL_Z


class Pooled(NamedTuple):
    """On the link's scale. Each has a row for each trial, and last for a further one."""

    offsets: F64  # (rows, arms), whose mean over the trials' patients is 0
    effect_sds: F64  # (rows, arms, arms) beyond the error of the pooled average
    baseline_sds: F64  # (rows,)

    def of_patients(self, study: I32 | None) -> "Pooled":
        """With a last axis for the patients, in place of the rows."""
        return Pooled._make(np.moveaxis(one[[NEW_STUDY] if study is None else study], 0, -1) for one in self)

    def common_effects(self, on_link: F64, pair: Pair) -> F64:
        """Of patients: the pooled common effect and its interval's ends, in their trial. It is (3, patients)."""
        (estimate, *ends), margin = on_link, USUAL_Z * self.effect_sds[pair]
        own = estimate + self.offsets[pair[1]] - self.offsets[pair[0]]
        return np.array(
            [own, own - np.hypot(ends[0] - estimate, margin), own + np.hypot(ends[1] - estimate, margin)]
        )

    def check(self, n_studies: int, n_arms: int, largest: float) -> None:
        require_array(self.offsets, np.float64, (n_studies + 1, n_arms), -largest, largest)
        require_array(self.effect_sds, np.float64, (n_studies + 1, n_arms, n_arms), 0, largest)
        require_array(self.baseline_sds, np.float64, (n_studies + 1,), 0, largest)
