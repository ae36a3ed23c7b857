"""Other people's measurements, against published records and independent readers."""

import gzip
import io

import numpy as np
import pandas as pd
import pytest
from pvlib import iotools

from tests.replay.made import at

LYNGBY = ["--site=55.79064,12.52505,50"]
DAVOS = ["--site=46.813,9.844,1590"]
ALBUQUERQUE = ["--site=35.054,-106.539,1663", "--utc-offset=-07:00"]
UNKNOWN = ["--site=0,0,0", "--utc-offset=+00:00"]


def ten_minutes(series, closed="right"):
    return series.resample("10min", closed=closed, label="right")


def same(got, expected, tolerance=1e-9):
    assert list(got.index) == list(expected.index)
    np.testing.assert_allclose(got.to_numpy(float), expected.to_numpy(float), rtol=0, atol=tolerance)


def test_crucero_is_fit_throughout(real, replay):
    records = replay(real / "crucero2/2013-01-01.csv").records
    assert len(records) == 28
    assert (records[["ghi_qc", "dni_qc", "dhi_qc"]] == 3).all().all()
    assert records.iloc[0][["temp_air", "wind_speed", "wind_speed_2"]].tolist() == [15.9, 1.2, 1.8]


@pytest.mark.parametrize(
    ("name", "site", "published"),
    [
        ("minute/dtu/dtu_2016_01.csv.gz", LYNGBY, "dtu_2016_01.csv"),
        ("campbell/cr1000_sandia_met_excel.dat", ALBUQUERQUE, "sandia_2015_11_11.csv"),
    ],
)
def test_expected_records(real, replay, name, site, published):
    expected = pd.read_csv(real / "expected" / published, index_col="time", parse_dates=True)
    result = replay(real / name, site=site)
    same(result.records[expected.columns], expected, 1e-4)
    assert not result.warnings


def test_seconds_give_the_statistics_of_pandas(real, replay):
    path = real / "seconds/hope_melpitz_1s.csv.gz"
    records = replay(path, "--map", "ghi=2", site=["--site=51.526,12.927,87"]).records
    bins = ten_minutes(pd.read_csv(path, index_col=0, parse_dates=True)["2"])
    expected = pd.concat([bins.mean(), bins.min(), bins.max(), bins.std(ddof=0), bins.count()], axis=1)
    same(records[["ghi", "ghi_min", "ghi_max", "ghi_std", "ghi_n"]], expected)


def test_bsrn_needs_no_flag_and_keeps_its_extremes(real, replay, write):
    lines = gzip.decompress((real / "minute/bsrn/qiq0624.dat.gz").read_bytes()).decode().split("\n")
    start = next(i for i, line in enumerate(lines) if line[2:6] == "0100")
    path = write("\n".join(lines[: start + 1 + 2 * 1440]) + "\n", "one-day.dat")
    minutes, _ = iotools.read_bsrn(path)
    records = replay(path, site=[]).records
    same(records.ghi, ten_minutes(minutes.ghi, "left").mean())
    same(records.dni_max, ten_minutes(minutes.dni_max, "left").max())


def test_surfrad_is_in_the_west(real, replay):
    path = real / "minute/surfrad-slv16001.dat"
    minutes, _ = iotools.read_surfrad(path)
    result = replay(path, site=[])
    same(result.records.dni, ten_minutes(minutes.dni).mean())
    assert result.records.solar_zenith.idxmin() == at("2016-01-01 19:10")


def test_srml_ends_at_2400(real, replay):
    path = real / "minute/SRML-day-EUPO1801.txt"
    minutes = iotools.read_srml(path).tz_convert("UTC")
    records = replay(path, "--stamp", "end", site=["--site=44.05,-123.07,150"]).records
    same(records.ghi, ten_minutes(minutes.ghi_0, "left").mean())
    same(records.dni, ten_minutes(minutes.dni_0, "left").mean())


@pytest.mark.parametrize(
    ("name", "column"),
    [("20181018", "Global Horiz (platform) [W/m^2]"), ("short_header_20191115", "Global Horizontal [W/m^2]")],
)
def test_midc_agrees_with_pvlib(real, replay, name, column):
    path = real / f"minute/midc_raw_{name}.txt"
    width = len(
        path.read_text().partition("\n")[0].split(",")
    )  # pvlib cannot take rows wider than the header
    trimmed = "\n".join(",".join(line.split(",")[:width]) for line in path.read_text().splitlines())
    minutes = iotools.read_midc(io.StringIO(trimmed), raw_data=True).tz_convert("UTC")
    records = replay(path, "--map", f"ghi={column}", site=["--site=32.23,-110.955,786"]).records
    same(records.ghi, ten_minutes(minutes[column]).mean())
    same(records.dni, ten_minutes(minutes["Direct Normal [W/m^2]"]).mean())


def test_explorador_hours_are_centred(real, replay, write):
    lines = (real / "chile/DHTMY_E_17WEZY.csv").read_text().split("\n")
    path = write("\n".join(lines[: 42 + 48]) + "\n")
    hours = pd.read_csv(path, skiprows=41)
    result = replay(path, "--record", "1h", site=[])
    assert result.records.index[0] == at("2007-01-01 04:30")
    assert result.records[["ghi", "dhi"]].to_numpy().tolist() == hours[["ghi", "difh"]].to_numpy().tolist()
    assert not result.warnings


def test_smartexplorer_keeps_both_pyrheliometers(real, replay):
    path = real / "seconds/davos_smartexplorer_LOG251008-0905.csv.gz"
    result = replay(path, "--utc-offset=+00:00", site=DAVOS)
    assert result.records[["dni_n", "dni_2_n"]].sum().tolist() == [26_091, 26_091]
    assert result.records.dni_2_min.min() == pytest.approx(131, abs=1)


def test_hukseflux_jitter_still_covers_a_record(real, replay):
    records = replay(real / "seconds/davos_hukseflux_dr30_20251010.csv", site=DAVOS).records
    assert (records.index[0], records.dni_n.sum()) == (at("2025-10-10 14:00"), 1898)
    assert records.dni_qc.tolist() == [0, 2, 2, 2, 0]


def test_millivolts(real, replay, refusal):
    path = real / "minute/dtu_2025_millivolts.csv.gz"
    assert "--map ghi=CMP11_128767_GHI_mV" in refusal(path, site=LYNGBY)
    records = replay(
        path, "--map", "ghi=CMP11_128767_GHI_mV", "--sensitivity", "ghi=8.02", site=LYNGBY
    ).records
    signal = pd.read_csv(path, index_col=0, parse_dates=True).CMP11_128767_GHI_mV
    same(records.ghi, ten_minutes(signal / 8.02e-3).mean())


def test_month_first_dates_are_told_by_midnight(real, replay):
    site = ["--site=39.7407,-105.1686,1800", "--utc-offset=-07:00"]
    result = replay(real / "tilted_albedo/rmis_weather_data.csv", site=site)
    assert result.records.index[-1] == at("2022-01-05 07:00")
    assert "--date-order" in result.warnings
    assert "daylight" not in result.warnings
