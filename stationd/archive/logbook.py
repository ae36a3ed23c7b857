"""The logbook: `DATA/logbook/station=ID/`, a small JSON file for each entry."""

import json
import logging
import zlib
from collections.abc import Sequence

import msgspec
import numpy as np

from drivers.rows import Mask, Times
from stationd import disk
from stationd.folder import Folder
from stationd.formats import FORMAT, Damaged, check_format
from stationd.times import iso

log = logging.getLogger(__name__)


class Entry(msgspec.Struct, frozen=True):
    start: int
    end: int
    text: str
    channels: tuple[str, ...] = ()  # none means all


def add(folder: Folder, entry: Entry) -> None:
    """Call with the folder's lock held. The same entry twice is one."""
    content = json.dumps({"format": FORMAT, **msgspec.to_builtins(entry)}, ensure_ascii=False).encode()
    name = f"{iso(entry.start)[:10]}-{zlib.crc32(content):08x}.json"
    disk.write(folder.part("logbook") / name, content)


def entries(folder: Folder) -> list[Entry]:
    found = []
    for name in disk.names(folder.part("logbook")):
        path = folder.part("logbook") / name
        try:
            stored = json.loads(path.read_bytes())
            check_format(stored["format"], path)
            found.append(msgspec.convert(stored, Entry))
        except (ValueError, KeyError, TypeError, Damaged, msgspec.ValidationError) as error:
            log.warning("%s is not a logbook entry (%s), and is passed over", path, error)
    return sorted(found, key=lambda entry: (entry.start, entry.end))


def covered(notes: Sequence[Entry], channel: str, starts: Times, ends: Times) -> Mask:
    """The intervals (start, end] that an entry on this channel touches. An entry may be a single moment."""
    touched = np.zeros(len(ends), bool)
    for note in notes:
        if not note.channels or channel in note.channels:
            touched |= (starts < note.end) & (ends >= min(note.start + 1, note.end))
    return touched
