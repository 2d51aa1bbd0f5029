"""Correlation matrices, from tables that are labelled in any order."""

from collections.abc import Sequence

import numpy as np

from opfcore.arrays import Floats
from opfcore.errors import warn
from opfcore.files.tables.labels import Names, bus_number, warn_unused
from opfcore.files.tables.numbers import is_number
from opfcore.files.tables.table import MISSING, Table
from opfcore.files.text import listed, quoted
from opfcore.study.settings import sizes
from opfcore.uncertainty.stated import Correlation

# Half of the last place of a table with two decimals: the most that rounding may explain.
_ROUNDING = 0.005
_NOISE = 1e-9


def read_correlation(table: Table, names: Names, wanted: Sequence[int]) -> Correlation:
    """The matrix of the `wanted` names. The table may hold more."""
    if len(wanted) > sizes.CORRELATED_SOURCES:
        cause = f"a matrix is limited to {sizes.CORRELATED_SOURCES:,} rows; give one number"
        raise table.error(None, None, cause)
    column_of = label_positions(table, table.header, names, across=True)
    _require_all(table, column_of, names, wanted, "column")
    others = [column for column in range(len(table.header)) if column not in column_of.values()]
    row_of = _row_positions(table, names, column_of, others)
    _require_all(table, row_of, names, wanted, "row")
    rows, columns = [row_of[name] for name in wanted], [column_of[name] for name in wanted]
    written = table.numbers(columns, optional=set(columns))[rows]
    correlation = Correlation(_symmetric(written, table, rows, columns))
    if not correlation.is_semidefinite():
        _check_repair(correlation, table, [names.names[name] for name in wanted])
    return correlation


def label_positions(
    table: Table, labels: Sequence[str], names: Names, *, across: bool
) -> dict[int, int]:
    """The column (`across`) or the row of each name that is there."""
    positions: dict[int, int] = {}
    for position, label in enumerate(labels):
        name = names.index(label)
        row, column = (None, position) if across else (position, None)
        if name in positions:
            raise table.error(row, column, f"{quoted(names.names[name])} is there twice")
        if name is not None:
            positions[name] = position
    return positions


def _require_all(
    table: Table, positions: dict[int, int], names: Names, wanted: Sequence[int], what: str
) -> None:
    if missing := [quoted(names.names[name]) for name in wanted if name not in positions]:
        cause = f"has no {what} for {names.kind} {listed(missing)}"
        raise table.error(None, None, f"{cause}; label the rows and the columns by {names.plural}")


def _row_positions(
    table: Table, names: Names, column_of: dict[int, int], others: list[int]
) -> dict[int, int]:
    """The row of each name: by the column that repeats the header, or in the header's order."""
    header = Names(table.header)

    def matches(column: int) -> int:
        labels = set(table.cells(column))
        return sum(
            names.index(cell) is not None or header.index(cell) is not None for cell in labels
        )

    # A column of numbers under a label of its own belongs to a source that this case lacks.
    candidates = [column for column in others if not _is_data(table, column)]
    if not candidates:
        if len(table) != len(table.header):
            cause = f"has {len(table.header)} columns but {len(table)} rows, and no row labels"
            raise table.error(None, None, cause)
        return column_of
    labels = max(candidates, key=matches)
    warn_unused(table, [column for column in candidates if column != labels])
    return label_positions(table, table.texts(labels), names, across=False)


def _is_data(table: Table, column: int) -> bool:
    cells = [cell for cell in table.cells(column) if cell.lower() not in MISSING]
    # No correlation exceeds 1, so larger numbers are labels.
    is_labels = len(table) == 1 or any(bus_number(cell) not in (None, "0", "1") for cell in cells)
    is_labels = is_labels and not bus_number(table.header[column])
    return bool(table.header[column]) and all(map(is_number, cells)) and not is_labels


def _symmetric(written: Floats, table: Table, rows: list[int], columns: list[int]) -> Floats:
    """The symmetric matrix from what is written, which may be one triangle."""
    matrix = np.where(np.isnan(written), written.T, written)
    faults = (
        (np.isnan(matrix), "is empty, and so is its mirror image"),
        (np.diag(np.abs(matrix.diagonal() - 1) > 1e-6), "is {0:g}, but the diagonal must be 1"),
        (np.abs(matrix) > 1 + 1e-6, "is {0:g}, but a correlation lies between -1 and 1"),
        (np.abs(matrix - matrix.T) > 1e-3 + _NOISE, "is {0:g}, but its mirror image is {1:g}"),
    )
    for fault, cause in faults:
        for i, j in np.argwhere(fault)[:1].tolist():
            raise table.error(rows[i], columns[j], cause.format(matrix[i, j], matrix[j, i]))
    matrix = np.clip((matrix + matrix.T) / 2, -1, 1)
    np.fill_diagonal(matrix, 1.0)
    return matrix


def _check_repair(correlation: Correlation, table: Table, labels: list[str]) -> None:
    """Refuse an indefinite matrix unless rounding explains it, and then warn of its repair."""
    matrix = correlation.matrix
    values, vectors = np.linalg.eigh(matrix)
    change = np.abs(correlation.semidefinite() - matrix).max()
    # Rounding errors of up to r in an n × n matrix move an eigenvalue by less than about 2r√n.
    if values[0] < -2 * _ROUNDING * np.sqrt(len(matrix)) or change > 6 * _ROUNDING:
        weights = np.abs(vectors[:, 0])
        worst = listed(quoted(labels[index]) for index in np.argsort(-weights, kind="stable")[:3])
        cause = (
            f"is not a correlation matrix: it is not positive semidefinite (eigenvalue "
            f"{values[0]:.3g}), by more than rounding explains; look at {worst}"
        )
        raise table.error(None, None, cause)
    cause = (
        f"is slightly indefinite (eigenvalue {values[0]:.2g}), as rounding can make it; "
        f"it is repaired, which changes no entry by more than {change:.2g}"
    )
    warn(table.source, None, cause)
