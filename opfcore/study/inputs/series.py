"""The series of a case, read and put on common times."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar, cast

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.errors import InputError, warn
from opfcore.files.document import Keys
from opfcore.files.series.columns import TOTAL, timed_heading
from opfcore.files.series.read import RENAME, SeriesRole, read_members, read_series
from opfcore.files.series.series import Series, check_clocks, common_step, join, shared_times
from opfcore.files.tables.formats import parse_table
from opfcore.files.tables.labels import Names
from opfcore.files.tables.layout import SeriesFile, SeriesSource, series_files
from opfcore.files.tables.reading import Reading
from opfcore.files.tables.table import NoRows, Table
from opfcore.files.text import natural_order, quoted
from opfcore.grid.network import Network
from opfcore.study.inputs.files import CaseInputs
from opfcore.study.settings.times import extent

_Part = TypeVar("_Part")
_Whole = TypeVar("_Whole")

_GIVE_BY = (
    "its columns are read as buses, since load.by is not given; give `by: total` for the load of "
    "the whole network, or `by: area` for a column for each area"
)


def series_of(
    source: SeriesSource | None,
    keys: Keys,
    names: Names | None,
    inputs: CaseInputs,
    capacity_mw: Floats | None = None,
) -> Series | None:
    """The series that is written at `keys`. Without `names` it has a single column."""
    if source is None:
        return None
    return _read(read_series, join, source, keys, names, inputs, capacity_mw)


def members_of(
    source: SeriesSource,
    keys: Keys,
    names: Names | None,
    inputs: CaseInputs,
    capacity_mw: Floats | None = None,
) -> dict[str, Series]:
    """The series of each member of the ensemble at `keys`, by its label, in natural order."""
    return _read(read_members, _join_members, source, keys, names, inputs, capacity_mw)


def _join_members(files: Sequence[dict[str, Series]], names: Sequence[str]) -> dict[str, Series]:
    labels = sorted({label for members in files for label in members}, key=natural_order)
    return {
        label: join([members[label] for members in files if label in members], names)
        for label in labels
    }


def _without_times(error: NoRows, names: Names | None, layout: SeriesFile) -> Series:
    """The actuals of a file that has no rows yet: of the sites in its header, or else of all."""
    labels = names or Names([TOTAL])
    found = {labels.index(layout.columns.get(heading, heading)) for heading in error.headings}
    positions = np.array(
        sorted(one for one in found if one is not None) or range(len(labels.names))
    )
    times, values = np.empty(0, "datetime64[s]"), np.empty((0, len(positions)))
    return Series(error.source or "", times, 1, positions, values)


def _read(
    read: Callable[[Table, Names | None, SeriesFile, SeriesRole, Floats | None, str], _Part],
    combine: Callable[[Sequence[_Part], Sequence[str]], _Whole],
    source: SeriesSource,
    keys: Keys,
    names: Names | None,
    inputs: CaseInputs,
    capacity_mw: Floats | None,
) -> _Whole:
    """Read each file of a series and combine them, once for all cases that read them alike."""
    files = [(inputs.file(*keys, *more), layout) for more, layout in series_files(source)]
    role: SeriesRole = None
    if keys[0] in ("load", "wind"):
        role = "actual" if keys[1] == "actual" else "forecast"
    heading, advice = timed_heading(names), RENAME
    if keys[0] == "load" and "by" not in inputs.document.data["load"]:
        heading, advice = heading._replace(advice=_GIVE_BY), _GIVE_BY

    def read_all() -> tuple[_Whole, dict[int, Reading]]:
        parts, readings = list[_Part](), {}
        for position, (file, layout) in enumerate(files):
            try:
                table = parse_table(file.content, file.path, heading, layout)
            except NoRows as error:
                if role != "actual":
                    raise
                warn(file.path, None, "has no rows yet, so it gives no actuals")
                parts.append(cast("_Part", _without_times(error, names, layout)))
                continue
            parts.append(read(table, names, layout, role, capacity_mw, advice))
            readings[position] = table.reading
        return combine(parts, names.names if names else (TOTAL,)), readings

    written = tuple((file.path, layout.model_dump_json()) for file, layout in files)
    has_shares = any(how.unit == "share_of_capacity" for _, how in files)
    sizes = np.asarray(capacity_mw).tobytes() if has_shares else None
    whole, readings = inputs.once((read, written, role, names and names.names, sizes), read_all)
    for position, reading in readings.items():
        inputs.note(files[position][0], reading)
    return whole


def snapshot_series(network: Network, values: Floats, positions: Ints | None = None) -> Series:
    """One of the network's own series, given as (snapshot, column)."""
    assert network.hours is not None
    times, step = network.hours.times, network.hours.step
    positions = np.arange(values.shape[1]) if positions is None else positions
    return Series(network.source, times, step, positions, values, "unstated")


