"""The store that some results were opened from. Its values are read only when they are used."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from opfcore.errors import InputError


class Origin:
    def __init__(self, store: Path) -> None:
        self.store = store
        self._metadata = store.absolute() / ".zmetadata"
        self._opened = self._identity()

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Refuses what was read if it cannot be decoded, or is of another cube than was opened."""
        try:
            yield
        except (ValueError, RuntimeError) as error:
            self._check_same()
            raise self.damaged(f"{type(error).__name__}: {error}") from error
        self._check_same()

    def damaged(self, how: str) -> InputError:
        return InputError(self.store, None, f"damaged ({how}); `opfcore collect` writes it again")

    def _check_same(self) -> None:
        if self._identity() != self._opened:
            cause = "replaced or removed since it was opened; open the results again"
            raise InputError(self.store, None, cause)

    def _identity(self) -> tuple[int, int] | None:
        try:
            status = self._metadata.stat()
        except OSError:
            return None
        return status.st_mtime_ns, status.st_size
