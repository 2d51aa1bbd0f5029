"""The deterministic DC optimal power flow as one sparse linear or quadratic program."""

from collections.abc import Callable
from typing import NamedTuple

import clarabel
import numpy as np
import piqp
from scipy import sparse

from opfcore.arrays import Floats, Ints
from opfcore.grid.flows import grid_of
from opfcore.grid.network import Network

_Constraints = tuple[sparse.sparray, Floats]  # their left and right sides
_NO_RANGE = 1e-6  # of a typical load. PIQP stalls on narrower ones, such as the sun's at night
_ENDLESS = 1e5  # times all demand


class FlowLimits(NamedTuple):
    """Limits on monitored flows: each keeps |weights @ branch flows + offset| within its bound."""

    weights: sparse.csr_array  # (limit, branch)
    offset_mw: Floats  # (limit,)
    bound_mw: Floats  # (limit,) finite
    describe: Callable[[int], str]  # names a limit, for messages


def endless_mw(network: Network) -> float:
    """The size from which a limit means "no limit", as 1e12 does in many files.

    Solvers cannot resolve the demand beside such a number, so it must count as infinite.
    """
    return _ENDLESS * (float(np.abs(network.demand_mw).sum()) + 1)


class OpfProgram:
    """The cheapest outputs within the flow limits or, with `least_overload`, the closest to them.

    The variables are the grid's states, the flows, the outputs and some extras, all as multiples of
    a typical load. An extra is the cost of a piecewise curve, or else a limit's overload.
    """

    def __init__(self, network: Network, limits: FlowLimits, least_overload: bool = False) -> None:
        generators, branches, cost = network.generators, network.branches, network.generators.cost
        self._generators = generators
        loads = np.abs(network.demand_mw[network.demand_mw != 0])
        self._typical_mw = typical = float(loads.mean()) if len(loads) else 1.0
        equations = grid_of(network).equations
        piecewise = np.flatnonzero(cost.slope[:, 0] != cost.slope[:, -1])
        extras = len(limits.bound_mw if least_overload else piecewise)
        sizes = len(equations.state_bus), len(branches.row), len(generators.row), extras
        everything = sparse.eye_array(sum(sizes), format="csr")
        state, flow, output, extra = (
            everything[end - size : end] for size, end in zip(sizes, np.cumsum(sizes), strict=True)
        )
        self._output = output

        # Ohm's law, with rows scaled so that tiny reactances do not dwarf the rest.
        weight = np.where(branches.reactance == 0, 1.0, np.sqrt(np.abs(branches.reactance)))
        ohm = (flow - equations.flow_of_state @ state).multiply(weight[:, None])
        at_bus = selection(generators.bus, len(network.bus_number)).T
        # An island without generators has no demand either, so its last balance says nothing new.
        idle = np.setdiff1d(np.arange(len(network.reference_bus)), network.island[generators.bus])
        buses = np.setdiff1d(np.arange(len(network.bus_number)), network.reference_bus[idle])
        balance = sparse.csr_array(at_bus @ output - equations.incidence.T @ flow)
        fixed = generators.max_mw - generators.min_mw < _NO_RANGE * typical
        self._equal = [
            (ohm, weight * equations.fixed_flow_mw / typical),
            (balance[buses], network.demand_mw[buses] / typical),
            (output[fixed], generators.max_mw[fixed] / typical),
        ]
        self._at_most, limited = [], limits.weights @ flow
        endless = endless_mw(network)
        binds = limits.bound_mw < endless
        for sign, bound in ((1, generators.max_mw), (-1, generators.min_mw)):
            holds = (sign * bound < endless) & ~fixed
            self._at_most.append((sign * output[holds], sign * bound[holds] / typical))
            rows = sign * limited - extra if least_overload else sign * limited
            most = (limits.bound_mw - sign * limits.offset_mw) / typical
            self._at_most.append((sparse.csr_array(rows)[binds], most[binds]))

        self._linear = extra.T @ np.ones(extras)
        self._quadratic = np.zeros(sum(sizes))
        if least_overload:
            self._at_most.append((-extra, np.zeros(extras)))
            return
        price = float(np.abs(cost.slope).mean() + cost.quadratic.mean() * typical) or 1.0
        slope = cost.slope[:, 0].copy()
        slope[piecewise] = 0.0
        self._linear += output.T @ slope / price
        self._quadratic += output.T @ (2 * cost.quadratic * typical / price)
        curve, piece = np.nonzero(np.diff(cost.slope[piecewise], axis=1, prepend=-np.inf))
        owner = piecewise[curve]
        under = output[owner].multiply(cost.slope[owner, piece, None] / price) - extra[curve]
        self._at_most.append((under, -cost.intercept[owner, piece] / (price * typical)))

    def solve(self) -> tuple[str, Floats]:
        """Return the solver's status, in Clarabel's words, and the generators' outputs in MW."""
        quadratic = sparse.diags_array(self._quadratic, format="csc")
        problem = quadratic, self._linear, _stacked(self._equal), _stacked(self._at_most)
        # PIQP is the quicker and the steadier on large grids, but cannot prove a cost unbounded.
        status, solution = "Solved", _by_piqp(*problem)
        if solution is None:
            status, solution = _by_clarabel(*problem)
        output = self._output @ solution * self._typical_mw
        return status, output.clip(self._generators.min_mw, self._generators.max_mw)


def _by_piqp(
    quadratic: sparse.csc_array, linear: Floats, equal: _Constraints, at_most: _Constraints
) -> Floats | None:
    solver = piqp.SparseSolver()
    # Where costs are nearly flat, the outputs need this much to be right to 0.001 MW.
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-10
    solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = 1e-11
    solver.settings.max_iter = 120
    solver.setup(quadratic, linear, *equal, at_most[0], None, at_most[1])
    return np.array(solver.result.x) if solver.solve() == piqp.PIQP_SOLVED else None


def _by_clarabel(
    quadratic: sparse.csc_array, linear: Floats, equal: _Constraints, at_most: _Constraints
) -> tuple[str, Floats]:
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.direct_solve_method = False, "qdldl"
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-9
    settings.static_regularization_constant = 1e-7  # The default stalls on the PEGASE grids.
    cones = [clarabel.ZeroConeT(len(equal[1])), clarabel.NonnegativeConeT(len(at_most[1]))]
    rows, bounds = _stacked([equal, at_most])
    solution = clarabel.DefaultSolver(quadratic, linear, rows, bounds, cones, settings).solve()
    return str(solution.status), np.array(solution.x)


def _stacked(parts: list[_Constraints]) -> _Constraints:
    rows, bounds = zip(*parts, strict=True)
    return sparse.vstack(rows, format="csc"), np.concatenate(bounds)


def selection(index: Ints, size: int) -> sparse.csr_array:
    """A sparse matrix that selects these entries of a vector of this size."""
    return sparse.eye_array(size, format="csr")[index]
