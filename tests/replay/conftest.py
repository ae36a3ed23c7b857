import json
from typing import NamedTuple

import pandas as pd
import pytest

from tests.replay.made import SITE


class Replayed(NamedTuple):
    summary: dict
    records: pd.DataFrame

    @property
    def warnings(self):
        return "\n".join(self.summary["warnings"])

    @property
    def problems(self):
        return {p["kind"]: p["lines"] for file in self.summary["files"] for p in file["problems"]}


@pytest.fixture
def write(tmp_path):
    def written(content, name="station.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return written


@pytest.fixture
def replay(cli, tmp_path):
    """Replays at Crucero II, unless `site` has other flags."""

    def run(*args, data="data", site=SITE):
        result = cli("replay", *site, *args, "--data", tmp_path / data, "--json")
        assert result.code == 0, result.err
        days = [pd.read_parquet(path) for path in sorted((tmp_path / data / "records").rglob("*.parquet"))]
        return Replayed(json.loads(result.out), pd.concat(days).set_index("time"))

    return run


@pytest.fixture
def refusal(cli, tmp_path):
    """The message of a replay that is refused, and leaves nothing behind."""

    def run(*args, site=SITE):
        result = cli("replay", *site, *args, "--data", tmp_path / "refused")
        assert (result.code, result.out) == (2, ""), result.err
        assert not (tmp_path / "refused").exists()
        return result.err

    return run
