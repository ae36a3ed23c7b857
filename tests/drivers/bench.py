"""Drivers on a real pty or loopback socket."""

import time
from contextlib import ExitStack

import msgspec

from drivers.sim.modbus import ModbusLine, crc
from drivers.sim.serve import PtyServer, TcpServer

BRIEF = 0.15  # seconds, for a read that is meant to fail


def soon(seconds=10.0):
    return time.monotonic() + seconds


def steady(**values):
    return lambda _: values


def framed(text):
    frame = bytes.fromhex(text)
    return frame + crc(frame)


class Bench(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.link = folder / "port"
        self.bus = None

    def serve(self, connect, tcp=False):
        self.server = self.enter_context(TcpServer(connect) if tcp else PtyServer(connect, self.link))
        return self.server

    def serve_units(self, units, tcp=False):
        return self.serve(lambda: ModbusLine(units, rtu=not tcp), tcp)

    def script(self, replies):
        """Answers these exact requests, and nothing else."""
        return self.serve(lambda: lambda request: replies.get(request, b""))

    def driver(self, kind, **keys):
        settings = msgspec.convert({"port": self.server.port, **keys}, kind.settings_type)
        if self.bus is None:
            self.bus = kind.make_bus(settings)
            self.bus.open(soon())
            self.callback(self.bus.close)
        return kind(settings, self.bus)
