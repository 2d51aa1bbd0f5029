"""Where `opfcore.run` shows its messages and its status."""

import sys
from html import escape
from typing import Any

from opfcore.sweep.progress import Screen, Status


def callers_screen(quiet: bool) -> Screen:
    if quiet:
        return _NoScreen()
    # A kernel has imported IPython, so it need not be imported, or even be installed, to ask.
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return _Notebook() if hasattr(shell, "kernel") else Screen()


class _NoScreen(Screen):
    def tell(self, line: str) -> None:
        pass

    def show(self, status: Status) -> None:
        pass


class _Notebook(Screen):
    """The status is one output of the cell, which is updated in place. It needs no widgets."""

    def __init__(self) -> None:
        self._output: Any = None
        self._shown: Status | None = None

    def tell(self, line: str) -> None:
        print(f"opfcore: {line}", flush=True)  # A notebook paints standard error as a fault.

    def show(self, status: Status) -> None:
        if status != self._shown:
            self._shown = status
            value = "" if status.share is None else f' value="{status.share:.4f}"'
            html = f"<progress{value}></progress> {escape(status.text)}"
            self._display({"text/plain": status.text, "text/html": html})

    def clear(self) -> None:
        if self._shown is not None:
            self._shown = None
            self._display({"text/plain": "", "text/html": ""})

    def _display(self, content: dict[str, str]) -> None:
        if self._output is None:
            display = sys.modules["IPython.display"].display
            self._output = display(content, raw=True, display_id=True)
        else:
            self._output.update(content, raw=True)
