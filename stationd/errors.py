"""Errors that reach a person as one message, with no traceback."""

from drivers.errors import InputError

__all__ = ["Failure", "InputError"]


class Failure(Exception):
    """Something went wrong while running (exit 1). Bad usage, settings or input is an InputError (exit 2)."""
