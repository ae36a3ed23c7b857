"""The time and memory of whole processes, as the kernel counts them."""

import os
import signal
import statistics
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from benchmarks.performance.results import require

STATIOND = (sys.executable, "-m", "stationd")
Command = Sequence[str | Path]

# Linux starts a child's peak memory at its parent's, so the parent must be a small one.
_LAUNCHER = """
import os, sys, time
began = time.perf_counter()
_, status, used = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print("", time.perf_counter() - began, used.ru_utime + used.ru_stime, used.ru_maxrss * 1024, sep="\\0")
sys.exit(status != 0)
"""


class Cost(NamedTuple):
    seconds: float
    cpu: float
    peak: float  # bytes
    output: str


@contextmanager
def grouped(command: Command, **options: object) -> Iterator[subprocess.Popen[str]]:
    """In a process group of its own, all of which ends with the block."""
    with subprocess.Popen(
        command, process_group=0, stdin=subprocess.DEVNULL, text=True, **options
    ) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)


def cost(command: Command) -> Cost:
    launch = [sys.executable, "-S", "-c", _LAUNCHER, *command]
    with grouped(launch, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        output, errors = process.communicate()
    require(process.returncode == 0, f"{(errors or output).strip()[-250:]} (from {command[1:4]})")
    output, *figures = output.rsplit("\0", 3)
    return Cost(*map(float, figures), output)


def typical(costs: Sequence[Cost]) -> Cost:
    """The median times, and the highest peak."""
    seconds, cpu, peaks, outputs = zip(*costs, strict=True)
    return Cost(statistics.median(seconds), statistics.median(cpu), max(peaks), outputs[-1])


class Sample(NamedTuple):
    time: float
    cpu: float  # so far, with its children's
    own_cpu: float
    resident: int


def sample(pid: int) -> Sample:
    process = psutil.Process(pid)
    while True:
        with suppress(psutil.NoSuchProcess):
            before = process.cpu_times()
            living = sum(sum(child.cpu_times()[:2]) for child in process.children())
            if process.cpu_times()[2:4] == before[2:4]:  # else a child ended meanwhile
                return Sample(
                    time.time(), sum(before[:4]) + living, sum(before[:2]), process.memory_info().rss
                )
        require(process.is_running(), f"process {pid} has ended")


def high_water(pid: int) -> int:
    """The most that a process has had resident, in bytes; 0 once it has ended."""
    with suppress(OSError, IndexError):
        return int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]) * 1024
    return 0


@contextmanager
def children_peak(pid: int) -> Iterator[list[int]]:
    """Gives a list, whose one item is the highest peak so far among the process's children."""
    peak, done = [0], threading.Event()

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            while not done.wait(0.2):
                for child in psutil.Process(pid).children():
                    while (found := high_water(child.pid)) and not done.wait(0.02):
                        peak[0] = max(peak[0], found)

    thread = threading.Thread(target=watch, daemon=True)
    thread.start()
    try:
        yield peak
    finally:
        done.set()
        thread.join()
