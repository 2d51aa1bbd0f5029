"""From what users call a network's equipment to its index."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from opfcore.arrays import Ints
from opfcore.errors import InputError
from opfcore.files.labels import BusNumbers, Names, bus_number, squeezed
from opfcore.files.text import listed, quoted, suggestion
from opfcore.grid.network import Network, every_generator


class Aliased(Names):
    """A name comes before an alias, and an alias counts only if it stands for one thing."""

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
    numbered = all(name.isdigit() for name in network.bus_name)
    # Beside numbers for names, an alias that is a number would make a slip pass for another bus.
    aliases = [pair for pair in network.bus_alias if not (numbered and pair[0] in network.bus_name)]
    buses = _Buses(network.bus_name, aliases)
    buses.plural = BusNumbers.plural if numbered else buses.plural
    return buses


def generator_labels(network: Network) -> Aliased:
    """Indices are those of `every_generator`."""
    every = every_generator(network)
    aliases = [(label, unit) for unit, label in enumerate(every.label) if label != every.name[unit]]
    names = Aliased(every.name, [*aliases, *_by_row("g", every.name, every.row)])
    names.kind, names.plural = "the generator", "the generators' names"
    return names


def branch_labels(network: Network) -> Aliased:
    branches = network.branches
    names = Aliased(branches.name, _by_row("l", branches.name, branches.row))
    names.kind, names.plural = "the branch", "the branches' names"
    return names


def _by_row(letter: str, names: Sequence[str], rows: Ints) -> list[tuple[str, int]]:
    """g1, g2 ... stand for the rows of any file, unless it has such names of its own."""
    if any(re.fullmatch(rf"{letter}\W*[0-9]+", name, re.IGNORECASE) for name in names):
        return []
    return [(f"{letter}{row + 1}", index) for index, row in enumerate(rows.tolist())]


def plants_of_kind(network: Network, kinds: Iterable[str]) -> Ints:
    """The generators of these carriers, fuels or types, as indices into `every_generator`.

    Idle ones count only where none of their kind is in service: such a file leaves the whole kind
    to a series, while a single plant that is switched off is meant to be.
    """
    every, in_service = every_generator(network).kinds, len(network.generators.row)
    members = defaultdict(list)
    for unit, own in enumerate(every):
        for kind in own:
            members[squeezed(kind)].append(unit)
    plants: set[int] = set()
    for kind in kinds:
        if not (found := members.get(squeezed(kind))):
            known = sorted({name for own in every for name in own})
            has = f"it has {listed(map(quoted, known), 30)}" if known else "it names none"
            cause = f"no generator of {network.source} has the carrier, fuel or type {quoted(kind)}; {has}{suggestion(kind, known)}"
            raise InputError(None, "wind.from_network", cause)
        plants.update([unit for unit in found if unit < in_service] or found)
    return np.array(sorted(plants), np.int64)
