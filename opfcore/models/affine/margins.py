"""The deterministic form of cap's chance constraints, for Gaussian errors and from a sample."""

import math
from dataclasses import dataclass, field
from statistics import NormalDist

import numpy as np

from opfcore.arrays import Bools, Floats, Ints
from opfcore.case.case import Case
from opfcore.case.units import Units
from opfcore.uncertainty.gaussian import Gaussian
from opfcore.uncertainty.streams import Stream

RECORD_SCENARIOS = 20_000  # the most that the sample-based form draws
_CHUNK = 1_000
_NAMED = 5  # farms in a note


@dataclass(frozen=True)
class Margins:
    """The room that cap's units keep for the errors.

    Every unit keeps p0 − α·fall ≥ p_min, and every generator p0 + α·rise ≤ p_max.
    With Gaussian errors a farm keeps p0 + ‖(α·rise, wind margin)‖ ≤ forecast. With others it
    keeps p0 + α·Σ ≤ wind for each (Σ, wind) among its corners.
    """

    rise_mw: float  # Σ is above this with probability ε_gen; not negative
    fall_mw: float  # Σ is below minus this with the same probability
    wind_margin_mw: Floats | None = None  # (farm,) z·σ_w
    forecast_mw: Floats = field(default_factory=lambda: np.empty(0))  # (farm,) for Gaussian errors
    corners: tuple[Floats, ...] = ()  # for each farm (2, corner): Σ and available wind, MW
    note: str = ""

    def floor_mw(self, units: Units) -> Floats:
        """(unit,) p_min, less what a tiny farm lacks for its least participation."""
        lower = np.minimum(units.min_mw, units.max_mw - units.alpha_min * self.fall_mw)
        return np.where(units.is_farm, lower, units.min_mw)


@dataclass(frozen=True)
class Record:
    """A training sample without flows, from the greatest Σ to the least."""

    net_error_mw: Floats  # (scenario,)
    wind_mw: Floats  # (farm, scenario) of the farms that are units


def gaussian_margins(case: Case, eps_gen: float) -> Margins:
    """The exact margins for Gaussian errors.

    A farm whose forecast is too small for its least participation is allowed that much.
    """
    load, wind, units = case.uncertainty.load, case.uncertainty.wind, case.units
    assert isinstance(load, Gaussian) and isinstance(wind, Gaussian)
    farms = case.farms.is_dispatched
    z = -NormalDist().inv_cdf(eps_gen)
    spread = z * math.hypot(load.total_std_mw, 0.0 if farms.any() else wind.total_std_mw)
    forecast, wind_margin = case.farms.forecast_mw[farms], z * wind.std_mw[farms]
    least_move = units.alpha_min[units.is_farm] * spread
    needed = least_move + np.hypot(least_move, wind_margin)
    small = (wind_margin < forecast) & (forecast < needed)
    note = _held_note(units, small, "with too small a forecast")
    return Margins(spread, spread, wind_margin, np.where(small, needed, forecast), note=note)


def draw_record(case: Case, stream: Stream) -> Record:
    farms, chunks = case.farms, []
    for load_error, wind_error in case.uncertainty.draw(stream, _CHUNK):
        wind = np.clip(farms.forecast_mw + wind_error, 0.0, farms.capacity_mw)
        taken = (wind - farms.forecast_mw).compress(~farms.is_dispatched, axis=1)
        chunks.append((load_error.sum(axis=1) - taken.sum(axis=1), wind.T[farms.is_dispatched]))
    net_error, wind = (np.hstack(arrays) for arrays in zip(*chunks, strict=True))
    order = np.argsort(-net_error, kind="stable")
    return Record(net_error[order], wind.take(order, axis=1))


def sampled_margins(units: Units, record: Record, eps_gen: float) -> Margins:
    """Margins with which each limit holds in all but the ⌊ε_gen·n⌋ worst scenarios.

    A farm that has no wind more often than that could not even take its least participation, which
    it has to. So that much is always allowed.
    """
    ranked, size = record.net_error_mw, len(record.net_error_mw)
    spared = math.floor(eps_gen * size * (1 + 1e-12))
    rise, fall = max(float(ranked[spared]), 0.0), max(float(-ranked[-1 - spared]), 0.0)
    corners, windless = [], np.zeros(len(record.wind_mw), bool)
    for farm, available in enumerate(record.wind_mw):
        kept = _corners(available, spared)
        net_error, wind = ranked[kept], available[kept]
        least_output = units.alpha_min[units.is_farm][farm] * (fall + net_error)
        corners.append(np.array([net_error, np.maximum(wind, least_output)]))
        windless[farm] = (least_output > wind).any()
    notes = (
        f"{size} scenarios cannot resolve eps_gen, so the limits hold in all of them"
        * (not spared),
        _held_note(units, windless, "without wind more often than eps_gen"),
    )
    return Margins(rise, fall, corners=tuple(corners), note="; ".join(filter(None, notes)))


def _corners(wind_mw: Floats, spared: int) -> Ints:
    """The scenarios with less wind than any of greater Σ, once the calmest are spared."""
    least = np.partition(wind_mw, spared)[spared]
    is_spared = wind_mw < least
    is_spared[np.flatnonzero(wind_mw == least)[: spared - is_spared.sum()]] = True
    kept = np.flatnonzero(~is_spared)
    return kept[np.diff(np.minimum.accumulate(wind_mw[kept]), prepend=np.inf) < 0]


def _held_note(units: Units, held: Bools, why: str) -> str:
    """A note that names the farms that are `held` (farm,) at their least participation."""
    names = [units.name[unit] for unit in np.flatnonzero(units.is_farm)[held]]
    more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
    listed = ", ".join(names[:_NAMED]) + more
    return f"{why}, and held at least participation: {listed}" if names else ""
