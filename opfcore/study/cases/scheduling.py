"""What fast starts and a user's schedule change in a case: commitment, held units and ramps."""

from dataclasses import replace
from itertools import compress

import numpy as np

from opfcore.arrays import Bools, Floats
from opfcore.case.case import Case
from opfcore.case.ramps import ramp_limits
from opfcore.case.schedule import ROUNDING_MW, Schedule
from opfcore.files.text import listed, quoted
from opfcore.grid.hourly import output_limits
from opfcore.grid.hours import HOUR, Hours, Profile, by_hour
from opfcore.grid.network import Generators
from opfcore.study.equipment.ramps import read_ramps
from opfcore.study.equipment.reading import Equipment


def with_commitment(case: Case, hours: Hours, equipment: Equipment) -> tuple[Case, Hours]:
    """Says when each generator runs, where no series of the study does.

    One with a least output above zero is off where its schedule is zero. One that the file has out
    of service is held at its schedule or, if it is a fast start, runs only where it is scheduled.
    """
    generators, fleet = case.network.generators, equipment.fleet
    is_fast, uncommitted, held = (
        np.isin(generators.name, list(names))
        for names in (fleet.fast_start, fleet.uncommitted, fleet.on_schedule)
    )
    output_mw = _output_mw(generators, hours, equipment)
    has_minimum = (by_hour(generators.min_mw, hours.min_mw) > 0).any(axis=0)
    follows = np.flatnonzero(uncommitted | (has_minimum & ~np.isnan(output_mw).all(axis=0) & ~held))
    if len(follows):
        must_run = by_hour(generators.min_mw, hours.min_mw)[:, follows] > 0
        runs = (np.abs(output_mw[:, follows]) > 1e-6) | ~(must_run | uncommitted[follows])
        hours = replace(
            hours, committed=(Profile.of(runs.astype(float), follows), *hours.committed)
        )
    if held.any():
        unit = np.flatnonzero(held)
        fixed, on = Profile.of(output_mw[:, unit], unit), (output_mw[:, unit] != 0) * 1.0
        hours = replace(
            hours,
            min_mw=(*hours.min_mw, fixed),
            max_mw=(*hours.max_mw, fixed),
            committed=(*hours.committed, Profile.of(on, unit)),
        )
        if running := _labels(generators, held & output_mw.any(axis=0)):
            cause = f"these units are out of service in the file, so they cannot move: {running}"
            equipment.inputs.warn(("schedule", "output"), cause)
    return replace(case, fast_start=is_fast if is_fast.any() else None), hours


def with_schedule(case: Case, hours: Hours, equipment: Equipment) -> tuple[Case, Hours]:
    """Adds the schedule's outputs and reserves, its storage and links, and its ramps."""
    case, hours = _with_held_units(case, hours, equipment)
    if "output" not in equipment.schedule:
        return case, hours
    settings, generators = equipment.settings.schedule, case.network.generators
    units = len(generators.name) + len(case.farms.name)
    reserves = (
        np.zeros(units) if key in equipment.schedule else None
        for key in ("reserve_up", "reserve_down")
    )
    case = replace(
        case, schedule=Schedule(np.full(units, np.nan), settings.redispatch_cost, *reserves)
    )
    hours = replace(
        hours,
        output_mw=equipment.scheduled("output", generators.name),
        reserve_up_mw=equipment.scheduled("reserve_up", generators.name),
        reserve_down_mw=equipment.scheduled("reserve_down", generators.name),
        farm_output_mw=equipment.scheduled("output", case.farms.name),
        farm_reserve_up_mw=equipment.scheduled("reserve_up", case.farms.name),
        farm_reserve_down_mw=equipment.scheduled("reserve_down", case.farms.name),
    )
    output_mw = _output_mw(generators, hours, equipment)
    low, high, is_on, _ = output_limits(generators, hours, slice(None), case.fast_start)
    low, high = np.broadcast_to(low, output_mw.shape), np.broadcast_to(high, output_mw.shape)
    lacking = np.count_nonzero(np.isnan(output_mw) & is_on & (high > low), axis=0)
    if unlisted := _labels(generators, lacking > 0):
        cause = f"has no column for {unlisted}, which count as scheduled at their least output"
        equipment.inputs.warn(("schedule", "output"), cause)
    if settings.ramps is None:
        own = (generators.ramp_up_mw_per_h, generators.ramp_down_mw_per_h)
        if any(ramp is not None and np.isfinite(ramp).any() for ramp in own):
            cause = "the network's ramp limits are not applied; to keep them, add `ramps: network`"
            equipment.inputs.warn(("schedule",), cause)
        return case, hours
    within = np.clip(np.nan_to_num(output_mw), low, high)
    return case, _with_ramps(case, hours, equipment, within, low, high)


