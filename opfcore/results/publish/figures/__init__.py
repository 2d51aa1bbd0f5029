"""The figures, for any study that has the axes for them."""

import io
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import matplotlib
from matplotlib.figure import Figure

from opfcore.results.publish.contents import Contents
from opfcore.results.publish.figures import fonts
from opfcore.results.publish.figures.backtest import backtest_figures, fit_figures
from opfcore.results.publish.figures.canvas import STYLE, new_figure
from opfcore.results.publish.figures.dispatch import dispatch_figures
from opfcore.results.publish.figures.forks import in_forks
from opfcore.results.publish.figures.hours import hours_figures
from opfcore.results.publish.figures.pareto import pareto_figures
from opfcore.results.publish.figures.penetration import penetration_figures
from opfcore.results.publish.figures.sensitivity import sensitivity_figures

# Each subject becomes the files <kind>_<subject>.png and .pdf. The slowest kinds come first.
KINDS = {
    "hours": hours_figures,
    "sensitivity": sensitivity_figures,
    "dispatch": dispatch_figures,
    "pareto": pareto_figures,
    "backtest": backtest_figures,
    "fit": fit_figures,
    "penetration": penetration_figures,
}
# Without a date, the same results give the same bytes.
_METADATA: dict[str, dict[str, None]] = {"png": {}, "pdf": {"CreationDate": None}}
# Rules run as threads, and Matplotlib's settings and font caches belong to the process.
_DRAWING = threading.Lock()


def prepare() -> None:
    """Do now what Matplotlib would otherwise do on first use, and so once in each fork."""
    with styled():
        _files("", lambda: new_figure("-")[0])


@contextmanager
def styled(family: str | None = None) -> Iterator[None]:
    """A context with the figures' style, by default in the light font. Settings are put back."""
    with _DRAWING, matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(STYLE | {"font.family": family or fonts.family()})
        yield


@contextmanager
def drawing(contents: Contents, cores: int | None) -> Iterator[Callable[[], dict[str, bytes]]]:
    """Draws on the other cores meanwhile. Gives a function that returns the files, by name."""
    jobs = [
        partial(_files, f"{kind}_{subject}", draw)
        for kind, figures in KINDS.items()
        for subject, draw in figures(contents)
    ]
    with styled(), in_forks(jobs, cores) as results:
        yield lambda: {name: content for files in results() for name, content in files.items()}


def _files(stem: str, draw: Callable[[], Figure]) -> dict[str, bytes]:
    figure, files = draw(), {}
    for suffix, metadata in _METADATA.items():
        content = io.BytesIO()
        figure.savefig(content, format=suffix, metadata=metadata)
        files[f"{stem}.{suffix}"] = content.getvalue()
    return files
