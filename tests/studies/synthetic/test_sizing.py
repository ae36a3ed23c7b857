import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stationd.qc.clearness import declination, extraterrestrial
from stationd.studies.synthetic.model import fit, generate
from stationd.studies.synthetic.screening import screen
from stationd.studies.synthetic.sizing import Supply
from stationd.studies.synthetic.system import System, size
from stationd.studies.synthetic.tilted import diffuse_fraction, tilted_irradiation
from tests.studies.constructed import daily_ghi

GHI = daily_ghi(4)


def test_the_diffuse_fraction():
    assert diffuse_fraction(np.array([0.1, 0.5, 0.78, 0.9])) == pytest.approx(
        [0.99, 0.6038, 0.2108, 0.2], abs=1e-4
    )


@pytest.mark.parametrize(("latitude", "tilt"), [(40, 50), (-33, 43), (10, 90), (70, 80), (-5, 0)])
def test_the_tilted_plane_against_an_integral_over_the_day(latitude, tilt):
    days = pd.date_range("2001-02-15", periods=9, freq="30D")
    phi, beta, delta = np.radians(latitude), np.radians(tilt), declination(days)[:, None]
    hour = np.linspace(-np.pi, np.pi, 20_001)
    up = np.sin(phi) * np.sin(delta) + np.cos(phi) * np.cos(delta) * np.cos(hour)
    north = np.cos(phi) * np.sin(delta) - np.sin(phi) * np.cos(delta) * np.cos(hour)
    facing = up * np.cos(beta) - np.sign(latitude) * north * np.sin(beta)
    rb = (facing.clip(0) * (up > 0)).sum(axis=1) / up.clip(0).sum(axis=1)
    ghi = pd.Series(0.5 * extraterrestrial(days, latitude), days)
    gain = 0.3962 * rb + 0.6038 * (1 + np.cos(beta)) / 2 + 0.2 * (1 - np.cos(beta)) / 2
    assert (tilted_irradiation(ghi, latitude, tilt) / ghi).to_numpy() == pytest.approx(gain, rel=2e-3)


def test_four_days_by_hand():
    sun = pd.Series([3, 0, 0, 0.5], pd.date_range("2001-01-01", periods=4))
    assert Supply(sun, 1, warm_up=False).loss_of_load(1, 2) == 0.375


@settings(max_examples=30)
@given(array=st.floats(0, 150), battery=st.floats(0, 3000) | st.floats(0, 100_000), warm_up=st.booleans())
def test_years_side_by_side_equal_one_long_run(array, battery, warm_up):
    sun, loads = GHI.drop(GHI["2002-03":"2002-04"].index), np.linspace(150, 250, 12)

    def run(days, charge):
        unserved = dict.fromkeys(days.index.year, 0.0)
        for year, month, value in zip(days.index.year, days.index.month, days, strict=True):
            charge = min(charge + 0.8 * array * value, battery)
            unserved[year] += max(loads[month - 1] - charge, 0)
            charge = max(charge - loads[month - 1], 0)
        return list(unserved.values()), charge

    expected, _ = run(sun, run(sun[:365], 0)[1] if warm_up else 0)
    assert Supply(sun, loads, 0.8, warm_up).unserved(array, battery) == pytest.approx(expected, abs=1e-5)


def test_every_point_of_a_curve_meets_its_target():
    supply = Supply(GHI, 200)
    curve = supply.curve(0.01, 4)
    assert list(curve["storage"][:3]) == [1, 1.1, 1.2]
    assert curve["array"].is_monotonic_decreasing
    for point in curve.itertuples():
        more, less = (supply.loss_of_load(point.array + change, point.battery) for change in (0.02, -0.02))
        assert more < 0.01 < less


def test_no_array_bridges_the_polar_night_without_the_battery():
    curve = Supply(tilted_irradiation(daily_ghi(2, 79), 79, 89), 100).curve(0.01, 200).set_index("storage")
    assert curve.loc[:100, "array"].isna().all()
    assert curve["array"].iloc[-1] > 0


def test_deficit_days_rise_when_correlation_is_kept():
    """The supply of Chaer and co-workers: 48 Wp at 50°, and 30 % of 12 V × 150 Ah."""
    record = screen(daily_ghi(8, -34.5, persistence=0.35), -34.5)
    series = {order: generate(fit(record, "gaussian", order=order), 300).ghi for order in (0, 1)}
    system = System([198] * 3 + [165] * 6 + [198] * 3, 50, array=48, battery=1800, depth_of_discharge=0.3)
    shuffled, kept = size(series, -34.5, system, targets=()).deficit.values()
    assert kept.mean > 1.15 * shuffled.mean
    assert kept.percentile_90 > 1.15 * shuffled.percentile_90
    assert kept.mean == pytest.approx(365.25 * kept.loss_of_load, rel=1e-3)
