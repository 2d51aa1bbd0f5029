"""How one case was understood: its grid, its units, its errors, its outages and its prices."""

from collections import Counter
from collections.abc import Iterable
from itertools import compress
from typing import Any

import numpy as np

from opfcore.arrays import Bools, Floats, Ints
from opfcore.case.case import Case
from opfcore.case.timeline import Timeline
from opfcore.grid.hours import Hours, overlaid
from opfcore.grid.network import Kind
from opfcore.study.study import Study
from opfcore.study.understanding.errors import describe_errors

_AUDITED_HOURS = 500
_HOURS_AT_ONCE = 256


def describe_case(study: Study, name: str) -> dict[str, Any]:
    """Figures that change are given over the study's hours, and the others at its peak load."""
    timeline, settings = study.timeline(name), study.resolved["cases"][name]
    frame, series = timeline.frame, _Series(timeline, study.times)
    load_mw = series.total(timeline.constant.network.load_mw, "load_mw")
    peak = study.times[int(load_mw.argmax())] if study.times else None
    return {
        "peak_time": peak,
        "network": _network(frame, settings["network"]),
        "load_mw": _spread(load_mw),
        "generators": _generators(frame, series),
        "farms": _farms(timeline.constant, series),
        "held": _held(timeline.constant, series),
        "left_out": _left_out(frame),
        "uncertainty": describe_errors(study, name, peak),
        "outages": _outages(frame),
        "prices": _prices(timeline.at_forecasts(peak)),
        "schedule": _schedule(timeline, study.times, settings),
    }


class _Series:
    """A case's quantities in the study's hours. A case without series has one such hour."""

    def __init__(self, timeline: Timeline, times: tuple[str, ...]) -> None:
        self._hours = timeline.hours or Hours(np.zeros(1, np.int64), 0)
        seconds = np.array(times, "datetime64[s]").astype(np.int64)
        self._chosen: Ints = np.searchsorted(self._hours.seconds, seconds if times else [0])

    def values(self, base: Floats, quantity: str) -> Iterable[Floats]:
        """(time, entry) values, some hours at a time, since a year of a large grid is gigabytes."""
        for start in range(0, len(self._chosen), _HOURS_AT_ONCE):
            hours: Any = self._chosen[start : start + _HOURS_AT_ONCE]
            values = overlaid(base, getattr(self._hours, quantity), hours)
            yield np.broadcast_to(values, (len(hours), len(base)))

    def total(self, base: Floats, quantity: str) -> Floats:
        return np.concatenate([values.sum(axis=1) for values in self.values(base, quantity)])

    def count(self, quantity: str) -> int:
        """How many entries a quantity's series cover."""
        return len(
            {entry for own in getattr(self._hours, quantity) for entry in own.entry.tolist()}
        )


def _number(value: float) -> float | None:
    """JSON has no infinity, so no limit is null."""
    return float(value) + 0.0 if np.isfinite(value) else None


def _spread(values: Floats) -> dict[str, float | None] | None:
    if not len(values):
        return None
    return {
        "min": _number(values.min()),
        "mean": _number(values.mean()),
        "max": _number(values.max()),
    }


def _network(case: Case, settings: dict[str, Any]) -> dict[str, Any]:
    network = case.network
    return {
        "buses": len(network.bus_name),
        "branches": len(network.branches.name),
        "limited_branches": int(np.isfinite(network.branches.limit_mw).sum()),
    } | {
        key: settings[key]
        for key in ("file", "flows", "island", "load_scale", "line_limit_scale", "unwatched")
    }


def _generators(case: Case, series: _Series) -> dict[str, Any]:
    generators, units = case.network.generators, case.units
    kinds = Counter(" ".join(kinds) for kinds in generators.kinds if kinds)
    fixed = units.is_generator & (units.max_mw <= units.min_mw)
    no_reserves = units.is_generator & ~fixed & (units.alpha_max <= 0)
    is_fast = np.zeros(len(generators.name), bool) if case.fast_start is None else case.fast_start
    return {
        "count": len(generators.name),
        "capacity_mw": _number(generators.max_mw.sum()),
        "kinds": dict(kinds.most_common()),
        "with_limits_by_hour": series.count("max_mw"),
        "with_commitment": series.count("committed"),
        "fixed": _labels(units.label, fixed),
        "without_reserves": _labels(units.label, no_reserves),
        "fast_starts": _labels(generators.label, is_fast),
        "fast_start_mw": _number(generators.max_mw[is_fast].sum()),
    }


