"""Deterministic DC optimal power flow, or the reason why there is none."""

from dataclasses import dataclass

import numpy as np

from opfcore.arrays import Floats
from opfcore.errors import RunError, warn
from opfcore.grid.flows import grid_of
from opfcore.grid.network import Network
from opfcore.grid.program import FlowLimits, OpfProgram, selection

FEASIBLE_MW = 1e-4  # a limit that must be passed by less than this counts as met
_WIDTH_MW = 1e-6


@dataclass(frozen=True)
class OptimalFlow:
    cost: float  # $/h
    dispatch_mw: Floats  # (generator row,) 0 where out of service
    flow_mw: Floats  # (branch row,) at the from end; 0 where out of service


class NoOptimum(RunError):
    """An optimal power flow has no solution. `status` is "infeasible", "unbounded" or "failed"."""

    def __init__(self, source: str, status: str, cause: str) -> None:
        super().__init__(source, status, cause)
        self.source, self.status, self.cause = source, status, cause

    def __str__(self) -> str:
        return f"{self.source}: {self.status}: {self.cause}"


def solve_dcopf(network: Network) -> OptimalFlow:
    """The cheapest dispatch for the mean demand, within the branches' own limits."""
    limit_mw = network.branches.limit_mw
    limited = np.flatnonzero(np.isfinite(limit_mw))
    limits = FlowLimits(
        selection(limited, len(limit_mw)),
        np.zeros(len(limited)),
        limit_mw[limited],
        lambda limit: describe_branch(network, limited[limit]),
    )
    return by_file_row(network, optimal_output(network, limits))


def optimal_output(network: Network, limits: FlowLimits) -> Floats:
    """(generator,) the cheapest outputs within the limits. NoOptimum says why there are none."""
    _check_capacity(network)
    status, output = OpfProgram(network, limits).solve()
    if status == "Solved":
        return output
    # The least overload always exists, so it tells an infeasible case from the others for certain.
    relaxed, output = OpfProgram(network, limits, least_overload=True).solve()
    flow = limits.weights @ _flows(network, output) + limits.offset_mw
    overload = np.abs(flow) - limits.bound_mw
    if relaxed.endswith("Solved") and overload.max(initial=0.0) > FEASIBLE_MW:
        worst = f"{limits.describe(int(overload.argmax()))} by {overload.max():.6g} MW"
        cause = f"no dispatch keeps every branch within its limit; the closest overloads {worst}"
        raise NoOptimum(network.source, "infeasible", cause)
    if relaxed.endswith("Solved") and overload.max(initial=-np.inf) > -FEASIBLE_MW:
        # The limits are just met, and an interior-point method needs some space within them.
        widened = limits._replace(bound_mw=limits.bound_mw + np.maximum(overload, 0.0) + _WIDTH_MW)
        status, output = OpfProgram(network, widened).solve()
        if status == "Solved":
            return output
    if status.endswith("DualInfeasible"):
        cause = "the cost falls without end, since generators without limits can offset each other"
        raise NoOptimum(network.source, "unbounded", cause)
    raise NoOptimum(network.source, "failed", f"the solver found no optimum (Clarabel: {status})")


def by_file_row(network: Network, output_mw: Floats) -> OptimalFlow:
    """The cost, the outputs and the flows of a dispatch, in the order of the network's file."""
    generators, branches = network.generators, network.branches
    flow = _flows(network, output_mw)
    _warn_of_angles(network, flow)
    dispatch_mw, flow_mw = np.zeros(generators.file_rows), np.zeros(branches.file_rows)
    dispatch_mw[generators.row], flow_mw[branches.row] = output_mw, flow
    return OptimalFlow(float(generators.cost(output_mw).sum()), dispatch_mw, flow_mw)


def describe_branch(network: Network, index: int | np.intp) -> str:
    """A branch's name or row, and its buses, for a message."""
    branches = network.branches
    name, row = branches.name[index], branches.row[index] + 1
    start, end = (network.bus_name[bus[index]] for bus in (branches.from_bus, branches.to_bus))
    return f"branch {f'row {row}' if name == f'l{row}' else repr(name)} ({start}-{end})"


def _check_capacity(network: Network) -> None:
    generators, islands = network.generators, len(network.reference_bus)
    island = network.island[generators.bus]
    demand = np.bincount(network.island, network.demand_mw, islands)
    least = np.bincount(island, generators.min_mw, islands)
    most = np.bincount(island, generators.max_mw, islands)
    for at in np.flatnonzero(np.maximum(least - demand, demand - most) > FEASIBLE_MW):
        bus = network.bus_name[network.reference_bus[at]]
        where = f" in the island of bus {bus}" if islands > 1 else ""
        cause = (
            f"demand{where} is {demand[at]:.8g} MW, "
            f"but the generators give from {least[at]:.8g} to {most[at]:.8g} MW"
        )
        raise NoOptimum(network.source, "infeasible", cause)


def _flows(network: Network, output_mw: Floats) -> Floats:
    """(branch,) the flows of these outputs, from the factorisation and so exact for them."""
    buses = len(network.bus_number)
    injection = np.bincount(network.generators.bus, output_mw, buses) - network.demand_mw
    return grid_of(network).flows(injection)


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
        found = f"{describe_branch(network, worst)}, at {degrees:.4g}° against {limit:.4g}°{others}"
        warn(network.source, None, f"angle limits are ignored, but would bind on {found}")
