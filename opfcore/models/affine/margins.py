"""The deterministic form of cap's chance constraints, for Gaussian errors and from a sample."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from opfcore.arrays import Floats
from opfcore.case.case import Case
from opfcore.case.scenarios import stream_scenarios
from opfcore.case.units import Units
from opfcore.uncertainty.gaussian import Gaussian
from opfcore.uncertainty.streams import Stream

RECORD_SCENARIOS = 20_000  # the most that the sample-based form draws
_CHUNK = 1_000


@dataclass(frozen=True)
class Margins:
    """Every unit keeps p0 − α·fall ≥ p_min, and every generator p0 + α·rise ≤ p_max.

    With Gaussian errors a farm keeps p0 + ‖(α·rise, wind margin)‖ ≤ forecast. With others it
    keeps p0 + α·Σ ≤ wind for each (Σ, wind) among its corners.
    """

    rise_mw: float  # Σ is above this with probability ε_gen; not negative
    fall_mw: float  # and below minus this
    wind_margin_mw: Floats | None = None  # (farm,) z·σ_w
    corners: tuple[Floats, ...] = ()  # for each farm (2, corner): Σ and available wind, MW
    note: str = ""


@dataclass(frozen=True)
class Record:
    """A training sample, without flows."""

    net_error_mw: Floats  # (scenario,)
    wind_mw: Floats  # (farm, scenario) of the farms that are units


def gaussian_margins(case: Case, eps_gen: float) -> Margins:
    load, wind = case.uncertainty.load, case.uncertainty.wind
    assert isinstance(load, Gaussian) and isinstance(wind, Gaussian)
    farms = case.farms.dispatched
    z = -NormalDist().inv_cdf(eps_gen)
    net_std = math.hypot(load.total_std_mw, 0.0 if farms else wind.total_std_mw)
    return Margins(z * net_std, z * net_std, wind_margin_mw=z * wind.std_mw[:farms])


def draw_record(case: Case, stream: Stream) -> Record:
    parts = [(part.net_error_mw, part.wind_mw) for part in stream_scenarios(case, stream, _CHUNK)]
    net_error, wind = (np.hstack(arrays) for arrays in zip(*parts, strict=True))
    return Record(net_error, wind[: case.farms.dispatched])


def sampled_margins(units: Units, record: Record, eps_gen: float) -> Margins:
    """Each limit holds in all but the ⌊ε_gen·n⌋ scenarios that are worst for it.

    A farm that has no wind more often than that could not even take its least participation, which
    it has to. So that much is always allowed.
    """
    size = len(record.net_error_mw)
    spared = math.floor(eps_gen * size * (1 + 1e-12))
    ranked = np.sort(record.net_error_mw)
    rise, fall = max(float(ranked[-1 - spared]), 0.0), max(float(-ranked[spared]), 0.0)
    corners, windless, notes = [], [], []
    for unit, available in enumerate(record.wind_mw, units.regular):
        net_error, wind = _corners(record.net_error_mw, available, spared)
        least_output = units.alpha_min[unit] * (fall + net_error)
        corners.append(np.array([net_error, np.maximum(wind, least_output)]))
        if (least_output > wind).any():
            windless.append(units.name[unit])
    if not spared:
        notes.append(f"{size} scenarios cannot resolve eps_gen, so the limits hold in all of them")
    if windless:
        names = ", ".join(windless)
        notes.append(
            f"without wind more often than eps_gen, and held at least participation: {names}"
        )
    return Margins(rise, fall, corners=tuple(corners), note="; ".join(notes))


def _corners(net_error_mw: Floats, wind_mw: Floats, spared: int) -> Floats:
    """Without the scenarios of least wind, and those that another beats in Σ and in calm."""
    order = np.lexsort((-net_error_mw, wind_mw))[spared:]
    record_high = np.maximum.accumulate(net_error_mw[order])
    order = order[np.diff(record_high, prepend=-np.inf) > 0]
    return np.array([net_error_mw[order], wind_mw[order]])
