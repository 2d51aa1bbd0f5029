"""The series of a case, read and put on common times."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.errors import InputError, warn
from opfcore.files.series.read import read_series
from opfcore.files.series.series import Series, check_clocks, common_step, join, shared_times
from opfcore.files.tables.labels import Names
from opfcore.files.tables.layout import SeriesSource, series_files
from opfcore.files.text import quoted
from opfcore.grid.network import Network
from opfcore.study.inputs.files import CaseInputs
from opfcore.study.settings.times import extent

_ROLES: dict[str, Literal["forecast", "actual"]] = {"forecast": "forecast", "actual": "actual"}


def series_of(
    source: SeriesSource | None,
    keys: tuple[str, str],
    names: Names | None,
    inputs: CaseInputs,
    capacity_mw: Floats | None = None,
) -> Series | None:
    """The series that is written at `keys`. Without `names` it has a single column."""
    if source is None:
        return None
    files = [(inputs.file(*keys, *more), layout) for more, layout in series_files(source)]
    role = _ROLES.get(keys[1])

    def read() -> Series:
        parts = [
            read_series(file.content, file.path, names, how, role, capacity_mw)
            for file, how in files
        ]
        return join(parts, names.names if names else ("total",))

    written = tuple((file.path, layout.model_dump_json()) for file, layout in files)
    has_shares = any(how.unit == "share_of_capacity" for _, how in files)
    sizes = np.asarray(capacity_mw).tobytes() if has_shares else None
    return inputs.once(("series", written, role, names and names.names, sizes), read)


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
    """Meters and forecasts stray a little past their bounds, and are cut back to them.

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
        """(time, column), shared by the cases that have the same series and times."""
        # The series is kept, since the id of its values could otherwise pass to another array.
        key = "aligned", id(series.values), self.step, self.seconds.tobytes()
        return self.inputs.once(key, lambda: (series, series.at(self.times, self.step)))[1]
