"""A network's AC data as one matrix, to hold against another tool's."""

import numpy as np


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
