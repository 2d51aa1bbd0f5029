"""What changes from hour to hour, in a network file or in a case of a study."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal

import numpy as np

from opfcore.arrays import Floats, Ints

HOUR = 3600
Along = Literal["bus", "branch", "generator", "farm", "terminal"]


@dataclass(frozen=True, eq=False)
class Profile:
    """Some entries of an array, by time. Several entries may take shares of one column."""

    entry: Ints  # (entry,) index into the array
    values: Floats  # (time, column) NaN leaves an entry as it is
    column: Ints  # (entry,)
    share: Floats  # (entry,)

    @classmethod
    def of(cls, values: Floats, entry: Ints | None = None) -> "Profile":
        """A profile with a column for each of these entries, or else for every entry."""
        column = np.arange(values.shape[1])
        return cls(column if entry is None else entry, values, column, np.ones(len(column)))


Profiles = tuple[Profile, ...]  # each is laid over those before it


def _along(dimension: Along) -> Any:
    return field(default=(), metadata={"along": dimension})


@dataclass(frozen=True, eq=False)
class Hours:
    """The series of a network or of a case. A quantity without a profile does not change."""

    seconds: Ints  # (time,) since 1970, rising: the start of each step
    step: int  # seconds

    load_mw: Profiles = _along("bus")
    held_mw: Profiles = _along("bus")  # what storage and links draw
    reactive_ratio: Profiles = _along("bus")  # this and the next as in `BusesAc`
    fixed_mvar: Profiles = _along("bus")
    limit_mw: Profiles = _along("branch")
    shift_rad: Profiles = _along("branch")
    held_output_mw: Profiles = _along("terminal")  # of `Network.held`

    min_mw: Profiles = _along("generator")
    max_mw: Profiles = _along("generator")
    marginal_cost: Profiles = _along("generator")  # $/MWh, of the first piece
    committed: Profiles = _along("generator")  # 0 or 1
    # Where a file's own commitment is part of `max_mw`: what the unit could give if it ran.
    startable_mw: Profiles = _along("generator")
    output_mw: Profiles = _along("generator")  # the schedule
    reserve_up_mw: Profiles = _along("generator")  # the schedule's reserves, as is the next
    reserve_down_mw: Profiles = _along("generator")
    ramp_min_mw: Profiles = _along("generator")  # the outputs between these two keep the ramps
    ramp_max_mw: Profiles = _along("generator")
    reactive_mvar: Profiles = _along("generator")  # this and the next as in `GeneratorsAc`
    voltage_pu: Profiles = _along("generator")

    forecast_mw: Profiles = _along("farm")
    farm_output_mw: Profiles = _along("farm")  # the schedule, and in the next two its reserves
    farm_reserve_up_mw: Profiles = _along("farm")
    farm_reserve_down_mw: Profiles = _along("farm")
    actual_wind_mw: Profiles = _along("farm")
    actual_load_error_mw: Profiles = _along("bus")

    @classmethod
    def of_arrays(cls, times: np.ndarray, **arrays: Floats | None) -> "Hours":
        """A file's hours, from rising times and a (time, entry) array of each quantity it has."""
        seconds = times.astype("datetime64[s]").astype(np.int64)
        step = int(np.diff(seconds).min()) if len(seconds) > 1 else HOUR
        profiles = {name: (Profile.of(own),) for name, own in arrays.items() if own is not None}
        return cls(seconds, step, **profiles)

    @property
    def times(self) -> np.ndarray:
        return self.seconds.astype("datetime64[s]")

    def index(self, time: str) -> int | None:
        """The position of a time among the hours, or None."""
        second = np.datetime64(time, "s").astype(np.int64)
        index = int(np.searchsorted(self.seconds, second))
        return index if index < len(self.seconds) and self.seconds[index] == second else None

    def mapped(
        self, change: Callable[[str, Profile], Profile], along: Along | None = None
    ) -> "Hours":
        """These hours with `change(quantity, profile)` in place of each profile along a table."""
        changed: dict[str, Any] = {
            item.name: tuple(change(item.name, own) for own in getattr(self, item.name))
            for item in fields(self)
            if "along" in item.metadata and along in (None, item.metadata["along"])
        }
        return replace(self, **changed)

    def keeping(self, along: Along, entries: Ints) -> "Hours":
        """A file's hours, for a network that keeps only these entries of a table, in this order."""
        return self.mapped(lambda _, own: Profile.of(own.values.take(entries, axis=1)), along)


def overlaid(base: Floats, profiles: Profiles, hour: int | slice) -> Floats:
    """A copy of `base` with the profiles' values of one hour; for a slice of hours, one each."""
    array = base.copy()
    for profile in profiles:
        values = profile.values[hour][..., profile.column] * profile.share
        array = np.array(np.broadcast_to(array, (*values.shape[:-1], len(base))))
        array[..., profile.entry] = np.where(np.isnan(values), array[..., profile.entry], values)
    return array


def by_hour(base: Floats, profiles: Profiles) -> Floats:
    """(time, entry) every hour's values, or (1, entry) where no profile changes `base`."""
    return np.atleast_2d(overlaid(base, profiles, slice(None)))


def over_time(summary: Callable[..., Floats], base: Floats, profiles: Profiles) -> Floats:
    """(entry,) a summary of each entry over all hours, such as `np.mean`."""
    summaries = (replace(own, values=summary(own.values, axis=0)[None]) for own in profiles)
    return overlaid(base, tuple(summaries), 0)
