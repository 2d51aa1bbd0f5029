"""A small sample, turned into the three things that a dispatch has to face."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.case.case import Case
from opfcore.uncertainty.streams import Stream


@dataclass(frozen=True)
class Scenarios:
    net_error_mw: Floats  # (scenario,) Σ: load errors, less those of wind that is a negative load
    wind_mw: Floats  # (farm, scenario) available wind, within [0, capacity]
    flow_mw: Floats  # (monitored, scenario) the flow that the errors in Σ cause

    def __len__(self) -> int:
        return len(self.net_error_mw)


def scenarios_of(
    case: Case, buses: Ints, load_error_mw: Floats, wind_error_mw: Floats
) -> Scenarios:
    """The scenarios with load errors (scenario, load) at these buses, and wind errors by farm."""
    farms, injection = case.farms, -load_error_mw
    wind = np.clip(farms.forecast_mw + wind_error_mw, 0.0, farms.capacity_mw)
    if not farms.is_dispatched.any():
        buses = np.append(buses, farms.bus)
        injection = np.hstack([injection, wind - farms.forecast_mw])
    if injection.any():
        flow = case.grid.caused_by(buses, injection.T)[case.limits.monitored]
    else:
        flow = np.zeros((len(case.limits.monitored), len(injection)))
    return Scenarios(-injection.sum(axis=1), np.ascontiguousarray(wind.T), flow)


def stream_scenarios(case: Case, stream: Stream, chunk: int) -> Iterator[Scenarios]:
    for errors in case.uncertainty.draw(stream, chunk):
        yield scenarios_of(case, case.load_bus, *errors)


def draw_scenarios(case: Case, stream: Stream) -> Scenarios:
    """A whole stream at once, for samples small enough to hold."""
    return next(stream_scenarios(case, stream, stream.size))
