"""Each of several pooled trials must be able to give an effect of its own."""

import numpy as np

from rfit_engine.data.cohort.follow_up import longest_horizon
from rfit_engine.data.cohort.participants import FEWEST_PER_ARM, Participants
from rfit_engine.data.cohort.strata import Studies
from rfit_engine.data.table.columns import LevelIndex, read_levels
from rfit_engine.runtime.errors import InputError
from rfit_engine.schema.trial import TrialSpec, arm_in_words
from rfit_engine.schema.wording import quote, quote_some

FEWEST_CLUSTERS_PER_ARM = 2
LEAVE_IT_OUT = "leave that trial out with `where`"


def studies_left_out(participants: Participants, spec: TrialSpec) -> list[str]:
    if not (spec.study and len(participants.dropouts.numbers)):
        return []
    used, without = (
        read_levels(rows.column(spec.study, "study")).names
        for rows in (participants.rows, participants.dropouts)
    )
    known = LevelIndex(used, yes_no=False)
    absent = [name for name in without if known.find(name) is None]
    warning = f"Nobody has {quote(spec.outcome)} in trial {quote_some(absent)}, so the results are of the others alone."
    return [warning] * bool(absent)


def check_studies(participants: Participants, studies: Studies, spec: TrialSpec) -> None:
    rows, arms, arm, observed, *_ = participants
    cluster = read_levels(rows.column(spec.cluster, "cluster")).code if spec.cluster else rows.numbers
    for code, name in enumerate(studies.names):
        for place, of_arm in enumerate(arms.names):
            own = (studies.code == code) & (arm == place)
            needs = {
                "patients with an outcome": (own.sum(), FEWEST_PER_ARM),
                "clusters": (len(np.unique(cluster[own])), FEWEST_CLUSTERS_PER_ARM),
            }
            for what, (count, fewest) in needs.items():
                if count < fewest:
                    raise InputError(
                        f"In trial {quote(name)}, the number of {what} in {arm_in_words(of_arm)} is {count}. Patients "
                        f"are compared only within their trial, so each needs {fewest} in every arm. Check that it "
                        f"names its arms as the others do, or {LEAVE_IT_OUT}.",
                        field="study",
                        column=spec.study,
                    )
    if observed.event is None or (observed.value < 0).any():
        return
    longest = [
        longest_horizon(observed.subset(own), arm[own])
        for own in (studies.code == code for code in range(len(studies.names)))
    ]
    if spec.horizon is None or max([spec.horizon, *(spec.horizons or ())]) > min(longest):
        field = "horizons" if spec.horizon and spec.horizon <= min(longest) else "horizon"
        raise InputError(
            f"Every trial must have followed enough patients until each time of interest. In trial "
            f"{quote(studies.names[int(np.argmin(longest))])} the largest usable time is {min(longest):.15g}. "
            f"Give none later in `{field}`, or {LEAVE_IT_OUT}.",
            field=field,
            column=spec.outcome,
        )
