"""From what users call a network's equipment to its index."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from opfcore.arrays import Ints
from opfcore.errors import InputError
from opfcore.files.tables.labels import BusNumbers, Names, bus_number, squeezed
from opfcore.files.tables.table import Table
from opfcore.files.text import listed, quoted, suggestion
from opfcore.grid.network import Network, every_generator

UNIT_COLUMN = {"generator": ("unit", "name", "gen")}

_BETWEEN = re.compile(r" ?(?:<?-+>?|[–—→_,;:/]| to ) ?| ")
_CIRCUIT = re.compile(r"^(?:line|branch) |(?<=[0-9]) ?(?:#|\(|ckt) ?\w\w?\)?$", re.IGNORECASE)


class Aliased(Names):
    """Names with aliases. A name comes first, and an alias counts only if it has one meaning."""

    def __init__(self, names: Iterable[str], aliases: Iterable[tuple[str, int]]) -> None:
        super().__init__(names)
        meanings = defaultdict(set)
        for alias, index in aliases:
            meanings[alias].add(index)
        unique = {alias: min(indices) for alias, indices in meanings.items() if len(indices) == 1}
        self.aliases, self._meant = Names(unique), list(unique.values())

    def index(self, label: str) -> int | None:
        own = super().index(label)
        if label in self.positions or (own is not None and label not in self.aliases.positions):
            return own
        alias = self.aliases.index(label)
        return None if alias is None else self._meant[alias]

    def hint(self, label: str) -> str:
        """The end of a message about a label that fits nothing."""
        return suggestion(label, [*self.names, *self.aliases.names])


class _Buses(Aliased):
    """A bus whose name is a number may also be written `7.0` or `bus 7`."""

    kind, plural = BusNumbers.kind, "bus names"

    def index(self, label: str) -> int | None:
        number = bus_number(label)
        if label not in self.positions and number in self.positions:
            return self.positions[number]
        found = super().index(label)
        return super().index(number) if found is None and number else found

    def fits(self, label: str) -> bool:
        """A number that the network lacks fits too, so that a message can name it."""
        return bus_number(label) is not None or super().fits(label)


def bus_labels(network: Network) -> Aliased:
    buses = _Buses(network.bus_name, network.bus_alias)
    if all(name.isdigit() for name in network.bus_name):
        buses.plural = BusNumbers.plural
    return buses


def generator_labels(network: Network) -> Aliased:
    """The names and labels of `every_generator`, in its order."""
    every = every_generator(network)
    aliases = [(label, unit) for unit, label in enumerate(every.label) if label != every.name[unit]]
    names = Aliased(every.name, [*aliases, *_by_row("g", every.name, every.row)])
    names.kind, names.plural = "the generator", "the generators' names"
    return names


class _Branches(Aliased):
    """A branch that is written by its buses, as `1-2`, is told its name."""

    kind, plural = "the branch", "the branches' names"

    def __init__(self, network: Network) -> None:
        self._network = network
        super().__init__(
            network.branches.name, _by_row("l", network.branches.name, network.branches.row)
        )

    def hint(self, label: str) -> str:
        buses, branches = bus_labels(self._network), self._network.branches
        text = _CIRCUIT.sub("", label).strip("()[] ")
        for mark in _BETWEEN.finditer(text):
            sides = text[: mark.start()], text[mark.end() :]
            start, end = map(buses.index, sides)
            if start is None or end is None:
                continue
            joins = (branches.from_bus == start) & (branches.to_bus == end)
            joins |= (branches.from_bus == end) & (branches.to_bus == start)
            between = "between buses {} and {}".format(*sides)
            if found := [branches.name[branch] for branch in np.flatnonzero(joins)]:
                return f"; branches go by their names, and {between} write {listed(found)}"
            return f"; branches go by names such as {listed(self.names[:1])}, and none is {between}"
        return super().hint(label) or f"; the branches are {listed(self.names, 3)}"


def branch_labels(network: Network) -> Aliased:
    return _Branches(network)


def _by_row(letter: str, names: Sequence[str], rows: Ints) -> list[tuple[str, int]]:
    """The aliases g1, g2 ... for the rows of any file, unless it has such names of its own."""
    if any(re.fullmatch(rf"{letter}\W*[0-9]+", name, re.IGNORECASE) for name in names):
        return []
    return [(f"{letter}{row + 1}", index) for index, row in enumerate(rows.tolist())]


def unit_rows(
    table: Table, column: int, network: Network, units: Sequence[str], farms: Sequence[str]
) -> tuple[dict[int, int], list[int]]:
    """The row of each of `units` that is listed, and the rows of units that the case leaves out.

    Those are generators out of service and farms that are not dispatched. Where generators are
    named by their row in the network file, a bare number is that row.
    """
    every, generators = every_generator(network), generator_labels(network)
    numbered = all(name == f"g{row + 1}" for name, row in zip(every.name, every.row, strict=True))
    by_row = [f"g{row + 1}" for row in range(every.file_rows if numbered else 0)]
    known = Names(dict.fromkeys([*units, *farms, *every.name, *by_row, *network.absent]))
    rows: dict[int, int] = {}
    for row, label in enumerate(table.texts(column)):
        unit = known.index(label)
        if unit is None and numbered and (number := re.fullmatch(r"([0-9]+)([.,]0)?", label)):
            unit = known.index(f"g{number[1]}")
        if unit is None and (generator := generators.index(label)) is not None:
            unit = known.positions[every.name[generator]]
        if unit is None and every.label.count(label) > 1:
            meant = listed(
                name for name, own in zip(every.name, every.label, strict=True) if own == label
            )
            raise table.error(
                row, column, f"{quoted(label)} is the label of several generators: {meant}"
            )
        if unit is None:
            which = f"(g1 to g{every.file_rows})" if numbered else f"of {network.source}"
            hint = suggestion(label, farms) or (
                "" if numbered and every.label == every.name else generators.hint(label)
            )
            cause = f"{quoted(label)} is neither a generator {which} nor a farm of this case{hint}"
            raise table.error(row, column, cause)
        if unit in rows:
            cause = f"{quoted(label)} is there twice, first on {table.place(rows[unit])}"
            raise table.error(row, column, cause)
        rows[unit] = row
    left_out = [row for unit, row in rows.items() if unit >= len(units)]
    return {unit: row for unit, row in rows.items() if unit < len(units)}, left_out


def generators_of_kind(network: Network, kinds: Iterable[str]) -> Ints:
    """The generators of these carriers, fuels, types or names, as indices into `every_generator`.

    Idle ones count only where none of their kind is in service: such a file leaves the whole kind
    to a series, while a single unit that is switched off is meant to be.
    """
    every, in_service = every_generator(network).kinds, len(network.generators.row)
    members = defaultdict(list)
    for unit, own in enumerate(every):
        for kind in own:
            members[squeezed(kind)].append(unit)
    units: set[int] = set()
    labels = generator_labels(network)
    for kind in kinds:
        found = members.get(squeezed(kind))
        if not found and (named := labels.index(kind)) is not None:
            found = [named]
        if not found:
            known = sorted({name for own in every for name in own})
            has = f"it has {listed(map(quoted, known), 30)}" if known else "it names none"
            cause = f"no generator of {network.source} has the carrier, fuel or type {quoted(kind)}"
            raise InputError(None, "wind.from_network", f"{cause}; {has}{suggestion(kind, known)}")
        units.update([unit for unit in found if unit < in_service] or found)
    return np.array(sorted(units), np.int64)
