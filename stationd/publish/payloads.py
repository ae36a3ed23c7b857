"""Topics, and the strict JSON that goes on them."""

from collections.abc import Mapping
from typing import Any

import msgspec

from stationd.config.site import check_name

SCHEMA = 1
ROOT = "stationd"


def topic(station: str, kind: str) -> str:
    return f"{ROOT}/{check_name(station)}/{kind}"


def payload(station: str, content: Mapping[str, Any]) -> dict[str, Any]:
    return {"schema": SCHEMA, "station": station, **content}


def encode(value: Mapping[str, Any]) -> bytes:
    return msgspec.json.encode(value)  # NaN and infinity become null
