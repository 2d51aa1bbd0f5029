"""From a case's forecasts and actuals to the history that its errors are learnt from."""

from dataclasses import replace

import numpy as np

from opfcore.arrays import Bools
from opfcore.files.text import quoted
from opfcore.study.forecasts.observed import CORRELATION_KEYS, STATED_KEYS, Observed
from opfcore.study.inputs.files import CaseInputs
from opfcore.study.inputs.series import TimeAxis
from opfcore.study.settings import sizes
from opfcore.study.settings.forecasts import ScenarioSettings
from opfcore.uncertainty.given import Given
from opfcore.uncertainty.history import DAY, LEAST_STEPS, History
from opfcore.uncertainty.learnt import Learnt, Method


def learn(
    parts: list[Observed],
    given: list[Given | None],
    axis: TimeAxis,
    scenarios: ScenarioSettings,
    inputs: CaseInputs,
) -> list[Learnt | None]:
    """What the errors of the loads, and those of the farms, are learnt from."""
    methods = list(map(_method, parts))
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
        part, method, own = parts[index], methods[index], given[index]
        assert method is not None
        learnt = Learnt(
            method,
            tuple(part.names[source] for source in part.sources),
            history,
            scenarios.withheld_days,
            part.bounds_mw,
            ~np.isin(part.sources, part.actual.positions if part.actual else []),
            part.spread,
            scenarios.learn_from == "past",
            2 * scenarios.time_blocks if method == "recorded" else LEAST_STEPS,
        )
        is_fitted = ~np.isin(np.arange(len(part.sources)), own.sources if own else [])
        if not learnt.past_only:
            _check_length(learnt, is_fitted, part, axis, inputs)
        if own is not None:
            learnt = _beside_given(learnt, own, part, axis, inputs)
        _check_sources(learnt, is_fitted, part, axis, inputs)
        models[index] = learnt
    return models


def _method(observed: Observed) -> Method | None:
    """How the errors are learnt, or None where the study states them."""
    settings = observed.settings
    if settings.errors is not None or not len(observed.sources):
        return None
    if observed.is_given:
        return "fitted"
    if settings.error_model in ("fitted", "recorded"):
        return settings.error_model
    if observed.actual is None or settings.model_fields_set & STATED_KEYS:
        return None
    return settings.error_model or "fitted"


def _history(observed: Observed, step: int) -> History:
    """All steps with a forecast and an actual, whether or not the other series cover them."""
    if (actual := observed.actual) is None:
        return History(np.empty(0, np.int64), *np.empty((2, len(observed.sources), 0)))
    times = actual.starts(step)
    known, source, column = np.intersect1d(observed.sources, actual.positions, return_indices=True)
    forecast_mw, error_mw = np.full((2, len(observed.sources), len(times)), np.nan)
    forecast_mw[source] = observed.scale * observed.forecast_mw(known, times, step).T
    error_mw[source] = observed.scale * actual.at(times, step).T[column]
    error_mw -= forecast_mw
    forecast_mw[np.isnan(error_mw)] = np.nan
    history = History(times.astype(np.int64), forecast_mw, error_mw)
    return history.without(np.flatnonzero(np.isnan(error_mw).all(axis=0)))


def _paired(histories: list[History]) -> list[History]:
    """The histories at the times that all have in full, since a recorded time is drawn whole."""
    filled, whole = [], []
    for history in histories:
        unobserved = np.isnan(history.error_mw).all(axis=1, keepdims=True)
        filled.append(replace(history, error_mw=np.where(unobserved, 0.0, history.error_mw)))
        whole.append(history.seconds[~np.isnan(filled[-1].error_mw).any(axis=0)])
    shared = np.intersect1d(whole[0], whole[-1])
    return [part.without(np.flatnonzero(~np.isin(part.seconds, shared))) for part in filled]


