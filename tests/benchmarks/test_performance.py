"""That the benchmarks run, and that their own checks can fail. Nothing here is judged by its speed."""

import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import stationd
from benchmarks.performance import files, pandas_peer
from benchmarks.performance.replay import require_same
from benchmarks.performance.results import Invalid

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the benchmarks read /proc")


def test_a_part_that_fails_costs_no_other_figure_and_nothing_is_left(tmp_path, monkeypatch):
    (tmp_path / "scratch").mkdir()
    (tmp_path / "pvanalytics.py").write_text("raise ImportError('a broken peer')")
    monkeypatch.setenv("TMPDIR", str(tmp_path / "scratch"))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    command = [sys.executable, "-m", "benchmarks", "--quick", "replay", "disk"]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    failed, *disk = [line for line in done.stdout.splitlines() if line.startswith("| ")][1:]
    assert done.returncode == 1
    assert "a broken peer" in failed and "**failed**" in failed
    assert len(disk) == 2 and all("MB, no loss" in row and "failed" not in row for row in disk)
    assert not list((tmp_path / "scratch").iterdir())


def test_the_pandas_script_gives_the_same_records_and_a_difference_is_seen(tmp_path):
    path = files.write(tmp_path / "rows.csv", 14 * 3600, files.THREE)
    files.replay(path, tmp_path / "data")
    pandas_peer.main(path, files.SITE, tmp_path / "peer")
    ours, theirs = stationd.read(tmp_path / "data"), pd.read_parquet(tmp_path / "peer/records.parquet")
    assert ours["sunshine"].max() == 600
    require_same(ours, theirs, files.THREE)
    theirs.loc[theirs.index[-1], "dni"] += 1e-6
    with pytest.raises(Invalid, match="another dni"):
        require_same(ours, theirs, files.THREE)
