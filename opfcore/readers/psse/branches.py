"""The lines, switching devices and transformers of a PSS/E case, on the system's base."""

import math
from collections import defaultdict
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from opfcore.readers.psse.buses import Buses
from opfcore.readers.psse.records import RawCase, Record

_PAIRS = ("1_2", "2_3", "3_1")
_CONTROLS_POWER = (3, 5)  # codes of a winding whose angle is moved
_OPEN_WINDING = {4: 1, 2: 2, 3: 3}  # by the status of a transformer with three windings


class Branch(NamedTuple):
    """A π model in per unit, with its tap at the from end."""

    name: str
    from_bus: int
    to_bus: int
    impedance: complex
    ratings_mw: list[float]  # the first three; 0 is no limit
    in_service: bool
    from_shunt: complex = 0j  # behind the tap
    to_shunt: complex = 0j
    tap: float = 1.0
    shift_degrees: float = 0.0


def read_branches(case: RawCase, buses: Buses, base_mva: float) -> list[Branch]:
    """Lines, transformers of two windings, switching devices, and the windings of the others."""
    transformers = _Transformers(case, buses, base_mva)
    pairs = [record for record in case["transformer"] if not record.whole("kbus")]
    triples = [record for record in case["transformer"] if record.whole("kbus")]
    branches = [
        *(_line(record, buses) for record in case["acline"]),
        *map(transformers.with_two_windings, pairs),
        *(_switch(record, buses) for record in case["sysswd"]),
        *(winding for record in triples for winding in transformers.with_three_windings(record)),
    ]
    for cause, names in transformers.doubts.items():
        case.warn("transformer", dict.fromkeys(names), cause)
    return branches


def _name(record: Record, *ends: str) -> str:
    return "-".join([*(str(abs(record.whole(end))) for end in ends), record.text("ckt", "1")])


def _ratings(record: Record, prefix: str = "") -> list[float]:
    return [record.number(f"{prefix}rate{number}") for number in (1, 2, 3)]


def _line(record: Record, buses: Buses) -> Branch:
    value, half = record.number, record.number("bpu") / 2
    return _switch(record, buses, None)._replace(
        impedance=complex(value("rpu"), value("xpu")),
        from_shunt=complex(value("gi"), half + value("bi")),
        to_shunt=complex(value("gj"), half + value("bj")),
    )


def _switch(record: Record, buses: Buses, default_reactance: float | None = 0.0001) -> Branch:
    ends = buses.of(record), buses.of(record, "jbus")
    impedance = complex(0, record.number("xpu", default_reactance))
    return Branch(
        _name(record, "ibus", "jbus"), *ends, impedance, _ratings(record), record.in_service
    )


