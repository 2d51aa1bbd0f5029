"""The units' outputs under the saturation policy, for demands and winds that are given."""

from typing import NamedTuple

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.case.case import Case
from opfcore.compiled.kernels import kernel, subroutine
from opfcore.compiled.lanes import LANES, Lanes, Vectors, vectors, zeros
from opfcore.recourse.kernels.curve import Curve, new_curve, trace
from opfcore.recourse.kernels.fleet import NO_OUTAGE, Fleet, for_members
from opfcore.recourse.kernels.response import find_signal, new_ceilings, write_joined
from opfcore.recourse.sample import Batches, uncertain_loads


class Conditions(NamedTuple):
    """What the members of a fleet face in some scenarios."""

    demand_mw: Floats  # (scenario,) the whole demand
    wind_mw: Floats  # (farm, scenario) available

    @classmethod
    def of(cls, case: Case, batches: Batches) -> "Conditions":
        loads, farms = len(uncertain_loads(case)), case.farms
        load, wind = batches.errors_mw[:, :loads], batches.errors_mw[:, loads:]
        demand = case.network.demand_mw.sum() + load.sum(axis=1, dtype=float).ravel()
        wind_mw = wind.swapaxes(0, 1).astype(float, "C").reshape(len(farms.name), demand.size)
        wind_mw += farms.forecast_mw[:, None]
        np.clip(wind_mw, 0.0, farms.capacity_mw[:, None], out=wind_mw)
        return cls(demand, wind_mw).first(batches.size)

    def first(self, count: int) -> "Conditions":
        return Conditions(self.demand_mw[:count], self.wind_mw[:, :count])


class Balance(NamedTuple):
    output_mw: Floats  # (member, scenario) of the members that were asked for
    signal_mw: Floats  # (scenario,) t
    shortfall_mw: Floats  # (scenario,)


def balance(
    fleet: Fleet,
    p0: Floats,
    alpha: Floats,
    demand_mw: Floats,
    wind_mw: Floats,
    lost: int = NO_OUTAGE,
) -> tuple[Floats, Floats]:
    """Every unit's output (unit, scenario) and the shortfall, perhaps with one member lost."""
    conditions, units = Conditions(demand_mw, wind_mw), np.arange(fleet.units)
    found = balance_of(units, fleet, p0, alpha, conditions, lost)
    return found.output_mw, found.shortfall_mw


def balance_of(
    members: Ints,
    fleet: Fleet,
    p0: Floats,
    alpha: Floats,
    conditions: Conditions,
    lost: int = NO_OUTAGE,
) -> Balance:
    """The outputs of these members, which rise. It is quickest if none of them is joined."""
    demand, wind = conditions
    size, padding = len(demand), -len(demand) % LANES
    if padding:
        demand, wind = np.pad(demand, (0, padding)), np.pad(wind, [(0, 0), (0, padding)])
    beyond = (p0 < fleet.min_mw[: len(p0)]) | (p0 > fleet.max_mw[: len(p0)])
    if lost != NO_OUTAGE or beyond.any():  # The curve holds only for generators within limits.
        fleet = fleet.parted(np.append(np.flatnonzero(beyond), lost))
    found = np.empty((len(members) + 2, size + padding))
    _balance(
        fleet,
        for_members(fleet, p0, alpha),
        new_curve(fleet),
        np.ascontiguousarray(demand, float),
        np.ascontiguousarray(wind, float),
        int(lost),
        members,
        new_ceilings(fleet),
        zeros(2, len(fleet.min_mw)),
        found,
    )
    return Balance(found[:-2, :size], found[-2, :size], found[-1, :size])


@kernel(allocates=False)
def _balance(
    fleet: Fleet,
    decision: Floats,
    curve: Curve,
    demand: Floats,
    wind: Floats,
    lost: int,
    members: Ints,
    ceilings: Floats,
    response: Floats,
    found: Floats,
) -> None:
    batches, ceiling, output = len(demand) // LANES, vectors(ceilings, 0), vectors(response, 0)
    trace(fleet, decision, curve)
    is_smooth = wants_joined = False
    for i in fleet.apart:
        is_smooth |= fleet.tau_mw[i] > 0.0
    for i in members:
        wants_joined |= i < fleet.generators
    for batch in range(batches):
        for i in fleet.apart:
            if i >= fleet.generators:
                ceiling[i] = vectors(wind, batch)[(i - fleet.generators) * batches]
        own, into = vectors(demand, 0)[batch], vectors(found, batch)
        t, shortfall = find_signal(fleet, decision, curve, ceiling, own, lost, output, is_smooth)
        if wants_joined:
            write_joined(fleet, decision, t, output)
        for k in range(len(members)):
            into[k * batches] = output[members[k]]
        into[len(members) * batches], into[(len(members) + 1) * batches] = t, shortfall


@subroutine
def respond(
    fleet: Fleet,
    decision: Floats,
    curve: Curve,
    ceiling: Vectors,
    demand: Lanes,
    lost: int,
    output: Vectors,
    is_smooth: bool | np.bool_,
) -> tuple[Lanes, Lanes]:
    """For other kernels: write every member's output, and return t and the shortfall."""
    t, shortfall = find_signal(fleet, decision, curve, ceiling, demand, lost, output, is_smooth)
    write_joined(fleet, decision, t, output)
    return t, shortfall
