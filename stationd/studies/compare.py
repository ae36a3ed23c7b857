"""Two instruments side by side, and the correction that brings one to the other."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from scipy.stats import linregress

from stationd.config.channels import Correction
from stationd.config.site import Site
from stationd.errors import InputError
from stationd.studies.agreement import Agreement, agreement
from stationd.studies.daylight import LOWEST_SUN, sun_at, values
from stationd.times import parse_time

FEWEST_PAIRS = 10


@dataclass(frozen=True)
class Comparison:
    """tested = `slope` × reference + `intercept`; corrected = `factor` × tested + `offset`.

    `r2` is the line's. `before` and `after` score the tested channel against the reference.
    """

    pairs: pd.DataFrame  # tested, reference, zenith, date
    slope: float
    intercept: float
    r2: float
    factor: float
    offset: float
    before: Agreement
    after: Agreement
    by_zenith: pd.DataFrame


def compare(
    records: pd.DataFrame, site: Site, tested: str, reference: str, *, with_offset: bool = False
) -> Comparison:
    """Compare two channels over the records with the sun above 5°.

    The correction is 1/slope of the line through the origin, since an offset would also move the nights.
    `with_offset` inverts the free line instead.
    """
    if tested == reference:
        raise InputError(f"give two different channels, not {tested!r} twice")
    pairs = sun_at(records, site)[["zenith", "date"]]
    pairs = pairs.assign(tested=values(records, tested), reference=values(records, reference)).dropna()
    pairs = pairs[pairs["zenith"] < 90 - LOWEST_SUN]
    if len(pairs) < FEWEST_PAIRS:
        raise InputError(
            f"{tested} and {reference} share {len(pairs)} usable records with the sun above {LOWEST_SUN:g}°, "
            f"and a comparison needs {FEWEST_PAIRS}. Choose a longer period"
        )
    y, x = pairs["tested"], pairs["reference"]
    for name, column in ((tested, y), (reference, x)):
        if column.nunique() == 1:
            raise InputError(f"{name} reads {column.iloc[0]:g} throughout: check the sensor and its wiring")
    line = linregress(x, y)
    slope = line.slope if with_offset else (x @ y) / (x @ x)
    if slope <= 0:
        raise InputError(f"{tested} does not rise with {reference}: check the names, and the wires' polarity")
    factor, offset = 1 / slope, -line.intercept / slope if with_offset else 0.0
    return Comparison(
        pairs=pairs,
        slope=float(line.slope),
        intercept=float(line.intercept),
        r2=float(line.rvalue**2),
        factor=float(factor),
        offset=float(offset),
        before=agreement(y, x),
        after=agreement(y * factor + offset, x),
        by_zenith=_by_zenith(pairs),
    )


def _by_zenith(pairs: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for low, band in pairs.groupby((pairs["zenith"] // 10 * 10).astype(int)):
        residual = band["tested"] - band["reference"]
        scores = agreement(band["tested"], band["reference"])
        high = min(low + 10, int(90 - LOWEST_SUN))
        rows.append((low, high, len(band), residual.mean(), np.std(residual), scores.nmbe, scores.nrmse))
    return pd.DataFrame(rows, columns=["zenith_from", "zenith_to", "records", "mean", "std", "nmbe", "nrmse"])


def settings_snippet(
    channel: str,
    start: date,
    factor: float,
    offset: float,
    existing: Sequence[Correction] = (),
    utc_offset: int = 0,
) -> str:
    """TOML for the channel's whole `corrections` key, with this one in force from `start`.

    The compared records already hold the `existing` corrections, so from `start` on they are compounded.
    """
    begins = parse_time(start, utc_offset)
    ordered = sorted(existing, key=lambda old: old.begins(utc_offset))
    earlier = [old for old in ordered if old.begins(utc_offset) < begins]
    later = ordered[len(earlier) :]
    if not later or later[0].begins(utc_offset) > begins:
        carried = earlier[-1] if earlier else Correction(start=start)
        later.insert(0, Correction(start=start, factor=carried.factor, offset=carried.offset))
    entries = [_entry(old, old.factor, old.offset) for old in earlier]
    entries += [
        _entry(old, float(f"{old.factor * factor:.5g}"), round(old.offset * factor + offset, 3))
        for old in later
    ]
    listed = entries[0] if len(entries) == 1 else "\n" + "".join(f"    {entry},\n" for entry in entries)
    return f"[channels.{channel}]\ncorrections = [{listed}]\n"


def _entry(old: Correction, factor: float, offset: float) -> str:
    note = f", note = {json.dumps(old.note, ensure_ascii=False)}" if old.note else ""
    start = old.start if re.fullmatch(r"\d{4}-\d\d-\d\d", old.start) else json.dumps(old.start)
    return f"{{ from = {start}, factor = {factor!r}, offset = {offset + 0.0!r}{note} }}"
