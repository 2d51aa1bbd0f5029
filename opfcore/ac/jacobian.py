"""The Jacobian of the AC power flow at one solution, as LU factors that a kernel can use."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from opfcore.ac.circuit import Circuit, Complexes
from opfcore.arrays import Floats, Ints

_PIVOT = 0.01  # a diagonal entry is the pivot if it has this share of its column's largest


class Terms(NamedTuple):
    """The entries of a sparse matrix, row after row."""

    row: NDArray[np.int32]  # (term + 1,) the last is -1
    column: NDArray[np.int32]  # (term,)
    weight: Floats  # (term,)

    @classmethod
    def of(cls, matrix: sparse.csr_array, weight: Floats) -> "Terms":
        """The places of this matrix's entries, with these values."""
        row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
        places = np.append(row, -1).astype(np.int32), matrix.indices.astype(np.int32)
        return cls(*places, np.ascontiguousarray(weight))


class Factors(NamedTuple):
    """The equations are each bus's MW, and its Mvar where it holds no voltage.

    The unknowns are the angles but one, the relative magnitudes that are not held, and the MW that
    the units give beyond the demand. Both are in the order of the factors.
    """

    equation: Ints  # (unknown,) 2·bus for MW, and 2·bus + 1 for Mvar
    unknown: Ints  # (bus, 2) the places of its angle and magnitude; one past the last where fixed
    balance: int  # the place of the units' MW
    lower: Terms  # −L, below the diagonal
    upper: Terms  # −U, above the diagonal, from the last row to the first
    inverse_pivot: Floats  # (unknown,)


def factorise(circuit: Circuit, voltage_pu: Complexes, slack: Floats) -> Factors:
    """Linearise at these voltages, where the buses cover more losses in the shares `slack`.

    Raises RuntimeError if the Jacobian is singular.
    """
    live, free = np.flatnonzero(circuit.live), np.flatnonzero(circuit.live & ~circuit.holds_voltage)
    at = sparse.diags_array(voltage_pu)
    mutual = at @ (circuit.admittance_mva @ at).conj()
    own = sparse.diags_array(mutual.sum(axis=1))
    by_angle, by_magnitude = sparse.csr_array(1j * (own - mutual)), sparse.csr_array(own + mutual)

    # The balance takes the place of the reference bus's angle, which keeps the diagonal full.
    reference = np.argmax(slack[live])
    before, after = live[:reference], live[reference + 1 :]
    columns = by_angle[:, before], -slack[:, None], by_angle[:, after], by_magnitude[:, free]
    power = sparse.csr_array(sparse.hstack([sparse.csr_array(part) for part in columns]))
    jacobian = sparse.csc_array(sparse.vstack([power[live].real, power[free].imag]))
    lu = splu(jacobian, "MMD_AT_PLUS_A", _PIVOT, options={"SymmetricMode": True, "Equil": False})

    size = len(live) + len(free)
    unknown = np.full((len(slack), 2), size, np.int64)
    unknown[live, 0], unknown[free, 1] = np.split(lu.perm_c, [len(live)])
    unknown[live[reference], 0] = size
    lower = sparse.csr_array(sparse.tril(lu.L, -1))
    upper = sparse.csr_array(sparse.triu(lu.U, 1))[::-1]
    return Factors(
        np.append(2 * live, 2 * free + 1)[np.argsort(lu.perm_r)],
        unknown,
        int(lu.perm_c[reference]),
        Terms.of(lower, -lower.data),
        Terms.of(upper, -upper.data),
        1 / lu.U.diagonal(),
    )
