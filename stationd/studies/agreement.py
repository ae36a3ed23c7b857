"""How well modelled values agree with measured ones."""

from typing import NamedTuple

import numpy as np
import pandas as pd


class Agreement(NamedTuple):
    """With e = modelled − measured: `nrmse` and `nmbe` are in % of the measured mean, and
    `r2` = 1 − Σe²/Σ(measured − mean)². What cannot be computed is NaN."""

    records: int
    nrmse: float
    nmbe: float
    r2: float


def agreement(modelled: pd.Series, measured: pd.Series) -> Agreement:
    """Over the rows that have both values."""
    error = np.asarray(modelled, dtype=float) - np.asarray(measured, dtype=float)
    truth = np.asarray(measured, dtype=float)[np.isfinite(error)]
    error = error[np.isfinite(error)]
    if not len(error):
        return Agreement(0, np.nan, np.nan, np.nan)
    mean, variance, squared = abs(truth.mean()) or np.nan, truth.var() or np.nan, np.mean(error**2)
    return Agreement(
        records=len(error),
        nrmse=float(100 * np.sqrt(squared) / mean),
        nmbe=float(100 * error.mean() / mean),
        r2=float(1 - squared / variance),
    )
