"""From a case's forecasts and actuals to the history that its errors are learnt from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.files.series.series import Series
from opfcore.files.text import listed, quoted
from opfcore.study.inputs.files import CaseInputs
from opfcore.study.inputs.series import TimeAxis
from opfcore.study.settings import sizes
from opfcore.study.settings.forecasts import LoadSettings, ScenarioSettings, WindSettings
from opfcore.uncertainty.history import DAY, LEAST_STEPS, History
from opfcore.uncertainty.hourly import Learnt, Method

_CORRELATIONS = {"correlation", "correlation_km"}
_STATED = {"std", *_CORRELATIONS}


@dataclass(frozen=True)
class Observed:
    """The forecasts and the actuals of the load, or of the farms."""

    section: str
    settings: LoadSettings | WindSettings
    names: Sequence[str]  # of what the positions of the series stand for
    forecasts: Sequence[Series]  # each is laid over those before it
    actual: Series | None
    sources: Ints  # (source,) rising positions: those that the case has
    scale: float
    bounds_mw: Floats  # (2, source) of an actual value, scaled
    spread: Floats | None = None  # (source, bus)

    def forecast_mw(self, times: np.ndarray, step: int) -> Floats:
        """(time, column of the actuals) as written; NaN where there is none."""
        assert self.actual is not None
        forecast_mw = np.full((len(times), len(self.actual.positions)), np.nan)
        for series in self.forecasts:
            _, ours, theirs = _common(self.actual.positions, series.positions)
            forecast_mw[:, ours] = series.at(times, step)[:, theirs]
        return forecast_mw


def _common(first: Ints, second: Ints) -> tuple[Ints, Ints, Ints]:
    return np.intersect1d(first, second, return_indices=True)


def check_observed(observed: Observed, axis: TimeAxis | None, inputs: CaseInputs) -> None:
    section, settings, actual = observed.section, observed.settings, observed.actual
    method, error = settings.error_model, inputs.document.error
    if settings.errors is not None and method not in (None, "recorded"):
        raise error((section, "error_model"), f"cannot be {method} where `errors` gives a record")
    if actual is None:
        learns = method == "fitted" or (method == "recorded" and settings.errors is None)
        if learns and len(observed.sources):
            raise error((section, "error_model"), f"needs {section}.forecast and {section}.actual")
        return
    covered = [position for series in observed.forecasts for position in series.positions]
    if axis is None or len(lacking := np.setdiff1d(actual.positions, covered)):
        which = listed(quoted(observed.names[i]) for i in (lacking if axis else actual.positions))
        raise error((section, "actual"), f"needs a column in {section}.forecast for {which}")
    if not np.isin(actual.starts(axis.step), axis.times).any():
        cause = "shares no time with the hours of the study, so no dispatch is tested against it"
        inputs.warn((section, "actual"), cause)
    if method is None and (stated := sorted(settings.model_fields_set & _STATED)):
        cause = (
            f"states the {section} errors, so they are not learnt from {section}.actual; "
            "say which is meant with error_model: fitted or gaussian"
        )
        inputs.warn((section, stated[0]), cause)
    if settings.errors is not None:
        cause = (
            "serves every hour whole, so the backtest is fair only if the record is of other days; "
            "error_model: recorded, in its place, withholds each hour's own days"
        )
        inputs.warn((section, "errors"), cause)


def _method(observed: Observed) -> Method | None:
    """None where the study states the errors."""
    settings = observed.settings
    if observed.actual is None or settings.errors is not None or not len(observed.sources):
        return None
    if settings.error_model in ("fitted", "recorded"):
        return settings.error_model
    return None if settings.model_fields_set & _STATED else settings.error_model or "fitted"


def learn(
    load: Observed, wind: Observed, axis: TimeAxis, scenarios: ScenarioSettings, inputs: CaseInputs
) -> list[Learnt | None]:
    """The models of the load's errors and of the farms'."""
    parts, methods = (load, wind), [_method(load), _method(wind)]
    histories = {i: _history(parts[i], axis.step) for i, method in enumerate(methods) if method}
    if "recorded" in methods:
        if any(part.settings.errors is not None for part in parts):
            section = parts[methods.index("recorded")].section
            cause = "cannot be recorded beside a table of `errors`, since their rows are not paired"
            raise inputs.document.error((section, "error_model"), cause)
        recorded = [i for i in histories if methods[i] == "recorded"]
        histories |= zip(recorded, _paired([histories[i] for i in recorded]), strict=True)
    models: list[Learnt | None] = [None, None]
    for index, history in histories.items():
        part, method = parts[index], methods[index]
        assert method is not None and part.actual is not None
        unobserved = ~np.isin(part.sources, part.actual.positions)
        days = scenarios.withheld_days
        names = tuple(part.names[source] for source in part.sources)
        models[index] = learnt = Learnt(
            method, names, history, days, part.bounds_mw, unobserved, part.spread
        )
        least = 2 * scenarios.time_blocks if method == "recorded" else LEAST_STEPS
        _check_length(learnt, part, axis, least, inputs)
        _check_sources(learnt, part, inputs)
    return models


def _history(observed: Observed, step: int) -> History:
    """All steps with a forecast and an actual, whether or not the other series cover them."""
    assert observed.actual is not None
    times = observed.actual.starts(step)
    _, source, column = _common(observed.sources, observed.actual.positions)
    forecast_mw, error_mw = np.full((2, len(observed.sources), len(times)), np.nan)
    forecast_mw[source] = observed.scale * observed.forecast_mw(times, step).T[column]
    error_mw[source] = observed.scale * observed.actual.at(times, step).T[column]
    error_mw -= forecast_mw
    forecast_mw[np.isnan(error_mw)] = np.nan
    history = History(times.astype(np.int64), forecast_mw, error_mw)
    return history.without(np.flatnonzero(np.isnan(error_mw).all(axis=0)))


def _paired(histories: list[History]) -> list[History]:
    """A record has whole rows, and those of load and wind are drawn together."""
    filled, whole = [], []
    for history in histories:
        unobserved = np.isnan(history.error_mw).all(axis=1, keepdims=True)
        filled.append(replace(history, error_mw=np.where(unobserved, 0.0, history.error_mw)))
        whole.append(history.seconds[~np.isnan(filled[-1].error_mw).any(axis=0)])
    shared = np.intersect1d(whole[0], whole[-1])
    return [part.without(np.flatnonzero(~np.isin(part.seconds, shared))) for part in filled]


def _check_length(
    learnt: Learnt, observed: Observed, axis: TimeAxis, least: int, inputs: CaseInputs
) -> None:
    days = np.unique(axis.seconds // DAY)
    seen = learnt.steps_seen(days)
    if seen.min() < least:
        source, day = np.unravel_index(seen.argmin(), seen.shape)
        cause = (
            f"is too short to learn errors from: {quoted(learnt.names[source])}"
            f" has {seen.min():g} steps with a forecast and an actual more than "
            f"{learnt.withheld_days} days from {np.datetime64(int(days[day]), 'D')}, and {least} "
            f"are needed. Give more days, lower scenarios.withheld_days, or state "
            f"{observed.section}.std"
        )
        raise inputs.document.error((observed.section, "actual"), cause)


def _check_sources(learnt: Learnt, observed: Observed, inputs: CaseInputs) -> None:
    section, settings = observed.section, observed.settings
    if learnt.method != "recorded" and len(observed.sources) > sizes.CORRELATED_SOURCES:
        cause = f"errors are learnt for at most {sizes.CORRELATED_SOURCES:,} sites"
        raise inputs.document.error((section, "actual"), cause)
    uses_std = learnt.method != "recorded" and learnt.unobserved.any()
    unused = _CORRELATIONS if uses_std else _STATED
    for key in sorted(settings.model_fields_set & unused):
        inputs.warn((section, key), f"{key} has no effect, since the {section} errors are learnt")
    if (exact := ~learnt.unobserved & ~np.nan_to_num(learnt.history.error_mw).any(axis=1)).any():
        which = listed(quoted(observed.names[i]) for i in observed.sources[exact])
        inputs.warn((section, "actual"), f"always equals the forecast of {which}: no error is left")
    if learnt.unobserved.any():
        which = listed(quoted(observed.names[i]) for i in observed.sources[learnt.unobserved])
        has_std = uses_std and settings.std > 0
        fate = f"independent errors of {section}.std" if has_std else "no errors"
        inputs.warn((section, "actual"), f"has no column for {which}, which get {fate}")
