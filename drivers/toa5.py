"""A Campbell logger that LoggerNet collects, by the TOA5 file that LoggerNet appends to."""

from drivers.followed import Followed


class TOA5(Followed):
    """Each field of the table is a source, by its name."""
