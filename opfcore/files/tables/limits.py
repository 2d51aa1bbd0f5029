"""How large a table may be. Each format measures its file before it builds anything from it."""

from collections.abc import Iterable
from typing import NamedTuple

from opfcore.errors import InputError, Source

MAX_BYTES = 250_000_000
MAX_CELLS = 25_000_000
MAX_ARCHIVED_FILES = 10_000


class Size(NamedTuple):
    """What a file would take in memory."""

    cells: float
    unpacked_bytes: float = 0

    @classmethod
    def total(cls, sizes: Iterable["Size"]) -> "Size":
        return cls(*map(sum, zip(Size(0), *sizes, strict=True)))

    def check(self, source: Source) -> None:
        if self.cells > MAX_CELLS:
            cause = f"has {self.cells:,.0f} cells, more than the limit of {MAX_CELLS:,} cells"
            raise InputError(source, None, cause)
        if self.unpacked_bytes > MAX_BYTES:
            cause = f"is too large: its cells unpack to more than {MAX_BYTES // 10**6} MB"
            raise InputError(source, None, cause)
