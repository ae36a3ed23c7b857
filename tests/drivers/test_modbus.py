import msgspec
import pytest

from drivers.modbus import Modbus, ModbusSettings, plan
from drivers.sim.modbus import SimulatedModbus
from tests.drivers.bench import framed, soon, steady

TABLE = {
    "speed": {"address": 0, "scale": 0.01},
    "temp": {"address": 1, "type": "int16", "scale": 0.1, "offset": -40},
    "count": {"address": 2, "type": "uint32", "word_order": "CDAB"},
    "flux": {"address": 10, "type": "int32"},
    "rh": {"address": 0, "function": 4, "type": "float32", "missing": -999.9},
}
VALUES = {"speed": 655.34, "temp": -41.0, "count": 65538, "flux": -2, "rh": 1234.5}


def settings(**keys):
    return msgspec.convert({"port": "port", "registers": TABLE, **keys}, ModbusSettings)


def test_bytes(bench):
    bench.script(
        {
            framed("01 03 0000 0004"): framed("01 03 08 FFFE FFF6 0002 0001"),
            framed("01 03 000A 0002"): framed("01 03 04 FFFF FFFE"),
            framed("01 04 0000 0002"): framed("01 04 04 449A 5000"),
        }
    )
    assert bench.driver(Modbus, registers=TABLE).read(soon()) == pytest.approx(VALUES)


def test_the_devices_word_order_and_its_missing_value(bench):
    unit = SimulatedModbus(settings(word_order="DCBA"), steady(**VALUES | {"rh": -999.9}))
    bench.serve_units({1: unit}, tcp=True)
    reading = bench.driver(Modbus, registers=TABLE, word_order="DCBA").read(soon())
    assert reading == pytest.approx(VALUES | {"rh": None})


def test_requests_keep_to_the_limit_and_never_split_a_value():
    blocks = [block[:3] for block in plan(settings(max_registers=3))]
    assert blocks == [(3, 0, 2), (3, 2, 2), (3, 10, 2), (4, 0, 2)]


@pytest.mark.parametrize(
    ("registers", "complaint"),
    [
        ({}, "is empty"),
        ({"x": {"address": 65535, "type": "float32"}}, "outside 0 to 65535"),
        ({"x": {"address": 0, "scale": 0}}, "must not be 0"),
        ({"x": {"address": 0, "word_order": "CDAB"}}, "32-bit type"),
        ({"x": {"address": 0, "function": 6}}, "Invalid enum"),
    ],
)
def test_bad_tables(registers, complaint):
    with pytest.raises(msgspec.ValidationError, match=complaint):
        settings(registers=registers)
