"""The arms side by side at baseline."""

import numpy as np

from rfit_engine.data.encoding.covariates import Covariate, Numeric
from rfit_engine.data.trial import Trial
from rfit_engine.runtime.arrays import F32, F64, Flags
from rfit_engine.schema.summary import Baseline, LevelShare

LEVELS_SHOWN = 10


def baseline(trial: Trial) -> list[Baseline]:
    return compare_groups(trial.covariates, trial.x, trial.treated == 1)


def compare_groups(covariates: list[Covariate], x: F32, is_treated: Flags) -> list[Baseline]:
    rows = []
    for j, covariate in enumerate(covariates):
        observed = ~np.isnan(x[:, j])
        values, treated = x[observed, j].astype(np.float64), is_treated[observed]
        means: list[float | None] = [None, None]
        levels, differences = [], [0.0]
        if treated.any() and not treated.all():
            if isinstance(covariate, Numeric):
                means = [covariate.decode(values[arm].mean()) for arm in (~treated, treated)]
                differences = [_standardised_difference(values, treated)]
            else:
                for code in covariate.commonest(values, LEVELS_SHOWN):
                    has = (values == code).astype(np.float64)
                    levels.append(
                        LevelShare(
                            level=covariate.levels[code],
                            control=has[~treated].mean(),
                            treated=has[treated].mean(),
                        )
                    )
                    differences.append(_standardised_difference(has, treated))
        rows.append(
            Baseline(
                covariate=covariate.name,
                n_missing=int((~observed).sum()),
                mean_control=means[0],
                mean_treated=means[1],
                levels=levels,
                standardised_difference=max(differences, key=abs),
            )
        )
    return rows


def _standardised_difference(values: F64, treated: Flags) -> float:
    spread = np.sqrt((values[treated].var() + values[~treated].var()) / 2)
    return float((values[treated].mean() - values[~treated].mean()) / spread) if spread else 0.0
