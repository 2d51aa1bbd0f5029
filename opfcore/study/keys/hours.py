"""The record of a case's series, and the key of each of its hours."""

import hashlib
from collections.abc import Sequence
from functools import cache

import numpy as np

from opfcore.case.timeline import Hours, Profile, Profiles
from opfcore.study.keys.errors import SeenDays, error_model_record
from opfcore.study.keys.hashing import Record, canonical
from opfcore.uncertainty.history import DAY


def hours_record(hours: Hours, *, series: bool) -> Record:
    """Without `series`, it says which entries change by the hour, but not to which values."""

    def profile(own: Profile) -> Record:
        values = own.values if series else None
        return {"entry": own.entry, "column": own.column, "share": own.share, "values": values}

    return {
        "seconds": hours.seconds if series else None,
        "step": hours.step,
        "load_errors": error_model_record(hours.load_errors, series=series),
        "wind_errors": error_model_record(hours.wind_errors, series=series),
        **{name: list(map(profile, own)) for name, own in _profiles(hours).items()},
    }


def _profiles(hours: Hours) -> dict[str, Profiles]:
    """An hour's own values are hashed in this order."""
    return {
        "load_mw": hours.load_mw,
        "held_mw": hours.held_mw,
        "limit_mw": hours.limit_mw,
        "min_mw": hours.min_mw,
        "max_mw": hours.max_mw,
        "marginal_cost": hours.marginal_cost,
        "committed": hours.committed,
        "forecast_mw": hours.forecast_mw,
        "actual_wind_mw": hours.actual_wind_mw,
        "actual_load_error_mw": hours.actual_load_error_mw,
    }


def keys_by_hour(shared: str, hours: Hours | None, times: Sequence[str]) -> dict[str, str]:
    """Each key covers the `shared` hash, the hour's own values, and the history that it sees."""
    if hours is None:
        return {time: hashlib.sha256((shared + time).encode()).hexdigest() for time in times}
    seconds = np.array(times, "datetime64[s]").astype(np.int64)
    models = (hours.load_errors, hours.wind_errors)
    histories = [SeenDays(model.learnt) for model in models if model.learnt]
    profiles, keys = [item for own in _profiles(hours).values() for item in own], {}

    @cache
    def seen(day: int) -> bytes:
        return b"".join(history.digest(day) for history in histories)

    rows = np.searchsorted(hours.seconds, seconds)
    for time, second, row in zip(times, seconds.tolist(), rows.tolist(), strict=True):
        own = canonical(np.concatenate([[second], *(item.values[row] for item in profiles)]))
        keys[time] = hashlib.sha256(shared.encode() + seen(second // DAY) + own).hexdigest()
    return keys
