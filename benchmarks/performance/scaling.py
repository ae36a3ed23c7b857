"""Replay of ten times the days must take ten times as long, in the same memory."""

from collections.abc import Iterator

from benchmarks.performance import files
from benchmarks.performance.parts import Run
from benchmarks.performance.processes import typical
from benchmarks.performance.results import MB, Row, times


def measure(run: Run) -> Iterator[Row]:
    rows, data = 3600 if run.quick else 30 * files.DAY, run.folder / "data"
    small = files.write(run.folder / "small.csv", rows, files.TEN)
    large = files.write(run.folder / "large.csv", 10 * rows, files.TEN)
    before = files.replay(small, data)
    long = files.replay(large, data)
    files.require_counted(data, 10 * rows, files.TEN)
    short = typical([before, files.replay(small, data)])
    days = f"{rows / files.DAY:.2g} days"
    yield Row(
        f"replay of {10 * rows / files.DAY:.3g} days, 10 channels ({large.stat().st_size / MB:,.0f} MB)",
        f"{long.seconds:.1f} s",
        f"{days}: {short.seconds:.2f} s",
        times(long.seconds, short.seconds),
        "at most 11 ×",
        long.seconds <= 11 * short.seconds,
    )
    yield Row(
        "its peak memory",
        f"{long.peak / MB:.0f} MB",
        f"{days}: {short.peak / MB:.0f} MB",
        times(long.peak, short.peak),
        "at most 1.2 ×, under 500 MB",
        long.peak <= 1.2 * short.peak and long.peak < 500 * MB,
    )
