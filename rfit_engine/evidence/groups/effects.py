"""One group's own effect, and the test that several groups' are the same."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc

from rfit_engine.data.trial import Trial
from rfit_engine.evidence.inference.scores import Scores
from rfit_engine.evidence.risk import relative_effect
from rfit_engine.methods.adjusted import constants
from rfit_engine.methods.arm_means import adjusted_means, difference, plain_means
from rfit_engine.runtime.arrays import F64, I32, Flags
from rfit_engine.schema.effect import USUAL_Z, Effect, RelativeEffect
from rfit_engine.schema.groups import GroupArm


class GroupEffect(NamedTuple):
    control: GroupArm
    treated: GroupArm
    effect: Effect | None = None
    unadjusted_effect: Effect | None = None
    relative_effect: RelativeEffect | None = None
    influence: F64 | None = None  # on `effect`, of each cluster of the whole trial

    def as_fields(self) -> dict[str, Any]:
        """Those of a `Group`."""
        events = [arm.n_events for arm in (self.control, self.treated)]
        return {
            "n_patients": self.control.n_patients + self.treated.n_patients,
            "n_events": None if None in events else sum(filter(None, events)),
            "control": self.control,
            "treated": self.treated,
            "unadjusted_effect": self.unadjusted_effect,
            "relative_effect": self.relative_effect,
        }


def group_effect(trial: Trial, scores: Scores, members: Flags) -> GroupEffect:
    """Of a two-arm trial."""
    events, in_arms = _events_of(trial), [members & (trial.treated == arm) for arm in (0, 1)]
    control, treated = (
        GroupArm(
            n_patients=int(own.sum()),
            n_events=None if events is None else int(events[own].sum()),
            outcome=None,
        )
        for own in in_arms
    )
    if min(len(np.unique(trial.design.cluster[own])) for own in in_arms) < 2:
        return GroupEffect(control, treated)
    plain = plain_means(trial, among=members)
    # With so few events, what the covariates lead one to expect would pass for all the noise there is.
    is_adjusted = scores.family.n_informative(trial.observed.subset(members)) >= constants.FEWEST_INFORMATIVE
    is_adjusted &= any(arm.se for arm in plain)  # nor is there any to remove if everyone had the event
    means = adjusted_means(trial, scores.expected, members) if is_adjusted else plain
    return GroupEffect(
        control=control.model_copy(update={"outcome": plain[0].estimate}),
        treated=treated.model_copy(update={"outcome": plain[1].estimate}),
        effect=difference(means[1], means[0]),
        unadjusted_effect=difference(plain[1], plain[0]),
        relative_effect=relative_effect(trial, scores, members),
        influence=means[1].influence - means[0].influence,
    )


def _events_of(trial: Trial) -> F64 | Flags | None:
    if follow_up := trial.follow_up:
        return follow_up.event & (follow_up.time <= follow_up.horizon)
    return trial.observed.value if trial.description.spec.family in ("binary", "count") else None


class Interaction(NamedTuple):
    p_value: float | None
    relative_p_value: float | None


def interaction(cells: Sequence[GroupEffect], group: I32, study: I32) -> Interaction:
    """Whether the effect differs between the cells' groups, beyond what it does between their trials."""
    differences = {
        k: (one.effect.estimate, one.effect.se_of_its_interval) for k, one in enumerate(cells) if one.effect
    }
    log_ratios = {
        k: (np.log(ratio.estimate), np.log(ratio.ci_high / ratio.ci_low) / (2 * USUAL_Z))
        for k, one in enumerate(cells)
        if (ratio := one.relative_effect)
    }

    def p_value(estimates: dict[int, tuple[float, float]]) -> float | None:
        if len(places := list(estimates)) < 2:
            return None
        values, ses = np.array(list(estimates.values())).T
        correlation = _correlation(np.array([cells[k].influence for k in places]))
        return _wald_test(values / ses, ses.max() / ses, correlation, group[places], study[places])

    return Interaction(p_value(differences), p_value(log_ratios))


def _correlation(influences: F64) -> F64:
    """Groups are independent, unless they share clusters. The fewer those are, the less is that trusted."""
    trust = max(1 - len(influences) / max(int(influences.any(axis=0).sum()), 1), 0)
    units = influences / np.hypot.reduce(influences, axis=1, keepdims=True).clip(np.finfo(float).tiny)
    correlation = trust * np.einsum("jc,kc->jk", units, units)
    np.fill_diagonal(correlation, 1)
    return np.asarray(correlation)


def _wald_test(z: F64, precision: F64, correlation: F64, group: I32, study: I32) -> float | None:
    """By generalized least squares. With one trial and independent groups, it is Cochran's Q."""
    whitening, errors, ranks = np.linalg.inv(np.linalg.cholesky(correlation)), [], []
    for factors in ([study], [study, group]):
        indicators = np.hstack([one[:, None] == np.unique(one) for one in factors])
        columns, target = whitening @ (indicators * precision[:, None]), whitening @ z
        columns /= np.hypot.reduce(columns, axis=0)
        errors.append(((target - columns @ np.linalg.lstsq(columns, target)[0]) ** 2).sum())
        ranks.append(np.linalg.matrix_rank(1.0 * indicators))
    return float(chdtrc(ranks[1] - ranks[0], max(errors[0] - errors[1], 0))) if ranks[1] > ranks[0] else None
