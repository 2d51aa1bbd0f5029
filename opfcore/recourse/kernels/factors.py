"""The grid's sparse LU factors, as substitutions that a kernel can run on many scenarios."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from opfcore.arrays import Floats, Ints
from opfcore.case.case import Case
from opfcore.grid.flows import Grid
from opfcore.recourse.kernels.fleet import Fleet
from opfcore.recourse.sample import uncertain_loads

Indices = NDArray[np.int32]


class SparseRows(NamedTuple):
    """The rows of a sparse matrix, in the order in which they are to be worked out.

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
    members: SparseRows  # likewise
    ends: Indices  # (monitored, 2)
    flow_terms: Floats  # (monitored, 3) the weights of the ends, and the flow of the mean demand
    entry: Indices  # (member,) where each injects
    shortfall_share: Floats  # (entry of x,)


def factors_of(case: Case, fleet: Fleet) -> Factors:
    grid, limits = case.grid, case.limits
    steps, ends, of_ends, entry_of_bus = grid.shared("steps", lambda: _substitution(grid))
    base = grid.flows(-case.network.demand_mw)[limits.monitored] + limits.offset_mw
    loads, members = entry_of_bus[uncertain_loads(case)], entry_of_bus[case.generating_bus]
    order = steps[0].number
    place = np.argsort(order)

    def gathered(entry: Indices, columns: Ints) -> SparseRows:
        """A term for each of these columns, in the row of its entry."""
        owner = place[entry[columns]]
        rank = np.argsort(owner, kind="stable")
        owners, column = np.append(owner[rank], -1).astype(np.int32), columns[rank].astype(np.int32)
        return SparseRows(order, owners, column, np.ones(len(column)))

    return Factors(
        *steps,
        gathered(loads, np.arange(len(loads))),
        gathered(members, np.append(fleet.joined, fleet.apart)),
        ends[limits.monitored],
        np.column_stack([of_ends[limits.monitored], base]),
        members,
        np.asarray(np.bincount(entry_of_bus, case.shortfall_share, len(order)), float),
    )


def _substitution(
    grid: Grid,
) -> tuple[tuple[SparseRows, SparseRows, SparseRows], Indices, Floats, Indices]:
    """The three substitutions, each branch's ends in x and their weights, and each bus's entry.

    The permutations and U's diagonal are folded in.
    """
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
    both = _in_order(sparse.vstack(adjoint, "csr"), np.append(orders[0], orders[1] + states + 1))
    both.number[:] %= states + 1
    forward = _in_order(lower, _by_level(lower, 1, with_empty=True))
    return (forward, _in_order(upper, _by_level(upper, -1)), both), ends, of_ends, entry


def _by_level(triangle: sparse.csr_array, direction: int, *, with_empty: bool = False) -> Ints:
    """Order the rows so that those which need not wait for each other can run side by side."""
    starts, columns = triangle.indptr.tolist(), triangle.indices.tolist()
    level, terms = [0] * triangle.shape[0], np.diff(triangle.indptr)
    for row in range(len(level))[::direction]:
        level[row] = 1 + max((level[k] for k in columns[starts[row] : starts[row + 1]]), default=0)
    order = np.lexsort((terms, level))
    return order if with_empty else order[terms[order] > 0]


def _in_order(matrix: sparse.csr_array, rows: Ints) -> SparseRows:
    own = matrix[rows]
    owner = np.append(np.repeat(np.arange(len(rows)), np.diff(own.indptr)), -1)
    number, owner, column = (each.astype(np.int32) for each in (rows, owner, own.indices))
    return SparseRows(number, owner, column, np.asarray(own.data, float))
