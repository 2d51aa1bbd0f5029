"""A time series from a table."""

from typing import Literal

import numpy as np

from opfcore.errors import Source
from opfcore.files.labels import Names
from opfcore.files.layout import SeriesFile
from opfcore.files.series import HOUR, Series
from opfcore.files.table_formats import Heading, parse_table
from opfcore.files.times import is_time_name, read_times, time_columns


def read_series(
    content: bytes,
    source: Source,
    names: Names | None,
    layout: SeriesFile,
    role: Literal["forecast", "actual"] | None = None,
) -> Series:
    """Without `names` the table has one column of values, such as a total load."""
    known = names or Names(())
    heading = Heading(lambda cell: is_time_name(cell) or known.fits(cell), known.plural)
    table = parse_table(content, source, heading)
    found = {known.index(cell): column for column, cell in enumerate(table.header)}
    column_of = {name: column for name, column in found.items() if name is not None}
    others = [column for column in range(len(table.header)) if column not in column_of.values()]
    clock = time_columns(table, others)
    column_of = column_of if names else {0: next(c for c in others if c not in clock)}
    if len(clock) == 4:
        year, month, day, period = table.numbers(clock).astype(np.int64).T
        months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
        days = (months.astype("datetime64[D]") + day - 1).astype("datetime64[s]")
        times = days + (period - 1) * (24 * HOUR // period.max())
    else:
        times = read_times(table, clock).stamps.sum(axis=1).astype("datetime64[s]")
    positions = sorted(column_of)
    values = table.numbers([column_of[name] for name in positions])
    step = int(np.diff(times).astype(int).min()) if len(times) > 1 else HOUR
    return Series(source, times, step, np.array(positions), values, "unstated")
