"""A network's AC equations: the power that its branches and buses take at given voltages."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from opfcore.arrays import Bools, Floats, Ints
from opfcore.errors import InputError
from opfcore.grid.network import Network

Complexes = NDArray[np.complex128]
_Power = TypeVar("_Power", Floats, Complexes)

MISMATCH_MVA = 1e-5  # a power flow is solved when no bus is out of balance by more
_COUPLER_PU = 1e-6  # the reactance that stands in for none at all


@dataclass(frozen=True)
class Flows:
    """AC power flows, with scenarios on the last axis. One that is not solved is NaN throughout."""

    voltage_pu: Complexes  # (bus, scenario)
    from_mva: Complexes  # (branch, scenario) entering the branch
    to_mva: Complexes  # (branch, scenario) entering the branch
    reactive_mvar: Floats  # (bus, scenario) from the generators that are to hold the voltage
    balance_mw: Floats  # (scenario,) what the units give beyond the demand

    @property
    def arrays(self) -> tuple[Any, ...]:
        return self.voltage_pu, self.from_mva, self.to_mva, self.reactive_mvar, self.balance_mw

    def put(self, scenarios: Ints, part: "Flows | None") -> None:
        """Overwrite these scenarios with other flows, or with None mark them as not solved."""
        for index, array in enumerate(self.arrays):
            unsolved = complex(np.nan, np.nan) if np.iscomplexobj(array) else np.nan
            array[..., scenarios] = unsolved if part is None else part.arrays[index]

    @property
    def solved(self) -> Bools:
        return ~np.isnan(self.balance_mw)

    @cached_property
    def apparent_mva(self) -> Floats:
        """(branch, scenario) the apparent power, at the end where it is greater."""
        ends = (end.real**2 + end.imag**2 for end in (self.from_mva, self.to_mva))
        return np.sqrt(np.maximum(*ends))

    @property
    def active_mw(self) -> Floats:
        """(branch, scenario) the active power halfway along, which a DC flow stands for."""
        return (self.from_mva.real - self.to_mva.real) / 2

    @property
    def losses_mw(self) -> Floats:
        """(branch, scenario) the heat in each branch."""
        return self.from_mva.real + self.to_mva.real


class Circuit:
    """The AC equations of a network in one hour, in which one island is energised.

    Arrays are (bus, scenario) or (branch, scenario), and include the other islands.
    """

    def __init__(self, network: Network, island: int) -> None:
        buses, generators, branches = network.ac, network.generators.ac, network.branches.ac
        if buses is None or generators is None or branches is None:
            cause = "lacks the resistances, shunts or voltage set points that AC flows need"
            raise InputError(network.source, None, cause)
        self.network, self.buses, self.branches = network, buses, branches
        self.live: Bools = network.island == island
        self.ends: tuple[Ints, Ints] = network.branches.from_bus, network.branches.to_bus

        impedance = branches.resistance + 1j * branches.reactance
        self.impedance: Complexes = np.where(impedance == 0, 1j * _COUPLER_PU, impedance)
        self.charging: Complexes = branches.conductance + 1j * branches.charging
        series, tap = 1 / self.impedance, branches.tap * np.exp(1j * network.branches.shift_rad)
        own = series + self.charging / 2
        at_ends = [[own / np.abs(tap) ** 2, -series / tap.conj()], [-series / tap, own]]
        # (branch, end, end) the current at the first end, for each per unit at the second
        self.branch_admittance_mva: Complexes = network.base_mva * np.array(at_ends).transpose(
            2, 0, 1
        )
        self._gather = [self.gather(end) for end in self.ends]

        # The generators of a bus act as one, at the set point of the last, as in MATPOWER.
        at, holds = network.generators.bus, generators.holds_voltage
        total = self.gather(at[holds])
        none = np.tile([np.nan, 0.0, 0.0], (len(self.live), 1))
        held_pu, min_mvar, max_mvar = (none if buses.converters is None else buses.converters).T
        self.voltage_pu: Floats = held_pu.copy()  # (bus,) NaN where none is held
        self.voltage_pu[at[holds]] = generators.voltage_pu[holds]
        self.holds_voltage: Bools = self.live & ~np.isnan(self.voltage_pu)
        if not self.holds_voltage.any():
            cause = "has no generator in service that holds a voltage, which AC flows need"
            raise InputError(network.source, None, cause)
        self.min_mvar: Floats = total @ generators.min_mvar[holds] + min_mvar
        self.max_mvar: Floats = total @ generators.max_mvar[holds] + max_mvar
        self.fixed_mvar: Floats = self.gather(at[~holds]) @ generators.reactive_mvar[~holds]

    def gather(self, buses: Ints) -> sparse.csr_array:
        """(bus, item) a sparse matrix that adds up the items at each bus."""
        entries = np.ones(len(buses)), (buses, np.arange(len(buses)))
        return sparse.csr_array(entries, shape=(len(self.live), len(buses)))

    @cached_property
    def admittance_mva(self) -> sparse.csr_array:
        """(bus, bus) the admittance matrix with the shunts, times the base power."""
        ends, every = np.column_stack(self.ends), np.arange(len(self.live))
        rows, columns = np.repeat(ends, 2, axis=1), np.tile(ends, 2)
        shunts = self.buses.shunt_mw + 1j * self.buses.shunt_mvar
        places = np.append(rows, every), np.append(columns, every)
        values = np.append(self.branch_admittance_mva, shunts)
        return sparse.csr_array((values, places), shape=(len(every), len(every)))

    def branch_mva(self, voltage: Complexes) -> tuple[Complexes, Complexes]:
        """The complex power that enters each branch at its from end, and at its to end."""
        start, end = voltage[self.ends[0]], voltage[self.ends[1]]
        at_from, at_to = (
            at * (admittance[:, :1] * start + admittance[:, 1:] * end).conj()
            for at, admittance in zip(
                (start, end), self.branch_admittance_mva.swapaxes(0, 1), strict=True
            )
        )
        return at_from, at_to

    def at_buses(self, at_from: _Power, at_to: _Power) -> _Power:
        """Add up a quantity of the branches' two ends at their buses."""
        return self._gather[0] @ at_from + self._gather[1] @ at_to

    def shunt_mva(self, voltage: Complexes) -> Complexes:
        """The complex power that each bus's shunt draws."""
        nominal: Complexes = np.asarray(self.buses.shunt_mw - 1j * self.buses.shunt_mvar)
        return nominal[:, None] * (voltage.real**2 + voltage.imag**2)