def _labels(labels: Iterable[str], which: Bools) -> list[str]:
    return list(compress(labels, which))


def _farms(case: Case, series: _Series) -> dict[str, Any]:
    farms = case.farms
    return {
        "names": list(farms.label),
        "role": farms.role,
        "capacity_mw": _number(farms.capacity_mw.sum()),
        "forecast_mw": _spread(series.total(farms.forecast_mw, "forecast_mw")),
    }


def _held(case: Case, series: _Series) -> list[dict[str, Any]]:
    """Each storage unit's output, and what each link takes at its first terminal."""
    if (held := case.network.held) is None:
        return []
    first = [held.name.index(name) for name in dict.fromkeys(held.name)]
    outputs = np.vstack([own[:, first] for own in series.values(held.output_mw, "held_output_mw")])
    return [
        {
            "name": held.label[terminal],
            "kind": Kind(held.kind[terminal]).name.lower(),
            "power_mw": _spread(-output if held.kind[terminal] == Kind.LINK else output),
        }
        for terminal, output in zip(first, outputs.T, strict=True)
    ]


def _left_out(case: Case) -> dict[str, Any]:
    """Equipment of the network's file that is out of service, or in another island."""
    network, idle = case.network, case.network.idle
    used = {*case.farms.name, *case.farms.label}
    labels = [*(idle.label if idle else ()), *network.absent]
    names = [*(idle.name if idle else ()), *network.absent]
    return {
        "generators": [
            label for label, name in zip(labels, names, strict=True) if not used & {label, name}
        ],
        "branches": network.branches.file_rows - len(network.branches.name),
    }


def _outages(case: Case) -> dict[str, Any] | None:
    if (outages := case.outages) is None:
        return None
    generators, farms = case.network.generators, case.farms
    labels, size_mw = (*generators.label, *farms.label), np.r_[generators.max_mw, farms.forecast_mw]
    return {
        "branches": [case.network.branches.name[branch] for branch in outages.branch],
        "units": [
            {
                "name": labels[unit],
                "kind": "generator" if unit < len(generators.label) else "farm",
                "max_mw": _number(size_mw[unit]),
            }
            for unit in outages.unit
        ],
        "rating": outages.rating,
        "left_out": [{"name": name, "reason": reason} for name, reason in outages.left_out],
    }


def _prices(case: Case) -> dict[str, Any]:
    units, costs = case.units, case.costs
    moves = units.max_mw > units.min_mw
    gives = moves & (units.alpha_max > 0)
    return {
        "currency": costs.currency,
        "energy_charged_on": costs.energy,
        "energy": _spread(units.incremental_cost[moves & units.is_generator]),
        "reserve_up": _spread(units.up_price[gives & units.is_generator]),
        "reserve_down": _spread(units.down_price[gives & units.is_generator]),
        "farm_reserve_up": _spread(units.up_price[gives & units.is_farm]),
    } | costs.model_dump(include={"reserve_factor", "reserve_penalty", "mileage", "shortfall"})


def _schedule(
    timeline: Timeline, times: tuple[str, ...], settings: dict[str, Any]
) -> dict[str, Any] | None:
    """The schedule's fit to the demand and to the units' limits, in evenly spaced hours."""
    if (schedule := timeline.constant.schedule) is None:
        return None
    audited = times[:: -(-len(times) // _AUDITED_HOURS)] if times else (None,)
    audits = [audit for time in audited if (audit := timeline.at_forecasts(time).audit)]
    imbalance = np.array([audit.imbalance_mw for audit in audits])
    excess = np.array([audit.excess_mw for audit in audits])
    return {
        "output_mw": _spread(np.array([audit.output_mw.sum() for audit in audits])),
        "has_reserves": schedule.reserve_up_mw is not None or schedule.reserve_down_mw is not None,
        "has_ramps": settings["schedule"]["ramps"] is not None,
        "redispatch_cost": schedule.redispatch_price,
        "audited_hours": len(audits),
        "unbalanced_hours": int(np.count_nonzero(imbalance)),
        "worst_imbalance_mw": float(imbalance[np.abs(imbalance).argmax()]),
        "hours_beyond_limits": int(np.count_nonzero(excess)),
        "worst_excess_mw": float(excess.max()),
    }