def _beside_given(
    learnt: Learnt, given: Given, observed: Observed, axis: TimeAxis, inputs: CaseInputs
) -> Learnt:
    """Quantiles and ensembles need a history only for what they leave open."""
    section, has_actuals = observed.section, observed.actual is not None
    needs_dependence = given.dependence == "history" and len(given.sources) > 1
    if learnt.past_only and has_actuals:
        if needs_dependence or len(given.sources) < len(learnt.names):
            return learnt
    elif needs_dependence:
        days = np.unique(axis.seconds // DAY).tolist()
        if min(learnt.steps_seen(day)[given.sources].min() for day in days) < LEAST_STEPS:
            cause = (
                f"say nothing of how the sites' errors go together, and {section}.actual has too "
                "little to learn that from. Sites without a history are taken as uncorrelated, "
                f"which understates most risks; give {section}.correlation"
            )
            inputs.warn((section, "quantiles"), cause)
    return replace(learnt, least_steps=0)


def _check_length(
    learnt: Learnt, is_fitted: Bools, observed: Observed, axis: TimeAxis, inputs: CaseInputs
) -> None:
    """Refuse a history that leaves some day too little to learn a source's errors from."""
    days, needs = np.unique(axis.seconds // DAY), is_fitted & ~learnt.unobserved
    seen = np.where(needs, [learnt.steps_seen(day) for day in days.tolist()], np.inf).T
    if seen.min() < learnt.least_steps:
        source, day = np.unravel_index(seen.argmin(), seen.shape)
        cause = (
            f"is too short to learn errors from: {quoted(learnt.names[source])}"
            f" has {seen.min():g} steps with a forecast and an actual more than "
            f"{learnt.withheld_days} days from {np.datetime64(int(days[day]), 'D')}, and "
            f"{learnt.least_steps} are needed. Give more days, lower scenarios.withheld_days, "
            f"or state {observed.section}.std"
        )
        raise inputs.document.error((observed.section, "actual"), cause)


def _check_sources(
    learnt: Learnt, is_fitted: Bools, observed: Observed, axis: TimeAxis, inputs: CaseInputs
) -> None:
    """Warn of sources that learn nothing, and of settings that the learning leaves unused."""
    section, settings, history = observed.section, observed.settings, learnt.history
    key = "actual" if observed.actual else "forecast"
    if learnt.method != "recorded" and len(observed.sources) > sizes.CORRELATED_SOURCES:
        cause = f"errors are learnt for at most {sizes.CORRELATED_SOURCES:,} sites"
        raise inputs.document.error((section, key), cause)
    absent = is_fitted & learnt.unobserved & (observed.is_given or observed.actual is not None)
    late = is_fitted & ~learnt.unobserved & _is_late(learnt, axis)
    uses_std = learnt.method != "recorded" and (absent | late).any()
    unused = STATED_KEYS - ({"std"} if uses_std else set())
    how = "given" if observed.is_given else "learnt"
    for name in sorted(settings.model_fields_set & unused):
        if not (observed.is_given and name in CORRELATION_KEYS):
            inputs.warn(
                (section, name), f"{name} has no effect, since the {section} errors are {how}"
            )
    exact = is_fitted & history.known.any(axis=1) & ~np.nan_to_num(history.error_mw).any(axis=1)
    if (exact := exact & ~learnt.unobserved).any():
        which = observed.listing(observed.sources[exact])
        inputs.warn((section, "actual"), f"always equals the forecast of {which}: no error is left")
    has_std = uses_std and settings.std > 0
    fate = f"independent errors of {section}.std" if has_std else "no errors"
    if absent.any():
        if observed.is_given:
            key = "quantiles" if settings.quantiles else "ensemble"
        which = observed.listing(observed.sources[absent])
        inputs.warn((section, key), f"has no column for {which}, which get {fate}")
    if late.any():
        which = observed.listing(observed.sources[late])
        cause = f"starts late for {which}, which get {fate} until {LEAST_STEPS} steps are past"
        inputs.warn((section, "actual"), cause)


def _is_late(learnt: Learnt, axis: TimeAxis) -> Bools:
    """(source,) whether its history is too short on a day on which another's is long enough."""
    seen = np.array([learnt.steps_seen(day) for day in np.unique(axis.seconds // DAY).tolist()])
    is_short = seen < LEAST_STEPS
    return np.asarray(is_short[~is_short.all(axis=1)].any(axis=0))
