"""A network: named equipment that is in service. `row` leads back to the file."""

from dataclasses import dataclass, fields, is_dataclass, replace
from enum import IntEnum
from typing import Any, TypeVar

import numpy as np

from opfcore.arrays import Bools, Floats, Ints
from opfcore.errors import InputError
from opfcore.grid.hours import Hours, Profile

_Table = TypeVar("_Table")

# A smaller reactance, per unit, would drown its neighbours in rounding error.
ZERO_REACTANCE = 1e-12
GIVE_COSTS = (
    "In a study, give prices with network.costs: a table with the columns generator and "
    "marginal_cost. `opfcore init` writes such a study and table for a file without costs"
)


class Kind(IntEnum):
    """What a unit is. Generators and farms can be dispatched; storage and links are held."""

    GENERATOR = 0
    FARM = 1
    STORAGE = 2
    LINK = 3


@dataclass(frozen=True)
class CostCurves:
    """Convex costs in $/h: quadratic·p² + the largest of slope·p + intercept.

    A curve with fewer pieces than the widest one repeats its last piece. A unit whose cost is not
    known has NaN.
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
    nameplate_mw: Floats | None = None  # (generator,) where `max_mw` is only what is available now
    output_mw: Floats | None = None  # (generator,) the file's own schedule, if it is solved
    startable_mw: Floats | None = None  # (generator,) as in `Hours`
    start_cost: Floats | None = None  # (generator,) $/h that a fast start costs beside its energy
    sheds_load: Bools | None = None  # (generator,) it stands for unserved demand; None if none does
    ramp_up_mw_per_h: Floats | None = None  # (generator,) inf where there is no limit
    ramp_down_mw_per_h: Floats | None = None  # (generator,)
    # What an hour took from the generators, so that a message can name it as a cause.
    uncommitted_mw: Floats | None = None  # (generator,) what it could give if it were a fast start
    unramped_mw: Floats | None = None  # (generator, 2) its limits before ramps narrowed them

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
    # (bus, 3) the voltage that DC lines' converters hold, or NaN, and their least and greatest Mvar
    converters: Floats | None = None

    @classmethod
    def of_loads(cls, load_mw: Floats, load_mvar: Floats, *others: Floats) -> "BusesAc":
        """The buses' AC data from their loads. `others` are the fields from `shunt_mw` on."""
        ratio = np.divide(load_mvar, load_mw, out=np.zeros(len(load_mw)), where=load_mw != 0)
        return cls(ratio, np.where(load_mw == 0, load_mvar, 0.0), *others)


@dataclass(frozen=True)
class HeldUnits:
    """Storage and links, which opfcore holds at a set power. A unit has an entry for each terminal.

    The set power is a storage unit's output, or what a link takes at its from end. A terminal then
    injects `rate · power + fixed_mw`, with the second column of each for a negative power.
    """

    name: tuple[str, ...]  # (terminal,) the same at all of a unit's terminals
    kind: Ints  # (terminal,) a `Kind`
    bus: Ints  # (terminal,) index into the network's buses
    output_mw: Floats  # (terminal,) what it injects now
    rate: Floats  # (terminal, 2)
    fixed_mw: Floats  # (terminal, 2)
    label: tuple[str, ...] = ()  # (terminal,) an alias; by default the name

    def __post_init__(self) -> None:
        object.__setattr__(self, "label", self.label or self.name)

    def outputs_at(self, power_mw: Floats) -> Floats:
        """(..., terminal) what each terminal injects at its unit's set power (..., terminal)."""
        forward, backward = (self.rate[:, way] * power_mw + self.fixed_mw[:, way] for way in (0, 1))
        return np.where(power_mw >= 0, forward, backward)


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
    hours: Hours | None = None  # the file's own series. The other fields are their first hour
    ac: BusesAc | None = None
    held_mw: Floats | None = None  # (bus,) the demand of `held`, and any losses held as solved
    held: HeldUnits | None = None
    bus_alias: tuple[tuple[str, int], ...] = ()  # other names, each with the index of its bus
    absent: tuple[str, ...] = ()  # the file's other generators, which a table may still name

    def __post_init__(self) -> None:
        object.__setattr__(
            self, "bus_name", self.bus_name or tuple(map(str, self.bus_number.tolist()))
        )

    @property
    def load_mw(self) -> Floats:
        """(bus,) the demand that is forecast, and so can be scaled and be in error."""
        return self.demand_mw if self.held_mw is None else self.demand_mw - self.held_mw


def take(table: _Table, index: Ints) -> _Table:
    """A table with only these entries. It is a dataclass whose arrays share their first axis."""

    def part(value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(value[entry] for entry in index)
        if isinstance(value, np.ndarray):
            return value[index]
        return take(value, index) if is_dataclass(value) else value

    whole: Any = table
    return replace(whole, **{item.name: part(getattr(whole, item.name)) for item in fields(whole)})


def joined(first: _Table, second: _Table) -> _Table:
    """The entries of two such dataclasses. The narrower cost curves repeat their last piece."""

    def both(one: Any, other: Any) -> Any:
        if one is None or other is None:
            return None
        if isinstance(one, tuple):
            return one + other
        if not isinstance(one, np.ndarray):
            return joined(one, other) if is_dataclass(one) else one
        if one.ndim == 1:
            return np.append(one, other)
        pieces = np.arange(max(one.shape[1], other.shape[1]))
        return np.vstack([part.take(pieces, axis=1, mode="clip") for part in (one, other)])

    whole: Any = first
    names = [item.name for item in fields(whole)]
    return replace(whole, **{key: both(getattr(first, key), getattr(second, key)) for key in names})


def every_generator(network: Network) -> Generators:
    """The generators in service, followed by the idle ones."""
    return network.generators if network.idle is None else joined(network.generators, network.idle)


def with_generators(network: Network, in_service: Bools, *, need_costs: bool = True) -> Network:
    """The network with these of `every_generator` in service, and the others idle."""
    every = every_generator(network)
    by_row = np.argsort(every.row, kind="stable")
    on, off = by_row[in_service[by_row]], by_row[~in_service[by_row]]
    if np.array_equal(on, np.arange(len(network.generators.row))):
        return network

    def with_idle(quantity: str, own: Profile) -> Profile:
        constant = _constant(every, quantity)[own.values.shape[1] :]
        return Profile.of(np.hstack([own.values, np.tile(constant, (len(own.values), 1))]))

    hours = network.hours and network.hours.mapped(with_idle, "generator").keeping("generator", on)
    idle = take(every, off) if len(off) else None
    network = replace(network, generators=take(every, on), idle=idle, hours=hours)
    return require_costs(network) if need_costs else network


def _constant(generators: Generators, quantity: str) -> Floats:
    """(generator,) the value that a quantity of `Hours` has where no profile changes it."""
    if quantity == "marginal_cost":
        return generators.cost.slope[:, 0]
    values = getattr(generators, quantity, getattr(generators.ac, quantity, None))
    return np.full(len(generators.row), np.nan) if values is None else values


def require_costs(network: Network) -> Network:
    """Refuse a generator that is in service and has no price."""
    unknown = np.flatnonzero(np.isnan(network.generators.cost.slope[:, 0]))
    if len(unknown):
        others = f" and {len(unknown) - 1} more generators have" if len(unknown) > 1 else " has"
        cause = f"{network.generators.name[unknown[0]]!r}{others} no usable cost. {GIVE_COSTS}"
        raise InputError(network.source, None, cause)
    return network
