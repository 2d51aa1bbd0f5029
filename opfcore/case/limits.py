"""The monitored flows: each line in the intact grid, and after each outage.

Each is linear in the branch flows, and so is a row of a matrix. Solvers keep a small working set.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from opfcore.arrays import Bools, Floats, Ints
from opfcore.case.ac import Correction
from opfcore.grid.flows import grid_of
from opfcore.grid.network import Network

INTACT = -1  # in place of an outage
TOLERANCE_MW = 1e-6  # a limit is passed only by more than this
_LINES_AT_ONCE = 64


class MonitoredFlows(NamedTuple):
    """Pairs of a line and an outage. Branch outages are numbered first, and unit outages next."""

    line: Ints  # (row,)
    outage: Ints  # (row,) or INTACT

    @classmethod
    def none(cls) -> "MonitoredFlows":
        return cls(np.empty(0, np.int64), np.empty(0, np.int64))

    def joined(self, *others: "MonitoredFlows") -> "MonitoredFlows":
        """The union of these monitored flows and others, by line and then by outage."""
        keys = np.sort(np.concatenate([rows.keys for rows in (self, *others)]))
        line, outage = np.divmod(keys[np.diff(keys, prepend=-1) > 0], 1 << 32)
        return MonitoredFlows(line, outage + INTACT)

    def without(self, others: "MonitoredFlows") -> "MonitoredFlows":
        """The monitored flows that are not among `others`. Neither side may have one twice."""
        return self.where(np.isin(self.keys, others.keys, assume_unique=True, invert=True))

    @property
    def keys(self) -> Ints:
        return (self.line << 32) + self.outage - INTACT

    def where(self, kept: Bools | Ints) -> "MonitoredFlows":
        return MonitoredFlows(self.line[kept], self.outage[kept])


@dataclass(frozen=True)
class SetAside:
    """Pairs of a line and an outage that no dispatch can secure. Their limits do not count."""

    rows: MonitoredFlows = field(default_factory=MonitoredFlows.none)
    overload_mw: Floats = field(default_factory=lambda: np.empty(0))  # (row,) at the forecast


@dataclass(frozen=True)
class Outages:
    branch: Ints  # (outage,) index into the network's branches; none is a bridge
    unit: Ints  # (unit outage,) index into the generators, and after them the farms
    rating: float | Literal["rate_b", "rate_c"] = 1.0  # the limit afterwards, or a factor on it
    left_out: tuple[tuple[str, str], ...] = ()  # the name of an outage, and the reason
    may_set_aside: bool = True  # else a grid that is not secure is refused
    set_aside: SetAside = field(default_factory=SetAside)


NO_OUTAGES = Outages(np.empty(0, np.int64), np.empty(0, np.int64))


def ratings_mw(network: Network, outages: Outages) -> Floats:
    """(branch,) the limit after an outage. A branch that lacks the rating keeps its limit."""
    branches = network.branches
    if not isinstance(outages.rating, str):
        return outages.rating * branches.limit_mw
    rating = branches.rate_b_mw if outages.rating == "rate_b" else branches.rate_c_mw
    if rating is None:
        return branches.limit_mw
    return np.where(np.isnan(rating), branches.limit_mw, rating)


class Limits:
    """The *lines* are the branches with a limit.

    Arrays of flows lie along `monitored`: the lines, and after them the branches without a limit
    whose outage is listed.
    """

    def __init__(
        self,
        network: Network,
        outages: Outages = NO_OUTAGES,
        unit_name: tuple[str, ...] = (),
        correction: Correction | None = None,
    ) -> None:
        """Works out a network's monitored flows.

        `unit_name` names the generators and then the farms.
        """
        self._network, self.outages, self._unit_name = network, outages, unit_name
        limit, rating = network.branches.limit_mw, ratings_mw(network, outages)
        self.branch: Ints = np.flatnonzero(np.isfinite(limit))  # (line,)
        self.monitored: Ints = np.append(self.branch, np.setdiff1d(outages.branch, self.branch))
        place = np.zeros(len(limit), np.int64)
        place[self.monitored] = np.arange(len(self.monitored))
        self.outaged: Ints = place[outages.branch]  # (branch outage,) index into `monitored`
        self.offset_mw: Floats = np.zeros(len(self.monitored))
        if correction is not None:
            limit, rating = correction.limit_mw, correction.rating_mw
            self.offset_mw = correction.offset_mw[self.monitored]
        self.limit_mw: Floats = limit[self.branch]  # (line,)
        self.rating_mw: Floats = rating[self.branch]  # (line,) after an outage; may be inf

    @cached_property
    def name(self) -> tuple[str, ...]:
        """(line,) the name of each line."""
        return tuple(self._network.branches.name[branch] for branch in self.branch)

    @cached_property
    def label(self) -> tuple[str, ...]:
        """(line,) each line by the names of its buses, as in "1-4"."""
        name, branches = self._network.bus_name, self._network.branches
        ends = zip(branches.from_bus[self.branch], branches.to_bus[self.branch], strict=True)
        return tuple(f"{name[start]}-{name[end]}" for start, end in ends)

    @cached_property
    def outage_name(self) -> tuple[str, ...]:
        """(outage,) the name of the branch or the unit that each outage takes out."""
        branches = [self._network.branches.name[branch] for branch in self.outages.branch]
        units = [self._unit_name[unit] for unit in self.outages.unit]
        taken = set(branches)
        return (*branches, *(f"unit {name}" if name in taken else name for name in units))

    @property
    def intact(self) -> MonitoredFlows:
        return MonitoredFlows(np.arange(len(self.branch)), np.full(len(self.branch), INTACT))

    @cached_property
    def lodf(self) -> Floats:
        """(line, branch outage) the share of the lost branch's flow that moves onto each line."""
        grid, lost = grid_of(self._network), self.outages.branch
        key = "lodf", self.branch.tobytes(), lost.tobytes()
        return grid.shared(key, lambda: grid.lodf(lost)[self.branch])

    @cached_property
    def counts(self) -> Bools:
        """(line, outage) the pairs whose limit counts."""
        counts = np.isfinite(self.rating_mw)[:, None].repeat(len(self.outage_name), axis=1)
        own = np.flatnonzero(self.outaged < len(self.branch))
        counts[self.outaged[own], own] = False
        counts[self.outages.set_aside.rows] = False
        return counts

    def after_unit_outage(self, rows: MonitoredFlows) -> Bools:
        """(row,) whether each monitored flow is the one after a unit outage."""
        return rows.outage >= len(self.outaged)

    def bound_mw(self, rows: MonitoredFlows) -> Floats:
        """(row,) the most that |flow| may be."""
        return np.where(rows.outage == INTACT, self.limit_mw[rows.line], self.rating_mw[rows.line])

    def terms(self, rows: MonitoredFlows) -> tuple[Ints, Floats]:
        """A row's flow is F[line] + factor·F[other]. Returns (other, factor)."""
        other, factor = rows.line.copy(), np.zeros(len(rows.line))
        if (after := (rows.outage != INTACT) & ~self.after_unit_outage(rows)).any():
            other[after] = self.outaged[rows.outage[after]]
            factor[after] = self.lodf[rows.where(after)]
        return other, factor

    def on_rows(self, rows: MonitoredFlows, flows: Floats) -> Floats:
        """The monitored flows that follow from the branches' flows, or from their factors.

        `flows` is (monitored, ...), and the result is (row, ...). None may follow a unit outage.
        """
        other, factor = self.terms(rows)
        return flows[rows.line] + factor.reshape(-1, *[1] * (flows.ndim - 1)) * flows[other]

    def most_mw(self, rows: MonitoredFlows, low_mw: Floats, high_mw: Floats) -> Floats:
        """(row,) the greatest |flow| there can be, with each monitored flow in its range."""
        other, factor = self.terms(rows)
        radius = (high_mw - low_mw) / 2
        middle = self.on_rows(rows, low_mw + radius)
        return np.abs(middle) + radius[rows.line] + np.abs(factor) * radius[other]

    def not_proven(self, low_mw: Floats, high_mw: Floats, level_mw: Floats) -> MonitoredFlows:
        """The pairs with a branch outage whose |flow| may pass the line's level.

        Each monitored flow lies between `low_mw` and `high_mw`. All other pairs are proven safe.
        """
        middle, radius = (high_mw + low_mw) / 2, (high_mw - low_mw) / 2
        found, outages = [MonitoredFlows.none()], len(self.outaged)
        for start in range(0, len(self.branch) if outages else 0, _LINES_AT_ONCE):
            part = slice(start, min(start + _LINES_AT_ONCE, len(self.branch)))
            lodf = self.lodf[part]
            most = np.abs(middle[part, None] + lodf * middle[self.outaged])
            most += np.abs(lodf) * radius[self.outaged]
            may_pass = most > (level_mw[part] - radius[part])[:, None]
            line, outage = np.nonzero(may_pass & self.counts[part, :outages])
            found.append(MonitoredFlows(start + line, outage))
        return MonitoredFlows(*map(np.concatenate, zip(*found, strict=True)))
