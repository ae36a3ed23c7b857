import numpy as np
import pandas as pd
import pytest

from stationd.studies.sky.all_weather import Plane, all_weather, parameters, sky_clearness
from stationd.studies.sky.models import MODELS, sky_diffuse

NORTH_SOUTH = [Plane(90, 0), Plane(90, 180)]


def sky_of(*cases):
    sky = pd.DataFrame(cases, columns=["zenith", "azimuth", "dni", "dhi"], dtype=float)
    mu = np.cos(np.radians(sky["zenith"]))
    return sky.assign(ghi=sky["dni"] * mu + sky["dhi"], dni_extra=1367.0, airmass=1 / mu)


# Clear, hazy and overcast. The expected values were computed apart from this code.
CASES = sky_of((40, 0, 800, 100), (60, 60, 300, 250), (50, 300, 0, 200))


@pytest.mark.parametrize(
    ("model", "rings", "expected"),
    [
        ("isotropic", 18, [50, 50, 125, 125, 100, 100]),
        ("haydavies", 18, [69.84, 20.74, 145.08, 97.57, 100, 100]),
        ("klucher", 18, [74.57, 67.33, 163.21, 151.93, 100, 100]),
        ("reindl", 18, [76.64, 27.54, 166.21, 118.69, 100, 100]),
        ("perez", 18, [85.99, 46.36, 164.65, 93.75, 88.81, 80.26]),
        ("all_weather", 18, [91.58, 42.74, 173.24, 84.13, 92.07, 80.72]),
        ("all_weather", 720, [91.96, 42.95, 174.91, 85.29, 92.80, 81.45]),
    ],
)
def test_vertical_planes(model, rings, expected):
    assert sky_diffuse(model, CASES, NORTH_SOUTH, rings).ravel() == pytest.approx(expected, abs=0.006)


def test_the_all_weather_parameters():
    assert sky_clearness(CASES) == pytest.approx([6.9075, 1.5466, 1], abs=1e-4)
    expected = [
        [-0.9652, -0.1698, 20.2276, -5.6320, 1.2662],
        [-1.0703, -0.9986, 11.3537, -3.0379, 0.0761],
        [0.7811, -0.5010, 1.0301, -0.6981, -0.0059],
    ]
    np.testing.assert_allclose(parameters(CASES).T, expected, atol=1e-4)


@pytest.fixture(scope="module")
def any_sky():
    """More records than one batch holds, in every bin of ε."""
    return sky_of(*np.random.default_rng(0).uniform((0, 0, 0, 1), (85, 360, 1000, 700), (2000, 4)))


def test_a_level_plane_gets_the_dhi(any_sky):
    assert sky_diffuse("all_weather", any_sky, [Plane(0, 0)])[:, 0] == pytest.approx(any_sky["dhi"])


def test_perez_1990_stands_in_for_an_invalid_sky():
    sky = sky_of((2, 0, 200, 20), (20, 0, 900, 850), (5, 0, 3000, 800), (40, 0, 800, 100))
    invalid = parameters(sky)[1] > 0
    assert invalid.any()
    assert list(np.isnan(all_weather(sky, NORTH_SOUTH))[:, 0]) == list(invalid)
    stood_in, perez = (sky_diffuse(model, sky, NORTH_SOUTH)[invalid] for model in ("all_weather", "perez"))
    np.testing.assert_array_equal(stood_in, perez)


@pytest.mark.parametrize("model", MODELS)
def test_every_sky_gives_light_and_a_dark_one_none(model, any_sky):
    assert (sky_diffuse(model, any_sky, NORTH_SOUTH) >= 0).all()
    assert not sky_diffuse(model, sky_of((40, 0, 0, 0), (40, 0, 500, 0)), NORTH_SOUTH).any()
