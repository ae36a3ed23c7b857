"""Checks a station's folder against the scans that were sent and the messages that were heard.

It reads the files with pandas and json alone, and so shares no code with what wrote them.
"""

import json
import zlib
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd


def kept_scans(data: Path, source: str) -> pd.DataFrame:
    """Each scan's `stamp` in seconds, `value` and `origin`, from Parquet and the journal."""
    parts = []
    for path in data.glob("scans/*/*/*.parquet"):
        found = pd.read_parquet(path, columns=["time", source])
        stamp = found["time"].dt.as_unit("ms").astype("int64") / 1000
        parts.append(
            pd.DataFrame(
                {"stamp": stamp, "value": found[source].astype(float), "origin": path.name.split(".")[1]}
            )
        )
    for path in sorted(data.glob("journal/*/*.scans")):
        lines = (
            line for line in path.read_bytes().split(b"\n") if line[:8] == b"%08x" % zlib.crc32(line[9:])
        )
        entries = [json.loads(line[9:]) for line in lines if line[9:]]
        if scans := [entry for entry in entries if isinstance(entry, list)]:
            header = next(entry for entry in entries if isinstance(entry, dict))
            table = np.array(scans, float)
            value, origin = (
                table[:, 2 + header["sources"].index(source)],
                "live" if header["synced"] else "unsynced",
            )
            parts.append(pd.DataFrame({"stamp": table[:, 0] / 1000, "value": value, "origin": origin}))
    return pd.concat(parts, ignore_index=True)


def runs(seconds: Iterable[int], step: int) -> list[tuple[int, int]]:
    """The first and last of each unbroken run."""
    ordered = np.sort(np.fromiter(seconds, np.int64))
    parts = np.split(ordered, np.flatnonzero(np.diff(ordered) > step) + 1) if len(ordered) else []
    return [(int(part[0]), int(part[-1])) for part in parts]


def check_records(
    records: pd.DataFrame, scans: pd.DataFrame, channel: str, length: int, through: float
) -> Iterator[str]:
    """Every interval with a scan has one record, with the statistics that pandas gives, and no other has a value."""
    if records["time"].duplicated().any():
        yield "a record is doubled"
    ends = records["time"].dt.as_unit("s").astype("int64")
    found = records.set_index(ends)[[f"{channel}_n", channel, f"{channel}_flags"]]
    closed = scans[scans["stamp"] <= through // length * length]
    closed = closed.sort_values("value", kind="stable").drop_duplicates(
        "stamp"
    )  # the first reading of a stamp counts
    expected = closed.groupby((np.ceil(closed["stamp"] / length) * length).astype(int))["value"].agg(
        ["count", "mean"]
    )
    if len(lost := expected.index.difference(found.index)):
        yield f"{len(lost)} records are missing, the first at {pd.Timestamp(lost[0], unit='s')}"
    extra = found.drop(expected.index, errors="ignore")
    if len(
        invented := extra[~extra[f"{channel}_flags"].str.contains("superseded") | (extra[f"{channel}_n"] > 0)]
    ):
        yield f"{len(invented)} records have no scans, the first at {pd.Timestamp(invented.index[0], unit='s')}"
    both = expected.join(found, how="inner")
    right = (both["count"] == both[f"{channel}_n"]) & np.isclose(
        both["mean"], both[channel], 0, 1e-3, equal_nan=True
    )
    if len(wrong := both[~right]):
        yield f"{len(wrong)} records differ from their scans, the first at {pd.Timestamp(wrong.index[0], unit='s')}"


def check_delivery(records: pd.DataFrame, heard: Sequence[dict[str, Any]], channel: str) -> Iterator[str]:
    """The highest revision heard of each record is the archive's, and no revision was told in two ways."""
    versions: dict[tuple[str, int], Any] = {}
    for record in heard:
        content = record[channel], record[f"{channel}_n"], record[f"{channel}_flags"]
        if versions.setdefault((record["time"], record["revision"]), content) != content:
            yield f"revision {record['revision']} of {record['time']} was published with two contents"
    highest = {time: (revision, *content) for (time, revision), content in sorted(versions.items())}
    columns = records[["revision", channel, f"{channel}_n", f"{channel}_flags"]].astype(object)
    rows = columns.where(columns.notna(), None).itertuples(index=False, name=None)
    archived = dict(zip(records["time"].dt.strftime("%FT%TZ"), rows, strict=True))
    # A superseded record has no scans to be made from again, if its file is damaged. It had nothing to lose.
    times = {*archived, *(time for time, content in highest.items() if "superseded" not in content[-1])}
    if differing := sorted(time for time in times if highest.get(time) != archived.get(time)):
        first = differing[0]
        both = f"{highest.get(first)} for {archived.get(first)}"
        yield f"{len(differing)} records differ on MQTT, the first at {first}: {both}"


def out_of_order(heard: Sequence[dict[str, Any]]) -> int:
    """Records that first arrived after a later one, of those by a good clock that were never revised."""
    revised = {record["time"] for record in heard if record["revision"] or "clock_unsynced" in str(record)}
    times = list(dict.fromkeys(record["time"] for record in heard if record["time"] not in revised))
    return sum(later < earlier for earlier, later in pairwise(times))


def conclude(result: dict[str, Any]) -> None:
    print("\n".join(f"{name}: {value}" for name, value in result.items()))
    raise SystemExit(bool(result["failures"]))