def first_fault(series: Series, faults: np.ndarray, names: Sequence[str]) -> tuple[str, str]:
    """The place of the first of the (time, column) `faults`, and its value as text."""
    row, column = np.unravel_index(np.argmax(faults), faults.shape)
    time = str(series.times[row]).replace("T", " ")
    return f"{quoted(names[series.positions[column]])} at {time}", f"{series.values[row, column]:g}"


def within_capacity(
    series: Series, capacity_mw: Floats, names: Sequence[str], *, is_actual: bool = False
) -> Series:
    """The series cut back to 0 and its capacity, which meters and forecasts stray a little past.

    What is far outside is refused in a forecast. In an actual, which may come from a faulty meter,
    it is a gap if it is negative, like the code -9999.
    """
    values, most = series.values, capacity_mw[series.positions]
    # No bound may come from the values: one day's actuals would then change how others are read.
    far_below, far_above = values < -np.minimum(0.2 * most + 1, 90), values > 1.5 * most + 1
    if not is_actual and (far := far_below | far_above).any():
        place, value = first_fault(series, far, names)
        cause = f"{value} MW is far outside 0 to its capacity; check the unit and the capacity"
        raise InputError(series.source, place, cause)
    outside = ~far_below & ((values < -1e-6) | (values > most * (1 + 1e-6)))
    for faults, fate in ((far_below, "gaps"), (outside, "the nearest of these")):
        if faults.any():
            place, value = first_fault(series, faults, names)
            cause = f"{value} is outside 0 to its capacity; {faults.sum():,} such values count as"
            warn(series.source, place, f"{cause} {fate}")
    return replace(series, values=np.where(far_below, np.nan, np.clip(values, 0.0, most)))


@dataclass(frozen=True)
class TimeAxis:
    """The steps for which a case has every forecast and limit. Actuals may be absent."""

    times: np.ndarray  # (time,) datetime64[s]
    step: int  # seconds
    inputs: CaseInputs

    @classmethod
    def shared_by(
        cls,
        network: Network,
        required: Sequence[Series | None],
        actuals: Sequence[Series | None],
        inputs: CaseInputs,
    ) -> "TimeAxis | None":
        needed, others = ([one for one in part if one is not None] for part in (required, actuals))
        tables = [*needed, *others]
        inputs.once(("clocks", *(str(one.source) for one in tables)), lambda: check_clocks(tables))
        if network.hours is not None:
            needed.append(snapshot_series(network, np.zeros((len(network.hours.seconds), 1))))
        if not needed:
            return None
        step = common_step([*needed, *others])
        times = shared_times(needed, step)
        if not len(times):
            spans = (f"{one.source} has {extent(one.times.astype(np.int64))}" for one in needed)
            cause = f"the series of case {inputs.document.name!r} share no time without a gap"
            raise inputs.document.error(("time",), f"{cause}: {'; '.join(spans)}")
        return cls(times, step, inputs)

    @cached_property
    def seconds(self) -> Ints:
        return self.times.astype(np.int64)

    def values(self, series: Series) -> Floats:
        """(time, column) values on this axis, shared by cases with the same series and times."""
        # The series is kept, since the id of its values could otherwise pass to another array.
        key = "aligned", id(series.values), self.step, self.seconds.tobytes()
        return self.inputs.once(key, lambda: (series, series.at(self.times, self.step)))[1]