class _Transformers:
    """Converts transformers from the units that their codes CW, CZ and CM state."""

    def __init__(self, case: RawCase, buses: Buses, base_mva: float) -> None:
        self._buses, self._base_mva = buses, base_mva
        self.doubts: dict[str, list[str]] = defaultdict(list)  # names, by a warning's cause
        self._corrections: dict[int, dict[float, complex]] = defaultdict(dict)
        for point in case["impcor"]:
            # Zeros fill a table's last line.
            if factor := complex(point.number("refact"), point.number("imfact")):
                self._corrections[point.whole("itable", None)][point.number("tap")] = factor

    def with_two_windings(self, record: Record) -> Branch:
        """PSS/E has a ratio at each end. Moving the second to the first scales the impedance."""
        ends = self._buses.of(record), self._buses.of(record, "jbus")
        first, second = (self._ratio(record, winding, ends[winding - 1]) for winding in (1, 2))
        impedance = self._impedance(record, "1_2") * self._correction(record, 1, first)
        tap = first / second
        return Branch(
            self._label(record),
            *ends,
            impedance * second * second,
            _ratings(record, "wdg1"),
            record.in_service,
            from_shunt=self._magnetising(record, ends[0]) * tap**2,
            tap=tap,
            shift_degrees=record.number("ang1"),
        )

    def with_three_windings(self, record: Record) -> list[Branch]:
        """A branch from each winding's bus to a new bus at the transformer's star point."""
        name, status = self._label(record), record.whole("stat", 1, range(5))
        ends = [self._buses.of(record, end) for end in ("ibus", "jbus", "kbus")]
        star = self._buses.add_star(f"{name} star", in_service=status != 0)
        taps = [self._ratio(record, winding, ends[winding - 1]) for winding in (1, 2, 3)]
        factors = np.array([self._correction(record, n, taps[n - 1]) for n in (1, 2, 3)])
        pairs = np.array([self._impedance(record, pair) for pair in _PAIRS])
        if record.whole("zcod", 0, range(2)):  # The tables correct the pairs, not the windings.
            pairs, factors = pairs * factors, np.ones(3)
        impedances = (pairs.sum() / 2 - pairs[[1, 2, 0]]) * factors
        magnetising = self._magnetising(record, ends[0]) * taps[0] ** 2
        return [
            Branch(
                f"{name} winding {winding}",
                bus,
                star,
                complex(impedance),
                _ratings(record, f"wdg{winding}"),
                in_service=status != 0 and _OPEN_WINDING.get(status) != winding,
                from_shunt=magnetising if winding == 1 else 0j,
                tap=tap,
                shift_degrees=record.number(f"ang{winding}"),
            )
            for winding, bus, impedance, tap in zip((1, 2, 3), ends, impedances, taps, strict=True)
        ]

    def _label(self, record: Record) -> str:
        return _name(record, "ibus", "jbus", *(["kbus"] if record.whole("kbus") else []))

    def _doubt(self, record: Record, cause: str) -> None:
        if record.in_service:
            self.doubts[cause].append(self._label(record))

    def _ratio(self, record: Record, winding: int, bus: int) -> float:
        """A winding's ratio, per unit of its bus's base voltage."""
        code, base_kv = record.whole("cw", 1, range(4)) or 1, self._buses.base_kv(bus)
        control = record.whole(f"cod{winding}")
        if control in _CONTROLS_POWER:
            self._doubt(record, "its phase shift stays as it is set, and does not control the flow")
        elif control > 0:
            self._doubt(record, "its tap stays as it is set, and does not control a voltage in AC")
        ratio = record.number(f"windv{winding}", base_kv if code == 2 and base_kv > 0 else 1.0)
        nominal_kv = record.number(f"nomv{winding}")
        if code != 1 and base_kv <= 0:
            self._doubt(record, "a bus of it has no base voltage, so WINDV is read as per unit")
        elif code == 2:
            ratio /= base_kv
        elif code == 3:
            ratio = ratio * (nominal_kv if nominal_kv > 0 else base_kv) / base_kv
        if ratio == 0:
            self._doubt(record, "a winding's ratio WINDV is 0, which is read as 1")
        return ratio or 1.0

    def _impedance(self, record: Record, pair: str) -> complex:
        code = record.whole("cz", 1, range(4)) or 1
        resistance, reactance = record.number(f"r{pair}"), record.number(f"x{pair}", None)
        if code == 1:
            return complex(resistance, reactance)
        own_mva = self._own_mva(record, pair)
        if code == 3:  # The load loss in watts, and the magnitude of the impedance.
            resistance = resistance / 1e6 / own_mva
            squared = Fraction(reactance) ** 2 - Fraction(resistance * resistance)  # rounded once
            reactance = math.copysign(math.sqrt(max(float(squared), 0)), reactance)
        scale = self._base_mva / own_mva
        return complex(resistance * scale, reactance * scale)

    def _own_mva(self, record: Record, pair: str) -> float:
        own_mva = record.number(f"sbase{pair}", self._base_mva)
        if own_mva <= 0:
            self._doubt(record, "its base SBASE is not above 0, so the system's base is taken")
        return own_mva if own_mva > 0 else self._base_mva

    def _magnetising(self, record: Record, bus: int) -> complex:
        """The admittance at the first winding's bus."""
        first, second = record.number("mag1"), record.number("mag2")
        if record.whole("cm", 1, range(3)) < 2:
            return complex(first, second)
        # The no-load loss in watts, and the exciting current on the first winding's own base.
        base_kv, nominal_kv = self._buses.base_kv(bus), record.number("nomv1")
        scale = (base_kv / nominal_kv) ** 2 if base_kv > 0 and nominal_kv > 0 else 1.0
        conductance = first / 1e6 / self._base_mva * scale
        magnitude = second * self._own_mva(record, "1_2") / self._base_mva * scale
        return complex(conductance, -math.sqrt(max(magnitude**2 - conductance**2, 0)))

    def _correction(self, record: Record, winding: int, ratio: float) -> complex:
        """The factor on a winding's impedance at its present angle or ratio, from its table."""
        if not (number := record.whole(f"tab{winding}")):
            return 1.0
        if not (table := self._corrections.get(number)):
            self._doubt(record, "it names an impedance correction table that the file lacks")
            return 1.0
        steps = sorted(table)
        by_angle = abs(record.whole(f"cod{winding}")) in _CONTROLS_POWER
        by_angle = by_angle or steps[0] < 0.5 or steps[-1] > 1.5
        at = record.number(f"ang{winding}") if by_angle else ratio
        return complex(np.interp(at, steps, [table[step] for step in steps]))
