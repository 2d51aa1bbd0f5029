"""Forecast errors, turned into the three things that a dispatch has to face."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from opfcore.arrays import Floats
from opfcore.case.case import Case
from opfcore.uncertainty.streams import Stream

# Up to this many lines × sources, a dense product beats a sparse solve.
_DENSE_ENTRIES = 100_000


@dataclass(frozen=True)
class Scenarios:
    net_error_mw: Floats  # (scenario,) Σ: load errors, less those of wind that is a negative load
    wind_mw: Floats  # (farm, scenario) available wind, within [0, capacity]
    flow_mw: Floats  # (monitored, scenario) the flow that the errors in Σ cause

    def __len__(self) -> int:
        return len(self.net_error_mw)


def stream_scenarios(case: Case, stream: Stream, chunk: int) -> Iterator[Scenarios]:
    farms, grid, monitored = case.farms, case.grid, case.limits.monitored
    buses = case.load_bus if farms.dispatched else np.append(case.load_bus, farms.bus)
    dense = len(monitored) * len(buses) <= _DENSE_ENTRIES
    factors = grid.ptdf(buses)[monitored] if dense else None
    for load_error, wind_error in case.uncertainty.draw(stream, chunk):
        wind = np.clip(farms.forecast_mw + wind_error, 0.0, farms.capacity_mw)
        injection = np.negative(load_error, out=load_error)
        if not farms.dispatched:
            injection = np.hstack([injection, wind - farms.forecast_mw])
        flow = (
            grid.caused_by(buses, injection.T)[monitored]
            if factors is None
            else factors @ injection.T
        )
        yield Scenarios(-injection.sum(axis=1), np.ascontiguousarray(wind.T), flow)


def draw_scenarios(case: Case, stream: Stream) -> Scenarios:
    """A whole stream at once, for samples small enough to hold."""
    return next(stream_scenarios(case, stream, stream.size))
