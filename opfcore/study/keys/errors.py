"""The records of forecast errors: those that a study states, and those that it learns."""

import hashlib

import numpy as np

from opfcore.study.keys.hashing import Record, canonical, or_null
from opfcore.uncertainty.gaussian import Gaussian
from opfcore.uncertainty.history import DAY
from opfcore.uncertainty.hourly import ErrorModel, HourlyErrors, Learnt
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
    """Without `series`, the history is left out: an hour's key has only the days that it sees."""
    return {"share": model.share, "learnt": model.learnt and learnt_record(model.learnt, series)}


def learnt_record(learnt: Learnt, series: bool) -> Record:
    record: Record = {
        "method": learnt.method,
        "names": learnt.names,
        "withheld_days": learnt.withheld_days,
        "bounds_mw": learnt.bounds_mw,
        "unobserved": learnt.unobserved,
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


class SeenDays:
    """Hashes each day of a history once, since every hour sees nearly all of them."""

    def __init__(self, learnt: Learnt) -> None:
        history, self._withheld = learnt.history, learnt.withheld_days
        self._days, starts = np.unique(history.seconds // DAY, return_index=True)
        table = np.vstack([history.seconds, history.forecast_mw, history.error_mw])
        parts = np.split(table, starts[1:], axis=1)
        self._digests = [hashlib.sha256(canonical(part)).digest() for part in parts]

    def digest(self, day: int) -> bytes:
        """The hash of all days that the hours of this day learn from."""
        first, last = np.searchsorted(self._days, [day - self._withheld, day + self._withheld + 1])
        return hashlib.sha256(b"".join(self._digests[:first] + self._digests[last:])).digest()


class HourDigests:
    """Hashes what the errors of each hour depend on, beyond the record that all hours share."""

    def __init__(self, errors: HourlyErrors) -> None:
        models = errors.load, errors.wind
        self._histories = [SeenDays(model.learnt) for model in models if model.learnt]
        self._by_day: dict[int, bytes] = {}

    def digest(self, second: int) -> bytes:
        day = second // DAY
        if day not in self._by_day:
            self._by_day[day] = b"".join(history.digest(day) for history in self._histories)
        return self._by_day[day]
