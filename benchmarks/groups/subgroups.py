"""Raw, shrunken and overall effects in 15 subgroups of benchtm: python -m benchmarks.groups.subgroups --data FOLDER"""

from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.common import print_table
from benchmarks.groups.on_benchtm import mean_scores
from benchmarks.rivals import benchtm
from rfit_engine import Options, fit
from rfit_engine.evidence.groups.named import named_subgroups
from rfit_engine.evidence.inference.scores import scores_of
from rfit_engine.methods.arm_means import adjusted_means, difference
from rfit_engine.runtime.arrays import F64
from rfit_engine.schema.summary import SIGNIFICANCE

POPULATION = 20_000
BY_LEVEL, BY_THIRDS = (benchtm.X1, benchtm.X4, benchtm.X8), (benchtm.X11, benchtm.X14, benchtm.X17)


def score(data: Path, number: int, seed: int, n_trees: int) -> F64:
    """The squared errors of the raw, shrunken and overall effects; the first two's coverage; and the tests' alarms."""
    setting = benchtm.settings(data / "benchtm")[number]
    everyone = setting.covariates(np.random.default_rng(0), POPULATION, setting.p)
    cuts = {j: np.quantile(everyone[j], [1 / 3, 2 / 3]) for j in BY_THIRDS}
    groups = [everyone[j] for j in BY_LEVEL] + [np.searchsorted(own, everyone[j]) for j, own in cuts.items()]
    (effects,) = np.diff(setting.truth_for(everyone), axis=0)
    truth = np.array([effects[group == level].mean() for group in groups for level in np.unique(group)])

    columns = [f"x{j + 1}" for j in BY_LEVEL]
    divided = [{"column": f"x{j + 1}", "cuts": own.tolist()} for j, own in cuts.items()]
    trial = setting.draw(seed).read(subgroups_by=[*columns, *divided])
    scores = scores_of(trial, seed, 1, fit(trial, Options(seed=seed, n_trees=n_trees), n_jobs=1))
    found = named_subgroups(trial, scores) or []
    control, treated = adjusted_means(trial, scores.expected)
    each = [(group.effect, group.shrunken_effect) for one in found for group in one.groups]
    estimate, _, low, high = np.array([[list(dict(one or {}).values()) for one in pair] for pair in each]).T
    errors = np.vstack([estimate, np.full(len(truth), difference(treated, control).estimate)]) - truth
    # Under a curved link, it is the ratio that is the same for everyone at strength 0.
    p_values = [one.relative_interaction_p_value or one.interaction_p_value or 1 for one in found]
    covered = ((low <= truth) & (truth <= high)).mean(axis=1)
    return np.array([*(errors**2).mean(axis=1), *covered, np.mean(np.less(p_values, SIGNIFICANCE))])


def main() -> None:
    names, found = mean_scores(score, __doc__)
    rows = []
    for outcome, strength in product(benchtm.LAWS, benchtm.STRENGTHS):
        chosen = [outcome in name and name.endswith(f" {strength}x") for name in names]
        raw, shrunken, overall, *shares = found[chosen].mean(axis=0)
        ratios = np.sqrt(shrunken / np.array([raw, overall]))
        rows.append([outcome, f"{strength}x", *ratios, *(f"{share:.1%}" for share in shares)])
    errors = ["root error: shrunken / raw", "/ overall"]
    print_table(["outcome", "strength", *errors, "raw cover", "shrunken cover", "interactions found"], rows)


if __name__ == "__main__":
    main()
