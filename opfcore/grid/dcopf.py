"""Deterministic DC optimal power flow, or the reason why there is none."""

from dataclasses import dataclass

import numpy as np

from opfcore.arrays import Floats
from opfcore.errors import RunError, warn
from opfcore.grid.flows import grid_of
from opfcore.grid.network import Network
from opfcore.grid.programme import Programme

_FEASIBLE_MW = 1e-4


@dataclass(frozen=True)
class OptimalFlow:
    cost: float  # $/h
    dispatch_mw: Floats  # (generator row,) 0 where out of service
    flow_mw: Floats  # (branch row,) at the from end; 0 where out of service


def solve_dcopf(network: Network) -> OptimalFlow:
    """The cheapest dispatch for the mean demand. RunError says why where there is none."""
    generators, branches = network.generators, network.branches
    _check_capacity(network)
    output = _optimal_output(network)
    flow = _flows(network, output)
    _warn_of_angles(network, flow)
    dispatch_mw, flow_mw = np.zeros(generators.file_rows), np.zeros(branches.file_rows)
    dispatch_mw[generators.row], flow_mw[branches.row] = output, flow
    return OptimalFlow(float(generators.cost(output).sum()), dispatch_mw, flow_mw)


def _check_capacity(network: Network) -> None:
    generators, islands = network.generators, len(network.reference_bus)
    island = network.island[generators.bus]
    demand = np.bincount(network.island, network.demand_mw, islands)
    least = np.bincount(island, generators.min_mw, islands)
    most = np.bincount(island, generators.max_mw, islands)
    for at in np.flatnonzero(np.maximum(least - demand, demand - most) > _FEASIBLE_MW):
        bus = network.bus_number[network.reference_bus[at]]
        where = f" in the island of bus {bus}" if islands > 1 else ""
        raise RunError(
            f"{network.source}: infeasible: demand{where} is {demand[at]:.8g} MW, "
            f"but the generators give from {least[at]:.8g} to {most[at]:.8g} MW"
        )


def _flows(network: Network, output_mw: Floats) -> Floats:
    """(branch,) from the factorisation, so that they are exact for the dispatch."""
    buses = len(network.bus_number)
    injection = np.bincount(network.generators.bus, output_mw, buses) - network.demand_mw
    return grid_of(network).flows(injection)


def _optimal_output(network: Network) -> Floats:
    status, output = Programme(network).solve()
    if status == "Solved":
        return output
    # The least overload always exists, so it tells an infeasible case from the others for certain.
    relaxed, output = Programme(network, least_overload=True).solve()
    overload = np.abs(_flows(network, output)) - network.branches.limit_mw
    if relaxed.endswith("Solved") and overload.max(initial=0.0) > _FEASIBLE_MW:
        worst = f"{_branch(network, overload.argmax())} by {overload.max():.6g} MW"
        raise RunError(
            f"{network.source}: infeasible: no dispatch keeps every branch within its limit; "
            f"the closest overloads {worst}"
        )
    if status.endswith("DualInfeasible"):
        cause = "the cost falls without end, since generators without limits can offset each other"
        raise RunError(f"{network.source}: unbounded: {cause}")
    raise RunError(f"{network.source}: the solver found no optimum (Clarabel: {status})")


def _warn_of_angles(network: Network, flow_mw: Floats) -> None:
    branches = network.branches
    if branches.angle_limits_rad is None:
        return
    angle = flow_mw * branches.reactance / network.base_mva + branches.shift_rad
    low, high = branches.angle_limits_rad.T
    beyond = np.maximum(low - angle, angle - high)
    if count := np.count_nonzero(beyond > 1e-7):
        worst = beyond.argmax()
        degrees, limit = np.degrees([angle[worst], np.clip(angle, low, high)[worst]])
        others = f", and {count - 1} more" if count > 1 else ""
        found = f"{_branch(network, worst)}, at {degrees:.4g}° against {limit:.4g}°{others}"
        warn(network.source, None, f"angle limits are ignored, but would bind on {found}")


def _branch(network: Network, index: np.intp) -> str:
    branches = network.branches
    start, end = network.bus_number[[branches.from_bus[index], branches.to_bus[index]]]
    return f"branch row {branches.row[index] + 1} ({start}-{end})"
