"""Put a statement together: which arm, how much better, on what grounds, and what to beware of."""

import copy
from typing import Any, NamedTuple, Self

import numpy as np

from rfit_engine.outcomes.families.family import Family
from rfit_engine.schema.description import TrialDescription
from rfit_engine.schema.figures import Basis
from rfit_engine.schema.summary import SIGNIFICANCE, Summary
from rfit_engine.statement import certainty, names
from rfit_engine.statement.contrast import SUMMARY_LEVEL, Contrast
from rfit_engine.statement.estimates import Estimates, Pair, Predict
from rfit_engine.statement.grounds import SHOWN_TO_DIFFER, Grounds, grounds_of
from rfit_engine.statement.points import curve_of, levels_of, on_competing_events, on_the_ends
from rfit_engine.statement.rounding import Step
from rfit_engine.statement.scales import Risk, scale_of

AVERAGES = "These figures are averages: no trial can say how one patient will respond."
NO_DIRECTION = "The model was not told which way is better, so this recommends no arm."
UNUSUAL_PATIENT = "Take care: a value is missing, or this patient is unlike any in the trial."
OUTDATED = "Take care: an earlier release fitted this model, and its figures can be far off."


class Statement(NamedTuple):
    paragraphs: list[str]  # the answer first
    bases: list[Basis]  # of each outcome
    arms: list[int]  # the control, and then those that it is compared with, in the order told

    @classmethod
    def of(cls, paragraphs: list[list[str]], bases: list[Basis], arms: list[int]) -> Self:
        return cls([" ".join(sentences) for sentences in paragraphs if sentences], bases, arms)

    @property
    def text(self) -> str:
        return " ".join(self.paragraphs)


class Passage(NamedTuple):
    """What is said of one outcome among several. Its grounds are told apart, since others may share them."""

    sentences: list[str]
    grounds: Grounds


class Question(NamedTuple):
    pair: Pair
    is_of_every_arm: bool  # a model has several, and no two were asked for
    level: float
    threshold: float


def cautions(is_outdated: bool, is_unusual: bool) -> list[str]:
    return [OUTDATED] * is_outdated + [UNUSUAL_PATIENT] * is_unusual


