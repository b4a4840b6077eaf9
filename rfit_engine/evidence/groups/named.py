"""The subgroups that were named beforehand: each one's own effect, and a shrunken one.

A group is drawn towards the model's mean effect for its patients. That already holds their baseline risk, and as much
of their covariates' differences as the trial supports, so little is expected to be left.
"""

import numpy as np

from rfit_engine.data.cohort.subgroups import MISSING, Subgrouping
from rfit_engine.data.trial import Trial
from rfit_engine.evidence.groups.effects import GroupEffect, Interaction, group_effect, interaction
from rfit_engine.evidence.inference.scores import Scores
from rfit_engine.methods.adjusted.prediction.average import Distance
from rfit_engine.methods.shrinkage import RandomEffects
from rfit_engine.model.cases import Cases
from rfit_engine.runtime.arrays import F64, Flags
from rfit_engine.schema.effect import Effect
from rfit_engine.schema.groups import NamedGroup, NamedSubgroups
from rfit_engine.schema.summary import SIGNIFICANCE
from rfit_engine.trees.resampling import shuffled

LEFT_OVER = 0.2  # the prior median of what the model leaves between the groups, in their standard errors
PATIENTS_FOR_THE_ERROR = 500
NO_UNSEEN_SLOPE = Distance(1.0, 0.0)  # what the model missed is left to the group's own patients


def named_subgroups(trial: Trial, scores: Scores) -> list[NamedSubgroups] | None:
    """Of a two-arm trial."""
    if not trial.subgroupings:
        return None
    assert scores.model
    modelled = scores.model.ite(trial.x, trial.design.study)
    return [_of_one_column(trial, scores, modelled, one) for one in trial.subgroupings]


def _of_one_column(trial: Trial, scores: Scores, modelled: F64, subgrouping: Subgrouping) -> NamedSubgroups:
    column, labels, group = subgrouping
    known = {label: group == place for place, label in enumerate(labels)}
    gaps = {f"({MISSING})" if MISSING in known else MISSING: group < 0} if (group < 0).any() else {}
    members = known | gaps
    effects = {label: group_effect(trial, scores, one) for label, one in members.items()}
    test = _interaction(trial, scores, list(known.values()), [effects[label] for label in known])
    own = {label: one.effect for label, one in effects.items() if one.effect}
    expected = [_expected(trial, scores, modelled, members[label]) for label in own]
    largest = scores.family.link.width
    shrunken = dict(zip(own, _shrunken(list(own.values()), expected, largest), strict=True))
    return NamedSubgroups(
        column=column,
        interaction_p_value=test.p_value,
        relative_interaction_p_value=test.relative_p_value,
        groups=[
            NamedGroup(label=label, effect=one.effect, shrunken_effect=shrunken.get(label), **one.as_fields())
            for label, one in effects.items()
        ],
    )


def _interaction(
    trial: Trial, scores: Scores, members: list[Flags], effects: list[GroupEffect]
) -> Interaction:
    n_studies = len(trial.description.studies or [None])
    study, group = np.indices((n_studies, len(members)), np.int32).reshape(2, -1)
    if n_studies > 1:
        cells = zip(study, group, strict=True)
        effects = [group_effect(trial, scores, members[k] & (trial.design.study == one)) for one, k in cells]
    return interaction(effects, group, study)


def _expected(trial: Trial, scores: Scores, modelled: F64, members: Flags) -> Effect:
    assert scores.model
    some, study = (
        np.flatnonzero(members)[shuffled(int(members.sum()), 0)[:PATIENTS_FOR_THE_ERROR]],
        trial.design.study,
    )
    cases = Cases(trial.x[some], None, None if study is None else study[some])
    of_some = scores.model.average(cases, 1 - SIGNIFICANCE, NO_UNSEEN_SLOPE)
    return of_some.moved(
        np.average(modelled[members], weights=trial.design.weight[members]) - of_some.estimate
    )


def _shrunken(own: list[Effect], expected: list[Effect], largest: float) -> list[Effect]:
    if len(own) < 2:
        return own
    (estimates, ses), (means, mean_ses) = (
        np.array([(one.estimate, one.se_of_its_interval) for one in effects]).T for effects in (own, expected)
    )
    posteriors = RandomEffects.of(estimates - means, ses, LEFT_OVER, np.minimum(mean_ses, ses)).own
    return [
        one._replace(means=one.means + mean).effect(largest)
        for one, mean in zip(posteriors, means, strict=True)
    ]
