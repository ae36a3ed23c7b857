"""The sun's daily geometry, the clearness index Kt = H/H0, and the classes of day that it defines."""

import numpy as np
import pandas as pd

from stationd.studies.arrays import Floats

SOLAR_CONSTANT = 1367.0  # W/m²
CLOUDY, CLEAR = 0.30, 0.65
DAY_CLASSES = ("clear", "partly cloudy", "cloudy")

# kWh/m². On the edge of the polar night twilight outweighs H0, and Kt means nothing.
DARK = 0.1


def declination(days: pd.DatetimeIndex) -> Floats:
    """Solar declination in radians (Cooper 1969), with 366 days in leap years."""
    angle = 2 * np.pi * (284 + days.dayofyear.to_numpy()) / (365 + days.is_leap_year)
    return np.asarray(np.radians(23.45) * np.sin(angle))


def sunset_angle(latitude: float, delta: Floats) -> Floats:
    """Hour angle of sunset, 0 in the polar night and π under the midnight sun. All in radians."""
    return np.asarray(np.arccos(np.clip(-np.tan(latitude) * np.tan(delta), -1, 1)))


def cosine_integral(latitude: float, delta: Floats, until: Floats) -> Floats:
    """The integral of cos(zenith) over the hour angle, from noon to `until`. All in radians."""
    return np.asarray(
        np.cos(latitude) * np.cos(delta) * np.sin(until) + until * np.sin(latitude) * np.sin(delta)
    )


def extraterrestrial(days: pd.DatetimeIndex, latitude: float) -> Floats:
    """H0, a day's irradiation on a horizontal plane above the air, in kWh/m² (Duffie and Beckman)."""
    phi, delta = np.radians(latitude), declination(days)
    distance = 1 + 0.033 * np.cos(2 * np.pi * days.dayofyear.to_numpy() / (365 + days.is_leap_year))
    daylight = cosine_integral(phi, delta, sunset_angle(phi, delta))
    return np.asarray(24 / np.pi * SOLAR_CONSTANT / 1000 * distance * np.maximum(daylight, 0))


def day_class(kt: pd.Series) -> pd.Series:
    """`cloudy` up to Kt 0.30, `clear` from 0.65, `partly cloudy` between (Hernández Yáñez 2019)."""
    classes = pd.Series("partly cloudy", index=kt.index).mask(kt <= CLOUDY, "cloudy")
    return classes.mask(kt >= CLEAR, "clear").where(kt.notna())
