"""What was found in a trial's table."""

from typing import Any, Self

import numpy as np
from pydantic import Field, FiniteFloat, model_validator

from rfit_engine.outcomes.families import FAMILIES
from rfit_engine.outcomes.families.family import Family, OutcomeKind
from rfit_engine.runtime.arrays import F64, Flags
from rfit_engine.schema.levels import truth_of
from rfit_engine.schema.parts import OutcomeSpec
from rfit_engine.schema.trial import TrialSpec
from rfit_engine.schema.values import Frozen
from rfit_engine.schema.wording import quote

AS_REQUESTED = (
    "as the request says."  # how `direction` ends, in every release that has it, unless it was assumed
)


class LeftOut(Frozen):
    reason: str
    count: int
    rows: list[int] = Field(description="The first 100 of them, counted from 1 without the header.")


class TrialDescription(Frozen):
    spec: TrialSpec = Field(description="With column names and arms as they stand in the data.")
    n_patients: int = Field(description="Patients used in the fit.")
    n_control: int
    n_treated: int = Field(description="With `arms`: in all of them.")
    n_left_out: int
    left_out: list[LeftOut]
    outcome_kind: OutcomeKind
    contrast: str = Field(description="What is subtracted from what.")
    scale: str = Field(description="The units of the effect.")
    warnings: list[str]
    direction: str | None = Field(
        default=None, description="Which way of the outcome counts as better, and whether that was assumed."
    )
    n_by_arm: list[int] | None = Field(
        default=None, description="With `arms`: in the control, then in each of them."
    )
    coded_values: list[str] | None = Field(
        default=None, description="The values that `positive` and `negative` were applied to."
    )

    rest_is_positive: bool | None = Field(
        default=None, description="With `negative` alone: true, since every other value counts as 1."
    )
    ordered_levels: list[FiniteFloat] | None = Field(
        default=None, description="Of an ordered outcome of up to eleven levels: their scores, rising."
    )
    n_strata: int | None = Field(
        default=None,
        ge=1,
        le=2**31,
        description="With `strata`: how many there are, once those that lack an arm are joined.",
    )
    studies: list[str] | None = Field(default=None, description="With `study`: the trials' names.")
    patients_chosen_by: list[str] | None = Field(
        default=None,
        description="With `where`: those of its columns that chose patients, and not a visit or an endpoint.",
    )
    other_descriptions: list["TrialDescription"] | None = Field(
        default=None,
        description="For each of the `other_outcomes`: its patients, its scale and its direction.",
    )
    format_version: int | None = Field(
        default=None, ge=3, description="Of the fitted model's file. Formats 1 and 2 do not state it."
    )

    @model_validator(mode="before")
    @classmethod
    def _of_an_earlier_release(cls, fields: Any) -> Any:
        """With `negative` alone, it took for 1 only the values that mean yes."""
        spec = fields.get("spec") if isinstance(fields, dict) else None
        if not isinstance(spec, dict) or fields.get("rest_is_positive"):
            return fields
        if spec.get("negative") is None or spec.get("positive") is not None:
            return fields
        yes = [name for name in fields.get("coded_values") or () if isinstance(name, str) and truth_of(name)]
        return fields | {"spec": spec | {"positive": yes or 1}}

    @property
    def stored_format(self) -> int:
        """What a fitted model's arrays mean. Format 2 brought families, and each of its models names one."""
        return self.format_version or (2 if self.spec.family else 1)

    @property
    def others_by_name(self) -> dict[str, "TrialDescription"]:
        others = zip(self.spec.other_outcomes or (), self.other_descriptions or (), strict=False)
        return {other.name: description for other, description in others}

    @property
    def arm_sizes(self) -> list[int]:
        return self.n_by_arm or [self.n_control, self.n_treated]

    @property
    def stated_direction(self) -> bool | None:
        """`higher_is_better`, if the request gave it. The spec's may be an assumption, which is always true."""
        was_given = self.spec.higher_is_better is False or (self.direction or "").endswith(AS_REQUESTED)
        return self.spec.higher_is_better if was_given else None

    @property
    def may_modify(self) -> Flags:
        """For each covariate, in the order of the encoded columns: whether it may change the effect."""
        named = set(self.spec.covariates if self.spec.modifiers is None else self.spec.modifiers)
        return np.array([name in named for name in self.spec.covariates], np.bool_)

    def outcome_family(self, parameters: F64 | None = None) -> Family:
        """A description from model format 1 names no family, but each `outcome_kind` is one's name."""
        definition = self.spec.definition()._replace(levels=tuple(self.ordered_levels or ()))
        return FAMILIES[self.spec.family or self.outcome_kind](definition, parameters)

    def with_outcome(self, outcome: OutcomeSpec) -> Self:
        """Of the same patients, for another outcome. That must name its family."""
        assert outcome.family
        spec = self.spec.with_outcome(outcome)
        family = FAMILIES[outcome.family](outcome.definition())
        found = {
            "outcome_kind": family.kind,
            "contrast": spec.contrast_in_words(),
            "scale": family.words(quote(spec.outcome)),
        }
        forgotten = dict.fromkeys(
            ["direction", "coded_values", "rest_is_positive", "ordered_levels", "other_descriptions"]
        )
        return self.model_copy(update={"spec": spec, **forgotten, **found})
