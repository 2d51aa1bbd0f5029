"""How well fitted or given errors describe the hours that they were not fitted to."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import SeedSequence
from scipy.special import ndtri

from opfcore.arrays import Floats, Ints
from opfcore.uncertainty.fitted import LEVELS, Fitted
from opfcore.uncertainty.gaussian import Gaussian
from opfcore.uncertainty.history import DAY, ShortHistory
from opfcore.uncertainty.hourly import FittedPart, HourlyErrors
from opfcore.uncertainty.streams import Purpose, Uncertainty

QUANTILES = np.array([0.005, 0.05, 0.25, 0.75, 0.95, 0.995])
# Neighbouring hours say much the same, so a quick check takes a few hours of many days.
_STEPS_A_DAY = 8
_SOURCE_DAYS, _FEWEST_DAYS, _MOST_DAYS = 4000, 12, 100
_DRAWS = 1999
_ROUNDING_MW = 1e-3

Row = dict[str, Any]


@dataclass(frozen=True)
class _Tested:
    """What happened to a source or a total, beside the quantiles that were predicted for it."""

    error_mw: Floats  # (hour,) NaN where it is not known
    quantiles_mw: Floats  # (hour, level)
    uncalibrated_mw: Floats  # (hour, level)

    def rows(self, levels: Floats, errors: str, source: str) -> list[Row]:
        """Hours that the model left no doubt of, as at night, count only where it was wrong."""
        miss_mw = self.error_mw[:, None] - np.array([self.quantiles_mw, self.uncalibrated_mw])
        miss_mw = miss_mw[:, np.abs(miss_mw[0]).max(axis=1) > _ROUNDING_MW]
        if not miss_mw.size:
            return []
        observed = (np.sign(levels - 0.5) * miss_mw[0] > _ROUNDING_MW).mean(axis=0)
        pinball_mw = np.maximum(levels * miss_mw, (levels - 1) * miss_mw).mean(axis=1)
        return [
            {
                "errors": errors,
                "source": source,
                "quantile": level,
                "expected": round(min(level, 1 - level), 9),
                "observed": float(observed[index]),
                "hours": miss_mw.shape[1],
                "pinball_mw": float(pinball_mw[0, index]),
                "uncalibrated_pinball_mw": float(pinball_mw[1, index]),
            }
            for index, level in enumerate(levels.tolist())
        ]


def fit_table(
    errors: HourlyErrors, stated: Uncertainty | None = None, *, every_hour: bool = False
) -> list[Row]:
    """A row for each quantile of the loads' total and of each load, and likewise for the farms.

    Where both have rows, those of the net error follow. `observed` is the share of hours beyond
    the quantile: below a low one, above a high one. The pinball loss is less for a better quantile,
    and grows for one that is too wide as for one that is too narrow.

    `stated` has the correlation that a study may state for its own quantiles.
    """
    if not errors.fitted_parts or not len(errors.sources.history.seconds):
        return []
    parts, sources, levels = errors.fitted_parts, errors.sources, _levels(errors)
    observed = np.asarray(sources.history.known.any(axis=1))
    weights = np.zeros((len(parts) + 1, len(observed)))
    for weight, part in zip(weights, parts, strict=False):
        weight[part.sources] = observed[part.sources]
    weights[-1] = sources.sign * observed
    times, predicted = _predictions(errors, stated, weights, levels, every_hour=every_hour)
    error_mw = sources.history.error_mw[:, times]
    totals_mw = [(own[own != 0, None] * error_mw[own != 0]).sum(axis=0) for own in weights]
    tested = [
        _Tested(own_mw, *predicted[:, :, index])
        for index, own_mw in enumerate([*totals_mw, *error_mw])
    ]
    rows: list[Row] = []
    for total, part in zip(tested, parts, strict=False):
        own = dict(enumerate(tested[len(weights) :][part.sources])) | _given(part, levels)
        own = {source: one for source, one in own.items() if observed[part.sources][source]}
        if own:
            whole = total if len(own) > 1 else next(iter(own.values()))
            rows += whole.rows(levels, part.section, "total")
        for source, one in own.items():
            rows += one.rows(levels, part.section, part.learnt.names[source])
    if len({row["errors"] for row in rows}) > 1:
        rows += tested[len(parts)].rows(levels, "net", "total")
    return rows


def _levels(errors: HourlyErrors) -> Floats:
    """The usual quantiles, and those that the user gives."""
    given = [part.given.levels for part in errors.fitted_parts if part.given]
    levels: Floats = np.unique(np.hstack([QUANTILES, *(own for own in given if own is not None)]))
    return levels[levels != 0.5]


def _given(part: FittedPart, levels: Floats) -> dict[int, _Tested]:
    """The sources with the user's own quantiles. These need no fit, so every hour is tested."""
    given, history = part.given, part.learnt.history
    if given is None:
        return {}
    _, own, times = np.intersect1d(given.seconds, history.seconds, return_indices=True)
    quantiles_mw, tested = given.quantiles_mw(own, ndtri(levels)), {}
    for index, source in enumerate(given.sources.tolist()):
        bounds_mw = part.learnt.bounds_mw[:, source, None] - history.forecast_mw[source, times]
        own_mw = np.clip(quantiles_mw[:, index], *bounds_mw[:, :, None])
        tested[source] = _Tested(history.error_mw[source, times], own_mw, own_mw)
    return tested


