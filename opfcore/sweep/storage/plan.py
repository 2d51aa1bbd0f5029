"""A study's points, their keys, and which of them the journal holds."""

import json
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from opfcore.errors import InputError
from opfcore.models import MODELS
from opfcore.outcome import STATUSES, Outcome, Point
from opfcore.stores import store_attributes
from opfcore.study import Study
from opfcore.sweep.storage import keys
from opfcore.sweep.storage.journal import Entry, Journal
from opfcore.sweep.storage.versions import is_current, solver_version

# A journal of format 1 has its solver's version only inside a hash. These are those of 0.1.0.
_FORMAT1_SOLVERS = ("0.1.0+5d95db533daf83e7", "0.1.0+b6239dc97cf0a5cf")


@dataclass(frozen=True, eq=False)
class Part:
    """The points of one case and one model. Cases that differ only in name share a key."""

    key: str
    case: str
    model: str
    # With series, all cases share one: a point's key has its hour's, which outlasts other changes.
    shelf: str
    points: dict[str, Point]  # by key, in the study's order
    # By time: the key of the hour's actuals. Empty where they are part of the points' keys.
    actual_keys: dict[str, str] = field(default_factory=dict)

    def actual_key(self, point: Point) -> str:
        return self.actual_keys.get(point.time or "", "")

    def actuals_name(self, key: str, entry: Entry) -> str:
        """A name for an entry's `actual_*` under the present actuals, or "" if it has them."""
        actual_key = self.actual_key(self.points[key])
        if entry.status != "solved" or entry.actual_key == actual_key:
            return ""
        # The file tells one attempt from another, and the present solver does the judging.
        return f"{key} {entry.file.stem} {actual_key} {MODELS[self.model].version}"

    @property
    def folder(self) -> str:
        """The journal's folder for the part's new points."""
        return f"{self.shelf}-{solver_version(self.model)}"


# Parts, each with the keys of the points to solve.
Work = list[tuple[Part, list[str]]]


@dataclass
class Tally:
    """Counts of points. A point is done if it has an answer, even that there is no dispatch."""

    by_status: Counter[str] = field(default_factory=lambda: Counter(dict.fromkeys(STATUSES, 0)))
    by_solver: Counter[str] = field(default_factory=Counter)
    earlier: Counter[str] = field(default_factory=Counter)  # by solvers that have since changed

    def add(self, part: Part, entries: Collection[Entry]) -> None:
        self.by_status.update(entry.status for entry in entries)
        self.by_status["pending"] += len(part.points) - len(entries)
        solvers = Counter(entry.solver for entry in entries)
        self.by_solver.update(solvers)
        self.earlier.update({s: n for s, n in solvers.items() if not is_current(s, part.model)})

    @property
    def total(self) -> int:
        return self.by_status.total()

    @property
    def failed(self) -> int:
        return self.by_status["failed"]

    @property
    def pending(self) -> int:
        return self.by_status["pending"]

    @property
    def done(self) -> int:
        return self.total - self.failed - self.pending

    def __str__(self) -> str:
        always = ("solved", "infeasible", "failed")
        counts = (
            f"{n:,} {status}" for status, n in self.by_status.items() if n or status in always
        )
        return f"{self.total:,} points: {', '.join(counts)}"


def results_folder(study: Study) -> Path:
    if study.name in ("", ".", ".."):
        raise InputError(None, None, f"a study's file name cannot have the stem {study.name!r}")
    return Path("results", study.name)


def cube_solvers(cube: Path) -> Counter[str]:
    """How many of a cube's points each solver gave. Empty if there is no whole cube."""
    with suppress(InputError, KeyError, ValueError):
        attributes = store_attributes(cube)
        if "solvers" in attributes:
            return Counter(json.loads(attributes["solvers"]))
        points = Counter(json.loads(attributes["statuses"]))
        solver = json.loads(attributes["versions"])["solver"]
        return Counter({solver: points.total() - points["pending"]})
    return Counter()


