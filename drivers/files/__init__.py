"""Readers of the files that stations have. `open_table` tells the format from the content.

A reader says what the file says: names, units, statistics, site and zone. What a column measures is the
caller's business. Damage never stops a reader: it goes to `Problems`, by line.
"""

from drivers.files.cadence import find_cadence, timed_rows
from drivers.files.detect import open_table
from drivers.files.follow import Position, read_from
from drivers.files.problems import Problem, Problems
from drivers.files.table import AmbiguousDates, Column, Facts, NoRows, NotATable, Options, Table

__all__ = [
    "AmbiguousDates",
    "Column",
    "Facts",
    "NoRows",
    "NotATable",
    "Options",
    "Position",
    "Problem",
    "Problems",
    "Table",
    "find_cadence",
    "open_table",
    "read_from",
    "timed_rows",
]
