"""Whether `average` holds in other populations: python -m benchmarks.groups.populations --data FOLDER"""

from pathlib import Path

import numpy as np
from scipy.special import softmax

from benchmarks.common import print_table
from benchmarks.groups.on_benchtm import mean_scores
from benchmarks.rivals import benchtm
from rfit_engine.runtime.arrays import F64

POPULATION, N_SENT = 20_000, 400
SHIFTS = (
    "none",
    "half an SD of a modifier",
    "one SD of a modifier",
    "the third who gain most",
    "ten of those",
)


def score(data: Path, number: int, seed: int, n_trees: int) -> F64:
    """For each shift: whether the truth is covered, the interval's width, and whether there is a warning."""
    setting, rng = benchtm.settings(data / "benchtm")[number], np.random.default_rng(seed)
    drawn, everyone = setting.draw(seed), setting.covariates(rng, POPULATION, setting.p)
    model = drawn.fit_rfit(seed, n_trees=n_trees)
    (effects,), modifier = np.diff(setting.truth_for(everyone), axis=0), everyone[setting.modifiers[0]]
    tilted = [softmax(shift * modifier / modifier.std()) for shift in (0, -0.5, 1)]
    sent = [rng.choice(POPULATION, N_SENT, p=chances) for chances in tilted]
    most = np.lexsort((rng.random(POPULATION), np.abs(effects)))[-POPULATION // 3 :]
    found = []
    for rows in (*sent, rng.choice(most, N_SENT), rng.choice(most, 10)):
        answer = model.predict(drawn.patients(everyone.T[rows]), average=True)
        average = answer.average
        assert average
        is_covered = average.ci_low <= effects[rows].mean() <= average.ci_high
        found.append([is_covered, average.ci_high - average.ci_low, bool(answer.reading_warnings)])
    return np.asarray(found / np.array([1, found[0][1], 1]))


def main() -> None:
    names, found = mean_scores(score, __doc__)
    by_strength = [
        found[[name.endswith(f" {one}x") for name in names]].mean(axis=0) for one in benchtm.STRENGTHS
    ]
    print_table(
        ["shift", *(f"covered at {one}x" for one in benchtm.STRENGTHS), "width / unshifted", "warned"],
        (
            [shift, *(f"{one[k, 0]:.1%}" for one in by_strength), width, f"{warned:.0%}"]
            for k, (shift, (_, width, warned)) in enumerate(zip(SHIFTS, found.mean(axis=0), strict=True))
        ),
    )


if __name__ == "__main__":
    main()
