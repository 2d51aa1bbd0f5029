"""One of a case's numeric tables, whose faults are reported by row."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np

from opfcore.arrays import Bools, Floats, Ints
from opfcore.errors import InputError
from opfcore.readers.matpower.columns import CONSTANTS
from opfcore.readers.matpower.limits import MAX_ROWS

# Beyond this a figure is a mistake, and sums of its squares would lose all that is real.
LARGEST = 1e15


@dataclass(frozen=True)
class Table:
    source: str
    noun: str  # what a row is, for messages
    values: Floats  # (row, column)
    row: Ints  # (row,) in the file, from 0

    def __len__(self) -> int:
        return len(self.row)

    def keep(self, wanted: Bools | Ints) -> "Table":
        return replace(self, values=self.values[wanted], row=self.row[wanted])

    def column(self, name: str, infinite: bool = False) -> Floats:
        """A column by MATPOWER's name. NaN is refused, and so is Inf unless it has a meaning."""
        values = self.values[:, CONSTANTS[name] - 1].copy()
        bad = np.isnan(values) if infinite else ~(np.abs(values) <= LARGEST)
        self.refuse_any(bad, f"{name} is {{:g}}, which is no usable number", values)
        return values

    def refuse_any(self, bad: Bools, cause: str, *figures: Floats) -> None:
        """Refuse the first bad row, with that row's figures put into `cause`."""
        if bad.any():
            index = int(bad.argmax())
            self.refuse(index, cause.format(*(values[index] for values in figures)))

    def refuse(self, index: int, cause: str) -> NoReturn:
        raise InputError(self.source, f"{self.noun} row {self.row[index] + 1}", cause)


def take_table(
    source: str, fields: Mapping[str, object], name: str, noun: str, columns: int
) -> Table:
    """The table `name`, which must have at least that many columns unless it is empty."""
    values = fields.get(name)
    if values is None:
        raise InputError(source, None, f"the case has no {name} table")
    if not isinstance(values, np.ndarray) or values.ndim != 2:
        raise InputError(source, name, "this is not a table of real numbers")
    if not values.size:
        values = np.empty((0, columns))
    if values.shape[1] < columns:
        cause = f"the table has {values.shape[1]} columns, and needs at least {columns}"
        raise InputError(source, name, cause)
    if len(values) > MAX_ROWS:
        raise InputError(source, name, f"{len(values):,} rows are past the limit of {MAX_ROWS:,}")
    return Table(source, noun, np.asarray(values, dtype=float), np.arange(len(values)))
