"""What a channel can measure. The names are pvlib's where it has one."""

from typing import Literal, NamedTuple


class Quantity(NamedTuple):
    unit: str
    labelled: bool = False  # an irradiance, which takes the BSRN tests
    reduce: Literal["mean", "direction", "total"] = "mean"


IRRADIANCE = Quantity("W/m²", labelled=True)
PLAIN = Quantity("")

QUANTITIES = {
    "ghi": IRRADIANCE,
    "dni": IRRADIANCE,
    "dhi": IRRADIANCE,
    "poa_global": IRRADIANCE,
    "gri": IRRADIANCE,  # ground-reflected, from a sensor that faces down
    "lwd": IRRADIANCE,
    "lwu": IRRADIANCE,
    "sun": PLAIN,  # 1 in sunshine, else 0
    "albedo": PLAIN,
    "temp_air": Quantity("°C"),
    "temp_dew": Quantity("°C"),
    "temperature": Quantity("°C"),  # of an instrument or anything else
    "relative_humidity": Quantity("%"),
    "pressure": Quantity("hPa"),
    "wind_speed": Quantity("m/s"),
    "wind_direction": Quantity("°", reduce="direction"),
    "precipitation": Quantity("mm", reduce="total"),
    "total": Quantity("", reduce="total"),  # any other amount that adds up
    "voltage": Quantity("V"),  # of a supply or battery
}

ALIASES = {
    "poa": "poa_global",
    "gti": "poa_global",
    "reflected": "gri",
    "swu": "gri",
    "rain": "precipitation",
    "wind_dir": "wind_direction",
    "humidity": "relative_humidity",
    "battery": "voltage",
    "supply": "voltage",
}


def quantity_named(name: str) -> str | None:
    folded = name.lower()
    return folded if folded in QUANTITIES else ALIASES.get(folded)
