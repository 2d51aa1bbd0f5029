"""What the benchmarks of one run share: a folder, the unit of time, and the paper's studies."""

import json
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from benchmarks.textbook import textbook_seconds
from opfcore.engine import Engine
from opfcore.outcome import Point
from opfcore.study import Study, load_study

Rows = Sequence[Mapping[str, object]]
Tables = Iterator[tuple[str, Rows]]
T = TypeVar("T")


class Bench:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        folder.mkdir(parents=True, exist_ok=True)
        _compile_kernels()

    @cached_property
    def paper118(self) -> Study:
        return load_study("paper118")

    @cached_property
    def textbook_seconds(self) -> float:
        seconds = textbook_seconds()
        print(f"\nA textbook solve takes {seconds:.1f} s.", flush=True)
        return seconds

    def write_study(self, name: str, **study: Any) -> Path:
        file = self.folder / f"{name}.yaml"
        file.write_text(json.dumps(study))
        return file


def timed(call: Callable[[], T]) -> tuple[T, float]:
    started = time.perf_counter()
    result = call()
    return result, time.perf_counter() - started


def markdown(rows: Rows) -> str:
    columns = list(dict.fromkeys(name for row in rows for name in row))
    cells = [[str(row.get(name, "")) for name in columns] for row in rows]
    lines = [columns, ["---"] * len(columns), *cells]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _compile_kernels() -> None:
    """Compiling, like installing, happens once, and is no part of any figure."""
    study = load_study("paper6")
    engine = Engine(study.case("case1"), study.settings)
    engine.solve(Point("cap", {"gamma_line": 100, "eps_gen": 0.01}))
    engine.solve(Point("risk", {"max_violation": 0.01}))
