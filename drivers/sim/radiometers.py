"""Simulated Modbus radiometers. Each senses `irradiance`, and its other sources where they are given."""

from drivers.sim.modbus import Registers, SimulatedUnit, put, spread

SENSITIVITY = 10.0  # µV per W/m²
CALIBRATED = 20240101


class SimulatedKipp(SimulatedUnit):
    """An SMP10, just powered up: the general error bit is set."""

    status = 0b1000
    scale = 1

    def answer(self, function: int, address: int, count: int) -> bytes | int | None:
        if (function, address, count) == (2, 2, 3):
            latched, self.status = self.status & 0b111, self.status & ~0b111
            return bytes([latched])
        return super().answer(function, address, count)

    def registers(self, function: int) -> Registers:
        now = self.sense()
        raw = now["irradiance"] * 10**self.scale
        body = [now.get("temperature", 25) * 10, now.get("voltage", 12) * 10]
        registers = spread(0, bytes(2 * 46))
        for address, value in enumerate([617, 102, 1, self.status, self.scale, raw, raw, 0, *body]):
            registers |= put(address, "int16", value)
        for address, value in enumerate([24, 1, 100, 100], start=41):
            registers |= put(address, "uint16", value)
        return registers


class SimulatedHukseflux(SimulatedUnit):
    """An SR30, with the SR20-D2's limit of five registers."""

    def answer(self, function: int, address: int, count: int) -> bytes | int | None:
        return None if count > 5 else super().answer(function, address, count)

    def registers(self, function: int) -> Registers:
        now = self.sense()
        return (
            spread(0, bytes(2 * 200))
            | put(2, "int32", now["irradiance"] * 100)
            | put(4, "int32", now["irradiance"] * 100)
            | put(6, "int16", now.get("temperature", 25) * 100)
            | put(8, "uint16", 100)
            | put(40, "uint16", 1)
            | put(41, "float32", SENSITIVITY)
            | put(46, "uint32", CALIBRATED)
            | put(194, "uint16", now.get("tilt", 0) * 100)
            | put(196, "uint16", now.get("fan", 8000))
            | put(198, "uint16", now.get("heater", 120))
        )


class SimulatedEko(SimulatedUnit):
    """An MS-80S."""

    def registers(self, function: int) -> Registers:
        now = self.sense()
        irradiance, temperature = now["irradiance"], now.get("temperature", 25)
        floats = {2: irradiance, 8: temperature, 14: now.get("tilt_x", 0), 16: now.get("tilt_y", 0)}
        floats |= {18: irradiance, 20: irradiance * SENSITIVITY / 1000, 22: temperature}
        floats |= {24: now.get("humidity", 8)}
        registers = spread(0, bytes(2 * 100)) | put(0, "uint16", 0x0110)
        for address, value in floats.items():
            registers |= put(address, "float32", value)
        if function == 3:
            registers |= put(164, "uint32", 1) | spread(166, b"MS-80S".ljust(16, b"\0"))
            registers |= put(190, "uint32", CALIBRATED) | put(192, "float32", SENSITIVITY)
        return registers
