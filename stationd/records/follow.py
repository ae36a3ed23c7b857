"""Takes in the new rows of the files that `gp1` and `toa5` devices follow."""

from typing import Any

from stationd.config import Config
from stationd.records.recorder import Recorder


def follow(config: Config, recorder: Recorder) -> dict[str, dict[str, Any]]:
    """Call with the folder's lock held. Gives each followed device's status."""
    return {}
