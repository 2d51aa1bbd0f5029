"""Points done and time left, on standard error: a bar on a terminal, and else a line at times."""

import os
import sys
from contextlib import suppress
from time import monotonic
from typing import Any

from tqdm import tqdm

CARRIES_ON = "Finished points are kept, and the same command carries on from them"
_BAR_SECONDS = 0.25
_LINE_SECONDS = 15.0


def tell(*lines: str) -> None:
    """A closed terminal or a full disk is no reason to lose a run."""
    with suppress(OSError):
        for line in lines:
            tqdm.write(f"opfcore: {line}", file=sys.stderr)


def _bar_size() -> dict[str, Any]:
    """A terminal that does not know its size reports none, and tqdm would draw nothing there."""
    with suppress(OSError, ValueError):
        if all(os.get_terminal_size(sys.stderr.fileno())):
            return {"dynamic_ncols": True}
    return {"ncols": 79, "nrows": 24}


class Progress:
    def __init__(self, total: int, finished: int) -> None:
        self._total = total
        self._started = self._shown = monotonic()
        self._first: tuple[float, float] | None = None
        self._has_compiled = False
        self._bar = tqdm(
            total=total,
            initial=finished,
            file=sys.stderr,
            disable=not sys.stderr.isatty(),
            **_bar_size(),
            leave=False,
            bar_format="{percentage:3.0f}%|{bar}| {desc}",
            desc="starting",
        )

    def tell_of_compiling(self) -> None:
        if not self._has_compiled:
            tell("compiling the solvers, which only the first run after an installation does")
        self._has_compiled = True

    def show(self, unfinished: int, share_done: float, workers: int) -> None:
        now, finished = monotonic(), self._total - unfinished
        # The first points also pay for starting, so the pace is taken from there on.
        if share_done and self._first is None:
            self._first = now, share_done
        if now - self._shown < (_LINE_SECONDS if self._bar.disable else _BAR_SECONDS):
            return
        self._shown = now
        outlook = "warming up" if workers else "waiting for workers"
        if workers and self._first and (gained := share_done - self._first[1]):
            seconds = (now - self._first[0]) * (1 - share_done) / gained
            outlook = f"{tqdm.format_interval(seconds)} left"
        elapsed = tqdm.format_interval(now - self._started)
        text = f"{finished:,}/{self._total:,} points in {elapsed}, {outlook}"
        if workers:
            text += f", {workers} worker{'s' * (workers > 1)}"
        if self._bar.disable:
            tell(text)
        else:
            self._bar.n = finished
            self._bar.set_description_str(text)

    def close(self) -> None:
        self._bar.close()
