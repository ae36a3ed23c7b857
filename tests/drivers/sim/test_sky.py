import numpy as np
import pandas as pd
import pvlib
import pytest

from drivers.sim.sky import Sky, plane

SECOND = 10**9
START = pd.Timestamp("2026-01-01", tz="UTC").value
YEAR = START + np.arange(0, 365 * 86400, 7919) * SECOND
SITES = [(-22.27, -69.57, 1183), (55.79, 12.52, 40), (78.9, 11.9, 10), (0, 179, 5000)]


@pytest.mark.parametrize("site", SITES)
def test_the_sun_is_pvlibs_and_the_light_is_within_bsrn_limits(site):
    sky, times = Sky(*site).series(YEAR), pd.to_datetime(YEAR, utc=True)
    position = pvlib.solarposition.get_solarposition(times, *site)
    zenith, azimuth = position["zenith"].to_numpy(), position["azimuth"].to_numpy()
    assert sky["solar_zenith"] == pytest.approx(zenith, abs=0.02)
    mu = np.maximum(np.cos(np.radians(zenith)), 0)
    above = pvlib.irradiance.get_extra_radiation(times.day_of_year.to_numpy(), 1367)
    assert sky["ghi"] == pytest.approx(sky["dhi"] + sky["dni"] * mu, abs=0.4)
    assert np.all((sky["ghi"] >= 0) & (sky["ghi"] <= 1.2 * above * mu**1.2 + 50))
    assert np.all((sky["dhi"] >= 0) & (sky["dhi"] <= 0.75 * above * mu**1.2 + 30))
    assert np.all((sky["dni"] >= 0) & (sky["dni"] <= 0.95 * above * mu**0.2 + 10))
    light = sky["dni"], sky["ghi"], sky["dhi"]
    east = pvlib.irradiance.get_total_irradiance(90, 90, zenith, azimuth, *light, albedo=0.2)
    assert plane(sky, 90, 90) == pytest.approx(east["poa_global"], abs=0.5)


def test_it_is_a_function_of_the_time_and_the_seed():
    sky = Sky(*SITES[0])
    whole = sky.series(YEAR)
    assert sky.at(int(YEAR[7])) == pytest.approx({name: values[7] for name, values in whole.items()})
    assert not np.array_equal(whole["dni"], Sky(*SITES[0], seed=1).series(YEAR)["dni"])


@pytest.mark.parametrize(("cloudiness", "least", "most"), [(0, 1, 1), (0.35, 0.5, 0.85), (1, 0, 0)])
def test_cloudiness(cloudiness, least, most):
    sky = Sky(*SITES[0], cloudiness=cloudiness).series(YEAR)
    assert least <= sky["sun"][sky["solar_zenith"] < 80].mean() <= most


def test_noon():
    sky = Sky(0, -69.57)
    noon = sky.noon(pd.Timestamp("2026-03-21 08:00", tz="UTC").value)
    assert sky.at(noon)["solar_zenith"] < 3
