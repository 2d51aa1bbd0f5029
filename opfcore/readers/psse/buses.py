"""The buses of a PSS/E case, and all that draws a fixed power at them."""

import numpy as np

from opfcore.arrays import Floats
from opfcore.readers.psse.records import RawCase, Record

LOAD_BUS, SWING_BUS, ISOLATED_BUS = 1, 3, 4


class Buses:
    """The file's buses, and then the star point of each transformer that has three windings."""

    def __init__(self, records: list[Record]) -> None:
        self.records, self._index = records, dict[int, int]()
        for record in records:
            number = record.whole("ibus", None)
            if number in self._index:
                first = records[self._index[number]].place
                raise record.error(f"bus {number} is there twice, first on {first}")
            self._index[number] = len(self._index)
        self.numbers = list(self._index)
        self.names = list(map(str, self.numbers))
        self.kinds = [record.whole("ide", LOAD_BUS, range(1, 5)) for record in records]
        self.areas = [str(record.whole("area", 1)) for record in records]
        # The base voltage in kV, and the least and the greatest voltage per unit.
        self.voltages = [
            (record.number("baskv"), record.number("nvlo", 0.9), record.number("nvhi", 1.1))
            for record in records
        ]
        self._spare_number = max(self.numbers) + 1

    def __len__(self) -> int:
        return len(self.numbers)

    def of(self, record: Record, name: str = "ibus") -> int:
        """The index of the bus in a record's field. A minus sign only marks the metered end."""
        number = abs(record.whole(name, None))
        if number not in self._index:
            raise record.error(f"{name.upper()} is the unknown bus {number}")
        return self._index[number]

    def base_kv(self, bus: int) -> float:
        return self.voltages[bus][0]

    def add_star(self, name: str, *, in_service: bool) -> int:
        self.numbers.append(self._spare_number)
        self._spare_number += 1
        self.names.append(name)
        self.kinds.append(LOAD_BUS if in_service else ISOLATED_BUS)
        self.areas.append("")
        self.voltages.append((1.0, 0.0, np.inf))
        return len(self) - 1


def load_mva(case: RawCase, buses: Buses) -> tuple[Floats, Floats]:
    """(bus,) active and reactive load at 1 per unit, with induction machines."""
    power = np.zeros((2, len(buses)))
    for load in case["load"]:
        bus, value = buses.of(load), load.number
        if load.in_service:
            # An admittance that draws reactive power is negative.
            power[0, bus] += value("pl") + value("ip") + value("yp")
            power[1, bus] += value("ql") + value("iq") - value("yq")
            if load.whole("dgenm"):  # Generation behind the meter is switched on.
                power[:, bus] -= value("dgenp"), value("dgenq")
    machines = [machine for machine in case["indmach"] if machine.in_service]
    for machine in machines:
        power[0, buses.of(machine)] += machine.number("pset", None)
    case.warn(
        "induction machine",
        (f"{machine.whole('ibus')}-{machine.text('imid', '1')}" for machine in machines),
        "counted as a load of its set power PSET, without its losses and its reactive power",
    )
    return power[0], power[1]


def shunt_mva(case: RawCase, buses: Buses) -> tuple[Floats, Floats]:
    """(bus,) the active power that shunts draw at 1 per unit, and the reactive power they give."""
    power = np.zeros((2, len(buses)))
    for shunt in case["fixshunt"]:
        if shunt.in_service:
            power[:, buses.of(shunt)] += shunt.number("gl"), shunt.number("bl")
    switched = [shunt for shunt in case["swshunt"] if shunt.in_service]
    for shunt in switched:
        power[1, buses.of(shunt)] += shunt.number("binit")
    case.warn(
        "switched shunt at bus",
        (shunt.whole("ibus") for shunt in switched if shunt.whole("modsw", 1)),
        "stays at BINIT in AC, and does not switch",
    )
    return power[0], power[1]