class Writer:
    """Of one outcome, for the patients of one request."""

    def __init__(
        self,
        trial: TrialDescription,
        family: Family,
        summary: Summary | None,
        question: Question,
        predict: Predict,
        arm_values: list[Any],
        is_outdated: bool,
        name: str | None = None,
    ) -> None:
        """`arm_values` are the arms as `contenders` holds them. Only one of the `other_outcomes` has a `name`."""
        self.name, self.is_outdated, self._n_studies = name, is_outdated, len(trial.studies or ())
        self.question, self._arm_values = question, arm_values
        self.estimates = Estimates(predict, question.level, summary)
        common = self.estimates.fields(question.pair, question.level)["common_effect_ite"]
        self._grounds = grounds_of(trial, family, summary, not np.isnan(common).any())
        self.scale, self.arms = scale_of(trial.spec, family, name), names.arms_of(trial.spec)
        self._sign = None if trial.stated_direction is None else trial.spec.benefit_sign
        self.trial, self.family = trial, family
        is_timed = family.kind == "time_to_event"
        self.topic = (
            names.event(trial.spec, name) if is_timed else names.quoted(name or names.topic(trial.spec))
        )

    def statement(self, patient: int, is_unusual: bool) -> Statement:
        grounds, pair, others = self._grounds_for(patient), self.question.pair, []
        basis = grounds.basis
        whom, who = "For patients like this", "such patients"
        if basis == "average_effect":
            whom, who = "On average over all patients", "patients of the trial"

        answer, is_choosing = [], self.question.is_of_every_arm and self._sign is not None
        if self.question.is_of_every_arm:
            ranked = self._ranked(basis, patient)
            leader, *others = (arm for arm in ranked if arm)
            pair = (0, leader)
            if is_choosing:
                contenders = [self.arms[arm].first for arm in self._contenders(basis, ranked, patient)]
                answer.append(certainty.which_is_best(contenders, len(ranked), whom))
        contrast = self.estimates.contrast(basis, pair, patient)
        if not is_choosing or self.question.threshold:
            answer.append(self._answer(contrast, pair, "For them" if answer else whom))

        control, treated = (self.arms[arm].later for arm in pair)
        figures = [self.scale.figures(contrast, treated, control, who)]
        figures += [
            *self._against_the_control(others, basis, contrast, patient),
            *self._beyond_the_mean(basis, pair, patient),
        ]
        why = [grounds.why]
        if own := self._own_estimate(grounds, contrast, pair, patient):
            with_which = f" with {treated}" * bool(others)
            why.append(f"Without that assumption, the estimate{with_which} is {own}.")
        why += [self._on_averages(contrast, treated, control), *[NO_DIRECTION] * (self._sign is None)]
        why += self.on_the_setting(patient) + cautions(self.is_outdated, is_unusual)
        return Statement.of([answer, figures, why], [basis], [*pair, *others])

    def on_the_setting(self, patient: int) -> list[str]:
        """Of pooled trials: whose baseline the patient got."""
        if not self._n_studies:
            return []
        pooled = f"{self._n_studies} pooled trials"
        if study := self.estimates.fields(self.question.pair, self.question.level)["study"][patient]:
            return [f"The figures are for the setting of {names.quoted(study)}, one of {pooled}."]
        return [
            f"The figures are for an average setting of the {pooled}; the interval allows for settings to differ."
        ]

    def passage(self, patient: int, arms: list[int], is_opening: bool) -> Passage:
        """Each of `arms` against the control, and the first of them in full."""
        grounds, (leader, *others) = self._grounds_for(patient), arms
        pair = (self.question.pair[0], leader)
        contrast = self.estimates.contrast(grounds.basis, pair, patient)
        chance = contrast.chance_beyond(0, -1 if self.scale.is_complement else 1)
        control, treated = (self.arms[arm] for arm in pair)
        whom = "For patients like this" if is_opening else "For them"
        named = (treated.first, control.first) if is_opening else (treated.later, control.later)
        sentences = [
            certainty.which_is_higher(chance, self.scale.subject, *named, whom),
            self.scale.figures(contrast, treated.later, control.later, "such patients"),
        ]
        if own := self._own_estimate(grounds, contrast, pair, patient):
            sentences.append(f"If the effect may differ between patients, the estimate is {own}.")
        sentences += self._against_the_control(others, grounds.basis, contrast, patient)
        return Passage(sentences + self._beyond_the_mean(grounds.basis, pair, patient), grounds)

    def treated_arms(self, patient: int) -> list[int]:
        """All but the control, in the order of this outcome."""
        return [arm for arm in self._ranked(self._grounds_for(patient).basis, patient) if arm]

    @property
    def risk(self) -> Risk:
        """The scale of a time's curves, whatever its own is."""
        return self.scale if isinstance(self.scale, Risk) else Risk(self.trial.spec, self.name)

    def step_of_risk(self, arm: int, patient: int) -> Step | None:
        if not isinstance(self.scale, Risk):
            return None
        basis, pair = self._grounds_for(patient).basis, (self.question.pair[0], arm)
        return self.scale.step(self.estimates.contrast(basis, pair, patient))

    def with_risks_in(self, step: Step | None) -> Self:
        changed = copy.copy(self)
        if isinstance(self.scale, Risk):
            changed.scale = Risk(self.trial.spec, self.name, step)
        return changed

    def amount(self, size: float) -> str:
        return self.scale.amount(size)

    def _beyond_the_mean(self, basis: Basis, pair: Pair, patient: int) -> list[str]:
        """What one figure would hide: competing events, or the two ends of a scale."""
        spec, fields = self.trial.spec, self.estimates.fields(pair, self.estimates.level)
        control, treated = (self.arms[arm].later for arm in pair)
        if fields.get("levels") is not None and (scores := self.trial.ordered_levels):
            counts = levels_of(self.estimates, scores, basis, pair, patient)
            levels = list(map(names.levels_of(spec, spec.outcome), fields["levels"].points))
            return [on_the_ends(levels, counts, treated, control)]
        if not (others := names.competing_events(spec)):
            return []
        alone = f"This counts {names.event(spec, self.name)} alone"
        if fields.get("curve") is None:
            return [f"{alone}: in some of the other patients, {others} comes first."]
        (then,) = (
            one
            for one in curve_of(self.estimates, self.family.link, basis, pair, patient)
            if one.time == spec.horizon
        )
        if isinstance(self.scale, Risk):
            then = then._replace(contrast=self.estimates.contrast(basis, pair, patient))
        return [f"{alone}. {on_competing_events(self.risk, then, others, treated, control)}"]

    def _own_estimate(self, grounds: Grounds, contrast: Contrast, pair: Pair, patient: int) -> str | None:
        """In words, where it must be told beside the common effect."""
        if grounds.basis != "common_effect":
            return None
        own = self.estimates.contrast("ite", pair, patient)
        is_told = grounds.is_in_doubt or contrast.rules_out(own.effect)
        return self.scale.difference(own, contrast) if is_told else None

    def _against_the_control(
        self, arms: list[int], basis: Basis, beside: Contrast, patient: int
    ) -> list[str]:
        sentences = []
        for arm in arms:
            difference = self.scale.difference(self.estimates.contrast(basis, (0, arm), patient), beside)
            sentences.append(f"With {self.arms[arm].later} against {self.arms[0].later}: {difference}.")
        return sentences

    def _grounds_for(self, patient: int) -> Grounds:
        if not self._grounds.may_yield:
            return self._grounds
        question, contrast = self.question, self.estimates.contrast
        pairs = (
            [(0, arm) for arm in range(1, len(self.arms))] if question.is_of_every_arm else [question.pair]
        )
        disagree = any(
            contrast("ite", pair, patient).disputes(contrast("common_effect", pair, patient))
            for pair in pairs
        )
        return SHOWN_TO_DIFFER if disagree else self._grounds

    def _answer(self, contrast: Contrast, pair: Pair, whom: str) -> str:
        (control, treated), threshold = (self.arms[arm].first for arm in pair), self.question.threshold
        if self._sign is None:
            chance = contrast.chance_beyond(0, -1 if self.scale.is_complement else 1)
            return certainty.which_is_higher(chance, self.scale.subject, treated, control, whom)
        known = contrast.probability_of_benefit
        chance = contrast.chance_beyond(threshold, self._sign) if known is None else known
        if threshold:
            return certainty.whether_worthwhile(chance, treated, control, self.scale.amount(threshold), whom)
        return certainty.which_is_better(chance, treated, control, whom)

    def _on_averages(self, contrast: Contrast, treated: str, control: str) -> str:
        if (chance := contrast.probability_of_benefit) is None:
            return AVERAGES
        claim = f"{treated} is better than {control}"
        if self.question.threshold:
            claim = f"the benefit of {treated} is worth having"
        elif chance < 0.5:
            claim, chance = f"{control} is better than {treated}", 1 - chance
        return (
            f"The chance that {claim} on average for such patients is {certainty.in_percent(chance)}; "
            "that is not the chance that this one patient gains."
        )

    def _ranked(self, basis: Basis, patient: int) -> list[int]:
        """The best first; or in their own order, if no way is known to be better."""
        arms, sign = range(len(self.arms)), self._sign or 0
        effects = [self.estimates.contrast(basis, (0, arm), patient).effect if arm else 0.0 for arm in arms]
        return sorted(arms, key=lambda arm: -sign * effects[arm])

    def _contenders(self, basis: Basis, ranked: list[int], patient: int) -> list[int]:
        """As in `contenders`, the best arm's one-sided tests against the others share the level."""
        assert self._sign
        if basis == "ite":
            values = self.estimates.fields(self.question.pair, SUMMARY_LEVEL)["contenders"][patient]
            return [self._arm_values.index(value) for value in values]
        best, *others = ranked
        standing = [best]
        for arm in others:
            pair, sign = ((arm, best), self._sign) if arm < best else ((best, arm), -self._sign)
            chance = self.estimates.contrast(basis, pair, patient).chance_beyond(0, sign)
            standing += [arm] * (chance <= 1 - SIGNIFICANCE / len(others))
        return standing
