"""The branches and units that a study's `outages` section names."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.case.limits import Outages
from opfcore.case.timeline import Timeline
from opfcore.errors import InputError
from opfcore.files.tables.labels import Columns, Names
from opfcore.files.text import listed, quoted, suggestion, tidy
from opfcore.grid.flows import grid_of
from opfcore.grid.hourly import output_limits
from opfcore.grid.hours import HOUR, Hours, by_hour
from opfcore.grid.network import Network
from opfcore.study.equipment.names import branch_labels
from opfcore.study.inputs.files import CaseInputs
from opfcore.study.settings.outages import Largest, OutageSettings

_ANY_OUTAGE = ("name", "outage", "contingency", "element")
_COLUMNS = {
    "branches": Columns({"branch": ("branches", "line", "branch name", *_ANY_OUTAGE)}, {}),
    "generators": Columns({"generator": ("generators", "unit", "gen", "farm", *_ANY_OUTAGE)}, {}),
}
_SPLITS = "it splits the grid"
_ABSENT = "it is not in service in this case"


class _Entry(NamedTuple):
    """A name as the user wrote it."""

    label: str
    error: Callable[[str], InputError]  # from the cause


def read_outages(
    settings: OutageSettings, inputs: CaseInputs, timeline: Timeline
) -> Outages | None:
    """The outages in the order of the network, so that no result depends on the order of a list."""
    if not (settings.branches or settings.generators):
        if settings.model_fields_set and not settings.model_fields_set & _COLUMNS.keys():
            inputs.warn(("outages",), "has no effect, since it lists no branches and no generators")
        return None
    network = timeline.at_most()[0]
    branch, absent_branches = _branches(settings.branches, inputs, network)
    unit, absent_units = _units(settings.generators, inputs, timeline)
    splits = grid_of(network).bridges[branch]
    bridges = [network.branches.name[index] for index in branch[splits]]
    absent = [*absent_branches, *absent_units]
    if bridges and settings.branches != "all":
        inputs.warn(
            ("outages", "branches"), f"left out, since they split the grid: {listed(bridges)}"
        )
    if absent:
        inputs.warn(("outages",), f"left out, since they are not in service: {listed(absent)}")
    if isinstance(settings.rating, str):
        _check_ratings(settings.rating, inputs, network)
    left_out = (*((name, _SPLITS) for name in bridges), *((name, _ABSENT) for name in absent))
    may_set_aside = settings.insecure == "set_aside"
    return Outages(branch[~splits], unit, settings.rating, left_out, may_set_aside)


def _branches(
    written: str | list[str], inputs: CaseInputs, network: Network
) -> tuple[Ints, list[str]]:
    branches = network.branches
    if written == "all":
        return np.arange(len(branches.name)), []
    absent = _numbered("l", branches.name, branches.row, branches.file_rows)
    names = Names(dict.fromkeys([*branches.name, *absent]))
    found = set()
    for label, error in _entries(written, inputs, "branches"):
        if (index := _find(label, names, "l")) is None:
            hint = branch_labels(network).hint(label)
            raise error(f"{quoted(label)} is not a branch of this case{hint}")
        found.add(index)
    return _in_service(found, names, len(branches.name))


def _units(
    written: str | list[str] | Largest, inputs: CaseInputs, timeline: Timeline
) -> tuple[Ints, list[str]]:
    network, farms = timeline.at_most()
    generators = network.generators
    farm_mw = np.where(np.isfinite(farms.capacity_mw), farms.capacity_mw, farms.forecast_mw)
    size_mw = np.append(generators.max_mw, farm_mw)
    if isinstance(written, Largest) and written.by == "output":
        size_mw = _usual_output_mw(timeline)
        if timeline.errors.from_past and timeline.hours and timeline.hours.actual_wind_mw:
            cause = "may pick other units as days are added, which solves every hour again"
            inputs.warn(("outages", "generators"), f"{cause}; for daily use, list them by name")
    by_size = np.argsort(-size_mw, kind="stable")[: np.count_nonzero(size_mw > 0)]
    if isinstance(written, Largest):
        return np.sort(by_size[: written.largest]), []
    if written == "all":
        return np.sort(by_size), []
    absent = _numbered("g", generators.name, generators.row, generators.file_rows)
    idle = network.idle.name if network.idle else ()
    names = Names(dict.fromkeys([*generators.name, *farms.name, *idle, *absent]))
    aliases, found = Names([*generators.label, *farms.label]), set()
    for label, error in _entries(written, inputs, "generators"):
        index = _find(label, names, "g")
        if index is None and (index := aliases.index(label)) is None:
            hint = suggestion(label, [*names.names, *aliases.names])
            raise error(f"{quoted(label)} is neither a generator nor a farm of this case{hint}")
        found.add(index)
    return _in_service(found, names, len(size_mw))


def _usual_output_mw(timeline: Timeline) -> Floats:
    """Each generator's mean limit or schedule while it runs, and each farm's mean forecast."""
    case, hours = timeline.constant, timeline.hours or Hours(np.zeros(1, np.int64), HOUR)
    generators = case.network.generators
    output_mw = np.atleast_2d(output_limits(generators, hours, slice(None))[1])
    if case.schedule is not None:
        output_mw = by_hour(case.schedule.output_mw[: len(generators.name)], hours.output_mw)
    runs = output_mw > 0
    mean_mw = np.sum(output_mw, axis=0, where=runs) / np.maximum(runs.sum(axis=0), 1)
    return np.append(mean_mw, by_hour(case.farms.forecast_mw, hours.forecast_mw).mean(axis=0))


def _entries(written: str | list[str], inputs: CaseInputs, key: str) -> Iterator[_Entry]:
    if isinstance(written, list):
        for position, label in enumerate(written):
            yield _Entry(tidy(label), partial(inputs.document.error, ("outages", key, position)))
        return
    try:
        file = inputs.file("outages", key)
    except InputError as error:
        if re.search(r"\.\w+$", written):
            raise
        cause = f"{error.cause}; write `all`, a table's file, or a list such as [{written}]"
        raise InputError(error.source, error.place, cause) from None
    table = inputs.table(file, _COLUMNS[key].heading)
    (column,) = inputs.once(("outages", key, file.path), lambda: _COLUMNS[key].find(table)).values()
    for row, label in enumerate(table.texts(column)):
        yield _Entry(label, partial(table.error, row, column))


def _numbered(letter: str, names: tuple[str, ...], rows: Ints, file_rows: int) -> list[str]:
    """The names of all rows of a file whose equipment is named by row; else none."""
    every = [f"{letter}{row + 1}" for row in range(file_rows)]
    return every if all(name == every[row] for name, row in zip(names, rows, strict=True)) else []


def _find(label: str, names: Names, letter: str) -> int | None:
    """A number is a name that a spreadsheet took for one, or else a row of the file."""
    index = names.index(label)
    if index is None and (number := re.fullmatch(r"([0-9]+)([.,]00?)?", label)):
        index = names.index(number[1])
        return names.index(letter + number[1]) if index is None else index
    return index


def _in_service(found: set[int], names: Names, count: int) -> tuple[Ints, list[str]]:
    """The first `count` names are in service. Returns those by index, and the others by name."""
    index = np.array(sorted(found), np.int64)
    return index[index < count], [names.names[other] for other in index[index >= count]]


def _check_ratings(key: str, inputs: CaseInputs, network: Network) -> None:
    branches = network.branches
    rating = branches.rate_b_mw if key == "rate_b" else branches.rate_c_mw
    lacks = np.isfinite(branches.limit_mw) & (True if rating is None else np.isnan(rating))
    if lacks.any():
        names = listed(branches.name[index] for index in np.flatnonzero(lacks))
        cause = f"lines that have no {key} keep their usual limit after an outage: {names}"
        inputs.warn(("outages", "rating"), cause)
