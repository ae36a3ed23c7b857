"""The sizing study: an off-grid system under years of daily GHI."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from stationd.studies.arrays import Floats
from stationd.studies.synthetic.sizing import Deficit, Supply
from stationd.studies.synthetic.tilted import tilted_irradiation


@dataclass(frozen=True)
class System:
    load: Sequence[float]  # Wh a day: one value, or twelve by month
    tilt: float  # degrees, facing the equator
    array: float | None = None  # Wp
    battery: float | None = None  # nominal Wh
    depth_of_discharge: float = 1.0
    derate: float = 1.0
    albedo: float = 0.2
    warm_up: bool = True


@dataclass(frozen=True)
class IsoCurve:
    llp: float
    points: pd.DataFrame  # usable `storage` in days of load, the nominal `battery` in Wh, and `array` in Wp
    array: float | None  # the Wp that the system's own battery needs


@dataclass(frozen=True)
class Sizing:
    years: int
    mean_load: float
    monthly: pd.DataFrame  # mean `ghi` and `poa_global`, in kWh/m² a day
    curves: list[IsoCurve]
    deficit: dict[str, Deficit]  # by series; empty unless the system has both an array and a battery
    deficit_days: dict[str, Floats]  # of each year


def size(
    series: Mapping[str, pd.Series],
    latitude: float,
    system: System,
    targets: Iterable[float] = (0.1, 0.01),
    most_storage: float = 10,
) -> Sizing:
    """Curves at the LLP `targets` from the first series of daily GHI, and the system's deficit in each."""
    tilted = {
        name: tilted_irradiation(ghi, latitude, system.tilt, system.albedo) for name, ghi in series.items()
    }
    supplies = {
        name: Supply(days, system.load, system.derate, system.warm_up) for name, days in tilted.items()
    }
    first, supply = next(iter(supplies.items()))
    usable = None if system.battery is None else system.battery * system.depth_of_discharge
    curves = []
    for llp in dict.fromkeys(targets):
        points = supply.curve(llp, most_storage)
        points["battery"] /= system.depth_of_discharge
        curves.append(IsoCurve(llp, points, None if usable is None else supply.smallest_array(usable, llp)))
    deficit, each_year = {}, {}
    if system.array is not None and usable is not None:
        deficit = {name: each.deficit(system.array, usable) for name, each in supplies.items()}
        each_year = {name: each.deficit_days(system.array, usable) for name, each in supplies.items()}
    days = pd.DataFrame({"ghi": series[first], "poa_global": tilted[first]})
    monthly = days.groupby(days.index.month).mean().reindex(range(1, 13)).rename_axis("month")
    return Sizing(supply.years, supply.mean_load, monthly, curves, deficit, each_year)
