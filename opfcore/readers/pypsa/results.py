"""The results in a PyPSA network: which snapshots were optimised, and to which schedule.

`optimize()` leaves zeros in the snapshots that it skipped, and a power flow overwrites results
with set points. Neither is a schedule.
"""

import math
from functools import cached_property

import numpy as np

from opfcore.arrays import Bools, Floats
from opfcore.readers.pypsa.tables import Component, Tables

NOISE_MW = 1e-6  # what interior-point solvers leave in place of zero
# What `apply_dispatch` leaves in a network:
KEPT = "{}_optimised"  # a copy of a result, which no power flow overwrites
KEPT_OBJECTIVE = "opfcore_objective"  # in `meta`: the objective that those copies belong to
IS_DISPATCH = "p_set_is_dispatch"  # 1 where a generator's p_set is a dispatch and no constraint

_ONLY_FROM_OPTIMISER = {
    "buses": ("marginal_price",),
    "generators": ("status",),
    "storage_units": ("p_dispatch", "p_store"),
    "stores": ("e",),
    "links": ("p",),
    "processes": ("p",),
}


class Results:
    """A mask of snapshots is (snapshot, 1), or (1, 1) where it is the same in all."""

    def __init__(self, tables: Tables) -> None:
        self._tables, self._units = tables, tables["generators"]

    def optimised(self, items: Component, column: str) -> Floats:
        """(snapshot, item) a result of the optimiser, and NaN in the snapshots that it skipped."""
        kept = KEPT.format(column)
        values = items.series(kept if self._has_copies and items.has_series(kept) else column)
        return np.where(self.solved, values, np.nan)

    @cached_property
    def solved(self) -> Bools:
        """The snapshots that were optimised."""
        tables = self._tables
        if not tables.is_solved:
            return np.zeros((1, 1), bool)
        if self._has_copies:
            return _mask(_any(~np.isnan(self._units.series(KEPT.format("p")))))
        solved = ~self._follows_set_points | ~_any(tables["loads"].series("p_set"))
        for name, columns in _ONLY_FROM_OPTIMISER.items():
            for column in columns:
                solved = solved | _any(tables[name].series(column))
        if solved.any() and tables.buses.has_series("v_mag_pu"):  # A power flow has run as well.
            return _mask(solved)
        return _mask(solved | _any(self._units.series("p")))

    @cached_property
    def overwritten(self) -> Bools:
        """The optimised snapshots in which a power flow has since set storage or links to zero."""
        if self._has_copies:
            return np.zeros((1, 1), bool)
        storage, stores, links = (self._tables[key] for key in ("storage_units", "stores", "links"))
        energy = stores.series("e", 0.0)
        used = energy[:-1] * (stores.series("standing_loss") == 0).all(axis=0) > energy[1:] + 1e-3
        lost = np.zeros(1, bool)
        for items, column, optimum in (
            (storage, "p", net_of(storage, "p_dispatch", "p_store")),
            (links, "p0", links.series("p")),
            (
                stores,
                "p",
                np.vstack([np.zeros(len(stores)), used | (np.diff(energy, axis=0) > 1e-3)]),
            ),
        ):
            is_zero = np.isnan(items.series("p_set")) & (np.nan_to_num(items.series(column)) == 0)
            lost = lost | _any(np.where(is_zero, optimum, 0.0))
        return _mask(lost & self._follows_set_points) & self.solved

    def held_power(self, items: Component) -> Floats:
        """(snapshot, item) the optimised power of storage or links, as `p_set` would state it."""
        power = self.optimised(items, "p0" if items.noun == "link" else "p")
        if not self.overwritten.any() or items.noun not in ("link", "storage unit"):
            return power
        spared = (
            items.series("p") if items.noun == "link" else net_of(items, "p_dispatch", "p_store")
        )
        return np.where(self.overwritten, spared, power)

    def outputs(self, running: Bools) -> Floats:
        """(snapshot, generator) the schedule in PyPSA's own unit, or NaN in a snapshot without one.

        It is the `p_set`, or else the result of the optimiser or of a power flow.
        """
        fixed, result = self._units.series("p_set"), self._units.series("p")
        is_set, is_marked = ~np.isnan(fixed), ~np.isnan(self._marks)
        if self._tables.is_solved:
            has_result, result = self.solved & ~self.overwritten, self.optimised(self._units, "p")
        else:  # A power flow runs on all snapshots, also on those without any set point.
            had_set_points = is_set.any(axis=1) & ~is_marked.any()
            has_result = (_any(result) & (had_set_points | ~self._follows_set_points))[:, None]
        is_stated = is_set[:, running].all(axis=1) | (is_set & (self._marks == 1)).any(axis=1)
        is_known = has_result | is_stated[:, None]
        return np.where(is_known, np.where(is_set, fixed, np.nan_to_num(result)), np.nan)

    def is_dispatch(self, running: Bools) -> Bools:
        """(snapshot, generator) where a `p_set` states a dispatch for a power flow.

        That is so where `apply_dispatch` wrote it, and where it leaves the optimiser no choice.
        """
        is_set = ~np.isnan(self._units.series("p_set"))
        needed = running & (self._tables.is_solved | (self._units.texts("control") != "Slack"))
        is_complete = is_set[:, needed].all(axis=1, keepdims=True)
        return is_set & np.where(np.isnan(self._marks), is_complete, self._marks == 1)

    @cached_property
    def _marks(self) -> Floats:
        return self._units.series(IS_DISPATCH)

    @cached_property
    def _has_copies(self) -> bool:
        """Whether `apply_dispatch` has kept the results, and no optimisation has run since."""
        kept, objective = self._tables.meta.get(KEPT_OBJECTIVE), self._tables.objective
        is_same = kept is not None and math.isclose(kept, objective, rel_tol=1e-12)
        return is_same and self._units.has_series(KEPT.format("p"))

    @cached_property
    def _follows_set_points(self) -> Bools:
        """(snapshot,) whether the outputs are what a power flow makes them: `p_set`, or zero."""
        units = self._units
        departure = np.nan_to_num(units.series("p")) - np.nan_to_num(units.series("p_set"))
        is_idle = ~_any(units.series("p"))
        return is_idle | ~_any(departure[:, units.active & (units.texts("control") != "Slack")])


def net_of(storage: Component, given: str, taken: str) -> Floats:
    """(snapshot, item) the difference of two series, and NaN where both are NaN."""
    out, into = storage.series(given), storage.series(taken)
    return np.where(
        np.isnan(out) & np.isnan(into), np.nan, np.nan_to_num(out) - np.nan_to_num(into)
    )


def _any(values: Floats | Bools) -> Bools:
    """(snapshot,) whether any of the (snapshot, item) values is a number other than zero."""
    return np.asarray((np.abs(values) > NOISE_MW).any(axis=1))


def _mask(snapshots: Bools) -> Bools:
    return (snapshots[:1] if (snapshots == snapshots[0]).all() else snapshots)[:, None]
