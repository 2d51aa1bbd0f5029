"""A case in the form that compiled kernels take.

*Plants* are the generators and then the farms. A farm that is a negative load is a plant but no
unit: it is scheduled for more than it can ever give, so that it always gives all its wind.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from opfcore.arrays import Bools, Floats, Ints
from opfcore.case.case import Case
from opfcore.case.limits import INTACT, Rows
from opfcore.grid.flows import Grid
from opfcore.recourse.sample import uncertain_loads

Indices = NDArray[np.int32]

NO_LOSS = -1
_ALL_ITS_WIND_MW = 1e30
_EXACT = 1e-13


class Fleet(NamedTuple):
    """The plants' physics."""

    generators: int
    units: int
    loads: int  # sources of error that come before the farms
    demand_mw: float
    min_mw: Floats  # (plant,)
    max_mw: Floats  # (plant,) a farm's capacity, which may be inf
    forecast_mw: Floats  # (plant,) a generator's is its maximum
    tau_mw: Floats  # (plant,) half the width of smooth saturation; 0 is the exact policy
    is_uncertain: Bools  # (plant,) a farm, or a generator that may be lost
    tolerance: float  # the imbalance left, as a share of the power that is summed


class SparseRows(NamedTuple):
    """Rows of a sparse matrix, in the order in which they are to be worked out.

    A term names its row, so that LLVM knows no row's length and leaves these short loops rolled.
    """

    number: Indices  # (row,)
    owner: Indices  # (term + 1,) its place among the rows; the last is -1
    column: Indices  # (term,)
    weight: Floats  # (term,)


class Factors(NamedTuple):
    """The grid's LU factors, as substitutions x[row] += Σ weight·x[column] from injections x.

    The last entry of x is the reference bus. A flow is then a weighted sum of two entries.
    """

    forward: SparseRows  # every entry, with or without terms
    back: SparseRows
    adjoint: SparseRows  # of both
    loads: SparseRows  # at each entry, in the order of `forward`
    plants: SparseRows  # likewise
    branch: Indices  # (flow,) rising: index into the monitored branches
    ends: Indices  # (flow, 2)
    flow_terms: Floats  # (flow, 3) the weights of the ends, and the flow of the mean demand
    entry: Indices  # (plant,) where each injects
    shortfall_share: Floats  # (entry of x,)


class Prices(NamedTuple):
    reserve: Floats  # (unit, 4) the prices up and down in $/MW, and the limits up and down in MW
    quadratic: Floats  # (unit,); with `pieces`, the energy cost curves
    pieces: Floats  # (unit, piece, 2) slope and intercept
    delivered: bool  # energy is charged on actual output
    reserve_penalty: float
    mileage: float
    shortfall: float


class System(NamedTuple):
    fleet: Fleet
    factors: Factors
    prices: Prices


class WorkingSet(NamedTuple):
    """Every line in the intact grid, and some rows after outages, grouped by line.

    Flows are worked out for each *state*: with every unit, and after each loss that a row needs.
    A row's flow is flows[first] + factor·flows[other], where the states' flows follow each other.
    """

    bound_mw: Floats  # (line, 2) the limit, and the rating after an outage
    alert_mw: Floats  # (monitored,) a lesser flow adds to no figure; -inf where a row needs it
    start: Ints  # (line + 1,) of each line's rows
    terms: Indices  # (row, 3) first, other, and the row's outage
    factor: Floats  # (row,)
    lost: Ints  # (state,) a plant, or NO_LOSS


_systems: WeakKeyDictionary[Case, System] = WeakKeyDictionary()


def system_of(case: Case, smoothing: float = 0.0, tolerance: float = _EXACT) -> System:
    if case not in _systems:
        _systems[case] = System(_fleet(case), _factors(case), _prices(case))
    system, tau = _systems[case], np.zeros(len(_systems[case].fleet.min_mw))
    tau[: len(case.units)] = smoothing_mw(case, smoothing)
    return system._replace(fleet=system.fleet._replace(tau_mw=tau, tolerance=tolerance))


def smoothing_mw(case: Case, smoothing: float) -> Floats:
    """(unit,) τ_sat. A limit far beyond any use must not blur a unit over a range that matters."""
    units = case.units
    span = np.minimum(units.max_mw - units.min_mw, np.abs(case.network.demand_mw).sum())
    span[units.is_farm] = case.farms.forecast_mw[case.farms.is_dispatched]
    return smoothing * span


def for_plants(fleet: Fleet, p0: Floats, *others: Floats) -> Floats:
    """(1 + len(others), plant) from a schedule and other arrays along the units."""
    decision = np.zeros((1 + len(others), len(fleet.min_mw)))
    decision[0], decision[:, : fleet.units] = _ALL_ITS_WIND_MW, [p0, *others]
    return decision


def working_set(case: Case, rows: Rows, alert_mw: Floats) -> WorkingSet:
    """`rows` are in the order of their lines. `alert_mw` is by line."""
    limits, rows = case.limits, rows.where(rows.outage != INTACT)
    losses, is_loss = limits.outages.unit, limits.is_loss(rows)
    used, state = np.unique(rows.outage[is_loss] - len(limits.outaged), return_inverse=True)
    first, (other, factor) = rows.line.copy(), limits.terms(rows)
    first[is_loss] += (state + 1) * len(limits.monitored)
    alert_mw = np.append(alert_mw, np.full(len(limits.monitored) - len(alert_mw), np.inf))
    alert_mw[rows.line] = alert_mw[other] = -np.inf
    return WorkingSet(
        np.column_stack([limits.limit_mw, limits.rating_mw]),
        alert_mw,
        np.searchsorted(rows.line, np.arange(len(limits.branch) + 1)),
        np.column_stack([first, other, rows.outage]).astype(np.int32),
        factor,
        np.append(NO_LOSS, losses[used]),
    )