def _output_mw(generators: Generators, hours: Hours, equipment: Equipment) -> Floats:
    """(time, generator) the schedule, with NaN for a generator that it does not list."""
    unlisted = np.full(len(generators.name), np.nan)
    output_mw = by_hour(unlisted, equipment.scheduled("output", generators.name))
    return np.broadcast_to(output_mw, (len(hours.seconds), len(unlisted)))


def _with_held_units(case: Case, hours: Hours, equipment: Equipment) -> tuple[Case, Hours]:
    """Storage and links that the schedule names are held at its power, in place of the file's."""
    network, held = case.network, case.network.held
    if held is None:
        return case, hours
    # A held unit that shares its name with a generator or a farm is not the one that is meant.
    taken = {*network.generators.name, *case.farms.name}
    free = tuple("" if name in taken else name for name in held.name)
    profiles = (*equipment.scheduled("output", free), *equipment.scheduled("links", held.name))
    power_mw = by_hour(np.full(len(held.name), np.nan), profiles)
    if not len(terminal := np.flatnonzero(~np.isnan(power_mw).all(axis=0))):
        return case, hours
    output_mw = held.outputs_at(power_mw)[:, terminal]
    change_mw = output_mw - by_hour(held.output_mw, hours.held_output_mw)[:, terminal]
    before_mw = np.zeros(len(network.demand_mw)) if network.held_mw is None else network.held_mw
    bus, place = np.unique(held.bus[terminal], return_inverse=True)
    held_mw = by_hour(before_mw, hours.held_mw)[:, bus] + np.zeros((len(power_mw), 1))
    np.subtract.at(held_mw.T, place, change_mw.T)
    hours = replace(
        hours,
        held_mw=(*hours.held_mw, Profile.of(held_mw, bus)),
        held_output_mw=(*hours.held_output_mw, Profile.of(output_mw, terminal)),
    )
    return replace(case, network=replace(network, held_mw=before_mw)), hours


def _with_ramps(
    case: Case, hours: Hours, equipment: Equipment, output_mw: Floats, low: Floats, high: Floats
) -> Hours:
    inputs, generators, keys = equipment.inputs, case.network.generators, ("schedule", "ramps")
    every_farm = equipment.farms.farms.name
    per_hour = read_ramps(equipment.settings.schedule, equipment.network, every_farm, inputs)
    ramps_mw, follows = per_hour * hours.step / HOUR, np.diff(hours.seconds) == hours.step
    if equipment.axis is None:
        inputs.warn(keys, "has no effect, since the study has no series")
    # A start or a stop may be steeper than the ramp of a running unit.
    runs = follows[:, None] & (output_mw[1:] != 0) & (output_mw[:-1] != 0)
    rise = np.diff(output_mw, axis=0)
    beyond = np.where(runs, np.maximum(rise - ramps_mw[0], -rise - ramps_mw[1]), 0.0)
    if (steep := beyond > 2 * ROUNDING_MW).any():
        hour, unit = np.unravel_index(beyond.argmax(), beyond.shape)
        worst = f"{quoted(generators.label[unit])} by {beyond.max():.4g} MW"
        when = str(hours.times[hour + 1]).replace("T", " ")
        cause = f"the schedule itself passes a ramp {steep.sum():,} times, at worst {worst}"
        inputs.warn(keys, f"{cause} at {when}; no dispatch makes those steps steeper")
    limited = np.flatnonzero(np.isfinite(ramps_mw).any(axis=0))
    limits = ramp_limits(output_mw, low, high, ramps_mw, follows)
    least, most = (Profile.of(own[:, limited], limited) for own in limits)
    return replace(hours, ramp_min_mw=(least,), ramp_max_mw=(most,))


def _labels(generators: Generators, which: Bools) -> str:
    return listed(map(quoted, compress(generators.label, which))) if which.any() else ""
