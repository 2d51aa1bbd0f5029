"""The grid: flows, transfer factors and outage factors from one sparse factorisation."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import cached_property
from threading import Lock
from typing import Any, TypeVar

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from opfcore.arrays import Bools, Floats, Ints
from opfcore.errors import InputError
from opfcore.grid.equations import FlowEquations, flow_equations
from opfcore.grid.network import Network, take

_Value = TypeVar("_Value")

_COLUMNS = 256  # bounds the dense right-hand sides that are held at once
# A flow of this many MW for each MW injected is rounding error over a pivot that should be 0.
_SINGULAR_GAIN = 1e9
# A branch that takes all but this share of a transfer between its ends is all but a coupler.
_LEAST_BYPASS = 1e-6
_KEPT_GRIDS, _KEPT_RESULTS = 4, 6

_grids: OrderedDict[Hashable, "Grid"] = OrderedDict()
_lock = Lock()


def grid_of(network: Network) -> "Grid":
    """The grid that networks of this topology share, whatever their loads, units and limits."""
    branches = network.branches
    arrays = branches.from_bus, branches.to_bus, branches.reactance, branches.shift_rad
    sizes = len(network.bus_number), network.base_mva, network.reference_bus.tobytes()
    key = (network.source, *sizes, *(array.tobytes() for array in arrays))
    with _lock:
        return _recent(_grids, key, lambda: Grid(network), _KEPT_GRIDS)


def _recent(
    kept: OrderedDict[Hashable, Any], key: Hashable, make: Callable[[], Any], most: int
) -> Any:
    kept[key] = value = kept.pop(key) if key in kept else make()
    while len(kept) > most:
        kept.popitem(last=False)
    return value


class Grid:
    """The DC power flow of one topology.

    Flows are at the from end. What is injected in an island is drawn at its reference bus.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        self.buses, self.branches = len(network.bus_number), len(network.branches.row)
        self._results: OrderedDict[Hashable, Any] = OrderedDict()

    def shared(self, key: Hashable, make: Callable[[], _Value]) -> _Value:
        """Cache a result that depends on the topology and `key` alone, for all hours to use."""
        return _recent(self._results, key, make, _KEPT_RESULTS)

    def check(self) -> None:
        """Raise InputError now, not on first use, if the network does not determine its flows."""
        if len(self.equations.state_bus):
            _ = self.factorisation

    def flows(self, injection_mw: Floats) -> Floats:
        """(branch, ...) flows from injections (bus, ...), with the phase shifters' own flow."""
        columns = injection_mw.reshape(self.buses, -1)
        flow = self.caused_by(np.arange(self.buses), columns) + self.shift_flow_mw[:, None]
        return flow.reshape(self.branches, *injection_mw.shape[1:])

    def caused_by(self, buses: Ints, injection_mw: Floats) -> Floats:
        """(branch, n) change of flow from injections (len(buses), n). Buses may repeat."""
        states, columns = len(self.equations.state_bus), injection_mw.shape[1]
        if len(injection_mw) != len(buses):
            raise ValueError(f"{len(injection_mw)} rows of injections for {len(buses)} buses")
        flow = np.zeros((self.branches, columns))
        entries = np.ones(len(buses)), (self.state_of_bus[buses], np.arange(len(buses)))
        gather = sparse.csr_array(entries, shape=(states + 1, len(buses)))[:states]
        for start in range(0, columns if states else 0, _COLUMNS):
            part = slice(start, start + _COLUMNS)
            state = self.factorisation.solve(np.asarray(gather @ injection_mw[:, part], float))
            flow[:, part] = self.equations.flow_of_state @ state
        return flow

    @cached_property
    def shift_flow_mw(self) -> Floats:
        """(branch,) flow from phase shifters alone."""
        fixed = self.equations.fixed_flow_mw
        injection = self.equations.incidence.T @ fixed
        return fixed - self.caused_by(np.arange(self.buses), injection[:, None])[:, 0]

    def ptdf(self, buses: Ints) -> Floats:
        """(branch, len(buses)) flow for each MW injected at a bus."""
        distinct, column = np.unique(buses, return_inverse=True)
        factors = np.empty((self.branches, len(distinct)))
        for start in range(0, len(distinct), _COLUMNS):
            part = slice(start, start + _COLUMNS)
            factors[:, part] = self.caused_by(distinct[part], np.eye(len(distinct[part])))
        return factors.take(column, axis=1)

    def ptdf_rows(self, branches: Ints) -> Floats:
        """(len(branches), bus) the transfer factors of a few branches and every bus."""
        factors = np.zeros((len(branches), self.buses))
        if len(branches) and len(self.equations.state_bus):
            rows = self.equations.flow_of_state[branches].toarray()
            factors[:, self.equations.state_bus] = self.factorisation.solve(rows.T, "T").T
        return factors

    def lodf(self, outages: Ints) -> Floats:
        """(branch, outage) the share of a lost branch's flow that each branch takes on.

        After the outage of branch k, a flow is F + lodf[:, k]·F_k. No outage may be a bridge.
        """
        factors = np.empty((self.branches, len(outages)))
        for start in range(0, len(outages), _COLUMNS):
            lost = outages[start : start + _COLUMNS]
            transfer = self._transfers(lost)
            bypass = 1 - transfer[lost, np.arange(len(lost))]
            for column in np.flatnonzero(np.abs(bypass) < _LEAST_BYPASS):
                transfer[:, column], bypass[column] = self._transfer_without(lost[column]), 1.0
            factors[:, start : start + _COLUMNS] = transfer / bypass
        factors[outages, np.arange(len(outages))] = -1.0
        return factors

    def _transfers(self, branches: Ints) -> Floats:
        """(branch, len(branches)) flow for each MW sent from a branch's from bus to its to bus."""
        ends = self._network.branches.from_bus[branches], self._network.branches.to_bus[branches]
        one = np.eye(len(branches))
        return self.caused_by(np.concatenate(ends), np.vstack([one, -one]))

    def _transfer_without(self, branch: int) -> Floats:
        """(branch,) a transfer's flows in the grid without this branch.

        A coupler takes all of a transfer between its ends, so the usual formula is 0/0 for it.
        """
        whole, others = self._network.branches, np.delete(np.arange(self.branches), branch)
        grid = Grid(replace(self._network, branches=take(whole, others)))
        ends = np.array([whole.from_bus[branch], whole.to_bus[branch]])
        return np.insert(grid.caused_by(ends, np.array([[1.0], [-1.0]]))[:, 0], branch, 0.0)

    @cached_property
    def bridges(self) -> Bools:
        """(branch,) whether a branch lies on no loop, so that its outage splits an island."""
        from_bus, to_bus = self._network.branches.from_bus, self._network.branches.to_bus
        neighbours: list[list[tuple[int, int]]] = [[] for _ in range(self.buses)]
        for branch, (start, end) in enumerate(zip(from_bus.tolist(), to_bus.tolist(), strict=True)):
            neighbours[start].append((end, branch))
            neighbours[end].append((start, branch))
        # A spanning forest, breadth first. Each other branch closes a loop through it.
        parent, link, depth = list(range(self.buses)), [-1] * self.buses, [0] * self.buses
        reached = self._network.reference_bus.tolist()
        for bus in reached:
            depth[bus] = depth[parent[bus]] + 1
            for other, branch in neighbours[bus]:
                if link[other] < 0 and not depth[other] and other != bus:
                    parent[other], link[other] = bus, branch
                    reached.append(other)
        bridges = np.zeros(self.branches, bool)
        bridges[[branch for branch in link if branch >= 0]] = True
        for branch in np.flatnonzero(~bridges).tolist():
            deeper, other = from_bus[branch], to_bus[branch]
            while deeper != other:
                if depth[deeper] < depth[other]:
                    deeper, other = other, deeper
                bridges[link[deeper]], deeper = False, parent[deeper]
        return bridges

    @cached_property
    def equations(self) -> FlowEquations:
        return flow_equations(self._network)

    @cached_property
    def state_of_bus(self) -> Ints:
        """(bus,) each bus's state. References get one past the last, whose injection is lost."""
        state_bus = self.equations.state_bus
        state = np.full(self.buses, len(state_bus))
        state[state_bus] = np.arange(len(state_bus))
        return state

    @cached_property
    def factorisation(self) -> SuperLU:
        equations = self.equations
        matrix = equations.incidence[:, equations.state_bus].T @ equations.flow_of_state
        cause = "negative reactances cancel the others, so the flows are not determined"
        try:
            # Nearly symmetric, so diagonal pivots in minimum-degree order give the least fill.
            # Negative reactances and couplers may still need a row exchange.
            factorisation = splu(
                sparse.csc_array(matrix),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0.01,
                options={"SymmetricMode": True},
            )
        except RuntimeError:
            raise InputError(self._network.source, None, cause) from None
        probe = np.random.default_rng(0).random(matrix.shape[0])
        flow = equations.flow_of_state @ factorisation.solve(probe)
        if not np.abs(flow).max() < _SINGULAR_GAIN * probe.sum():
            raise InputError(self._network.source, None, cause)
        return factorisation
