"""Tests beyond the BSRN's. They add names to a channel's flags, and never change its label."""

from collections.abc import Mapping

from drivers.rows import Times
from stationd.config import Setup
from stationd.qc.evidence import Flags, Statistics
from stationd.sun import Sun


def further_flags(
    setup: Setup, statistics: Mapping[str, Statistics], sun: Sun, lengths: Times
) -> dict[str, Flags]:
    """By channel. Each record is judged by itself alone, so that batches make no difference."""
    return {}