def _fleet(case: Case) -> Fleet:
    units, farms, generators = case.units, case.farms, case.units.is_generator
    low = np.append(units.min_mw[generators], np.zeros(len(farms.name)))
    plant, count = np.arange(len(low)), int(np.count_nonzero(generators))
    return Fleet(
        count,
        len(units),
        len(uncertain_loads(case)),
        float(case.network.demand_mw.sum()),
        low,
        np.append(units.max_mw[generators], farms.capacity_mw),
        np.append(units.max_mw[generators], farms.forecast_mw),
        np.zeros(len(low)),
        (plant >= count) | np.isin(plant, case.limits.outages.unit),
        _EXACT,
    )


def _prices(case: Case) -> Prices:
    units, costs = case.units, case.costs
    return Prices(
        np.column_stack([units.up_price, units.down_price, units.up_max_mw, units.down_max_mw]),
        np.ascontiguousarray(units.cost.quadratic, float),
        np.ascontiguousarray(np.stack([units.cost.slope, units.cost.intercept], axis=-1), float),
        costs.energy == "delivered",
        float(costs.reserve_penalty),
        float(costs.mileage),
        float(costs.shortfall),
    )


def _factors(case: Case) -> Factors:
    grid, limits = case.grid, case.limits
    steps, ends, of_ends, entry_of_bus = grid.shared("steps", lambda: _substitution(grid))
    base = grid.flows(-case.network.demand_mw)[limits.monitored] + limits.offset_mw
    loads = entry_of_bus[uncertain_loads(case)]
    plants = entry_of_bus[case.plant_bus]
    order = steps[0].number

    def gathered(entry: Indices) -> SparseRows:
        ones = np.ones(len(entry)), (entry, np.arange(len(entry)))
        return in_order(sparse.csr_array(ones, shape=(len(order), len(entry))), order)

    return Factors(
        *steps,
        gathered(loads),
        gathered(plants),
        np.arange(len(limits.monitored), dtype=np.int32),
        ends[limits.monitored],
        np.column_stack([of_ends[limits.monitored], base]),
        plants,
        np.asarray(np.bincount(entry_of_bus, case.shortfall_share, len(order)), float),
    )


def _substitution(
    grid: Grid,
) -> tuple[tuple[SparseRows, SparseRows, SparseRows], Indices, Floats, Indices]:
    """With the permutations and U's diagonal folded in."""
    states = len(grid.equations.state_bus)
    ends, of_ends = np.zeros((grid.branches, 2), np.int32), np.zeros((grid.branches, 2))
    lower = upper = sparse.csr_array((1, 1))
    entry = np.zeros(grid.buses, np.int32)
    if states:
        lu = grid.factorisation
        unscale = sparse.diags_array(1 / lu.U.diagonal())
        lower, upper = (
            sparse.csr_array(sparse.block_diag([-triangle, [[0.0]]]))
            for triangle in (sparse.tril(lu.L, -1), sparse.triu(lu.U @ unscale, 1))
        )
        flow = sparse.csr_array(grid.equations.flow_of_state[:, np.argsort(lu.perm_c)] @ unscale)
        branch = np.repeat(np.arange(grid.branches), np.diff(flow.indptr))
        side = np.arange(flow.nnz) - flow.indptr[branch]
        ends[branch, side], of_ends[branch, side] = flow.indices, flow.data
        entry = np.append(lu.perm_r, states)[grid.state_of_bus].astype(np.int32)
    lower.eliminate_zeros()
    upper.eliminate_zeros()
    adjoint = [sparse.csr_array(upper.T), sparse.csr_array(lower.T)]
    orders = _by_level(adjoint[0], 1), _by_level(adjoint[1], -1)
    both = in_order(sparse.vstack(adjoint, "csr"), np.append(orders[0], orders[1] + states + 1))
    both.number[:] %= states + 1
    forward = in_order(lower, _by_level(lower, 1, with_empty=True))
    return (forward, in_order(upper, _by_level(upper, -1)), both), ends, of_ends, entry


def _by_level(triangle: sparse.csr_array, direction: int, *, with_empty: bool = False) -> Ints:
    """Rows that do not wait for each other come together, so that the processor overlaps them."""
    starts, columns = triangle.indptr.tolist(), triangle.indices.tolist()
    level, terms = [0] * triangle.shape[0], np.diff(triangle.indptr)
    for row in range(len(level))[::direction]:
        level[row] = 1 + max((level[k] for k in columns[starts[row] : starts[row + 1]]), default=0)
    order = np.lexsort((terms, level))
    return order if with_empty else order[terms[order] > 0]


def in_order(matrix: sparse.csr_array, rows: Ints | Indices) -> SparseRows:
    own = matrix[rows]
    owner = np.append(np.repeat(np.arange(len(rows)), np.diff(own.indptr)), -1)
    number, owner, column = (each.astype(np.int32) for each in (rows, owner, own.indices))
    return SparseRows(number, owner, column, np.asarray(own.data, float))
