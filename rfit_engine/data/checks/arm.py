"""A covariate that follows the arm was not measured before a randomization."""

import math

import numpy as np
from scipy.special import bdtr, chdtrc

from rfit_engine.data.checks.association import BY_CHANCE, checked_patients, determines, imbalance
from rfit_engine.data.cohort.design import in_one_arm
from rfit_engine.data.table.columns import Column
from rfit_engine.data.trial import Trial
from rfit_engine.runtime.arrays import F64, I32, I64, Flags
from rfit_engine.schema.summary import SIGNIFICANCE
from rfit_engine.schema.wording import quote

IMBALANCE_P = 0.001  # over all covariates
IMBALANCE_SIZE = 0.25  # a standardised difference
DISGUISE = 0.25  # of the errors that one makes in guessing the arm without the covariate
MOST_ARM_LEVELS = 6
FEWEST_PER_LEVEL = 20  # patients on average: a level of one or two tells their arm by chance


class ArmCheck:
    """A `unit`, such as a cluster, that lies in one arm was randomized as one, and counts once."""

    def __init__(self, trial: Trial, unit: I64, arm: int) -> None:
        """Of one `arm` against all others."""
        treated = trial.treated == arm
        alone = unit.max() + 1 + np.arange(len(unit))
        _, first, self._unit, sizes = np.unique(
            np.where(in_one_arm(unit, treated)[unit], unit, alone),
            return_index=True,
            return_inverse=True,
            return_counts=True,
        )
        some = checked_patients(len(first))
        self._first, self._middles = first[some], (np.cumsum(sizes) - 1 - sizes // 2)[some]
        self._has_groups = len(first) < len(unit)
        self._treated = treated[self._first]
        # Arms are only expected to be balanced if everyone had the same chance of each.
        design, has_propensity = trial.design, trial.description.spec.propensity is not None
        self._balanced = not (has_propensity or _allocation_differs(design.stratum, treated))
        chances = design.propensity if has_propensity else design.share_of(treated)
        chance = self._treated.mean() if self._balanced else chances[self._first]
        self._blind_error = float(np.mean(np.minimum(chance, 1 - chance)))
        self._level = IMBALANCE_P / len(trial.covariates) / int(trial.treated.max())

    def __call__(self, column: Column, values: F64, nominal: bool) -> list[str]:
        # A unit's median, which unlike its first row does not depend on how the file is sorted.
        values = values[np.lexsort((values, self._unit))[self._middles] if self._has_groups else self._first]
        if determines(values, self._treated):
            many = len(np.unique(values)) > MOST_ARM_LEVELS
            raise column.error(
                "gives away each patient's arm, so it is the treatment under another name, or was measured after it. "
                "Leave it out." + " If it names groups that were randomized, give it as `cluster`." * many
            )
        if agreement := self._near_copy(values, nominal):
            raise column.error(
                f"gives away the arm of {agreement:.0%} of the patients, as the treatment received does. It is the "
                "arm in disguise, and would absorb the effect. Leave it out."
            )
        gaps = np.isnan(values).astype(np.float64)
        tests = [imbalance(values, self._treated, nominal), imbalance(gaps, self._treated, False)]
        if self._balanced and any(p < self._level and size > IMBALANCE_SIZE for p, size in tests):
            return [
                f"The arms are out of balance in {quote(column.name)}, far beyond chance. Check that treatment was "
                "randomized, and that this was measured before it; otherwise the effects are biased."
            ]
        return []

    def _near_copy(self, values: F64, nominal: bool) -> float | None:
        """The share of arms that the values tell, if that is nearly all and no accident."""
        n = len(values)
        for errors, log_rules in _best_rules(values, self._treated, nominal):
            chance = max(float(bdtr(errors, n, self._blind_error)), 1e-300)
            if errors <= DISGUISE * self._blind_error * n and math.log(chance) + log_rules < math.log(
                BY_CHANCE
            ):
                return 1 - errors / n
        return None


def _allocation_differs(stratum: I32 | None, treated: Flags) -> bool:
    if stratum is None or not stratum.max():
        return False
    sizes, share = np.bincount(stratum), treated.mean()
    chi_square = ((np.bincount(stratum, treated) - share * sizes) ** 2 / (sizes * share * (1 - share))).sum()
    return bool(chdtrc(len(sizes) - 1, chi_square) < SIGNIFICANCE)


def _best_rules(values: F64, treated: Flags, nominal: bool) -> list[tuple[int, float]]:
    """For guesses by level and by threshold: the fewest errors, and the log of how many rules were tried."""
    distinct, level = np.unique(values, return_inverse=True)  # a gap is the last level
    ones, others = (np.bincount(level[side], minlength=len(distinct)) for side in (treated, ~treated))
    rules = []
    if len(distinct) * FEWEST_PER_LEVEL <= len(values):
        rules.append((int(np.minimum(ones, others).sum()), len(distinct) * math.log(2)))
    if not nominal and (known := ~np.isnan(distinct)).any():
        among_gaps = int(np.minimum(ones, others)[~known].sum())
        ones, others = np.cumsum(ones[known]), np.cumsum(others[known])
        errors = np.minimum(ones + others[-1] - others, others + ones[-1] - ones)
        rules.append((int(errors.min()) + among_gaps, math.log(4 * len(distinct))))
    return rules
