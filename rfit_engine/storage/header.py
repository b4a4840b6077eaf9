"""All that a model knows besides its arrays."""

import math

from pydantic import Field, FiniteFloat

from rfit_engine.data.encoding.combinations import Combinations
from rfit_engine.data.encoding.covariates import Covariate, Numeric
from rfit_engine.data.encoding.profile import Profile
from rfit_engine.runtime.arrays import Flags
from rfit_engine.runtime.errors import ModelFileError
from rfit_engine.schema.description import TrialDescription
from rfit_engine.schema.levels import MOST_LEVELS
from rfit_engine.schema.options import MOST_COUNTS, ResolvedOptions
from rfit_engine.schema.summary import Summary
from rfit_engine.schema.values import Frozen

MOST_PATIENTS = 2**31
TREES_OF_COMPETING_EVENTS = 100  # read by stored models
SMALLEST_SCALE, LARGEST_SCALE = 1e-170, 1e160  # beyond these, the variance would have been 0 or infinite
SMALLEST_HORIZON, LARGEST_HORIZON = 1e-120, 1e120


class Header(Frozen):
    description: TrialDescription
    options: ResolvedOptions
    covariates: list[Covariate] = Field(min_length=1)
    arms_reversed: bool  # see `Trial`
    outcome_centre: FiniteFloat  # the response's mean and standard deviation
    outcome_scale: FiniteFloat = Field(gt=0)
    data_sha256: str
    engine_version: str
    summary: Summary | None = None
    # A model of format 1 has neither.
    profiles: list[Profile] | None = None
    fingerprints: list[str] | None = None  # see `Trial`
    others: list["Header"] | None = None  # one for each of the `other_outcomes`
    combinations: Combinations | None = None  # from format 3 on, where covariates go together

    @property
    def format_version(self) -> int:
        return self.description.stored_format

    @property
    def may_modify(self) -> Flags:
        return self.description.may_modify

    @property
    def least_se(self) -> float:
        return self.least_se_of([self.description.n_control, self.description.n_treated])

    def least_se_of(self, sizes: list[int]) -> float:
        """Where all trees agree, no estimate is surer than one patient's outcome in each of two arms allows."""
        one_outcome = 1.0 if self.description.outcome_kind == "binary" else self.outcome_scale
        return one_outcome * math.hypot(1 / sizes[0], 1 / sizes[1])

    def of_the_competing_events(self) -> "Header":
        """For the smaller fit of their incidence, which gives no interval."""
        spec = self.description.spec.model_copy(update={"measure": "survival_probability"})
        n_trees = min(self.options.n_trees, TREES_OF_COMPETING_EVENTS)
        changes = {
            "description": self.description.model_copy(update={"spec": spec}),
            "options": self.options.model_copy(update={"n_trees": n_trees}),
        }
        return self.model_copy(update=changes | {"outcome_scale": 1.0})

    def check(self, most_groups: int | None = None) -> None:
        """Refuse a header that no fit could have written, though each field is valid alone."""
        trial, options = self.description, self.options
        family = trial.outcome_family()
        names = [covariate.name for covariate in self.covariates]
        holds = {
            "numbers of patients": min(trial.n_control, trial.n_treated) > 0
            and trial.n_control + trial.n_treated == trial.n_patients <= MOST_PATIENTS
            and 0 <= trial.n_left_out <= MOST_PATIENTS,
            "arms": len(trial.arm_sizes) == len(trial.spec.every_arm)
            and min(trial.arm_sizes) > 0
            and not (
                trial.spec.arms
                and (options.method == "classic" or self.format_version == 1 or self.arms_reversed)
            ),
            "covariates": names == trial.spec.covariates
            and len(set(names)) == len(names)
            and all(map(_is_sound, self.covariates))
            and (self.combinations is None or self.combinations.suit(len(names)))
            and (
                self.profiles is None
                or [len(one.shares) for one in self.profiles]
                == [len(getattr(one, "levels", ())) for one in self.covariates]
            ),
            "other outcomes": len(self.others or ()) == len(trial.others_by_name)
            and all(self._shares_resamples_with(other) for other in self.others or ()),
            "studies": not trial.studies
            or (options.method == "adjusted" and trial.spec.study is not None and self.format_version >= 3),
            "modifiers": trial.spec.modifiers is None
            or (options.method != "classic" and trial.may_modify.sum() == len(trial.spec.modifiers)),
            "options": options.mtry <= len(names)
            and options.n_groups <= min(most_groups or trial.n_patients, MOST_COUNTS // options.n_trees),
            "outcome's mean and spread": SMALLEST_SCALE <= self.outcome_scale <= LARGEST_SCALE
            and (trial.outcome_kind != "binary" or (0 < self.outcome_centre < 1 and self.outcome_scale < 1)),
            "outcome's family and fields": family.kind == trial.outcome_kind
            and family.has_sound_parameters()
            and SMALLEST_HORIZON <= (trial.spec.horizon or 1) <= LARGEST_HORIZON,
        }
        for part, sound in holds.items():
            if not sound:
                raise ModelFileError(f"The model file is damaged: its {part} are impossible. Fit it again.")
        for other in self.others or ():
            other.check(most_groups=options.n_groups)

    def _shares_resamples_with(self, other: "Header") -> bool:
        def shared(header: Header) -> tuple[object, ...]:
            n_arms = len(header.description.arm_sizes)
            return header.options, header.covariates, header.arms_reversed, header.format_version, n_arms

        return shared(self) == shared(other) and not other.others and self.options.method == "adjusted"


def _is_sound(covariate: Covariate) -> bool:
    if isinstance(covariate, Numeric):
        return covariate.low <= covariate.centre <= covariate.high
    return len(set(covariate.levels)) == len(covariate.levels) <= MOST_LEVELS
