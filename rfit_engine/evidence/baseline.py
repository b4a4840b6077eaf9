"""The arms side by side at baseline."""

import numpy as np

from rfit_engine.data.encoding.covariates import Covariate, Numeric
from rfit_engine.data.trial import Trial
from rfit_engine.runtime.arrays import F32, F64, Flags
from rfit_engine.schema.levels import label_of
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
        sds: list[float | None] = [None, None]
        levels, differences = [], [0.0]
        if treated.any() and not treated.all():
            if isinstance(covariate, Numeric):
                means = [covariate.decode(values[arm].mean()) for arm in (~treated, treated)]
                sds = [_sd(covariate, values[arm]) for arm in (~treated, treated)]
                levels = _shares_of_two_values(covariate, values, treated)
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
                sd_control=sds[0],
                sd_treated=sds[1],
            )
        )
    return rows


def _sd(covariate: Numeric, values: F64) -> float | None:
    return float(covariate.scale * values.std(ddof=1)) if len(values) > 1 else None


def _shares_of_two_values(covariate: Numeric, values: F64, treated: Flags) -> list[LevelShare]:
    """They are as good as always codes, whose mean tells a reader little."""
    if len(listed := covariate.listed_values or ()) != 2 or len(seen := np.unique(values)) != 2:
        return []
    return [
        LevelShare(level=label_of(value) or "", control=has[~treated].mean(), treated=has[treated].mean())
        for value, has in zip(listed, values == seen[:, None], strict=True)
    ]


def _standardised_difference(values: F64, treated: Flags) -> float:
    spread = np.sqrt((values[treated].var() + values[~treated].var()) / 2)
    return float((values[treated].mean() - values[~treated].mean()) / spread) if spread else 0.0
