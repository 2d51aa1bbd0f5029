"""What a run says on standard error, what Snakemake is kept from saying, and the user's signals."""

import logging
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType
from typing import Any

from opfcore.errors import InputError, InputWarning, RunError
from opfcore.sweep import progress
from opfcore.sweep.progress import CARRIES_ON, tell

# This warning of Snakemake's comes after a kill or a full disk. Our markers make up for it.
_NOISE = "Ignore corrupted or currently written"


def as_run_error(error: OSError, folder: Path) -> RunError:
    """A fault of the system, with its file or else the results folder as its place."""
    cause = f"{error.filename or folder}: {error.strerror}" if error.strerror else error
    return RunError(f"{cause}. {CARRIES_ON}")


def report(error: Exception, folder: Path = Path()) -> int:
    """Tell of an error as the `opfcore` command does, and give the exit status."""
    progress.screen.fail(as_run_error(error, folder) if isinstance(error, OSError) else error)
    return 2 if isinstance(error, InputError) else 1


def show_warnings_as_lines() -> None:
    """Under the `snakemake` command, give each warning about input one line, as `opfcore` does."""
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *args: Any, **kwargs: Any) -> None:
        if issubclass(category, InputWarning):
            tell(f"warning: {message}")
        else:
            show_other(message, category, *args, **kwargs)

    warnings.showwarning = show


@contextmanager
def reporting() -> Iterator[None]:
    """Within a Snakefile, turn an error that is no bug into one line and an exit status."""
    try:
        yield
    except (InputError, RunError, OSError) as error:
        sys.exit(report(error))


def hide_chatter(*, errors_too: bool = False) -> None:
    """Keep Snakemake's account of its jobs to its log file. Its `quiet` would hide errors too."""

    def is_news(record: logging.LogRecord) -> bool:
        is_error = record.levelno > logging.INFO and not record.getMessage().startswith(_NOISE)
        return is_error and not errors_too

    for handler in logging.getLogger("snakemake.logging").handlers:
        if isinstance(handler, logging.StreamHandler) and handler.stream in (
            sys.stdout,
            sys.stderr,
        ):
            handler.addFilter(is_news)


def on_signals(stop: Callable[[int], None], *numbers: signal.Signals) -> None:
    """Call `stop` on these signals. Snakemake's own handlers only wait for its jobs to end."""
    previous = {number: signal.getsignal(number) for number in numbers}

    def handle(number: int, frame: FrameType | None) -> None:
        stop(number)
        then = previous[signal.Signals(number)]
        if number == signal.SIGINT:
            # A second Ctrl-C ends the process at once, which loses nothing either.
            signal.signal(number, signal.SIG_DFL)
            sys.unraisablehook = _unless_interrupted
            (then if callable(then) else signal.default_int_handler)(number, frame)
        elif callable(then):
            # Snakemake's handler takes a lock that the interrupted thread may be holding.
            threading.Thread(target=then, args=(number, frame), daemon=True).start()

    for number in numbers:
        if number != signal.SIGHUP or previous[number] is signal.SIG_DFL:  # not under nohup
            signal.signal(number, handle)


def _unless_interrupted(lost: "sys.UnraisableHookArgs") -> None:
    """Ctrl-C may arrive in a finaliser, which cannot raise it. The run stops all the same."""
    if not isinstance(lost.exc_value, KeyboardInterrupt):
        sys.__unraisablehook__(lost)
