"""Time series, and several of them on common times."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from opfcore.arrays import Floats, Ints
from opfcore.errors import InputError, Source, warn
from opfcore.files.tables.dates import DAY

Starts = NDArray[np.datetime64]
# In UTC; turned into UTC; local, by the table's own word; or as written, with no word on it.
Clock = Literal["utc", "converted", "local", "unstated"]


@dataclass(frozen=True)
class Series:
    """Values in MW for some of a list of names, on steps of one length."""

    source: Source
    times: Starts  # (time,) datetime64[s], rising: the start of each step. Steps may be absent
    step: int  # seconds
    positions: Ints  # (column,) rising index into the names that the columns may have
    values: Floats  # (time, column) NaN in a gap
    clock: Clock = "utc"

    def at(self, times: Starts, step: int) -> Floats:
        """(time, column) means over steps that start at the rising `times`; NaN if any is lacking.

        A finer series is averaged, and a coarser one is held through each of its steps.
        """
        own, starts = _seconds(self.times), _seconds(times)
        ends = np.minimum(own + self.step, np.r_[own[1:], own[-1:] + self.step])
        first = np.searchsorted(ends, starts, "right")
        count = np.searchsorted(own, starts + step, "left") - first
        total = np.zeros((len(starts), self.values.shape[1]))
        covered = np.zeros(len(starts), np.int64)
        for offset in range(count.max(initial=0)):
            inside = np.flatnonzero(count > offset)
            rows, start = first[inside] + offset, starts[inside]
            overlap = np.minimum(ends[rows], start + step) - np.maximum(own[rows], start)
            total[inside] += self.values[rows] * (overlap / min(step, self.step))[:, None]
            covered[inside] += overlap
        total[covered < step] = np.nan
        return total / max(step / self.step, 1)

    def starts(self, step: int) -> Starts:
        """The steps of this length that the series touches, counted from midnight."""
        own = _seconds(self.times)
        if step > self.step:
            own = np.unique(own - own % step)
        elif step < self.step:
            own = (own[:, None] + np.arange(0, self.step, step)).ravel()
        return own.astype("datetime64[s]")


def _seconds(times: Starts) -> Ints:
    return np.asarray(times, "datetime64[s]").astype(np.int64)


def common_step(series: Sequence[Series]) -> int:
    """The longest step, so that finer series are averaged. Daily values are held instead."""
    steps = [one.step for one in series]
    return max((step for step in steps if step < DAY), default=min(steps))


def shared_times(series: Sequence[Series], step: int) -> Starts:
    """The steps for which every column of every series has a value."""
    leading = [one for one in series if one.step == step] or series
    times = reduce(np.intersect1d, (one.starts(step) for one in leading))
    for one in series:
        times = times[~np.isnan(one.at(times, step)).any(axis=1)]
    return times


def check_clocks(series: Sequence[Series]) -> None:
    """Refuse series that are used together, but are not on one clock."""
    by_clock: dict[str, Source] = {
        one.clock: one.source for one in reversed(series) if len(one.times)
    }
    advice = "give this series its zone, as {file: ..., timezone: Europe/Berlin} or UTC"
    for one, other in (("local", "utc"), ("local", "converted"), ("unstated", "converted")):
        if one in by_clock and other in by_clock:
            cause = f"its times have no offset from UTC, but those of {by_clock[other]} do"
            raise InputError(by_clock[one], None, f"{cause}; {advice}")
    if "unstated" in by_clock and "utc" in by_clock:
        cause = f"its times are taken as UTC, like those of {by_clock['utc']}; if not, {advice}"
        warn(by_clock["unstated"], None, cause)


def join(parts: Sequence[Series], names: Sequence[str]) -> Series:
    """One series from files that hold other columns, other times, or both."""
    parts = [part for part in parts if len(part.times)] or parts[:1]
    if len(parts) == 1:
        return parts[0]
    check_clocks(parts)
    step = common_step(parts)
    times = np.unique(np.concatenate([part.starts(step) for part in parts]))
    positions = np.unique(np.concatenate([part.positions for part in parts]))
    values = np.full((len(times), len(positions)), np.nan)
    for part in parts:
        own = part.starts(step)
        block = np.ix_(np.searchsorted(times, own), np.searchsorted(positions, part.positions))
        old, new = values[block], part.at(own, step)
        for row, column in np.argwhere(np.abs(old - new) > 1e-9)[:1].tolist():
            cause = (
                f"gives {names[part.positions[column]]!r} {new[row, column]:g} at {own[row]}, "
                f"but an earlier file of the same list gives {old[row, column]:g}"
            )
            raise InputError(part.source, None, cause)
        values[block] = np.where(np.isnan(old), new, old)
    source = f"{parts[0].source} and {len(parts) - 1} more"
    return replace(
        parts[0], source=source, times=times, step=step, positions=positions, values=values
    )
