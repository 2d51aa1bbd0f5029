"""The record of a case's series, and the key of each of its hours."""

import hashlib
from collections.abc import Iterable, Sequence

import numpy as np

from opfcore.arrays import Ints
from opfcore.case.timeline import Timeline
from opfcore.grid.hours import Hours, Profile, Profiles
from opfcore.study.keys.errors import HourDigests, error_model_record
from opfcore.study.keys.hashing import Record, canonical


def hours_record(timeline: Timeline, *, series: bool) -> Record | None:
    """The record of a case's hours.

    Without `series`, it says which entries change by the hour, but not to which values.
    """
    hours, errors = timeline.hours, timeline.errors.hourly
    if hours is None or errors is None:
        return None

    def profile(own: Profile) -> Record:
        values = own.values if series else None
        return {"entry": own.entry, "column": own.column, "share": own.share, "values": values}

    profiles = keyed_profiles(timeline, hours, with_actuals=series)
    return {
        "seconds": hours.seconds if series else None,
        "step": hours.step,
        "load_errors": error_model_record(errors.load, series=series),
        "wind_errors": error_model_record(errors.wind, series=series),
        **{name: list(map(profile, own)) for name, own in profiles.items()},
    }


def keys_by_hour(shared: str, timeline: Timeline, times: Sequence[str]) -> dict[str, str]:
    """Each key covers the `shared` hash, the hour's own values, and the history that it sees."""
    hours, errors = timeline.hours, timeline.errors.hourly
    if hours is None or errors is None:
        return {time: hashlib.sha256((shared + time).encode()).hexdigest() for time in times}
    profiles = [item for own in keyed_profiles(timeline, hours).values() for item in own]
    seen, keys = HourDigests(errors), {}
    for time, hour in zip(times, _positions(hours, times).tolist(), strict=True):
        second = int(hours.seconds[hour])
        own = canonical(np.concatenate([[second], *(item.values[hour] for item in profiles)]))
        keys[time] = hashlib.sha256(shared.encode() + seen.digest(second) + own).hexdigest()
    return keys


def actuals_by_hour(hours: Hours, times: Sequence[str]) -> dict[str, str]:
    """A hash of each hour's known actual values, and of the loads and farms that they are of."""

    def known(profiles: Profiles, hour: int) -> Iterable[bytes]:
        for profile in profiles:
            values = profile.values[hour, profile.column] * profile.share
            yield canonical(np.array([profile.entry, values])[:, ~np.isnan(values)])

    def digest(hour: int) -> str:
        parts = (b"".join(known(own, hour)) for own in _actuals(hours).values())
        return hashlib.sha256(b"|".join(parts)).hexdigest()[:32]

    return dict(zip(times, map(digest, _positions(hours, times).tolist()), strict=True))


def _positions(hours: Hours, times: Sequence[str]) -> Ints:
    return np.searchsorted(hours.seconds, np.array(times, "datetime64[s]").astype(np.int64))


def _actuals(hours: Hours) -> dict[str, Profiles]:
    return {
        "actual_wind_mw": hours.actual_wind_mw,
        "actual_load_error_mw": hours.actual_load_error_mw,
    }


def keyed_profiles(
    timeline: Timeline, hours: Hours, with_actuals: bool = False
) -> dict[str, Profiles]:
    """The profiles that a result depends on, in the order in which an hour's values are hashed.

    An hour that learns from the past alone keeps its key when its actual values arrive.
    """
    case = timeline.constant
    always = {
        "load_mw": hours.load_mw,
        "held_mw": hours.held_mw,
        "limit_mw": hours.limit_mw,
        "min_mw": hours.min_mw,
        "max_mw": hours.max_mw,
        "marginal_cost": hours.marginal_cost,
        "committed": hours.committed,
        "forecast_mw": hours.forecast_mw,
        **(_actuals(hours) if with_actuals or not timeline.errors.from_past else {}),
    }
    where_used = {
        "startable_mw": () if case.fast_start is None else hours.startable_mw,
        "output_mw": hours.output_mw,
        "reserve_up_mw": hours.reserve_up_mw,
        "reserve_down_mw": hours.reserve_down_mw,
        "farm_output_mw": hours.farm_output_mw,
        "farm_reserve_up_mw": hours.farm_reserve_up_mw,
        "farm_reserve_down_mw": hours.farm_reserve_down_mw,
        "ramp_min_mw": hours.ramp_min_mw,
        "ramp_max_mw": hours.ramp_max_mw,
        "shift_rad": hours.shift_rad,
    }
    if case.ac.flows or case.ac.reactive_limits:
        where_used |= {
            "reactive_ratio": hours.reactive_ratio,
            "fixed_mvar": hours.fixed_mvar,
            "reactive_mvar": hours.reactive_mvar,
            "voltage_pu": hours.voltage_pu,
        }
    return always | {name: own for name, own in where_used.items() if own}
