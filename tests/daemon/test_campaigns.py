"""Short forms of `make campaign`, and proof that its audit can fail."""

import pandas as pd
import pytest

from benchmarks import audit
from benchmarks.campaign import CRASHES, campaign
from benchmarks.kills import kills
from tests.brokers import needs_mosquitto


@needs_mosquitto
def test_a_short_campaign(tmp_path):
    result = campaign(tmp_path, days=0.35, seed=1, faults=16, scan=10)
    assert result["failures"] == []
    assert len(result["faults"].keys() & set(CRASHES)) >= 3
    assert result["records"] > 40


@needs_mosquitto
def test_a_few_real_kills(tmp_path):
    result = kills(tmp_path, count=6, seed=1)
    assert result["failures"] == []
    assert result["records"] >= 4
    assert result["Parquet files opened by the reader"] > 0


@pytest.mark.parametrize(
    ("tamper", "complaint"),
    [
        (lambda records: records, None),
        (lambda records: records[1:], "missing"),
        (lambda records: pd.concat([records, records[:1]]), "doubled"),
        (lambda records: records.assign(truth=records["truth"] + 1), "differ from their scans"),
        (lambda records: records.assign(time=records["time"] + pd.Timedelta("1h")), "missing"),
        (lambda records: records.assign(revision=1), "differ on MQTT"),
    ],
)
def test_the_audit_sees_what_is_wrong(site, tamper, complaint):
    site.boot(after=1).run(179).stop()
    records, scans = (
        tamper(pd.read_parquet(site.folder.records)),
        audit.kept_scans(site.folder.data, "logger.truth"),
    )
    found = [*audit.check_records(records, scans, "truth", 60, scans["stamp"].max())]
    found += audit.check_delivery(records, site.queued(), "truth")
    assert complaint in found[0] if complaint else found == []
