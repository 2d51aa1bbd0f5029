"""The tables of a study's `schedule` section, by the names of units."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.errors import InputError
from opfcore.files.series.series import Series
from opfcore.files.tables.labels import Columns
from opfcore.files.text import quoted
from opfcore.grid.hours import by_hour
from opfcore.grid.network import Kind, Network, every_generator
from opfcore.study.equipment.farms import NamedFarms
from opfcore.study.equipment.names import Aliased
from opfcore.study.inputs.files import CaseInputs
from opfcore.study.inputs.series import first_fault, series_of, snapshot_series
from opfcore.study.settings import sizes
from opfcore.study.settings.schedule import OWN, ScheduleSettings

_VALUE_NAMES = {
    "output": ("output", "p0", "p", "p mw", "schedule", "schedule mw", "generation", "dispatch"),
    "links": ("power", "flow", "flow mw", "p0", "p", "p mw"),
    "reserve_up": ("reserve up", "reserve up mw"),
    "reserve_down": ("reserve down", "reserve down mw"),
}


@dataclass(frozen=True)
class ByUnit:
    """A value in MW for some units: a series, or one that holds at any time."""

    names: tuple[str, ...]  # (column,)
    values: Series | Floats

    def columns(self, units: Sequence[str]) -> tuple[Ints, Ints]:
        """The positions of those of `units` that have a column, and their columns."""
        column_of = {name: column for column, name in enumerate(self.names)}
        column = np.array([column_of.get(name, -1) for name in units], np.int64)
        return np.flatnonzero(column >= 0), column[column >= 0]


def read_schedule(
    settings: ScheduleSettings, network: Network, farms: NamedFarms, inputs: CaseInputs
) -> dict[str, ByUnit]:
    """Each table that the section gives, by its key."""
    needing = ("reserve_up", "reserve_down", "ramps", "redispatch_cost")
    for key in (key for key in needing if settings.output is None and getattr(settings, key)):
        raise inputs.document.error(("schedule", key), "needs schedule.output too")
    tables = {}
    for key in filter(lambda key: getattr(settings, key) is not None, _VALUE_NAMES):
        if getattr(settings, key) != OWN:
            labels = _link_labels(network, inputs) if key == "links" else _labels(network, farms)
            tables[key] = _table(settings, key, labels, inputs)
        elif key == "output":
            tables[key] = _own_output(network, inputs)
        elif key != "links":  # A network's links follow their own schedule in any case.
            raise inputs.document.error(
                ("schedule", key), "a network holds no reserves; name a table"
            )
    return tables


def _labels(network: Network, farms: NamedFarms) -> Aliased:
    every, held = every_generator(network), network.held
    pairs = [
        *zip(farms.farms.name, farms.farms.label, strict=True),
        *zip(every.name, every.label, strict=True),
        *(zip(held.name, held.label, strict=True) if held else ()),
        *zip(network.absent, network.absent, strict=True),
    ]
    return _aliased(pairs, "the unit", "the units' names")


def _link_labels(network: Network, inputs: CaseInputs) -> Aliased:
    held = network.held
    if held is None or not len(links := np.flatnonzero(held.kind == Kind.LINK)):
        raise inputs.document.error(
            ("schedule", "links"), f"{network.source} has no link or DC line"
        )
    pairs = [(held.name[link], held.label[link]) for link in links]
    return _aliased(pairs, "the link", "the links' names")


def _aliased(pairs: Sequence[tuple[str, str]], kind: str, plural: str) -> Aliased:
    place = {name: index for index, name in enumerate(dict.fromkeys(name for name, _ in pairs))}
    labels = Aliased(place, [(label, place[name]) for name, label in pairs if label != name])
    labels.kind, labels.plural = kind, plural
    return labels


def _own_output(network: Network, inputs: CaseInputs) -> ByUnit:
    generators, hours = network.generators, network.hours
    if generators.output_mw is None:
        cause = f"{network.source} holds no solved outputs; solve it first, or name a table"
        raise inputs.document.error(("schedule", "output"), cause)
    if hours is None or not hours.output_mw:
        return ByUnit(generators.name, generators.output_mw)
    output_mw = by_hour(generators.output_mw, hours.output_mw)
    return ByUnit(generators.name, snapshot_series(network, output_mw))


def _table(settings: ScheduleSettings, key: str, labels: Aliased, inputs: CaseInputs) -> ByUnit:
    try:
        series = series_of(getattr(settings, key), ("schedule", key), labels, inputs)
    except InputError:
        if isinstance(getattr(settings, key), list) or not (one := _one_hour(key, labels, inputs)):
            raise
        return one
    assert series is not None
    if (faults := _is_impossible(key, series.values)).any():
        place, value = first_fault(series, faults, labels.names)
        raise InputError(series.source, place, f"{_allowed(key)}, not {value}")
    return ByUnit(tuple(labels.names[unit] for unit in series.positions), series)


def _one_hour(key: str, labels: Aliased, inputs: CaseInputs) -> ByUnit | None:
    """A table with a row for each unit and no times. None if the file is no such table."""
    value = "output_mw" if key in ("output", "links") else f"{key}_mw"
    units = {"generator": ("unit", "name", "gen", "link")}
    wanted = Columns(units | {value: ("mw", *_VALUE_NAMES[key])}, {"time": ("date", "snapshot")})
    try:
        table = inputs.table(inputs.file("schedule", key), wanted.heading)
        columns = wanted.find(table)
    except InputError:
        return None
    if "time" in columns:
        return None
    values, row_of = table.numbers([columns[value]])[:, 0], dict[str, int]()
    table.require(~_is_impossible(key, values), columns[value], _allowed(key))
    for row, label in enumerate(table.texts(columns["generator"])):
        if (unit := labels.index(label)) is None:
            cause = f"{quoted(label)} is none of {labels.plural}{labels.hint(label)}"
            raise table.error(row, columns["generator"], cause)
        if (first := row_of.setdefault(labels.names[unit], row)) != row:
            cause = f"{quoted(label)} is there twice, first on {table.place(first)}"
            raise table.error(row, columns["generator"], cause)
    return ByUnit(tuple(row_of), values)


def _least_mw(key: str) -> float:
    return -1e-6 if key.startswith("reserve") else -sizes.POWER_MW


def _is_impossible(key: str, values_mw: Floats) -> np.ndarray:
    return (values_mw < _least_mw(key)) | (values_mw > sizes.POWER_MW)


def _allowed(key: str) -> str:
    return f"should be from {round(_least_mw(key)):g} to {sizes.POWER_MW:g} MW"