def _predictions(
    errors: HourlyErrors,
    stated: Uncertainty | None,
    weights: Floats,
    levels: Floats,
    *,
    every_hour: bool,
) -> tuple[Ints, Floats]:
    """The tested times, and (2, time, total and then source, level) quantiles.

    The first are those of the calibrated model, and the second those without its calibration.
    """
    times, predicted = [], []
    for time, models in _models(errors, stated, _tested_days(errors, every_hour=every_hour)):
        times.append(time)
        second = int(errors.sources.history.seconds[time])
        predicted.append(_quantiles(models, weights, levels, second))
    shape = len(times), 2, sum(weights.shape), len(levels)
    return np.array(times, np.int64), np.reshape(predicted, shape).swapaxes(0, 1)


def _models(
    errors: HourlyErrors, stated: Uncertainty | None, days: list[Ints]
) -> Iterator[tuple[int, list[Fitted]]]:
    """Each of these days' times that has a model, with that model calibrated and uncalibrated."""
    history, gaussians = errors.sources.history, []
    for part in errors.fitted_parts:
        sites = part.learnt.names if part.learnt.spread is None else part.learnt.spread.T
        gaussians.append(getattr(stated, part.section, None) or Gaussian(np.zeros(len(sites))))
    for times in days:
        seconds, forecasts_mw = history.seconds[times], np.nan_to_num(history.forecast_mw.T[times])
        for hour, pair in enumerate(errors.learnt_both_ways(seconds, forecasts_mw)):
            second, forecast_mw = int(seconds[hour]), forecasts_mw[hour]
            try:
                models = [errors.completed(own, second, forecast_mw, gaussians) for own in pair]
            except ShortHistory:
                continue
            yield int(times[hour]), models


def _tested_days(errors: HourlyErrors, *, every_hour: bool) -> list[Ints]:
    """The tested times of the history, day by day: of days that leave enough to learn from."""
    history, parts = errors.sources.history, errors.fitted_parts
    if all(part.is_given.all() for part in parts) and len(history.error_mw) == 1:
        return []

    def has_enough(day: int) -> bool:
        return all(part.learnt.steps_seen(day).max() >= part.learnt.least_steps for part in parts)

    days = list(filter(has_enough, np.unique(history.seconds // DAY).tolist()))
    if every_hour:
        return [np.flatnonzero(history.days == day) for day in days]
    count = min(max(_SOURCE_DAYS // len(history.error_mw), _FEWEST_DAYS), _MOST_DAYS, len(days))
    return [history.spaced(days[turn * len(days) // count], _STEPS_A_DAY) for turn in range(count)]


def _quantiles(models: Sequence[Fitted], weights: Floats, levels: Floats, second: int) -> Floats:
    """(model, total and then source, level) quantiles. An hour's models draw the same numbers."""
    from opfcore.uncertainty.fitting.totals import drawn_totals  # Loading a study needs no Numba.

    seed = SeedSequence([0, Purpose.USER, 0], spawn_key=(second % 2**63, 1))
    drawn_mw = drawn_totals(models, weights, seed, _DRAWS).astype(np.float32)
    drawn_mw.sort()
    # One more draw passes the k-th of n with probability k / (n + 1).
    totals_mw = drawn_mw.take(np.rint(levels * (_DRAWS + 1)).astype(np.intp) - 1, 2, mode="clip")
    cell, rest = np.divmod(np.interp(levels, LEVELS, np.arange(len(LEVELS))), 1)
    knots = cell.astype(np.intp) + np.array([[0], [1]])
    ends_mw = np.array([model.quantiles_mw.take(knots, 1, mode="clip") for model in models])
    low_mw, high_mw = ends_mw[:, :, 0], ends_mw[:, :, 1]
    return np.concatenate([totals_mw, low_mw + rest * (high_mw - low_mw)], axis=1)
