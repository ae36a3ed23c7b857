"""The studies' speed, and the generators' scores on years that they have not seen.

    python -m benchmarks.studies [--knmi etmgeg_260.txt] [--power POWER_Point_Daily.csv]

KNMI's daily file is De Bilt's (station 260). Without it, the speed of sizing is measured on constructed years.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from drivers.sim.sky import Sky
from stationd.cli.study.output import table
from stationd.config.site import Site
from stationd.studies.inputs.daily import daily_csv, read_daily
from stationd.studies.sky.all_weather import Plane
from stationd.studies.sky.ranking import irradiation_map, rank
from stationd.studies.synthetic.model import METHODS, fit, from_monthly_means, generate
from stationd.studies.synthetic.score import score
from stationd.studies.synthetic.screening import screen
from stationd.studies.synthetic.sizing import Supply
from stationd.studies.synthetic.tilted import tilted_irradiation

DE_BILT = 52.1
YEARS = 1000


def sky_speed() -> None:
    site = Site(id="bench", latitude=-36.59, longitude=-72.07, utc_offset="-04:00")
    ends = pd.date_range("2023-01-01 00:10", periods=365 * 144, freq="10min", tz="UTC", unit="ns")
    records = pd.DataFrame(Sky(site.latitude, site.longitude).series(ends.asi8 - 300 * 10**9), ends)
    planes = {"north": Plane(90, 0), "east": Plane(90, 90), "west": Plane(90, 270)}
    records = records.assign(
        **dict.fromkeys(planes, records["ghi"] / 2)
    )  # their values do not affect the time
    began = time.process_time()
    ranking = rank(records, site, planes)
    ranked = time.process_time()
    irradiation_map(ranking.sky, "all_weather")
    print(
        f"A year of 10-minute records, three planes (target 10 s): six models {ranked - began:.1f} s, "
        f"the all-weather map {time.process_time() - ranked:.1f} s of CPU"
    )


def sizing_speed(ghi: pd.Series) -> None:
    """The whole command: start-up, reading, fitting, 1,000 years, two curves and the deficit days."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "daily.csv")
        path.write_bytes(daily_csv(ghi))
        for method in METHODS:
            options = f"--latitude {DE_BILT} --method {method} --load 200 --array 300 --battery 1500".split()
            before, began = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
            command = [sys.executable, "-m", "stationd", "study", "size", str(path), *options]
            subprocess.run(command, check=True, capture_output=True)
            after = resource.getrusage(resource.RUSAGE_CHILDREN)
            rows.append((method, sum(after[:2]) - sum(before[:2]), time.perf_counter() - began))
    print("\nstudy size, 1,000 years (target 20 s)")
    print(table({"method": "", "CPU s": ".1f", "elapsed s": ".1f"}, rows))


def halves(name: str, ghi: pd.Series, latitude: float) -> None:
    year = ghi.index.year
    early = year < (year.min() + year.max() + 1) // 2
    splits = {
        "even years": year % 2 == 0,
        "odd years": year % 2 == 1,
        "first half": early,
        "second half": ~early,
    }
    rows = []
    for split, fitted in splits.items():
        record = screen(ghi[fitted], latitude)
        series = {method: generate(fit(record, method), YEARS).ghi for method in METHODS}
        for method, days in ({"the fitted years": ghi[fitted]} | series).items():
            found = score(ghi[~fitted], days, latitude)
            lags = (found.persistence[which].autocorrelation for which in ("series", "reference"))
            rows.append(
                (split, method, found.largest_distance, found.one_sample.ksi, found.one_sample.over, *lags)
            )
    columns = {"fitted on": "", "series": "", "distance": ".4f", "KSI %": ".0f", "OVER %": ".0f"}
    print(
        f"\n{name}, {year.min()} to {year.max()}, scored on the other years (target: a distance under 0.05)"
    )
    print(table(columns | {"lag-1": ".3f", "unseen lag-1": ".3f"}, rows))


def deficits(ghi: pd.Series) -> None:
    record = screen(ghi, DE_BILT)
    models = {method: fit(record, method) for method in METHODS}
    models["gaussian, order 0"] = fit(record, "gaussian", order=0)
    series = {"measured": ghi} | {name: generate(model, YEARS).ghi for name, model in models.items()}
    rows = []
    for name, days in series.items():
        found = Supply(tilted_irradiation(days, DE_BILT, DE_BILT + 10), 200).deficit(300, 1500)
        rows.append((name, found.mean, found.percentile_90))
    print("\nDeficit days at De Bilt: 200 Wh a day, 300 Wp, 1,500 Wh")
    print(table({"years": "", "mean": ".2f", "90th percentile": ".2f"}, rows))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--knmi", type=Path, help="KNMI's daily file for De Bilt")
    parser.add_argument("--power", type=Path, help="a NASA POWER daily file")
    args = parser.parse_args()
    sky_speed()
    if args.knmi:
        ghi = read_daily(args.knmi, column="Q", unit="J/cm2").ghi
        sizing_speed(ghi)
        halves("De Bilt", ghi, DE_BILT)
        deficits(ghi)
    else:
        sizing_speed(generate(from_monthly_means([0.4] * 12, DE_BILT, "gaussian"), 40).ghi)
    if args.power:
        daily = read_daily(args.power)
        if daily.latitude is None:
            parser.error("--power: the file has no header with its location")
        halves("NASA POWER", daily.ghi, daily.latitude)


if __name__ == "__main__":
    main()
