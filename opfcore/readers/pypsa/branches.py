"""PyPSA's lines and transformers."""

from dataclasses import dataclass, replace

import numpy as np

from opfcore.arrays import Bools, Floats
from opfcore.errors import InputError, warn
from opfcore.grid.equations import components
from opfcore.grid.network import Branches, BranchesAc, joined
from opfcore.readers.assembly import named, unique_names
from opfcore.readers.pypsa.results import Results
from opfcore.readers.pypsa.tables import Component, Tables, scaled, side_by_side

BASE_MVA = 100.0  # PyPSA's own per-unit values are on 1 MVA


@dataclass(frozen=True)
class BranchSeries:
    first: Branches  # in the first snapshot
    active: Bools  # (branch,)
    limit_mw: Floats  # (snapshot, branch), or (1, branch)
    shift_rad: Floats


def read_branches(tables: Tables, results: Results) -> BranchSeries:
    """The lines, then the transformers. A transformer gives way where both have one name."""
    lines, transformers = tables["lines"], tables["transformers"]
    one, other = (_of_kind(tables, results, kind) for kind in (lines, transformers))
    taken, count = set(lines.names), len(lines) + len(transformers)
    own = [*lines.names, *("" if name in taken else name for name in transformers.names)]
    names = unique_names(
        own, [*lines.names, *(f"transformer {name}" for name in transformers.names)]
    )
    branches = BranchSeries(
        replace(joined(one.first, other.first), row=np.arange(count), file_rows=count, name=names),
        np.append(one.active, other.active),
        side_by_side(one.limit_mw, other.limit_mw),
        side_by_side(one.shift_rad, other.shift_rad),
    )
    _check_carriers(tables, branches)
    return branches


def phase_shift(results: Results, items: Component) -> Floats:
    """(snapshot, item) in degrees: as the optimiser chose it, or else as it is set."""
    chosen = np.nan_to_num(results.optimised(items, "phase_shift_opt"))
    is_chosen = has_free_shift(items) & results.solved
    return np.where(is_chosen, chosen, items.series("phase_shift", 0.0))


def has_free_shift(items: Component) -> Bools:
    return (items.numbers("phase_shift_min") < items.numbers("phase_shift_max")) & items.active


def _of_kind(tables: Tables, results: Results, items: Component) -> BranchSeries:
    start, end = (np.maximum(tables.bus_of(items, port), 0) for port in ("bus0", "bus1"))
    if items.noun == "transformer":
        cause = "its x is per unit of its s_nom, which is 0; give it an s_nom or a type"
        items.refuse((items.numbers("s_nom") == 0) & items.active, cause)
    if not results.solved.any():
        cause = "its phase shift is left to the optimiser; solve the network first, or fix it"
        items.refuse(has_free_shift(items), cause)
    # On a DC grid, resistance shares out the flow.
    is_dc = tables.buses.texts("carrier")[start] != "AC"
    reactance = BASE_MVA * np.where(is_dc, items.numbers("r_pu_eff"), items.numbers("x_pu_eff"))
    shift_rad = np.radians(phase_shift(results, items))

    limit_mw = scaled(items.series("s_max_pu"), tables.capacity(items, "s_nom"))
    if (closed := (limit_mw == 0).any(axis=0) & items.active).any():
        cause = (
            "a capacity of 0 allows no flow, as in PyPSA; make it inactive to take it out, or "
            "list it in network.unwatched"
        )
        warn(items.source, f"{items.noun} {items.which(closed)}", cause)
    widest_rad = np.where(is_dc, np.inf, np.radians(items.numbers("v_ang_max", np.inf)))
    bounded = np.isfinite(widest_rad) & (reactance != 0)
    items.refuse(
        bounded & (shift_rad != 0) & items.active,
        "v_ang_max beside a phase shift cannot be represented",
    )
    limit_mw[:, bounded] = np.minimum(
        limit_mw[:, bounded], BASE_MVA * widest_rad[bounded] / np.abs(reactance[bounded])
    )

    rows = np.arange(len(items))
    ac = None if (is_dc & items.active).any() else _ac(items)
    first = Branches(rows, start, end, reactance, shift_rad[0], limit_mw[0], len(items), ac=ac)
    return BranchSeries(first, items.active, limit_mw, shift_rad)


def _check_carriers(tables: Tables, branches: BranchSeries) -> None:
    """Catch an AC grid whose buses have another carrier, which `optimize` takes for a DC grid."""
    lines, carriers = branches.first, tables.buses.texts("carrier")
    is_odd = branches.active & ~np.isin(carriers[lines.from_bus], ("AC", "DC"))
    if not is_odd.any():
        return
    odd = named(np.unique(carriers[lines.from_bus[is_odd]]))
    cause = f"its lines' buses have the carrier {odd}, so optimize() shares out flows by resistance"
    advice = "for an AC grid, set the buses' carrier to AC"
    ideal = is_odd & (lines.reactance == 0)
    groups = components(len(carriers), lines.from_bus[ideal], lines.to_bus[ideal])
    if ideal.sum() > len(carriers) - len(np.unique(groups)):
        raise InputError(tables.source, None, f"{cause}, and a loop of them has none; {advice}")
    warn(tables.source, None, f"{cause}, as is done here; {advice}")


def _ac(items: Component) -> BranchesAc:
    """A tap at the to end is its inverse at the from end, with the admittances seen through it."""
    tap = items.numbers("tap_ratio", 1.0)
    tap[tap == 0] = 1.0
    at_end = items.numbers("tap_side", 0) == 1
    ohms = BASE_MVA * np.where(at_end, tap**2, 1.0)
    return BranchesAc(
        resistance=items.numbers("r_pu") * ohms,
        reactance=items.numbers("x_pu") * ohms,
        charging=items.numbers("b_pu") / ohms,
        conductance=items.numbers("g_pu") / ohms,
        tap=np.where(at_end, 1 / tap, tap),
    )
