"""The state file `follow-DEVICE`. Losing it costs only time: a row that is read again is stored once."""

from typing import Literal

import msgspec

from stationd.folder import Folder


class Bookmark(msgspec.Struct, omit_defaults=True):
    # The file as it was last seen.
    inode: int = 0
    size: int = 0
    modified: int = 0
    # How far it has been read.
    text: bool = True
    offset: int = 0
    line: int = 1
    header: int = 0
    crc: int = 0
    cadence: int | None = None
    recent: list[int] = []  # the last few stamps
    unended: int | None = None  # the stamp of a row that was taken without its line end
    again: int | None = 0  # when to look at it again although it has not changed
    doubted: int | None = None  # the first stamp that was set aside by a clock that was not synchronised
    # What was found.
    sources: list[str] = []
    columns: str = ""  # for a message, in a file that lacks a source
    guessed: str | None = None  # the order of its dates, where they fit more than one
    problem: str | None = None


class Bookmarks(msgspec.Struct):
    settings: str = ""  # under other settings, every file is read again
    files: dict[str, Bookmark] = {}
    date_order: Literal["dmy", "mdy", "ymd"] | None = None  # as the last file that could tell had it
    newest: int | None = None
    rows: int = 0
    conflicts: int = 0
    set_aside: int = 0

    @classmethod
    def recall(cls, folder: Folder, device: str) -> "Bookmarks":
        try:
            return msgspec.convert(folder.recall(f"follow-{device}"), cls)
        except msgspec.ValidationError:
            return cls()

    def remember(self, folder: Folder, device: str) -> None:
        folder.remember(f"follow-{device}", msgspec.to_builtins(self))
