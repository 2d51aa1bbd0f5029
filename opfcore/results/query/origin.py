"""The store that some results were opened from. Its values are read only when they are used."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from opfcore.errors import InputError

_SIDE_FILES = ("set_aside.csv", "outages_left_out.csv", "error_fit.csv", "grid.json")


class Origin:
    """A store and the files beside it, which another run may replace at any time."""

    def __init__(self, store: Path) -> None:
        self.store = store
        self._folder = store.absolute().parent
        self._held: dict[str, bytes | None] | None = None
        self._metadata = store.absolute() / ".zmetadata"
        self.opened = self._identity()

    def hold(self) -> None:
        """Keep the side files in memory. The caller has loaded the cube, so no more is read."""
        with self.reading():
            held = {name: self.side_file(name) for name in _SIDE_FILES}
        self._held = held

    def side_file(self, name: str) -> bytes | None:
        """The content of a file beside the cube, or None if the study or its release has none."""
        if self._held is not None:
            return self._held[name]
        self._check_same()
        return path.read_bytes() if (path := self._folder / name).is_file() else None

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Refuse what is read within if it cannot be decoded, or the cube has been replaced."""
        try:
            yield
        except (ValueError, RuntimeError) as error:
            self._check_same()
            raise self.damaged(f"{type(error).__name__}: {error}") from error
        self._check_same()

    def damaged(self, how: str) -> InputError:
        return InputError(self.store, None, f"damaged ({how}); `opfcore collect` writes it again")

    def _check_same(self) -> None:
        if self._held is None and self._identity() != self.opened:
            cause = "replaced or removed since it was opened; open the results again"
            raise InputError(self.store, None, cause)

    def _identity(self) -> tuple[int, int] | None:
        try:
            status = self._metadata.stat()
        except OSError:
            return None
        return status.st_mtime_ns, status.st_size
