"""Reads a study's own probabilistic forecasts: `quantiles` and `ensemble`."""

from dataclasses import replace

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.errors import InputError
from opfcore.files.series.series import Series, check_clocks
from opfcore.files.text import quoted
from opfcore.study.forecasts.observed import CORRELATION_KEYS, Observed
from opfcore.study.inputs.files import CaseInputs
from opfcore.study.inputs.series import (
    TimeAxis,
    first_fault,
    members_of,
    series_of,
    within_capacity,
)
from opfcore.study.settings import sizes
from opfcore.uncertainty.given import Given

_FEWEST_MEMBERS = 3
_ROUNDING_MW = 1e-6


def read_given(observed: Observed, axis: TimeAxis, inputs: CaseInputs) -> Given | None:
    """The quantiles or the members of the loads or of the farms, as errors of their forecasts."""
    if not observed.is_given or not len(observed.sources):
        return None
    given = (_quantiles if observed.settings.quantiles else _ensemble)(observed, axis, inputs)
    if not len(given.seconds):
        cause = f"shares no time with {observed.section}.forecast at which it has every value"
        if given.levels is None:
            cause += f" of at least {_FEWEST_MEMBERS} members"
        raise inputs.document.error((observed.section, given.key), cause)
    if observed.settings.model_fields_set & CORRELATION_KEYS:
        return replace(given, dependence="stated")
    return given


def _quantiles(observed: Observed, axis: TimeAxis, inputs: CaseInputs) -> Given:
    keys, written = (observed.section, "quantiles"), observed.settings.quantiles or {}
    series = {}
    for level in sorted(written, key=float):
        own = series_of(
            written[level], (*keys, level), observed.labels, inputs, observed.capacity_mw
        )
        assert own is not None
        series[level] = own
    sources, error_mw = _errors(series, "quantiles", observed, axis, inputs)
    levels = np.array(list(map(float, series)))
    if 0.5 not in levels:
        median = int(levels.searchsorted(0.5))
        levels, error_mw = np.insert(levels, median, 0.5), np.insert(error_mw, median, 0.0, axis=2)
    whole = np.flatnonzero(~np.isnan(error_mw).any(axis=(1, 2)))
    error_mw = error_mw[whole]
    if (crosses := (np.diff(error_mw) < -_ROUNDING_MW).any(axis=2)).any():
        time, source = np.argwhere(crosses)[0]
        name = quoted(observed.names[observed.sources[sources[source]]])
        cause = (
            f"cross each other or the forecast in {crosses.sum():,} of {crosses.size:,} cases, "
            f"first for {name} at {str(axis.times[whole][time]).replace('T', ' ')}; "
            "they are put in rising order there"
        )
        if crosses.mean() > 0.5:
            cause += ". Each should be a value in MW, like the forecast, and not an error of it"
        inputs.warn(keys, cause)
    return Given(axis.seconds[whole], sources, np.sort(error_mw), "history", levels)


def _ensemble(observed: Observed, axis: TimeAxis, inputs: CaseInputs) -> Given:
    keys, written = (observed.section, "ensemble"), observed.settings.ensemble
    assert written is not None
    series = members_of(written, keys, observed.labels, inputs, observed.capacity_mw)
    sources, error_mw = _errors(series, "ensemble", observed, axis, inputs)
    # A member is one state of the weather at all sites, so it counts only where it is whole.
    is_whole = np.count_nonzero(np.isnan(error_mw), axis=1) == 0
    enough = is_whole.sum(axis=1) >= _FEWEST_MEMBERS
    error_mw = np.where(is_whole[enough, None], error_mw[enough], np.nan)
    return Given(axis.seconds[enough], sources, error_mw, "members", members=tuple(series))


def _errors(
    series: dict[str, Series], key: str, observed: Observed, axis: TimeAxis, inputs: CaseInputs
) -> tuple[Ints, Floats]:
    """The sources that the series cover, and their (time, source, series) errors on the axis."""
    positions = np.unique(np.concatenate([own.positions for own in series.values()]))
    for label, own in series.items():
        if len(lacking := np.setdiff1d(positions, own.positions)):
            cause = f"{quoted(label)} has no column for {observed.listing(lacking)}, as others have"
            raise inputs.document.error((observed.section, key), cause)
    observed.require_forecasts(key, positions, inputs)
    check_clocks([*observed.forecasts, *series.values()])
    _check_sizes(list(series.values()), observed)
    kept, sources, column = np.intersect1d(observed.sources, positions, return_indices=True)
    if not len(kept):
        cause = "has no column for a site in the part of the network that is studied"
        raise inputs.document.error((observed.section, key), cause)
    level_mw = np.stack([own.at(axis.times, axis.step)[:, column] for own in series.values()], 2)
    level_mw *= observed.scale
    np.clip(level_mw, *observed.bounds_mw[:, sources, None], out=level_mw)
    level_mw -= observed.scale * observed.forecast_mw(kept, axis.times, axis.step)[:, :, None]
    return sources, level_mw


def _check_sizes(series: list[Series], observed: Observed) -> None:
    """Check the values as those of a forecast are checked, with one warning for each file."""
    for source in dict.fromkeys(own.source for own in series):
        parts = [own for own in series if own.source == source]
        times = np.concatenate([own.times for own in parts])
        whole = replace(parts[0], times=times, values=np.vstack([own.values for own in parts]))
        if observed.capacity_mw is not None:
            within_capacity(whole, observed.capacity_mw, observed.names)
        if (huge := np.abs(whole.values) > sizes.POWER_MW).any():
            place, value = first_fault(whole, huge, observed.names)
            raise InputError(source, place, f"{value} is too large for a value in MW")
