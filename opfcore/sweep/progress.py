"""What a sweep tells its user: messages, and a status that says what it is doing."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from time import monotonic
from typing import Any, NamedTuple

from tqdm import tqdm

CARRIES_ON = "Finished points are kept, and the same command carries on from them"
_REFRESH_SECONDS = 0.25
_LINE_SECONDS = 15.0


class Status(NamedTuple):
    text: str
    share: float | None = None  # of the points that are finished; None in a step without points


class Screen:
    """Standard error. The status is a bar on a terminal, and elsewhere a line now and then.

    A closed terminal or a full disk is no reason to lose a run, so errors of writing are ignored.
    """

    def __init__(self) -> None:
        self._bar: Any = None
        self._last_line: float | None = None

    def tell(self, line: str) -> None:
        with suppress(OSError):
            tqdm.write(f"opfcore: {line}", file=sys.stderr)

    def fail(self, error: Exception) -> None:
        """Give the error that ends the run."""
        self.tell(f"error: {error}")

    def show(self, status: Status) -> None:
        if sys.stderr.isatty():
            self._draw_bar(status)
        elif self._last_line is None:
            self._last_line = monotonic()
        elif monotonic() - self._last_line >= _LINE_SECONDS:
            self._last_line = monotonic()
            self.tell(status.text)

    def clear(self) -> None:
        """Take the status away."""
        bar, self._bar, self._last_line = self._bar, None, None
        if bar is not None:
            with suppress(OSError):
                bar.close()

    def _draw_bar(self, status: Status) -> None:
        layout = "{desc}" if status.share is None else "{percentage:3.0f}%|{bar}| {desc}"
        with suppress(OSError):
            if self._bar is None:
                self._bar = tqdm(
                    total=1, file=sys.stderr, leave=False, bar_format=layout, **_size()
                )
            self._bar.bar_format, self._bar.n = layout, status.share or 0
            self._bar.set_description_str(status.text)


def _size() -> dict[str, Any]:
    """A terminal that does not know its size reports none, and tqdm would draw nothing there."""
    with suppress(OSError, ValueError):
        if all(os.get_terminal_size(sys.stderr.fileno())):
            return {"dynamic_ncols": True}
    return {"ncols": 79, "nrows": 24}


# The process that `opfcore.run` starts replaces this with a screen that reports to its caller.
screen = Screen()
_steps: list[Callable[[], Status]] = []  # those that are going on; the latest is shown
_turn = threading.Lock()


def tell(*lines: str) -> None:
    for line in lines:
        screen.tell(line)


@contextmanager
def showing(status: Callable[[], Status]) -> Iterator[None]:
    """Keep a status on the screen while the block runs. Another thread calls `status`."""
    has_ended = threading.Event()

    def refresh() -> None:
        while not has_ended.wait(_REFRESH_SECONDS):
            with _turn:
                if _steps[-1:] == [status]:
                    screen.show(status())

    _steps.append(status)
    threading.Thread(target=refresh, daemon=True).start()
    try:
        yield
    finally:
        has_ended.set()
        with _turn:
            _steps.remove(status)
            screen.clear()


@contextmanager
def doing(activity: str) -> Iterator[None]:
    """Show an activity, such as "writing the cube", and how long it has taken so far."""
    started = monotonic()
    with showing(lambda: Status(f"{activity}, {duration(monotonic() - started)} so far")):
        yield


def duration(seconds: float) -> str:
    return str(tqdm.format_interval(seconds))


def counted(number: int, noun: str) -> str:
    """As "1 hour" or "8,784 hours"."""
    return f"{number:,} {noun}{'s' * (number != 1)}"
