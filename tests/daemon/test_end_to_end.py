import math
import signal

import pandas as pd

from tests.stations import simulated
from tests.waiting import until


def test_parquet_and_mqtt_hold_the_same_records(tmp_path, broker):
    subscriber = broker.subscribe()
    with simulated(tmp_path, f'[mqtt]\nurl = "{broker.url}"\n') as daemon:
        daemon.start()
        until(lambda: sum(r["ghi_qc"] == r["dni_qc"] == 3 for r in subscriber.of("record")) >= 3, 90)
        assert daemon.stop() == 0
        until(lambda: subscriber.of("status")[-1]["state"] == "offline")
        stored = pd.read_parquet(daemon.data / "records").set_index("time")
        assert "Traceback" not in daemon.log

    heard = subscriber.of("record")
    assert [pd.Timestamp(record["time"]) for record in heard] == list(stored.index[: len(heard)])
    for record in heard:
        assert record["time"].endswith("Z")
        assert record.keys() == {"schema", "time", *stored.columns}
        for name, value in stored.loc[record["time"]].items():
            assert record[name] == (None if isinstance(value, float) and math.isnan(value) else value), name
    assert stored["ghi"].max() > 50
    kinds = [each.topic.rpartition("/")[2] for each in subscriber.heard]
    assert kinds.index("meta") < kinds.index("record")
    assert subscriber.of("meta")[0]["settings"] == heard[0]["settings"]
    assert subscriber.of("status")[0]["state"] == "online"

    late = broker.subscribe()
    until(lambda: len(late.heard) >= 3)
    assert {each.topic for each in late.heard} == {f"stationd/roof/{k}" for k in ("status", "latest", "meta")}
    assert pd.Timestamp(late.of("latest")[0]["time"]) >= pd.Timestamp(heard[-1]["time"])


def test_a_killed_daemon_leaves_its_will(tmp_path, broker):
    subscriber = broker.subscribe()
    with simulated(tmp_path, f'[mqtt]\nurl = "{broker.url}"\n') as daemon:
        daemon.start()
        until(lambda: subscriber.of("status"))
        daemon.stop(signal.SIGKILL)
        until(lambda: subscriber.of("status")[-1] == {"schema": 1, "station": "roof", "state": "offline"})
