"""Writes all that a results folder holds beside its cube.

Everything is drafted first and then put in place, so that a failure keeps what was there.
"""

import os
import shutil
import tempfile
from importlib import import_module
from pathlib import Path

from opfcore.errors import Source
from opfcore.files.atomic import write_atomically
from opfcore.results.publish.contents import Contents
from opfcore.results.publish.pareto_store import pareto_tree
from opfcore.results.publish.tables import table_files
from opfcore.results.query.points import in_turn
from opfcore.results.text.listing import (
    as_columns,
    as_csv,
    backtest_as_columns,
    omissions,
    percent,
    savings,
)
from opfcore.stores import write_store

OUTPUTS = ("pareto.zarr", "best.csv", "tables", "figures", "report.html")
BACKTEST = "backtest.csv"  # only where there are actual values
_MOST_PRINTED = 40  # rows of the backtest


def preload() -> None:
    """Import and prepare what drawing needs, as while a sweep's points are still being solved."""
    for name in ("opfcore.results.publish.report", "opfcore.confidence", "zarr"):
        import_module(name)
    import_module("opfcore.results.publish.figures").prepare()


def publish(folder: Source) -> None:
    """Replace the folder's outputs by those of its cube."""
    with tempfile.TemporaryDirectory(prefix=".draft-", dir=folder) as draft:
        write_draft(folder, draft)
        install_draft(draft, folder)


def write_draft(
    folder: Source, draft: Source, *, log: Source | None = None, cores: int | None = None
) -> None:
    """Write the outputs of the cube in `folder` into the folder `draft`."""
    from opfcore.results.publish.figures import drawing
    from opfcore.results.publish.report import report_page

    contents, target = Contents.of_folder(folder), Path(draft)
    with drawing(contents, cores) as figures:
        files = {
            "best.csv": as_csv(contents.answers).encode(),
            **{f"tables/{name}": content for name, content in table_files(contents).items()},
            "report.html": report_page(contents).encode(),
        }
        if len(contents.backtest):
            files[BACKTEST] = as_csv(contents.backtest).encode()
        write_store(pareto_tree(contents.tree, contents.points), target / "pareto.zarr")
        files |= {f"figures/{name}": content for name, content in figures().items()}
    for name, content in files.items():
        (target / name).parent.mkdir(exist_ok=True)
        write_atomically(target / name, content)
    _record(log, ["pareto.zarr", *files])


def install_draft(draft: Source, folder: Source, *, log: Source | None = None) -> None:
    """Each output appears whole. The draft stays whole too, so that this can be done again."""
    names = [*OUTPUTS, *[BACKTEST] * Path(draft, BACKTEST).exists()]
    with tempfile.TemporaryDirectory(dir=draft) as aside:
        for name in names:
            source, new = Path(draft, name), Path(aside, name)
            if source.is_dir():
                shutil.copytree(source, new, copy_function=_link)
            else:
                _link(source, new)
        for name in names:
            target = Path(folder, name)
            if target.is_dir():
                target.rename(Path(aside, f"old-{name}"))
            Path(aside, name).replace(target)
    if BACKTEST not in names:
        Path(folder, BACKTEST).unlink(missing_ok=True)
    _record(log, [str(Path(folder, name)) for name in names])


def best_table(folder: Source) -> str:
    """The cheapest points, what they save, what has none, and the backtest, for a terminal."""
    contents = Contents.of_folder(folder, load=False)
    answers, backtest = contents.answers, contents.backtest
    title = f"The cheapest points that overload a line at most {percent(contents.risk)} of the time"
    lines = [title + ", summed over the hours" * ("hours" in answers)]
    lines += as_columns(answers).splitlines() if len(answers) else []
    lines += [*savings(contents.best), *omissions(contents.points, contents.risk)]
    if len(backtest):
        shown = in_turn(backtest, ["case", "model"], _MOST_PRINTED)
        lines += ["", "Backtest: hours with an overload, predicted and real"]
        lines += backtest_as_columns(shown).splitlines()
        if len(shown) < len(backtest):
            lines.append(f"{Path(folder, BACKTEST)} has all {len(backtest):,} rows")
    if any(contents.side_table("error_fit", case) for case in contents.stems):
        fit = Path(folder, "error_fit.csv")
        lines.append(f"Risks hold under the fitted errors; {fit} shows how they fit unseen days")
    return "\n".join(lines)


def _link(source: Source, target: Source) -> None:
    """A link needs no room on the disk, but not every file system has them."""
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)


def _record(log: Source | None, names: list[str]) -> None:
    if log is not None:
        Path(log).write_text("".join(f"wrote {name}\n" for name in names), encoding="utf-8")
