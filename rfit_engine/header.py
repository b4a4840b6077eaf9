"""All that a model knows besides its arrays."""

from pydantic import Field, FiniteFloat

from rfit_engine.encoding.covariates import Covariate
from rfit_engine.encoding.spec import Frozen, TrialDescription
from rfit_engine.options import ResolvedOptions


class Header(Frozen):
    description: TrialDescription
    options: ResolvedOptions
    covariates: list[Covariate] = Field(min_length=1)
    arms_reversed: bool  # see `Trial`
    outcome_centre: FiniteFloat  # trees are grown on (y - centre) / scale
    outcome_scale: FiniteFloat = Field(gt=0)
    data_sha256: str
    engine_version: str

    @property
    def binary(self) -> bool:
        return self.description.outcome_kind == "binary"
