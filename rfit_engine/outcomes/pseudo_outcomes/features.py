"""The covariates as the columns of a linear model."""

import numpy as np

from rfit_engine.runtime.arrays import F32, I32

COMMONEST_LEVELS = 10
TAILS = (0.005, 0.995)


def features_of(x: F32, n_levels: I32) -> F32:
    """Standardised numbers with a gap at the mean, and indicators of gaps and of common levels."""
    columns = [np.zeros((len(x), 0), np.float32)]
    for j, levels in enumerate(n_levels):
        column, missing = x[:, j], np.isnan(x[:, j])
        if missing.all():
            continue
        if levels:
            patients = np.bincount(column[~missing].astype(np.int64))
            common = np.argsort(-patients, kind="stable")[:COMMONEST_LEVELS]
            columns.append((column[:, None] == common).astype(np.float32))
        else:
            clipped = column.clip(*np.quantile(column[~missing], TAILS, method="nearest"))
            spread = max(float(np.nanstd(clipped, dtype=np.float64)), 1e-9)
            columns.append(np.nan_to_num((clipped - np.nanmean(clipped)) / spread)[:, None])
        if missing.any():
            columns.append(missing.astype(np.float32)[:, None])
    return np.hstack(columns, dtype=np.float32)
