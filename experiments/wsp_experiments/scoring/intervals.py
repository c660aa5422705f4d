"""Bootstrap intervals."""

import numpy as np
import pandas as pd
from scipy import stats

Interval = dict[str, float]  # mean, low, high

_RESAMPLES = 2000


def intervals(samples: pd.DataFrame) -> dict[str, Interval]:
    """Each column's mean, with its 95% percentile bootstrap interval over the rows.

    Tables of equal length are resampled alike, which pairs them. Missing values are left out.
    """
    return {
        str(name): _interval(column.dropna().to_numpy(float))
        for name, column in samples.items()
        if column.notna().any()
    }


def _interval(values: np.ndarray) -> Interval:
    low = high = mean = float(values.mean())
    if np.ptp(values) > 0:
        low, high = stats.bootstrap(
            (values,),
            np.mean,
            n_resamples=_RESAMPLES,
            batch=max(1, 2**22 // len(values)),
            method="percentile",
            rng=np.random.default_rng(0),
        ).confidence_interval
    return {"mean": mean, "low": float(min(low, mean)), "high": float(max(high, mean))}
