"""Writes a dispatch where PyPSA's power flow looks for it, and says what that will not follow."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from opfcore.arrays import Bools, Floats, Ints
from opfcore.readers.assembly import named
from opfcore.readers.pypsa.branches import phase_shift
from opfcore.readers.pypsa.buses import loads_mw
from opfcore.readers.pypsa.generators import running_generators
from opfcore.readers.pypsa.held import HELD, held_at_own_buses, line_losses, ports, set_power
from opfcore.readers.pypsa.layout import find_layout
from opfcore.readers.pypsa.results import IS_DISPATCH, KEPT, KEPT_OBJECTIVE, NOISE_MW, Results
from opfcore.readers.pypsa.tables import Component, Tables, at_buses


def write(
    source: str, network: Any, snapshots: Ints, rows: Ints, values: Mapping[str, Floats]
) -> list[str]:
    """Write the decisions, and return the reasons why `lpf()` will give other flows.

    `values` are (snapshot, row), for these snapshots in the order of time and these generators.
    """
    writer = _Writer(Tables(source, network), network, snapshots)
    writer.keep_results()
    writer.set_generators(rows, values)
    writer.set_held_units()
    writer.set_feeders(rows, values["p0"])
    differences = [*writer.set_phase_shifts(), *writer.differences()]
    writer.commit()
    return differences


class _Writer:
    """Collects all changes before it makes any, so that all stem from the same network."""

    def __init__(self, tables: Tables, network: Any, snapshots: Ints) -> None:
        self._tables, self._network, self._snapshots = tables, network, snapshots
        self._results, self._layout = Results(tables), find_layout(tables)
        self._now: Bools = np.isin(np.arange(len(tables.snapshots)), snapshots)[:, None]
        self._series: list[tuple[Component, str, Floats]] = []
        self._constants: list[tuple[str, str, Bools, Any]] = []

    def keep_results(self) -> None:
        """Copy the optimiser's results that a power flow overwrites, in all snapshots."""
        tables, results = self._tables, self._results
        if not results.solved.any() or results.overwritten.any():
            return
        for items in (tables["generators"], *map(tables.__getitem__, HELD)):
            for column in [f"p{port}" for port in items.ports] or ["p"]:
                kept = np.nan_to_num(results.optimised(items, column))
                self._set(items, KEPT.format(column), kept, results.solved)

    def set_generators(self, rows: Ints, values: Mapping[str, Floats]) -> None:
        units = self._tables["generators"]
        chosen = self._now & np.isin(np.arange(len(units)), rows)
        for name, decision in values.items():
            spread = self._spread(rows, decision)
            if name == "p0":
                self._set(units, "p_set", spread / units.numbers("sign"), chosen)
            else:
                self._set(units, name, spread, chosen)
        was_free = np.isnan(units.series("p_set")) | self._results.is_dispatch(
            running_generators(self._tables, self._layout)
        )
        self._set(units, IS_DISPATCH, was_free.astype(float), chosen)
        # An inactive generator that the dispatch runs stays at zero in all other snapshots.
        started = ~units.flags("active", True) & self._spread(rows, values["p0"]).any(axis=0)
        self._constants.append(("generators", "active", started, True))
        self._set(units, "p_set", np.zeros(1), started & ~self._now)
        self._set(units, IS_DISPATCH, np.zeros(1), started & ~self._now)
        self._idle_unbuilt(units, "p_set", ~chosen)
        self._idle_unbuilt(units, "q_set", ~chosen)

    def set_held_units(self) -> None:
        """A power flow reads only `p_set`, and reads it of a link that is not active too."""
        for items in map(self._tables.__getitem__, HELD):
            stated, power = items.series("p_set"), set_power(self._results, items)
            power = np.where(items.active, np.nan_to_num(power), 0.0)
            differs = self._now & (power != np.nan_to_num(stated))
            # A solved schedule goes to all its snapshots, or `lpf()` would set the others to zero.
            solved = self._results.solved & items.active & (self._now | np.isnan(stated))
            solved = solved & ~self._layout.is_feeder(items)
            self._set(items, "p_set", power, differs | solved)
            self._idle_unbuilt(items, "q_set", self._now)

    def set_feeders(self, rows: Ints, output_mw: Floats) -> None:
        """Each feeder carries what is drawn behind it, less what the dispatch generates there."""
        tables, results, layout = self._tables, self._results, self._layout
        if not layout.feeders:
            return
        links, units = tables["links"], tables["generators"]
        given = at_buses(self._spread(rows, output_mw), tables.bus_of(units), len(tables.buses))
        drawn = loads_mw(tables) + held_at_own_buses(tables, results, layout) + 0.0 * given
        lost = sum(np.nan_to_num(port.drawn_mw) for port in ports(tables, results, links))
        power = np.nan_to_num(set_power(results, links)) + np.zeros(self._now.shape)
        efficiency, start = links.series("efficiency"), tables.bus_of(links, "bus0")
        for feeder in reversed(layout.feeders):
            solved_mw = drawn[:, feeder.bus] + np.asarray(lost)[:, feeder.links].sum(axis=1)
            needed = np.where(results.solved[:, 0], solved_mw, drawn[:, feeder.bus] * feeder.gain)
            drawn[:, feeder.parent] += needed
            given[:, feeder.parent] += given[:, feeder.bus]
            net_mw, inward, outward = needed - given[:, feeder.bus], *feeder.links[[0, -1]]
            power[np.ix_(self._snapshots, feeder.links)] = 0.0
            for link, own in ((inward, np.maximum(net_mw, 0)), (outward, np.minimum(net_mw, 0))):
                at_start = own if start[link] == feeder.parent else -own / efficiency[:, link]
                power[self._snapshots, link] += at_start[self._snapshots]
        # Elsewhere a feeder stays free, since the reader never holds it.
        self._set(links, "p_set", power, self._now & layout.is_feeder(links))

    def set_phase_shifts(self) -> list[str]:
        """A power flow reads only the constant `phase_shift`, whatever the optimiser used."""
        items = self._tables["transformers"]
        every = phase_shift(self._results, items) + np.zeros(self._now.shape)
        degrees, constant = every[self._snapshots], items.numbers("phase_shift")
        differs = items.active & (np.abs(degrees - constant) > 1e-9).any(axis=0)
        # A standard type overrules the constant, and a snapshot that was not optimised follows it.
        is_followed = (every == constant).any(axis=0) & ~items.varies("phase_shift")
        is_free = (items.texts("type") == "") & ~is_followed
        settable = differs & is_free & (np.ptp(degrees, axis=0) <= 1e-9)
        self._constants.append(("transformers", "phase_shift", settable, degrees[0, settable]))
        reasons = []
        if (stuck := differs & ~settable).any():
            reasons.append(
                f"it reads one phase_shift for all snapshots, but the dispatch has others for "
                f"{items.which(stuck)}; set it before each snapshot's power flow"
            )
        if (changing := settable & (np.ptp(every, axis=0) > 1e-9)).any():
            reasons.append(
                f"in other snapshots, since it reads one phase_shift for all, and that of "
                f"{items.which(changing)} is now this dispatch's"
            )
        return reasons

    def differences(self) -> list[str]:
        """What `lpf()` treats otherwise than `optimize()`, and no set point can make up for."""
        tables, reasons = self._tables, []
        if lost := (line_losses(tables, self._results) * self._now).sum(axis=1).max():
            reasons.append(
                f"it has no losses, but the dispatch covers up to {lost:,.6g} MW of them"
            )
        shunts = tables["shunt_impedances"]
        if (lossy := shunts.active & (shunts.numbers("g") != 0)).any():
            reasons.append(f"it counts the conductance of the shunt {shunts.which(lossy)}")
        for items in (tables["links"], tables["processes"]):
            if (indirect := self._is_indirect(items)).any():
                what = f"the delay or the piecewise efficiency of the {items.noun}"
                reasons.append(f"it ignores {what} {items.which(indirect)}")
        for items in (tables["lines"], tables["transformers"]):
            reasons += _of_branches(tables, items)
        return reasons

    def commit(self) -> None:
        for items, column, values in self._series:
            _overlay(self._network, items, column, values)
        for name, column, chosen, value in self._constants:
            if chosen.any():
                self._network.c[name].static.loc[chosen, column] = value
        if any(column == KEPT.format("p") for _, column, _ in self._series):
            self._network.meta = self._tables.meta | {KEPT_OBJECTIVE: self._tables.objective}

    def _idle_unbuilt(self, items: Component, column: str, where: Bools) -> None:
        """A power flow applies the set points of what does not stand in the investment period."""
        unbuilt = items.flags("active", True) & ~items.active & items.is_stated(column)
        self._set(items, column, np.zeros(1), unbuilt & self._now & where)

    def _is_indirect(self, items: Component) -> Bools:
        """(item,) whether a terminal on the grid draws other than `p_set` times its rate."""
        power, differs = set_power(self._results, items), np.zeros(len(items), bool)
        for port in ports(self._tables, self._results, items):
            gap_mw = np.nan_to_num(port.drawn_mw) + np.nan_to_num(port.rate * power)
            on_grid = self._layout.home_of(port.bus) >= 0
            differs |= on_grid & (self._now & (np.abs(gap_mw) > 100 * NOISE_MW)).any(axis=0)
        return differs

    def _spread(self, rows: Ints, values: Floats) -> Floats:
        """(snapshot, generator) the dispatch's values, and zero elsewhere."""
        spread = np.zeros((len(self._now), len(self._tables["generators"])))
        spread[np.ix_(self._snapshots, rows)] = values
        return spread

    def _set(self, items: Component, column: str, values: Floats, where: Bools) -> None:
        shape = (len(self._now), len(items))
        if len(items) and where.any():
            self._series.append(
                (items, column, np.broadcast_to(np.where(where, values, np.nan), shape))
            )


