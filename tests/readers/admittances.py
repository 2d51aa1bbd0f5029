"""A network's AC equations, to hold against another tool's."""

import numpy as np

from opfcore.ac.circuit import Circuit


def admittances(network):
    """(bus, bus) in MVA at 1 per unit."""
    branches, ac = network.branches, network.branches.ac
    start, end = (
        np.eye(len(network.bus_name))[bus] for bus in (branches.from_bus, branches.to_bus)
    )
    start = start / (ac.tap * np.exp(1j * branches.shift_rad))[:, None]
    half = (ac.conductance + 1j * ac.charging)[:, None] / 2
    current = (start - end) / (ac.resistance + 1j * ac.reactance)[:, None]
    matrix = start.conj().T @ (current + half * start) + end.T @ (half * end - current)
    return network.base_mva * matrix + np.diag(network.ac.shunt_mw + 1j * network.ac.shunt_mvar)


def ac_mismatch(network, output_mw, voltage):
    """How far another tool's (bus,) voltages are from solving our AC equations.

    Gives the MW and the Mvar that are missing at each bus, and the distance from the set point. A
    bus that holds its voltage gives any Mvar. `output_mw` is by generator.
    """
    circuit, buses = Circuit(network, network.island[network.generators.bus[0]]), network.ac
    leaving = voltage * (circuit.admittance_mva @ voltage).conj()
    supply_mw = np.bincount(network.generators.bus, output_mw, len(voltage))
    load_mvar = buses.fixed_mvar + buses.reactive_ratio * (network.load_mw - buses.shunt_mw)
    holds = ~np.isnan(circuit.voltage_pu)
    return (
        supply_mw + buses.shunt_mw - network.demand_mw - leaving.real,
        np.where(holds, 0.0, circuit.fixed_mvar - load_mvar - leaving.imag),
        np.where(holds, np.abs(voltage) - circuit.voltage_pu, 0.0),
    )


def from_end_mva(network, voltage):
    """(branch,) the complex power that enters each branch, at these voltages."""
    circuit = Circuit(network, network.island[network.generators.bus[0]])
    return circuit.branch_mva(voltage[:, None])[0][:, 0]
