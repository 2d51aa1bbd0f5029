"""The record of finished points, from which every other result can be made again.

There is a folder `SHELF-SOLVER` for each shelf (see `keys`) and version of its solver, and in it a
file for every few seconds of work. A file is written whole and renamed. Its first line is
`opfcore-journal VERSION SHA256`, with the checksum of all the lines that follow: one record each.
"""

import hashlib
import os
import re
import time
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from opfcore.errors import InputError, RunError, warn
from opfcore.files.atomic import write_atomically
from opfcore.outcome import Outcome
from opfcore.sweep.progress import CARRIES_ON
from opfcore.sweep.storage.records import Heading, decode, heading

FORMAT_VERSION = 2
DAMAGED = "damaged"
_HEADER = re.compile(rb"opfcore-journal (\d{1,9}) (.*)")


class Entry(NamedTuple):
    """An attempt at a point, and where its record is."""

    status: str
    solver: str
    file: Path
    line: int
    key: str  # in the record. Format 1 knew a point by another key
    actual_key: str  # of the actuals that its solver saw, where they are no part of its key


class Journal:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        # The records' headings in each file that has been read. None for a damaged one.
        self._headings: dict[Path, list[Heading] | None] = {}
        self._prunings = 0

    @property
    def has_damaged_files(self) -> bool:
        """Whether any of the files that have been read was damaged."""
        return None in self._headings.values()

    def fingerprint(self, shelf: str) -> object:
        """A value that changes when one of a shelf's folders gains or loses a file."""
        folders = self.folder.glob(f"{shelf}-*")
        return self._prunings, {folder.name: _names(folder) for folder in folders}

    def append(self, name: str, records: Sequence[bytes]) -> None:
        # Names sort by time, so that the last attempt at a point is known.
        file = self.folder / name / f"{time.time_ns():020d}-{uuid.uuid4().hex[:8]}.batch"
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
            _write(file, records)
        except OSError as error:
            cause = f"cannot write the journal: {error.strerror or error}"
            raise RunError(f"{self.folder}: {cause}. {CARRIES_ON}") from error
        self._headings[file] = list(map(heading, records))

    def entries(self, name: str, solver: str, *, set_aside: bool) -> Iterator[tuple[str, Entry]]:
        """A folder's entries, with their keys. Only the run lock's holder may set files aside."""
        for file in _files(self.folder / name):
            if is_new := file not in self._headings:
                records = _read(file)
                self._headings[file] = None if records is None else list(map(heading, records))
            if self._headings[file] is None and set_aside:
                aside = self.folder / DAMAGED
                aside.mkdir(exist_ok=True)
                file.replace(aside / file.name)
                warn(file, None, f"damaged, so set aside in {aside}; its points are solved again")
            elif self._headings[file] is None and is_new:
                warn(file, None, "damaged, so its points count as pending")
            for line, (key, status, actual_key) in enumerate(self._headings[file] or ()):
                yield key, Entry(status, solver, file, line, key, actual_key)

    def outcomes(self, entries: Mapping[str, Entry]) -> Iterator[tuple[str, Outcome]]:
        """The entries' outcomes, file by file, without those whose file has changed meanwhile."""
        wanted = defaultdict[Path, dict[tuple[int, str], str]](dict)
        for key, entry in entries.items():
            wanted[entry.file][entry.line, entry.key] = key
        for file, keys in wanted.items():
            for line, record in enumerate(_read(file) or ()):
                if key := keys.get((line, heading(record).key), ""):
                    yield key, decode(record)

    def prune(
        self, needed: Iterable[Entry], spares: Callable[[str], bool], *, dry_run: bool
    ) -> tuple[int, int]:
        """Remove all other entries, but in spared folders. Gives their number, and their bytes."""
        places, entries, size = {(entry.file, entry.line) for entry in needed}, 0, 0
        for folder in sorted(path for path in self.folder.glob("*/") if path.is_dir()):
            for file in _files(folder):
                records = [] if folder.name == DAMAGED else _read(file) or []
                if spares(folder.name):
                    continue
                kept = [record for line, record in enumerate(records) if (file, line) in places]
                entries += len(records) - len(kept)
                freed = sum(map(len, records)) - sum(map(len, kept))
                size += freed if kept else file.stat().st_size
                if not dry_run and not kept:
                    file.unlink()
                elif not dry_run and freed:
                    _write(file, kept)
            if not dry_run:
                for left_by_a_killed_writer in folder.glob(".*"):
                    left_by_a_killed_writer.unlink()
                with suppress(OSError):
                    folder.rmdir()
                self._headings.clear()
                self._prunings += 1
        return entries, size


def _files(folder: Path) -> list[Path]:
    return [folder / name for name in _names(folder)]


def _names(folder: Path) -> list[str]:
    """The names of a folder's whole files, oldest first. Paths would take ten times as long."""
    try:
        names = os.listdir(folder)  # noqa: PTH208
    except (FileNotFoundError, NotADirectoryError):
        return []
    return sorted(name for name in names if name.endswith(".batch") and name[0] != ".")


def _read(file: Path) -> list[bytes] | None:
    """A file's records, or None if it is damaged."""
    try:
        first, _, body = file.read_bytes().partition(b"\n")
    except FileNotFoundError:
        return []  # A run has just set it aside.
    if (header := _HEADER.fullmatch(first)) is None:
        return None
    if int(header[1]) > FORMAT_VERSION:
        cause = f"format version {int(header[1])} is newer than this opfcore reads"
        raise InputError(file, None, f"{cause} ({FORMAT_VERSION}); upgrade opfcore")
    return body.splitlines() if header[2] == hashlib.sha256(body).hexdigest().encode() else None


def _write(file: Path, records: Sequence[bytes]) -> None:
    body = b"".join(record + b"\n" for record in records)
    header = f"opfcore-journal {FORMAT_VERSION} {hashlib.sha256(body).hexdigest()}\n"
    write_atomically(file, header.encode() + body)
