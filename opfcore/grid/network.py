"""A network: named equipment that is in service. `row` leads back to the file."""

from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from opfcore.arrays import Bools, Floats, Ints

_Table = TypeVar("_Table")


@dataclass(frozen=True)
class CostCurves:
    """Convex costs in $/h: quadratic·p² + the largest of slope·p + intercept.

    A curve with fewer pieces than the widest one repeats its last piece.
    """

    quadratic: Floats  # (unit,) $/MW²h
    slope: Floats  # (unit, piece) $/MWh, not decreasing along the pieces
    intercept: Floats  # (unit, piece) $/h

    def __call__(self, output_mw: Floats) -> Floats:
        """Each unit's cost, for outputs of shape (..., unit)."""
        pieces = self.slope * output_mw[..., None] + self.intercept
        return self.quadratic * output_mw**2 + np.max(pieces, axis=-1)


@dataclass(frozen=True)
class GeneratorsAc:
    holds_voltage: Bools  # (generator,) else it gives `reactive_mvar`
    voltage_pu: Floats  # (generator,) set point
    reactive_mvar: Floats  # (generator,)
    min_mvar: Floats  # (generator,) may be -inf
    max_mvar: Floats  # (generator,) may be inf


@dataclass(frozen=True)
class Generators:
    row: Ints  # (generator,) row in the file, from 0
    bus: Ints  # (generator,) index into the network's buses
    min_mw: Floats  # (generator,) may be negative or -inf
    max_mw: Floats  # (generator,) may be inf
    cost: CostCurves
    file_rows: int  # those out of service too
    name: tuple[str, ...] = ()  # (generator,) unique; by default g1, g2 ... by row
    label: tuple[str, ...] = ()  # (generator,) an alias, such as gen_name; by default the name
    kinds: tuple[tuple[str, ...], ...] = ()  # (generator,) its carrier, fuel and type, if known
    ac: GeneratorsAc | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", self.name or tuple(f"g{row + 1}" for row in self.row))
        object.__setattr__(self, "label", self.label or self.name)
        object.__setattr__(self, "kinds", self.kinds or ((),) * len(self.row))


@dataclass(frozen=True)
class BranchesAc:
    """The π model in per unit, with the tap at the from end."""

    resistance: Floats  # (branch,)
    reactance: Floats  # (branch,) without the tap
    charging: Floats  # (branch,) total shunt susceptance
    conductance: Floats  # (branch,) total shunt conductance
    tap: Floats  # (branch,) 1 for a line


@dataclass(frozen=True)
class Branches:
    row: Ints  # (branch,) row in the file, from 0
    from_bus: Ints  # (branch,) index into the network's buses
    to_bus: Ints  # (branch,)
    reactance: Floats  # (branch,) x·tap, per unit; 0 is an ideal coupler
    shift_rad: Floats  # (branch,)
    limit_mw: Floats  # (branch,) inf where unlimited
    file_rows: int  # those out of service too
    angle_limits_rad: Floats | None = None  # (branch, 2) on θ_from − θ_to; never enforced
    name: tuple[str, ...] = ()  # (branch,) unique; by default l1, l2 ... by row
    rate_b_mw: Floats | None = None  # (branch,) short-term rating; NaN where the file has none
    rate_c_mw: Floats | None = None  # (branch,) emergency rating; the same
    ac: BranchesAc | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", self.name or tuple(f"l{row + 1}" for row in self.row))


@dataclass(frozen=True)
class BusesAc:
    reactive_ratio: Floats  # (bus,) Mvar for each MW of load: loads keep their power factor
    fixed_mvar: Floats  # (bus,) reactive demand where there is no active load to follow
    shunt_mw: Floats  # (bus,) drawn at 1 per unit; a part of `demand_mw`
    shunt_mvar: Floats  # (bus,) injected at 1 per unit
    base_kv: Floats  # (bus,)
    min_voltage_pu: Floats  # (bus,)
    max_voltage_pu: Floats  # (bus,)


@dataclass(frozen=True)
class Snapshots:
    """A file's own series. What is None does not change, and is as the network has it."""

    time: NDArray[np.datetime64]  # (time,) in seconds, rising
    demand_mw: Floats | None = None  # (time, bus)
    min_mw: Floats | None = None  # (time, generator)
    max_mw: Floats | None = None  # (time, generator)
    marginal_cost: Floats | None = None  # (time, generator) $/MWh
    limit_mw: Floats | None = None  # (time, branch)


@dataclass(frozen=True)
class Network:
    source: str  # the file, for messages
    base_mva: float
    bus_number: Ints  # (bus,) the file's numbers, or 1, 2 ... where it has only names
    demand_mw: Floats  # (bus,) Pd + Gs
    island: Ints  # (bus,) index of the bus's island
    reference_bus: Ints  # (island,) index of its reference bus
    generators: Generators
    branches: Branches
    bus_name: tuple[str, ...] = ()  # (bus,) unique; by default the number
    bus_area: tuple[str, ...] = ()  # (bus,), or empty where the file has no areas
    bus_xy: Floats | None = None  # (bus, 2) NaN where unknown
    is_geographic: bool = False  # x and y are longitude and latitude
    idle: Generators | None = None  # out of service, at buses that are in service
    snapshots: Snapshots | None = None
    ac: BusesAc | None = None

    def __post_init__(self) -> None:
        object.__setattr__(
            self, "bus_name", self.bus_name or tuple(map(str, self.bus_number.tolist()))
        )


def take(table: _Table, index: Ints) -> _Table:
    """These entries of a dataclass whose arrays and tuples all lie along its first axis."""

    def part(value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(value[entry] for entry in index)
        if isinstance(value, np.ndarray):
            return value[index]
        return take(value, index) if is_dataclass(value) else value

    whole: Any = table
    return replace(whole, **{item.name: part(getattr(whole, item.name)) for item in fields(whole)})
