"""Whether a model's intervals and probabilities come true, and how much they say."""

from typing import NamedTuple

import numpy as np

from benchmarks.accuracy.estimators import Estimate
from benchmarks.accuracy.scoring import Score, score
from benchmarks.common import print_table
from benchmarks.families.trials import Drawn
from rfit_engine import Model
from rfit_engine.runtime.arrays import F64

LEVELS = (0.5, 0.8, 0.95)
THRESHOLDS = np.linspace(0, 2, 8)  # in multiples of the true average effect
N_BINS = 10


class Judged(NamedTuple):
    """Of one trial."""

    score: Score  # at the last level
    coverages: list[float]  # at each level
    lowest_fifth_coverage: float  # of the patients whose true effect is lowest
    wrong_arm: float  # the share whose interval names the arm that is worse for them
    tenths: F64  # (3, N_BINS) of `probability_of_benefit`: how many, their sum, and how many came true


def judge(model: Model, trial: Drawn) -> Judged:
    """The model must have been given `higher_is_better`."""
    patients, truth = [model.encode(trial.patients(trial.x_new))], trial.truth[1] - trial.truth[0]
    answers = [model.predict_each(patients, level, 0)[0] for level in LEVELS]
    covered = [(one.ci_low <= truth) & (truth <= one.ci_high) for one in answers]
    answer, lowest_fifth = answers[-1], np.argsort(truth, kind="stable")[: len(truth) // 5]
    is_wrong = ((answer.ci_low > 0) & (truth < 0)) | ((answer.ci_high < 0) & (truth > 0))

    benefit, tenths = model.description.spec.benefit_sign * truth, np.zeros((3, N_BINS))
    for threshold in THRESHOLDS * abs(truth.mean()):
        is_decided = benefit != threshold  # an effect of exactly 0 is neither
        chance = model.predict_each(patients, LEVELS[-1], threshold)[0].probability_of_benefit[is_decided]
        tenth = np.minimum(chance * N_BINS, N_BINS - 1).astype(np.int64)
        tenths += [np.bincount(tenth, one, N_BINS) for one in (None, chance, benefit[is_decided] > threshold)]
    return Judged(
        score=score(Estimate(answer.ite, answer.ci_low, answer.ci_high), truth),
        coverages=[float(one.mean()) for one in covered],
        lowest_fifth_coverage=float(covered[-1][lowest_fifth].mean()),
        wrong_arm=float(is_wrong.mean()),
        tenths=tenths,
    )


def report(by_setting: list[list[Judged]]) -> None:
    def of_each_setting(field: str) -> F64:
        return np.array([np.mean([getattr(one, field) for one in own], axis=0) for own in by_setting])

    coverages, wrong_arm = of_each_setting("coverages"), of_each_setting("wrong_arm")
    shares = {
        **{f"{level:.0%} cover": share for level, share in zip(LEVELS, coverages.mean(axis=0), strict=True)},
        "worst setting": coverages[:, -1].min(),
        "its lowest fifth": of_each_setting("lowest_fifth_coverage").min(),
        "right arm": Score(*of_each_setting("score").mean(axis=0)).right_arm,
        "wrong arm": wrong_arm.mean(),
        "its worst": wrong_arm.max(),
    }
    print_table(list(shares), [[f"{share:.1%}" for share in shares.values()]])
    count, said, came_true = of_each_setting("tenths").sum(axis=0)
    print_table(
        ["`probability_of_benefit`", *(f"{share:.0%}" for share in said / count)],
        [["came true", *(f"{share:.0%}" for share in came_true / count)]],
    )
