"""A network's AC equations: the power that its branches and buses take at given voltages."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from opfcore.arrays import Bools, Floats, Ints
from opfcore.errors import InputError
from opfcore.grid.network import Network

Complexes = NDArray[np.complex128]
_Power = TypeVar("_Power", Floats, Complexes)

_COUPLER_PU = 1e-6  # the reactance that stands in for none at all


class Circuit:
    """One island is energised. Arrays are (bus, scenario) or (branch, scenario), over all."""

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
        self._at_from = own / np.abs(tap) ** 2, -series / tap.conj()
        self._at_to = -series / tap, own
        self._gather = [self.gather(end) for end in self.ends]

        # The generators of a bus act as one, at the set point of the last, as in MATPOWER.
        at, holds = network.generators.bus, generators.holds_voltage
        total = self.gather(at[holds])
        self.voltage_pu: Floats = np.full(len(self.live), np.nan)  # (bus,) NaN where none is held
        self.voltage_pu[at[holds]] = generators.voltage_pu[holds]
        self.holds_voltage: Bools = self.live & ~np.isnan(self.voltage_pu)
        if not self.holds_voltage.any():
            cause = "has no generator in service that holds a voltage, which AC flows need"
            raise InputError(network.source, None, cause)
        self.min_mvar: Floats = total @ generators.min_mvar[holds]
        self.max_mvar: Floats = total @ generators.max_mvar[holds]
        self.fixed_mvar: Floats = self.gather(at[~holds]) @ generators.reactive_mvar[~holds]

    def gather(self, buses: Ints) -> sparse.csr_array:
        """(bus, item) adds up what lies at each bus."""
        entries = np.ones(len(buses)), (buses, np.arange(len(buses)))
        return sparse.csr_array(entries, shape=(len(self.live), len(buses)))

    def branch_mva(self, voltage: Complexes) -> tuple[Complexes, Complexes]:
        """The complex power that enters each branch at its from end, and at its to end."""
        start, end = voltage[self.ends[0]], voltage[self.ends[1]]

        def entering(at: Complexes, admittance: tuple[Complexes, Complexes]) -> Complexes:
            by_start, by_end = (self.network.base_mva * part[:, None] for part in admittance)
            return at * (by_start * start + by_end * end).conj()

        return entering(start, self._at_from), entering(end, self._at_to)

    def at_buses(self, at_from: _Power, at_to: _Power) -> _Power:
        """Adds up a quantity of the branches' two ends at their buses."""
        return self._gather[0] @ at_from + self._gather[1] @ at_to

    def shunt_mva(self, voltage: Complexes) -> Complexes:
        """What each bus's shunt draws."""
        nominal: Complexes = np.asarray(self.buses.shunt_mw - 1j * self.buses.shunt_mvar)
        return nominal[:, None] * (voltage.real**2 + voltage.imag**2)
