"""A network in one of its hours, with the generators that run in it."""

from dataclasses import replace

import numpy as np

from opfcore.arrays import Bools, Floats
from opfcore.grid.hours import Hours, by_hour, overlaid
from opfcore.grid.network import CostCurves, Generators, Network


def at_own_hour(network: Network, hour: int) -> Network:
    """A file's network in one of the hours of its own series."""
    return network if network.hours is None else at_hour(network, network.hours, hour)


def at_hour(network: Network, hours: Hours, hour: int, fast_start: Bools | None = None) -> Network:
    """The network with one hour's values, and without series. `fast_start` is by generator."""
    demand_mw, held_mw = overlaid(network.load_mw, hours.load_mw, hour), network.held_mw
    if held_mw is not None:
        held_mw = overlaid(held_mw, hours.held_mw, hour)
        demand_mw += held_mw
    limit_mw = overlaid(network.branches.limit_mw, hours.limit_mw, hour)
    shift_rad = overlaid(network.branches.shift_rad, hours.shift_rad, hour)
    held, ac = network.held, network.ac
    if held is not None:
        held = replace(held, output_mw=overlaid(held.output_mw, hours.held_output_mw, hour))
    if ac is not None:
        ratio = overlaid(ac.reactive_ratio, hours.reactive_ratio, hour)
        fixed_mvar = overlaid(ac.fixed_mvar, hours.fixed_mvar, hour)
        ac = replace(ac, reactive_ratio=ratio, fixed_mvar=fixed_mvar)
    return replace(
        network,
        demand_mw=demand_mw,
        held_mw=held_mw,
        held=held,
        generators=_generators(network.generators, hours, hour, fast_start),
        branches=replace(network.branches, limit_mw=limit_mw, shift_rad=shift_rad),
        ac=ac,
        hours=None,
    )


def hourly_demand_mw(network: Network) -> Floats:
    """(time, bus) the demand in each of a file's own hours, or (1, bus) if it does not change."""
    if (hours := network.hours) is None:
        return network.demand_mw[None]
    held_mw = 0.0 if network.held_mw is None else by_hour(network.held_mw, hours.held_mw)
    return by_hour(network.load_mw, hours.load_mw) + held_mw


def output_limits(
    base: Generators, hours: Hours, hour: int | slice, fast_start: Bools | None = None
) -> tuple[Floats, Floats, Bools, Bools]:
    """The generators' least and greatest outputs before any ramp, which run, and which may start.

    A fast-start unit that is not committed is available from zero.
    """
    is_on = overlaid(np.ones(len(base.bus)), hours.committed, hour) > 0
    max_mw = overlaid(base.max_mw, hours.max_mw, hour)
    min_mw = np.minimum(overlaid(base.min_mw, hours.min_mw, hour), max_mw)
    low, high = np.where(is_on, min_mw, 0.0), np.where(is_on, max_mw, 0.0)
    if fast_start is None:
        return low, high, is_on, np.zeros(len(base.bus), bool)
    if base.startable_mw is not None:
        max_mw = np.where(max_mw > 0, max_mw, overlaid(base.startable_mw, hours.startable_mw, hour))
    may_start = fast_start & (low == 0) & (high == 0) & (max_mw > 0)
    return low, np.where(may_start, max_mw, high), is_on & ~may_start, may_start


def _generators(base: Generators, hours: Hours, hour: int, fast_start: Bools | None) -> Generators:
    min_mw, max_mw, is_on, may_start = output_limits(base, hours, hour, fast_start)
    slope = base.cost.slope
    if hours.marginal_cost:
        slope = overlaid(slope[:, 0], hours.marginal_cost, hour)[:, None] + (slope - slope[:, :1])
    cost = CostCurves(
        is_on * base.cost.quadratic, is_on[:, None] * slope, is_on[:, None] * base.cost.intercept
    )
    if may_start.any():
        full_load_mw = np.where(may_start & np.isfinite(max_mw), max_mw, 1.0)
        average = replace(base.cost, slope=slope)(full_load_mw) / full_load_mw
        if base.start_cost is not None:
            average += base.start_cost / full_load_mw
        cost = replace(cost, slope=np.where(may_start[:, None], average[:, None], cost.slope))
    ac = base.ac
    if ac is not None:  # A unit that may only be started holds no voltage yet.
        ac = replace(
            ac,
            holds_voltage=is_on & ac.holds_voltage,
            voltage_pu=overlaid(ac.voltage_pu, hours.voltage_pu, hour),
            reactive_mvar=is_on * overlaid(ac.reactive_mvar, hours.reactive_mvar, hour),
            min_mvar=np.where(is_on, ac.min_mvar, 0.0),
            max_mvar=np.where(is_on, ac.max_mvar, 0.0),
        )
    return replace(
        base,
        min_mw=overlaid(min_mw, hours.ramp_min_mw, hour),
        max_mw=overlaid(max_mw, hours.ramp_max_mw, hour),
        cost=cost,
        ac=ac,
        uncommitted_mw=np.where(max_mw == 0, output_limits(base, hours, hour, max_mw == 0)[1], 0.0),
        unramped_mw=np.column_stack([min_mw, max_mw]) if hours.ramp_min_mw else None,
        output_mw=None
        if base.output_mw is None
        else overlaid(base.output_mw, hours.output_mw, hour),
    )
