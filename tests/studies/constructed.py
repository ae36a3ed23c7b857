"""Constructed records and daily series, with known answers."""

import numpy as np
import pandas as pd

from drivers.sim.sky import Sky
from stationd.config.site import Site
from stationd.qc.clearness import extraterrestrial

SITE = Site(id="roof", latitude=-36.59, longitude=-72.07, utc_offset="-04:00")


def records(days=12, site=SITE, start="2023-01-01 04:10", **sky):
    """Ten-minute records of a modelled sky, from a local midnight on."""
    ends = pd.date_range(start, periods=days * 144, freq="10min", tz="UTC", unit="ns")
    series = Sky(site.latitude, site.longitude, **sky).series(ends.asi8 - 300 * 10**9)
    return pd.DataFrame(series, ends).rename(columns={"reflected": "gri"})


def daily_ghi(years=6, latitude=40.0, persistence=0.4, seed=1):
    """From 2001 on. Kt lies between 0.1 and 0.8, and follows the day before."""
    days = pd.date_range("2001-01-01", f"{2000 + years}-12-31", unit="s", name="date")
    x = np.random.default_rng(seed).standard_normal(len(days))
    for at in range(1, len(x)):
        x[at] = persistence * x[at - 1] + np.sqrt(1 - persistence**2) * x[at]
    kt = 0.1 + 0.7 / (1 + np.exp(-1.5 * x))
    return pd.Series(kt * extraterrestrial(days, latitude), days, name="ghi")
