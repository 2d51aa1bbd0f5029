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
from opfcore.results.query.answers import answers_of_run, forget_run
from opfcore.results.query.points import in_turn
from opfcore.results.text import remarks
from opfcore.results.text.comparison import answer_columns, as_text, backtest_columns
from opfcore.results.text.listing import as_csv
from opfcore.stores import write_store

OUTPUTS = ("pareto.zarr", "best.csv", "tables", "figures", "report.html")
BACKTEST = "backtest.csv"  # only where there are actual values
CHANGES = "changes.csv"  # only where there is a schedule
_MOST_LOADED_BYTES = 300_000_000  # a larger cube is read chunk by chunk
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

    answers, target = answers_of_run(folder).published, Path(draft)
    cube = answers.cube
    if cube.tree.nbytes <= _MOST_LOADED_BYTES:
        with cube.reading():
            cube.tree.load()
    contents = Contents(answers)
    with drawing(contents, cores) as figures:
        files = {
            "best.csv": as_csv(answers.table).encode(),
            **{f"tables/{name}": content for name, content in table_files(contents).items()},
            "report.html": report_page(contents).encode(),
        }
        if len(contents.backtest):
            files[BACKTEST] = as_csv(contents.backtest).encode()
        if cube.has_schedule:
            files[CHANGES] = as_csv(answers.changes).encode()
        write_store(pareto_tree(contents.tree, contents.points), target / "pareto.zarr")
        files |= {f"figures/{name}": content for name, content in figures().items()}
    for name, content in files.items():
        (target / name).parent.mkdir(exist_ok=True)
        write_atomically(target / name, content)
    _record(log, ["pareto.zarr", *files])


def install_draft(draft: Source, folder: Source, *, log: Source | None = None) -> None:
    """Put each drafted output in place whole. The draft stays, so that this can be done again."""
    absent = [name for name in (BACKTEST, CHANGES) if not Path(draft, name).exists()]
    names = [name for name in (*OUTPUTS, BACKTEST, CHANGES) if name not in absent]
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
    for name in absent:
        Path(folder, name).unlink(missing_ok=True)
    _record(log, [str(Path(folder, name)) for name in names])


def best_table(folder: Source) -> str:
    """The cheapest points, what they save, what has none, and the backtest, for a terminal."""
    answers = answers_of_run(folder).published
    cube = answers.cube
    forget_run()  # This is the last that a run reads, and the cube may be large.
    lines = [remarks.title(answers), *remarks.caution(answers.at_study_risk.findings)]
    if len(answers.table):
        lines += as_text(answer_columns(answers.table, cube.currency)).splitlines()
    lines += remarks.outcomes(answers)
    if any(own.changed_hours for own in answers.redispatch.values()):
        lines.append(f"{Path(folder, CHANGES)} lists the changes by unit. {remarks.WITH_RESERVES}")
    lines += remarks.omissions(answers)
    if len(backtest := Contents(answers).backtest):
        shown = in_turn(backtest, ["case", "model"], _MOST_PRINTED)
        steps = "hours" if cube.step_hours == 1 else "time steps"
        lines += ["", f"Backtest: {steps} with an overload or a shortfall, predicted and real"]
        lines += as_text(backtest_columns(shown, cube.currency)).splitlines()
        if len(shown) < len(backtest):
            lines.append(f"{Path(folder, BACKTEST)} has all {len(backtest):,} rows")
    if any(cube.side_table("error_fit", case) for case in cube.contexts):
        fit = Path(folder, "error_fit.csv")
        lines.append(f"Risks hold under the fitted errors; {fit} shows how they fit unseen days")
    return "\n".join(lines)


def _link(source: Source, target: Source) -> None:
    """Link a file, which needs no room on the disk, or copy it where there are no links."""
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)


def _record(log: Source | None, names: list[str]) -> None:
    if log is not None:
        Path(log).write_text("".join(f"wrote {name}\n" for name in names), encoding="utf-8")
