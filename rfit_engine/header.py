"""All that a model knows besides its arrays."""

from pydantic import Field, FiniteFloat

from rfit_engine.encoding.covariates import MOST_LEVELS, Covariate, Numeric
from rfit_engine.encoding.spec import Frozen, TrialDescription
from rfit_engine.errors import ModelFileError
from rfit_engine.evidence.schema import Summary
from rfit_engine.options import MOST_COUNTS, ResolvedOptions

MOST_PATIENTS = 2**31
SMALLEST_SCALE, LARGEST_SCALE = 1e-170, 1e160  # beyond these, the variance would have been 0 or infinite


class Header(Frozen):
    description: TrialDescription
    options: ResolvedOptions
    covariates: list[Covariate] = Field(min_length=1)
    arms_reversed: bool  # see `Trial`
    outcome_centre: FiniteFloat  # trees are grown on (y - centre) / scale
    outcome_scale: FiniteFloat = Field(gt=0)
    data_sha256: str
    engine_version: str
    summary: Summary | None = None

    @property
    def binary(self) -> bool:
        return self.description.outcome_kind == "binary"

    @property
    def largest_outcome(self) -> float | None:
        """Of an outcome that lies between 0 and this."""
        spec = self.description.spec
        return 1.0 if self.binary or spec.measure == "survival_probability" else spec.horizon

    def check(self) -> None:
        """Refuse a header that no fit could have written, though each field is valid alone."""
        trial, options = self.description, self.options
        names = [covariate.name for covariate in self.covariates]
        holds = {
            "numbers of patients": min(trial.n_control, trial.n_treated) > 0
            and trial.n_control + trial.n_treated == trial.n_patients <= MOST_PATIENTS
            and 0 <= trial.n_left_out <= MOST_PATIENTS,
            "covariates": names == trial.spec.covariates
            and len(set(names)) == len(names)
            and all(map(_is_sound, self.covariates)),
            "options": options.mtry <= len(names)
            and options.n_groups <= min(trial.n_patients, MOST_COUNTS // options.n_trees),
            "outcome's mean and spread": SMALLEST_SCALE <= self.outcome_scale <= LARGEST_SCALE
            and (not self.binary or (0 < self.outcome_centre < 1 and self.outcome_scale < 1)),
        }
        for part, sound in holds.items():
            if not sound:
                raise ModelFileError(f"The model file is damaged: its {part} are impossible. Fit it again.")


def _is_sound(covariate: Covariate) -> bool:
    if isinstance(covariate, Numeric):
        return covariate.low <= covariate.centre <= covariate.high
    return len(set(covariate.levels)) == len(covariate.levels) <= MOST_LEVELS
