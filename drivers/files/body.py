"""The rows of a text table. pyarrow parses what is clean; the rest is mended line by line.

Both ways give the same rows and the same problems, so nothing depends on where a chunk ends.
"""

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from drivers.files import limits, stamps
from drivers.files.cells import BLANKS, filled_width, split, to_number
from drivers.files.clean import DATED, Form, Parsed, parse_clean, signature
from drivers.files.problems import Problem, Problems
from drivers.files.source import decode, line_too_long
from drivers.files.table import SECOND, Block, Column, screen
from drivers.files.words import describe, distinct, fold

PIECE_BYTES = 1 << 16  # a damaged chunk is tried again in pieces, so that few lines go the slow way
STAMP_START = re.compile(r'"?(\d{4}-\d\d-\d\d|\d\d?/\d\d?/\d{4})[ T]\d\d?:\d\d')
REMEMBERED_BYTES = 4096


class Body:
    """Parses a file's chunks, in order."""

    def __init__(self, path: Path, form: Form, names: Sequence[str], problems: Problems, line: int) -> None:
        self.path, self.form, self.names, self.problems = path, form, names, problems
        self.line = line  # the number of the next line
        index = {column.name: i for i, column in enumerate(form.layout.columns)}
        # These four follow the header, which can change further down.
        self._index = {name: index[name] for name in names}
        self._clock = dict(form.clock.columns)
        self._named = min(len(form.layout.columns), form.width)
        self._width = form.width
        self._last_width = form.width
        self._header_lines_left = 0
        self._before = b""  # the last few lines

    def blocks(self, data: bytes, done: float, utc_offset: int) -> Iterator[Block]:
        for part in self.parse(data):
            if isinstance(part.clock, dict):
                time = self.form.clock.read(part.clock, utc_offset)
            else:
                time = part.clock if self.form.clock.absolute else part.clock - utc_offset * SECOND
            if len(block := screen(Block(time, part.values, part.lines, done), self.problems, part.blank)):
                yield block

    def parse(self, data: bytes) -> Iterator[Parsed]:
        if parsed := self._clean(data):
            self._before = (self._before + data[-REMEMBERED_BYTES:])[-REMEMBERED_BYTES:]
            yield parsed
        elif len(data) > PIECE_BYTES and data.find(b"\n", PIECE_BYTES) + 1 not in (0, len(data)):
            start = 0
            while start < len(data):
                end = data.find(b"\n", start + PIECE_BYTES) + 1 or len(data)
                yield from self.parse(data[start:end])
                start = end
        elif data:
            yield self._mended(data)

    def _clean(self, data: bytes) -> Parsed | None:
        if self._header_lines_left:
            return None
        parsed = parse_clean(data, self.form, self._width, self._clock, self._index, self.names, self.line)
        if parsed:
            self.line += len(parsed.lines)
            self._last_width = self._width
        return parsed

    def _mended(self, data: bytes) -> Parsed:
        times: dict[str, list[bytes]] = {role: [] for role in self._clock}
        values: dict[str, list[float]] = {name: [] for name in self.names}
        blank: dict[str, list[bool]] = {name: [] for name in self.names}
        lines = []
        for cells in self._rows(data):
            lines.append(self.line)
            for role, i in self._clock.items():
                times[role].append(cells[i].encode()[: stamps.WIDTH + 1])
            spoilt = False
            for name in self.names:
                i = self._index.get(name, len(cells))
                empty = i >= len(cells) or cells[i] in BLANKS
                number = math.nan if empty else to_number(cells[i], self.form.decimal)
                spoilt = spoilt or number is None
                values[name].append(math.nan if number is None else number)
                blank[name].append(empty or number is None)
            if spoilt:
                self.problems.add(Problem.NOT_A_NUMBER, self.line)
        return Parsed(
            {role: np.array(texts, np.bytes_) for role, texts in times.items()},
            {name: np.array(numbers, np.float64) for name, numbers in values.items()},
            {name: np.array(flags, bool) for name, flags in blank.items()},
            np.array(lines, np.int64),
        )

    def _rows(self, data: bytes) -> Iterator[list[str]]:
        """The cells of each line that is a row. `self.line` is its number meanwhile."""
        lines = data.split(b"\n")
        for position, raw in enumerate(lines, 1):
            if len(raw) > limits.LINE_BYTES:
                raise line_too_long(self.path)
            ended = position < len(lines)
            *lost, line = decode(raw).strip("\x1a").split("\0")
            if lost:
                self.problems.add(Problem.NUL_BYTES, self.line)
            # Power failed while these were being written.
            for text in lost:
                if cells := self._row(text, ended=False):
                    yield cells
            if cells := self._row(line, ended):
                yield cells
            if cells:
                self._before = (self._before + raw + b"\n" * ended)[-REMEMBERED_BYTES:]
            self.line += ended

    def _row(self, line: str, ended: bool) -> list[str] | None:
        cells = split(line, self.form.delimiter)
        prefix = self.form.layout.row_prefix
        if not any(cells) or (prefix and cells[0].lower() != prefix) or self._is_header(cells):
            return None
        if len(cells) > self._width and (rest := self._after_break(line)):
            self.problems.add(Problem.CUT_LINE, self.line)
            cells = rest
        width, last_width, self._last_width = len(cells), self._last_width, len(cells)
        if width < self._named or (line.count('"') % 2 and not ended):
            if not ended or width <= max(self._clock.values()) + 1:
                self.problems.add(Problem.CUT_LINE, self.line)
                return None
            self.problems.add(Problem.SHORT_ROW, self.line)
            # A lone short row was cut, perhaps within its last number. A run of them is a shorter table.
            return cells if width == last_width else cells[:-1]
        if filled_width(cells) > self._width:
            self.problems.add(Problem.WIDE_ROW, self.line)
        if not ended and not line.endswith(("\r", '"')) and width - 1 in self._index.values():
            return self._unless_cut(cells)
        return cells

    def _after_break(self, line: str) -> list[str] | None:
        """The whole row at the end of a line on which a cut one was never finished."""
        starts = [match.start() for match in STAMP_START.finditer(line)]
        for start in starts[1:] if min(self._clock.values()) == 0 else ():
            if len(cells := split(line[start:], self.form.delimiter)) == self._width:
                return cells
        return None

    def _unless_cut(self, cells: list[str]) -> list[str] | None:
        """A last line with no line end is how editors save a file, and also how a logger's last number is cut."""
        rows = [split(decode(line), self.form.delimiter) for line in self._before.split(b"\n")[1:][-6:]]
        above = [row[-1] for row in rows if len(row) == len(cells) and row[-1]]
        if not above or not cells[-1] or len(cells[-1]) >= min(map(len, above)):
            return cells
        value, before = (to_number(cell, self.form.decimal) for cell in (cells[-1], above[-1]))
        if value is None or (
            before and value and abs(value) * 5 < abs(before) and cells[-1].lstrip("-").isdigit()
        ):
            self.problems.add(Problem.CUT_LINE, self.line)
            return None
        self.problems.add(Problem.OPEN_END, self.line)
        return cells

    def _is_header(self, cells: list[str]) -> bool:
        """Deals with a line that is no row: a header, or text with no time."""
        layout = self.form.layout
        role, first = next(iter(self._clock.items()))
        if first < len(cells) and DATED.match(cells[first].encode()):
            self._header_lines_left = 0
            return False
        title = layout.columns[self.form.clock.columns[role]].name
        names = [column.name.casefold() for column in distinct(list(map(Column, cells)))] if cells[1:] else []
        if (
            layout.names_line is not None
            and title.casefold() in names
            and len(cells) > 1
            and self._names(names)
        ):
            self._follow(names[: filled_width(cells)], len(cells))
        elif self._header_lines_left:
            self._header_lines_left -= 1
            assert layout.names_line is not None
            if layout.units_line == layout.body_line - 1 - self._header_lines_left:
                self._check_units(cells)
        elif signature(cells) not in self.form.header and fold(cells[0]) != "toa5" and cells[0][:1] != "#":
            self.problems.add(Problem.NO_TIME, self.line)
        return True

    def _names(self, names: list[str]) -> bool:
        """Whether these are the names of a table with the same time columns, and not its units."""
        columns = self.form.layout.columns
        if self._header_lines_left:
            return False
        return all(columns[i].name.casefold() in names for i in self.form.clock.columns.values())

    def _follow(self, names: list[str], width: int) -> None:
        """Finds the wanted columns under a header in mid-file, as when a logger's program was changed."""
        layout = self.form.layout
        assert layout.names_line is not None
        known = [column.name.casefold() for column in layout.columns]
        self._header_lines_left = layout.body_line - layout.names_line - 1
        self._clock = {role: names.index(known[i]) for role, i in self.form.clock.columns.items()}
        if names == known:
            self.problems.add(Problem.REPEATED_HEADER, self.line)
            self._index = {c.name: i for i, c in enumerate(layout.columns) if c.name in self.names}
            self._named, self._width = min(len(known), self.form.width), self.form.width
        else:
            self.problems.add(Problem.NEW_HEADER, self.line)
            self._index = {n: names.index(n.casefold()) for n in self.names if n.casefold() in names}
            self._named, self._width = len(names), width

    def _check_units(self, cells: list[str]) -> None:
        units = {column.name: fold(column.unit) for column in self.form.layout.columns}
        for name, i in list(self._index.items()):
            if i < len(cells) and cells[i] and units[name] not in ("", fold(describe(name, cells[i]).unit)):
                self.problems.add(Problem.NEW_UNIT, self.line)
                del self._index[name]
