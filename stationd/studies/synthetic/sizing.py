"""An array, a battery and a load, day by day (Cortés Aguirre 2012; deficit days after Chaer and co-workers).

By day the array charges the battery up to its capacity. By night the load draws on it:

    S = min(S + generation, capacity);  unserved = max(load − S, 0);  S = max(S − load, 0)
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from stationd.errors import InputError
from stationd.studies.arrays import Floats
from stationd.studies.synthetic.days import by_year

STORAGE_STEP = 0.1  # days of load
FLAT = 1e-4  # Wp for each Wh/day of load: the source's 0.001 m² at 10 % efficiency and 1 kWh/day
_LARGEST = 1000  # times the array that would just cover the mean load


@dataclass(frozen=True)
class Deficit:
    """Deficit days are a year's unserved energy over its mean daily load."""

    years: int
    loss_of_load: float
    mean: float
    percentile_90: float
    worst: float
    share_of_years_short: float


class Supply:
    """A load under a run of days. Missing days are skipped: the battery stays as it was.

    `irradiation` is on the array, in kWh/m² a day by date. `load` is in Wh a day: one value, or twelve
    by month. An array of P Wp yields P × `derate` Wh for each kWh/m². With `warm_up` the battery starts
    as the first year would leave it; otherwise empty.
    """

    def __init__(
        self, irradiation: pd.Series, load: float | Sequence[float], derate: float = 1, warm_up: bool = True
    ) -> None:
        days = irradiation.dropna()
        loads = np.atleast_1d(np.asarray(load, dtype=float))
        if len(loads) not in (1, 12) or not np.all(np.isfinite(loads) & (loads >= 0)) or not loads.any():
            raise InputError("the load is one value above 0, or twelve (January to December), in Wh a day")
        if not (days > 0).any():
            raise InputError("there is no day with any irradiation")
        demand = np.resize(loads, 12)[days.index.month.to_numpy() - 1]
        if not demand.any():
            raise InputError("the load is 0 in every month that has data")
        counts = by_year(days.index, np.ones(len(days)), 0).sum(axis=1)
        # A row a day and a column a year, so that one step advances every year at once.
        self._yield = by_year(days.index, days.to_numpy() * derate, 0)[counts > 0].T.copy()
        self._load = by_year(days.index, demand, 0)[counts > 0].T.copy()
        self._days = counts[counts > 0]
        self._year_yield, self._year_load = self._yield.sum(axis=0), self._load.sum(axis=0)
        self._warm_up = warm_up
        self.mean_load = float(demand.mean())
        self.balanced_array = float(self._load.sum() / self._yield.sum())  # Wp that cover the mean load

    def unserved(self, array: float, battery: float) -> Floats:
        """Each year's unserved energy in Wh, for an array in Wp and a battery's usable Wh."""
        charge = self._new_year_charges(array, battery)
        full, empty = np.full_like(charge, battery), np.zeros_like(charge)  # much faster than scalars
        unserved = np.zeros_like(charge)
        for sun, load in zip(self._yield, self._load, strict=True):
            balance = np.minimum(charge + sun * array, full) - load
            charge = np.maximum(balance, empty)
            unserved += charge - balance
        return unserved

    def _new_year_charges(self, array: float, battery: float) -> Floats:
        """The charge with which each year starts.

        A day adds to the charge and clamps it, so a year does too: it ends at start + net, held between
        the ends that an empty and a full start lead to. That lets the years run side by side, exactly.
        """
        ends = np.outer([0.0, battery], np.ones(len(self._days)))
        full, empty = np.full_like(ends, battery), np.zeros_like(ends)
        for sun, load in zip(self._yield, self._load, strict=True):
            ends = np.maximum(np.minimum(ends + sun * array, full) - load, empty)
        net = self._year_yield * array - self._year_load
        charges = [float(ends[0, 0]) if self._warm_up else 0.0]
        for change, low, high in zip(net.tolist(), *ends.tolist(), strict=True):
            charges.append(min(max(charges[-1] + change, low), high))
        return np.array(charges[:-1])

    def loss_of_load(self, array: float, battery: float) -> float:
        """LLP: the share of the load's energy that goes unserved."""
        return float(self.unserved(array, battery).sum() / self._year_load.sum())

    def deficit(self, array: float, battery: float) -> Deficit:
        """Deficit days over the years. A year with missing days is scaled to 365."""
        unserved = self.unserved(array, battery)
        days = unserved / self.mean_load * np.maximum(365 / self._days, 1)
        return Deficit(
            years=len(days),
            loss_of_load=float(unserved.sum() / self._year_load.sum()),
            mean=float(days.mean()),
            percentile_90=float(np.percentile(days, 90)),
            worst=float(days.max()),
            share_of_years_short=float(np.mean(days > 1e-9)),
        )

    def curve(self, loss_of_load: float, most_storage: float = 10) -> pd.DataFrame:
        """The smallest `array` (Wp) that meets the LLP, against `storage` in days of load and `battery` Wh.

        Storage runs from 1 day in steps of 0.1, until the curve is flat or reaches `most_storage`. The
        array is NaN where no size will do, as when the battery cannot bridge the polar night.
        """
        rows = []
        array, fall = np.nan, np.nan
        for storage in np.arange(1, most_storage + STORAGE_STEP / 2, STORAGE_STEP).round(1):
            battery = storage * self.mean_load
            smaller = self._smallest_array(battery, loss_of_load, array, fall)
            array, fall = smaller, array - smaller
            rows.append((storage, battery, array))
            if fall <= FLAT * self.mean_load:
                break
        return pd.DataFrame(rows, columns=["storage", "battery", "array"])

    def _smallest_array(self, battery: float, target: float, previous: float, fall: float) -> float:
        @cache
        def excess(array: float) -> float:
            return self.loss_of_load(array, battery) - target

        # The curve falls ever more slowly, so the last two points bracket the next closely.
        low, high = max(previous - fall, 0), previous
        if not np.isfinite(fall) or excess(low) < 0 or excess(high) > 0:
            low, high = 0, _LARGEST * self.balanced_array
            if excess(high) > 0:
                return np.nan
        return float(brentq(excess, low, high, xtol=FLAT * self.mean_load / 5, maxiter=200))
