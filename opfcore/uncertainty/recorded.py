"""Recorded errors: a time series whose rows are scenarios."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from opfcore.arrays import Floats

_WINDOWS = (2, 16)  # rows: a combination may be slow from one row to the next, or under noise


@dataclass(frozen=True)
class Recorded:
    errors_mw: Floats  # (time, source), actual less forecast, in order of time


def correlation_time(*records: Floats) -> float:
    """How many rows of these (time, source) records are worth one independent row; at least 1.

    An overload may follow any source or combination of sources, and its sign or its size. So this
    is the longest integrated autocorrelation time among all of them, plus its standard error.
    """
    errors = np.hstack(records)
    errors = errors - errors.mean(axis=0)
    totals = [(record - record.mean(axis=0)).sum(axis=1) for record in records]
    single = [series[:, None] for series in (*totals, *errors.T)]
    return max(
        max(_integrated_time(series), _integrated_time(np.abs(series)))
        for series in (*single, *_slowest_combinations(errors))
    )


def _slowest_combinations(errors: Floats) -> Iterator[Floats]:
    """(time, half) each half of the record along the other half's slowest direction.

    Among many sources some combination looks slow by chance, but not in the other half.
    """
    half = len(errors) // 2
    halves = [part - part.mean(axis=0) for part in (errors[:half], errors[half : 2 * half]) if half]
    if errors.shape[1] < 2 or half < 4 * _WINDOWS[0] or not all(map(np.any, halves)):
        return
    bases = [_whitening(part) for part in halves]
    for window in (window for window in _WINDOWS if 4 * window <= half):
        columns = []
        for part, basis, other in zip(halves, bases, halves[::-1], strict=True):
            sums = np.cumsum(part @ basis, axis=0)
            moving = sums[window:] - sums[:-window]
            slowest = np.linalg.eigh(moving.T @ moving)[1][:, -1]
            columns.append(other @ (basis @ slowest))
        yield np.column_stack(columns)


def _whitening(errors: Floats) -> Floats:
    """(source, component) a map to uncorrelated components of equal size, far fewer than rows."""
    values, vectors = np.linalg.eigh(errors.T @ errors)
    kept = np.flatnonzero(values > 1e-10 * values[-1])[-(len(errors) // 4) :]
    return vectors[:, kept] / np.sqrt(values[kept])


def _integrated_time(series: Floats) -> float:
    """The integrated autocorrelation time of the columns, by Geyer's initial positive sequence."""
    rows = len(series)
    spectrum = np.fft.rfft(series - series.mean(axis=0), 2 * rows, axis=0)
    covariance = np.fft.irfft((np.abs(spectrum) ** 2).sum(axis=1))[: rows - rows % 2]
    if rows < 2 or covariance[0] <= 1e-20 * (series**2).sum():
        return 1.0
    pairs = covariance.reshape(-1, 2).sum(axis=1) / covariance[0]
    pairs = pairs[np.logical_and.accumulate(pairs > 0)]
    # Madras and Sokal: a sum over the lags up to M has a relative variance of 2 (2M + 1) / n.
    error = np.sqrt(2 * max(4 * len(pairs) - 1, 0) / series.size)
    return max(float((2 * pairs.sum() - 1) * (1 + error)), 1.0)