class Plan:
    """A study, and the folder of its results."""

    def __init__(self, study: Study, folder: Path | None = None) -> None:
        self.study = study
        self.place(results_folder(study) if folder is None else folder)

    def place(self, folder: Path) -> None:
        self.folder = folder
        self.cube = self.folder / "sweep.zarr"
        self.earlier = self.folder / "earlier"  # the cubes of earlier solvers
        self.journal = Journal(self.folder / "journal")
        self.logs = self.folder / "logs"
        self.solver_log = self.logs / "workers.log"
        # Locks, markers and caches. Removing it between runs changes no result.
        self.state = self.folder / ".state"
        # Figures under actuals that came after the solve, by `Part.actuals_name`.
        self.later_actuals: dict[str, dict[str, float]] = {}
        # By part: the journal's files, and the entries that count among them.
        self._counted: dict[str, tuple[object, dict[str, Entry]]] = {}

    @cached_property
    def hour_keys(self) -> dict[str, dict[str, str]]:
        """By case and time. A case without series has none."""
        study = self.study
        return {case: study.hour_keys(case) if study.times else {} for case in study.case_names}

    @cached_property
    def parts(self) -> list[Part]:
        """The study's parts: case by case, and model by model within a case."""
        study, parts = self.study, []
        points = {model: list(study.points(model)) for model in study.axes}
        for case, hours in self.hour_keys.items():
            actual_keys = study.actual_keys(case)
            for model, own in points.items():
                data = "hours" if hours else study.case_key(case)
                shelf = keys.shelf_key(data, model, study.settings)
                keyed = {keys.point_key(shelf, p, hours.get(p.time or "", "")): p for p in own}
                parts.append(
                    Part(keys.digest(shelf, hours), case, model, shelf, keyed, actual_keys)
                )
        return parts

    @cached_property
    def study_hash(self) -> str:
        """A hash that stands for everything in the cube, given the journal."""
        study = self.study
        parts = [(part.case, part.key) for part in self.parts]
        return keys.digest(
            study.name, study.resolved, study.input_hashes, study.axes, study.replicates, parts
        )

    def entries(self, part: Part, *, set_aside: bool = False) -> dict[str, Entry]:
        """The entry that counts for each point that has one.

        That is the present solver's before an earlier one's, then an answer before a failure, and
        then the latest.
        """

        def rank(entry: Entry) -> tuple[bool, bool, str]:
            return is_current(entry.solver, part.model), entry.status != "failed", entry.file.name

        files = self.journal.fingerprint(part.shelf)
        known_files, best = self._counted.get(part.key, (None, {}))
        if files == known_files and not (set_aside and self.journal.has_damaged_files):
            return best
        best = {}
        for key, entry in self._attempts(part, set_aside):
            if key in part.points and (key not in best or rank(entry) > rank(best[key])):
                best[key] = entry
        self._counted[part.key] = files, best
        return best

    def outcomes(self, part: Part, entries: Mapping[str, Entry]) -> Iterator[tuple[str, Outcome]]:
        """The outcomes of a part's entries by key, with `actual_*` under the present actuals."""
        for key, outcome in self.journal.outcomes(entries):
            if part.actual_keys and (name := part.actuals_name(key, entries[key])):
                figures = {f: x for f, x in outcome.figures.items() if not f.startswith("actual_")}
                yield key, replace(outcome, figures=figures | self.later_actuals.get(name, {}))
            else:
                yield key, outcome

    def tally(self, parts: Iterable[Part] | None = None) -> Tally:
        tally = Tally()
        for part in self.parts if parts is None else parts:
            tally.add(part, self.entries(part).values())
        return tally

    def unfinished(self, *, retry_failed: bool = False, keep_earlier: bool = False) -> Work:
        """What a run has to solve. It sets damaged files aside, so the caller holds the lock."""
        work = []
        for part in {part.key: part for part in self.parts}.values():
            entries = self.entries(part, set_aside=True)
            solvers = {entry.solver for entry in entries.values()}
            usable = {s for s in solvers if keep_earlier or is_current(s, part.model)}
            kept = {
                key
                for key, entry in entries.items()
                if entry.solver in usable and not (retry_failed and entry.status == "failed")
            }
            if missing := [key for key in part.points if key not in kept]:
                work.append((part, missing))
        return work

    def _attempts(self, part: Part, set_aside: bool) -> Iterator[tuple[str, Entry]]:
        journal, study = self.journal, self.study
        for folder in journal.folder.glob(f"{part.shelf}-*"):
            solver = folder.name.partition("-")[2]
            yield from journal.entries(folder.name, solver, set_aside=set_aside)
        for solver in () if study.times else self._format1_solvers:
            shelf = keys.shelf_key(study.case_key(part.case), part.model, study.settings, solver)
            if found := list(journal.entries(shelf, solver, set_aside=set_aside)):
                ours = {keys.point_key(shelf, point): key for key, point in part.points.items()}
                yield from ((ours.get(key, key), entry) for key, entry in found)

    @cached_property
    def _format1_solvers(self) -> set[str]:
        """The versions of 0.1.0's solver. An edited 0.1.0 had its own, which its cube tells."""
        cubes = self.cube, *self.earlier.glob(f"*/{self.cube.name}")
        return set(_FORMAT1_SOLVERS).union(*map(cube_solvers, cubes))