def _of_branches(tables: Tables, items: Component) -> list[str]:
    carrier = tables.buses.texts("carrier")[tables.bus_of(items, "bus0")]
    impedance = np.where(carrier == "DC", items.numbers("r_pu_eff"), items.numbers("x_pu_eff"))
    causes = {
        "it counts the {} {}, which does not stand in the investment period": (
            items.flags("active", True) & ~items.active
        ),
        "it cannot solve the {} {}, which has no impedance": items.active & (impedance == 0),
    }
    reasons = [
        text.format(items.noun, items.which(own)) for text, own in causes.items() if own.any()
    ]
    if odd := set(carrier[items.active]) - {"AC", "DC"}:
        reasons.append(f"between buses of the carrier {named(sorted(odd))} it goes by reactance")
    return reasons


def _overlay(network: Any, items: Component, column: str, values: Floats) -> None:
    """Lay (snapshot, item) values over a series. Where they are NaN, it keeps what it had."""
    is_copy = column.endswith(KEPT.format(""))
    merged = values if is_copy else np.where(np.isnan(values), items.series(column), values)
    frame = pd.DataFrame(merged, items.snapshots, items.static.index, copy=True)
    kept = items.varies(column) | ~np.isnan(values).all(axis=0)
    frame = frame.loc[:, kept].reindex(network.snapshots)
    frame.index.name = network.snapshots.name  # With investment periods, pandas drops it.
    items.dynamic[column] = frame
