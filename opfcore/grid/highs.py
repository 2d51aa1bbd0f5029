"""A linear program that grows, and that HiGHS's simplex method solves from its last basis."""

from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
from scipy import sparse

from opfcore.arrays import Floats, Ints
from opfcore.errors import RunError

Block = tuple[Floats | sparse.sparray, Ints]  # a matrix, and the columns that it acts on

_OPTIMAL, _INFEASIBLE = highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kInfeasible


class SolverFailure(RunError):
    """HiGHS found neither an optimum nor a proof that the program is infeasible."""


class LinearProgram:
    """Minimise costs·x, with each column x and each row A·x between two bounds."""

    def __init__(self, **options: float | str) -> None:
        """`options` are those of HiGHS."""
        self._highs = highspy.Highs()
        usual: dict[str, float | str] = {"output_flag": False, "solver": "simplex", "threads": 1}
        for name, value in (usual | options).items():
            _check(self._highs.setOptionValue(name, value), f"the option {name}")
        self.values: Floats = np.empty(0)  # (column,) of the last optimum
        self.duals: Floats = np.empty(0)  # (row,) its cost's rise for each 1 that a bound rises

    def add_columns(
        self, low: Floats, high: Floats, cost: Floats | float = 0.0, rows: Ints | None = None
    ) -> Ints:
        """Add variables, and return their indices. Each has a 1 in its entry of `rows`, if any."""
        first, count = self._highs.getNumCol(), len(low)
        index = np.array(() if rows is None else rows, np.int32)
        starts = np.arange(count, dtype=np.int32).clip(max=len(index))
        entries = len(index), starts, index, np.ones(len(index))
        status = self._highs.addCols(count, cost + np.zeros(count), low, high, *entries)
        _check(status, "a variable's bounds or cost")
        return np.arange(first, first + count)

    def add_rows(self, low: Floats, high: Floats, *blocks: Block) -> Ints:
        """Add the constraints low ≤ Σ matrix·x[columns] ≤ high, and return their indices."""
        matrix = sparse.hstack([sparse.csr_array(part) for part, _ in blocks], format="csr")
        columns = np.concatenate([columns for _, columns in blocks]).astype(np.int32)
        entries = matrix.indptr[:-1].astype(np.int32), columns[matrix.indices], matrix.data
        first = self._highs.getNumRow()
        _check(self._highs.addRows(len(low), low, high, matrix.nnz, *entries), "a constraint")
        return np.arange(first, first + len(low))

    def set_bounds(self, columns: Ints, low: Floats, high: Floats) -> None:
        """Change the bounds of these variables."""
        status = self._highs.changeColsBounds(len(columns), columns.astype(np.int32), low, high)
        _check(status, "a variable's bounds")

    def solve(self) -> bool:
        """Find an optimum. Return False if the program is infeasible; `values` then stays.

        Any other end raises SolverFailure, so that a failure never passes for infeasibility.
        """
        if (status := self._run()) not in (_OPTIMAL, _INFEASIBLE):
            self._highs.clearSolver()  # the basis may have become ill-conditioned
            status = self._run()
        if status == _OPTIMAL:
            solution = self._highs.getSolution()
            self.values, self.duals = np.array(solution.col_value), np.array(solution.row_dual)
        elif status != _INFEASIBLE:
            raise SolverFailure(f"HiGHS ended with {self._highs.modelStatusToString(status)!r}")
        return bool(status == _OPTIMAL)

    def _run(self) -> highspy.HighsModelStatus:
        """Run HiGHS on a thread of its own.

        The first run on a thread fixes the size of HiGHS's task scheduler for that thread, and a
        later run that asks for another size fails. The scheduler ends with its thread, so neither
        the caller's earlier runs nor its later ones meet ours.
        """
        with ThreadPoolExecutor(max_workers=1) as thread:
            thread.submit(self._highs.run).result()
        return self._highs.getModelStatus()


def _check(status: highspy.HighsStatus, what: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverFailure(f"HiGHS refused {what}")
