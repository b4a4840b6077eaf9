"""The current fit of all arms. Each regression that improves it sees two arms: one, and the rest."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from rfit_engine.methods.adjusted.glm.contrasts import Contrasts
from rfit_engine.methods.adjusted.glm.linearisation import Linearisation, step_towards
from rfit_engine.methods.adjusted.glm.targeting import by_patient, mean_responses, shifts_in_studies
from rfit_engine.methods.protocol import Training
from rfit_engine.outcomes.families.family import Family
from rfit_engine.runtime.arrays import F64, Flags

NEXT_TO_NOTHING = 1e-6


@dataclass(frozen=True)
class JointFit:
    """Each function has one value for every patient of the trial."""

    training: Training
    contrasts: Contrasts
    family: Family
    prognosis: F64
    effects: list[F64]  # one for each contrast
    noise: F64  # see `Linearisation`
    of_study: F64 | float = 0.0  # what each patient's trial adds to their own arm's predictor

    @classmethod
    def constant(cls, training: Training) -> Self:
        """Everyone has their arm's mean."""
        family, arm, ones = training.family, training.cohort.arm, np.ones(len(training.response))
        predictors = family.link.predictor(
            mean_responses(family.link, training.response, arm, training.weight_in_arm)
        )
        if len(predictors) == 2:
            contrasts, effects = Contrasts.of_two(training.share), [predictors[1] - predictors[0]]
            prognosis = predictors[0] + training.share * effects[0]
        else:
            contrasts = Contrasts(np.bincount(arm) / len(arm))
            prognosis = (contrasts.shares * predictors).sum()
            effects = list(predictors - prognosis)
        return (
            cls(training, contrasts, family, ones * prognosis, [ones * effect for effect in effects], ones)
            .with_studies_matched()
            .refitted()
        )

    def of_contrast(self, number: int) -> Linearisation:
        return self._seen_as_two_arms(self.contrasts.sides[number], self.effects[number]).within_strata()

    def of_contrast_among_all(self, number: int) -> Linearisation:
        """For when all contrasts move at once: a whole step of each would count every arm's mean more than once."""
        step = 1.0 if len(self.contrasts) == 1 else 1 - self.contrasts.shares[number]
        return replace(self.of_contrast(number), anchor_step=step)

    def against_control(self, arm: int) -> Linearisation:
        """That arm's contrast, in which the patients of other arms but the control weigh next to nothing."""
        view = self.of_contrast(arm)
        of_control, of_arm = (self.training.design.share_of(self.training.cohort.arm == k) for k in (0, arm))
        counted = np.where(np.isin(self.training.cohort.arm, (0, arm)), 1.0, NEXT_TO_NOTHING)
        design = view.training.design._replace(
            propensity=of_arm / (of_arm + of_control),
            weight=view.training.design.weight * counted,
        )
        return replace(view, training=view.training._replace(design=design))

    @cached_property
    def in_halves(self) -> Linearisation:
        """For the prognosis and the noise. Any two sides would do, and their trees do best with even ones."""
        if len(self.contrasts) == 1:
            return self.of_contrast(0)
        by_size = np.argsort(np.argsort(self.contrasts.shares, kind="stable"))
        return self._seen_as_two_arms(by_size % 2 == 1, np.zeros(len(self.prognosis))).within_strata()

    def refitted(self) -> Self:
        return replace(self, family=self.family.refit(self.training.cohort, self.in_halves.own_predictor))

    def with_studies_matched(self) -> Self:
        """Each trial's arms get what they lack beyond the others', so the functions learn only within trials."""
        cohort, design, _, response = self.training
        if design.study is None:
            return self
        predictors = self.contrasts.predictors(self.prognosis, self.effects)
        shifts = by_patient(
            shifts_in_studies(self.family.link, predictors, response, cohort.arm, design), design.study
        )
        shifts -= np.average(shifts, axis=1, weights=design.weight, keepdims=True)
        return replace(self, of_study=shifts[cohort.arm, np.arange(len(response))])

    def with_prognosis(self, proposed: F64) -> Self:
        return replace(self, prognosis=step_towards(self.family, self.prognosis, proposed))

    def with_effect(self, number: int, effect: F64) -> Self:
        return replace(
            self, effects=[effect if k == number else other for k, other in enumerate(self.effects)]
        )

    def with_constant_effects(self) -> Self:
        fit = self.with_studies_matched()
        for number in range(len(self.effects)):
            fit = fit.with_effect(number, fit.of_contrast(number).with_constant_effect().effect)
        return fit

    def _seen_as_two_arms(self, side: Flags, effect: F64) -> Linearisation:
        if len(self.contrasts) == 1:
            return Linearisation(
                self.training, self.family, self.prognosis, effect, self.noise, self.of_study
            )
        cohort, design, family, response = self.training
        is_chosen = side[cohort.arm]
        training = Training(
            cohort._replace(arm=is_chosen.astype(np.uint8)),
            design._replace(propensity=design.share_of(is_chosen)),
            family,
            response,
        )
        own = self.contrasts.predictors(self.prognosis, self.effects)[cohort.arm, np.arange(len(is_chosen))]
        offset = own + self.of_study - self.prognosis - (is_chosen - training.share) * effect
        return Linearisation(training, self.family, self.prognosis, effect, self.noise, offset)
