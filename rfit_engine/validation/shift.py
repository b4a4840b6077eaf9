"""How a second trial's patients differ from those that the model learnt from."""

import numpy as np
import polars as pl

from rfit_engine.data.encoding.covariates import Covariate, Numeric
from rfit_engine.data.encoding.profile import Profile, profiles_of
from rfit_engine.data.table.long import trial_rows
from rfit_engine.data.table.rows import Rows
from rfit_engine.data.table.values import Values
from rfit_engine.data.trial import Trial
from rfit_engine.model.model import Model
from rfit_engine.schema.validation import Shift
from rfit_engine.schema.wording import quote_some

LEVELS_LISTED = 10
MANY = 0.1  # of the patients
LARGE_DIFFERENCE = 1.0  # in standard deviations


def shifts(model: Model, trial: Trial, frame: pl.DataFrame) -> list[Shift]:
    covariates = model.header.covariates
    # Without profiles, the evenly spaced quantiles that every model holds stand in for its patients.
    old = model.header.profiles or profiles_of(covariates, model.arrays["reference"])
    rows = trial_rows(frame, trial.description.spec)
    rows = rows.subset(np.isin(rows.numbers, trial.rows))
    found = [
        _shift(covariate, profiles, trial, j, rows)
        for j, (covariate, *profiles) in enumerate(
            zip(covariates, old, profiles_of(covariates, trial.x), strict=True)
        )
    ]
    return sorted(found, key=lambda shift: -abs(shift.standardised_difference))


def _shift(covariate: Covariate, profiles: list[Profile], trial: Trial, j: int, rows: Rows) -> Shift:
    (old, new), column = profiles, trial.x[:, j]
    means: list[float | None] = [None, None]
    n_outside, n_unseen, unseen_levels = 0, 0, []
    if isinstance(covariate, Numeric):
        means = [covariate.decode(one.mean) if one.share_missing < 1 else None for one in profiles]
        spread = np.hypot(old.sd, new.sd) / np.sqrt(2)
        differences = np.array([(new.mean - old.mean) / spread if spread and None not in means else 0.0])
        low, high = np.array(covariate.encode_ends(), np.float32)
        n_outside = int(((column < low) | (column > high)).sum())
    else:
        values = Values(rows.column(trial.description.spec.covariates[j], "covariates"))
        unseen = np.isnan(column) & (values.levels.code >= 0)
        n_unseen, unseen_levels = int(unseen.sum()), values.names(unseen)[:LEVELS_LISTED]
        seen = 1 - n_unseen / max(n_unseen + (~np.isnan(column)).sum(), 1)
        before, after = np.append(old.shares, 0), np.append(seen * np.array(new.shares), 1 - seen)
        differences = (after - before) / np.sqrt(
            np.maximum(before * (1 - before) + after * (1 - after), 0.01) / 2
        )
    return Shift(
        covariate=covariate.name,
        mean_old=means[0],
        mean_new=means[1],
        standardised_difference=differences[np.abs(differences).argmax()],
        share_missing_old=old.share_missing,
        n_missing=int(np.isnan(column).sum()) - n_unseen,
        n_out_of_range=n_outside,
        n_unseen=n_unseen,
        unseen_levels=unseen_levels,
    )


def unusable(found: list[Shift], n: int) -> list[str]:
    """The covariates that the model can mostly not use in this trial, as it could in its own."""
    return [
        one.covariate for one in found if (one.n_missing + one.n_unseen) / n - one.share_missing_old > 0.5
    ]


def shift_warnings(found: list[Shift], n: int) -> list[str]:
    """What is more likely another coding than another population."""
    suspects = {
        "lack a value, as few in the model's trial did, in": [
            one for one in found if one.n_missing / n - one.share_missing_old > 2 * MANY
        ],
        "have levels that the model does not know, which count as missing, in": [
            one for one in found if one.n_unseen > MANY * n
        ],
        "lie far from the model's, or outside their range, in": [
            one
            for one in found
            if one.mean_new is not None
            and (one.n_out_of_range > MANY * n or abs(one.standardised_difference) > LARGE_DIFFERENCE)
        ],
    }
    return [
        f"Many of these patients {what} {quote_some(one.covariate for one in which)}. Check the units and the coding."
        for what, which in suspects.items()
        if which
    ]
