"""Data acquisition for field radiometer stations. `stationd.read` opens an archive."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stationd.archive.query import read

__version__ = "0.1.0"
__all__ = ["__version__", "read"]


def __getattr__(name: str) -> Any:
    # The daemon imports this package too, and must not pay for pandas.
    if name == "read":
        from stationd.archive.query import read

        return read
    raise AttributeError(f"module 'stationd' has no attribute {name!r}")
