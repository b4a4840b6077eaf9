"""What a model remembers of its patients as a whole, to compare another trial's with them."""

import numpy as np
from pydantic import Field, FiniteFloat

from rfit_engine.data.encoding.covariates import Covariate, Numeric
from rfit_engine.runtime.arrays import F32
from rfit_engine.schema.values import Frozen


class Profile(Frozen):
    """Of one covariate, as it is encoded. A nominal one has `shares`, by level, among the patients with a value."""

    share_missing: float = Field(ge=0, le=1)
    mean: FiniteFloat = 0.0
    sd: FiniteFloat = Field(default=0.0, ge=0)
    shares: list[FiniteFloat] = Field(default=[])


def profiles_of(covariates: list[Covariate], x: F32) -> list[Profile]:
    profiles = []
    for j, covariate in enumerate(covariates):
        known = x[~np.isnan(x[:, j]), j].astype(np.float64)
        missing = 1 - len(known) / len(x)
        if not isinstance(covariate, Numeric):
            sizes = np.bincount(known.astype(np.int64), minlength=len(covariate.levels))
            profiles.append(Profile(share_missing=missing, shares=(sizes / max(len(known), 1)).tolist()))
        elif len(known):
            profiles.append(Profile(share_missing=missing, mean=known.mean(), sd=known.std()))
        else:
            profiles.append(Profile(share_missing=missing))
    return profiles
