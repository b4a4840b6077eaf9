"""Put a statement together: which arm, how much better, on what grounds, and what to beware of."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rfit_engine.outcomes.families.family import Family
from rfit_engine.schema.description import TrialDescription
from rfit_engine.schema.summary import SIGNIFICANCE, Summary
from rfit_engine.statement import certainty, names
from rfit_engine.statement.contrast import SUMMARY_LEVEL, Contrast
from rfit_engine.statement.estimates import Estimates, Pair, Predict
from rfit_engine.statement.grounds import SHOWN_TO_DIFFER, Basis, Grounds, grounds_of
from rfit_engine.statement.scales import scale_of

AVERAGES = "These figures are averages: no trial can say how one patient will respond."
NO_DIRECTION = "The model was not told which way is better, so this recommends no arm."
NO_PREFERENCES = "Which arm is better depends on how much each outcome matters to the patient."
COMPETING = "Only this event is counted: a patient who escapes it may have had a competing event first."
UNUSUAL_PATIENT = "Take care: this patient has a value that is missing, or unlike any in the trial."
OUTDATED = "Take care: an earlier release fitted this model, and its figures can be far off."


class Statement(NamedTuple):
    text: str
    basis: Basis


class Question(NamedTuple):
    pair: Pair
    is_of_every_arm: bool  # a model has several, and no two were asked for
    level: float
    threshold: float


class Writer:
    """For the patients of one request."""

    def __init__(
        self,
        trial: TrialDescription,
        family: Family,
        summary: Summary | None,
        question: Question,
        predict: Predict,
        arm_values: list[Any],
        is_outdated: bool,
    ) -> None:
        """`arm_values` are the arms as `contenders` holds them."""
        self._question, self._arm_values = question, arm_values
        self._estimates = Estimates(predict, question.level, summary)
        common = self._estimates.fields(question.pair, question.level)["common_effect_ite"]
        self._grounds = grounds_of(trial, family, summary, not np.isnan(common).any())
        self._scale, self._arms = scale_of(trial.spec, family), names.arms_of(trial.spec)
        self._sign = None if trial.stated_direction is None else trial.spec.benefit_sign
        self._cautions = [COMPETING] * (trial.spec.competing is not None) + [OUTDATED] * is_outdated

    def statement(
        self, patient: int, is_unusual: bool, others: Sequence["Writer"] = (), net_chance: float | None = None
    ) -> Statement:
        """`others` write of the further outcomes. `net_chance` is the probability of net benefit, if asked for."""
        if not others:
            sentences, basis = self._of_one_outcome(patient)
        else:
            sentences, basis = self._of_several_outcomes(patient, others, net_chance)
        cautions = dict.fromkeys(caution for one in (self, *others) for caution in one._cautions)
        return Statement(" ".join([*sentences, *cautions, *[UNUSUAL_PATIENT] * is_unusual]), basis)

    def _of_several_outcomes(
        self, patient: int, others: Sequence["Writer"], net_chance: float | None
    ) -> tuple[list[str], Basis]:
        """Only the patient's preferences can say which arm is better."""
        (control, treated), threshold = (
            (self._arms[arm].first for arm in self._question.pair),
            self._question.threshold,
        )
        whom = "For patients like this and with these preferences, all outcomes taken together"
        if net_chance is None:
            sentences = []
        elif threshold:
            sentences = [
                certainty.whether_worthwhile(
                    net_chance, treated, control, self._scale.amount(threshold), whom
                )
            ]
        else:
            sentences = [certainty.which_is_better(net_chance, treated, control, whom)]
        for writer in (self, *others):
            sentences += writer._as_one_of_several(
                patient, "For them" if sentences else "For patients like this"
            )
        sentences += [AVERAGES] + [NO_PREFERENCES] * (net_chance is None)
        return sentences, self._grounds_for(patient).basis

    def _as_one_of_several(self, patient: int, whom: str) -> list[str]:
        grounds, pair = self._grounds_for(patient), self._question.pair
        contrast, (control, treated) = (
            self._estimates.contrast(grounds.basis, pair, patient),
            (self._arms[arm] for arm in pair),
        )
        chance = contrast.chance_beyond(0, -1 if self._scale.is_complement else 1)
        return [
            certainty.which_is_higher(chance, self._scale.subject, treated.first, control.first, whom),
            self._scale.figures(contrast, treated.later, control.later, "such patients"),
            *self._grounds_told(grounds, contrast, pair, patient, ""),
        ]

    def _grounds_told(
        self, grounds: Grounds, contrast: Contrast, pair: Pair, patient: int, with_which: str
    ) -> list[str]:
        if grounds.basis == "common_effect":
            own = self._estimates.contrast("ite", pair, patient)
            if grounds.is_in_doubt or contrast.rules_out(own.effect):
                figures = self._scale.difference(own, contrast)
                return [grounds.why, f"Without that assumption, the estimate{with_which} is {figures}."]
        return [grounds.why]

    def _of_one_outcome(self, patient: int) -> tuple[list[str], Basis]:
        grounds, pair, others = self._grounds_for(patient), self._question.pair, []
        basis = grounds.basis
        whom, who = "For patients like this", "such patients"
        if basis == "average_effect":
            whom, who = "On average over all patients", "patients of the trial"

        sentences, is_choosing = [], self._question.is_of_every_arm and self._sign is not None
        if self._question.is_of_every_arm:
            ranked = self._ranked(basis, patient)
            leader, *others = (arm for arm in ranked if arm)
            pair = (0, leader)
            if is_choosing:
                contenders = [self._arms[arm].first for arm in self._contenders(basis, ranked, patient)]
                sentences.append(certainty.which_is_best(contenders, len(ranked), whom))
        contrast = self._estimates.contrast(basis, pair, patient)
        if not is_choosing or self._question.threshold:
            sentences.append(self._answer(contrast, pair, "For them" if sentences else whom))

        control, treated = (self._arms[arm].later for arm in pair)
        sentences.append(self._scale.figures(contrast, treated, control, who))
        for arm in others:
            difference = self._scale.difference(self._estimates.contrast(basis, (0, arm), patient), contrast)
            sentences.append(f"With {self._arms[arm].later} against {control}: {difference}.")
        sentences += self._grounds_told(grounds, contrast, pair, patient, f" with {treated}" * bool(others))
        sentences.append(self._on_averages(contrast, treated, control))
        return sentences + [NO_DIRECTION] * (self._sign is None), basis

    def _grounds_for(self, patient: int) -> Grounds:
        if not self._grounds.may_yield:
            return self._grounds
        question, contrast = self._question, self._estimates.contrast
        pairs = (
            [(0, arm) for arm in range(1, len(self._arms))] if question.is_of_every_arm else [question.pair]
        )
        disagree = any(
            contrast("ite", pair, patient).disputes(contrast("common_effect", pair, patient))
            for pair in pairs
        )
        return SHOWN_TO_DIFFER if disagree else self._grounds

    def _answer(self, contrast: Contrast, pair: Pair, whom: str) -> str:
        (control, treated), threshold = (self._arms[arm].first for arm in pair), self._question.threshold
        if self._sign is None:
            chance = contrast.chance_beyond(0, -1 if self._scale.is_complement else 1)
            return certainty.which_is_higher(chance, self._scale.subject, treated, control, whom)
        known = contrast.probability_of_benefit
        chance = contrast.chance_beyond(threshold, self._sign) if known is None else known
        if threshold:
            return certainty.whether_worthwhile(chance, treated, control, self._scale.amount(threshold), whom)
        return certainty.which_is_better(chance, treated, control, whom)

    def _on_averages(self, contrast: Contrast, treated: str, control: str) -> str:
        if (chance := contrast.probability_of_benefit) is None:
            return AVERAGES
        claim = f"{treated} is better than {control}"
        if self._question.threshold:
            claim = f"the benefit of {treated} is worth having"
        elif chance < 0.5:
            claim, chance = f"{control} is better than {treated}", 1 - chance
        return (
            f"The chance that {claim} on average for such patients is {certainty.in_percent(chance)}; "
            "that is not the chance that this one patient gains."
        )

    def _ranked(self, basis: Basis, patient: int) -> list[int]:
        """The best first; or in their own order, if no way is known to be better."""
        arms, sign = range(len(self._arms)), self._sign or 0
        effects = [self._estimates.contrast(basis, (0, arm), patient).effect if arm else 0.0 for arm in arms]
        return sorted(arms, key=lambda arm: -sign * effects[arm])

    def _contenders(self, basis: Basis, ranked: list[int], patient: int) -> list[int]:
        """As in `contenders`, the best arm's one-sided tests against the others share the level."""
        assert self._sign
        if basis == "ite":
            values = self._estimates.fields(self._question.pair, SUMMARY_LEVEL)["contenders"][patient]
            return [self._arm_values.index(value) for value in values]
        best, *others = ranked
        standing = [best]
        for arm in others:
            pair, sign = ((arm, best), self._sign) if arm < best else ((best, arm), -self._sign)
            chance = self._estimates.contrast(basis, pair, patient).chance_beyond(0, sign)
            standing += [arm] * (chance <= 1 - SIGNIFICANCE / len(others))
        return standing
