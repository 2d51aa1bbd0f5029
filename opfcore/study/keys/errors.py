"""The records of forecast errors: those that a study states, and those that it learns."""

import hashlib
import json

import numpy as np

from opfcore.study.keys.hashing import Record, canonical, or_null
from opfcore.uncertainty.gaussian import Gaussian
from opfcore.uncertainty.given import Given
from opfcore.uncertainty.history import DAY
from opfcore.uncertainty.hourly import ErrorModel, HourlyErrors
from opfcore.uncertainty.learnt import Learnt
from opfcore.uncertainty.stated import Correlated, ErrorData, Nearby, ScaledRecord


def stated_errors_record(errors: ErrorData) -> Record:
    if isinstance(errors, ScaledRecord):
        return {"errors_mw": errors.errors_mw, "scale": errors.scale}
    if not isinstance(errors, Correlated):
        return gaussian_record(errors)
    correlation = errors.correlation
    if isinstance(correlation, Nearby):
        record = {"position": correlation.position, "kind": correlation.kind}
    else:
        record = {"matrix": correlation.matrix}
    return {"std_mw": errors.std_mw, "correlation": record}


def gaussian_record(errors: Gaussian) -> Record:
    root = or_null(errors.root)
    return {"std_mw": errors.std_mw, "correlation": errors.correlation, "root": root}


def error_model_record(model: ErrorModel, *, series: bool) -> Record:
    """The record of how the errors of the loads, or of the farms, follow from their forecasts.

    Without `series`, it holds only what all hours share. `HourDigests` hashes the rest.
    """
    return {
        "share": model.share,
        "learnt": model.learnt and learnt_record(model.learnt, series),
        "given": model.given and _given_record(model.given, series),
    }


def learnt_record(learnt: Learnt, series: bool) -> Record:
    record: Record = {
        "method": learnt.method,
        "names": learnt.names,
        "withheld_days": learnt.withheld_days,
        "past_only": learnt.past_only or None,
        "bounds_mw": learnt.bounds_mw,
        # A source may get its first actuals later. The days that an hour sees tell which have any.
        "unobserved": None if learnt.past_only else learnt.unobserved,
        "spread": learnt.spread,
    }
    if series:
        history = learnt.history
        record["history"] = {
            "seconds": history.seconds,
            "forecast_mw": history.forecast_mw,
            "error_mw": history.error_mw,
        }
    return record


def _given_record(given: Given, series: bool) -> Record:
    record: Record = {
        "sources": given.sources,
        "levels": given.levels,
        "dependence": given.dependence,
    }
    if series:
        record |= {"seconds": given.seconds, "error_mw": given.error_mw, "members": given.members}
    return record


class SeenDays:
    """Hashes each day of a history once, since many hours see it."""

    def __init__(self, learnt: Learnt) -> None:
        history, self._withholding = learnt.history, learnt.withholding
        self._days, starts = np.unique(history.seconds // DAY, return_index=True)
        table = np.vstack([history.seconds, history.forecast_mw, history.error_mw])
        parts = np.split(table, starts[1:], axis=1) if len(starts) else []
        self._digests = [hashlib.sha256(canonical(part)).digest() for part in parts]

    def digest(self, day: int) -> bytes:
        """The hash of all days that the hours of this day may learn from."""
        first, last = np.searchsorted(self._days, self._withholding.span(day))
        return hashlib.sha256(b"".join(self._digests[:first] + self._digests[last:])).digest()


class HourDigests:
    """Hashes what the errors of each hour depend on, beyond the record that all hours share."""

    def __init__(self, errors: HourlyErrors) -> None:
        models = errors.load, errors.wind
        self._histories = [SeenDays(model.learnt) for model in models if model.learnt]
        self._given = [model.given for model in models if model.given]
        self._by_day: dict[int, bytes] = {}

    def digest(self, second: int) -> bytes:
        day = second // DAY
        if day not in self._by_day:
            self._by_day[day] = b"".join(history.digest(day) for history in self._histories)
        return self._by_day[day] + b"".join(_given_digest(own, second) for own in self._given)


def _given_digest(given: Given, second: int) -> bytes:
    """The hash of one hour's quantiles, or of the members that it has."""
    if (time := given.time(second)) is None:
        return hashlib.sha256().digest()
    members, error_mw = given.present(time)
    return hashlib.sha256(json.dumps(members).encode() + canonical(error_mw)).digest()
