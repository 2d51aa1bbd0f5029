"""The warnings that say what of a PyPSA network is held, left out or not applied."""

import numpy as np

from opfcore.arrays import Bools, Floats
from opfcore.errors import warn
from opfcore.readers.accounting import Account
from opfcore.readers.assembly import counted, named
from opfcore.readers.pypsa.attributes import (
    ACCOUNTS,
    COMMITMENT,
    COMMITMENT_COSTS,
    MAINTENANCE,
    RAMPS,
)
from opfcore.readers.pypsa.branches import has_free_shift
from opfcore.readers.pypsa.generators import states_voltage_control
from opfcore.readers.pypsa.layout import Layout
from opfcore.readers.pypsa.results import Results
from opfcore.readers.pypsa.tables import Tables


def warn_of_results(tables: Tables, results: Results, running: Bools, as_schedule: bool) -> None:
    """Warn of results that are missing or overwritten, and of set points that leave no choice."""
    source, units = tables.source, tables["generators"]
    if not tables.is_solved and (extendable := _extendable(tables)):
        cause = (
            f"the network is not solved, so what is extendable ({extendable}) has only the "
            "capacity that exists. For the optimal capacities, run optimize() and export it again"
        )
        warn(source, None, cause)
    if tables.is_solved and not results.solved.all():
        shifters = has_free_shift(tables["transformers"]).any()
        cause = (
            f"{_snapshots(tables, ~results.solved)} not optimised. There it has no schedule, "
            f"storage and links have their p_set or else zero, and every generator is on"
        )
        warn(source, None, cause + "; transformers have their phase_shift" * bool(shifters))
    if results.overwritten.any():
        cause = (
            f"{_snapshots(tables, results.overwritten)} overwritten by a power flow without set "
            "points. Storage units and links have their optimised schedule there, but that of "
            "generators and stores is lost; run optimize() again"
        )
        warn(source, None, cause)
    is_fixed = ~np.isnan(units.series("p_set"))[:, running]
    if not as_schedule and running.any() and is_fixed.all(axis=1).any():
        cause = (
            "in a snapshot where p_set is given for every generator, none can be dispatched, as in "
            "optimize(); set p_set to NaN to free them, or take it as the schedule with "
            "`schedule: {output: network}`"
        )
        warn(source, None, cause)


def warn_of_attributes(tables: Tables, results: Results, running: Bools, as_schedule: bool) -> None:
    """Name each attribute that is not applied or not known, where it is not at its default."""
    units = tables["generators"]
    # A solved schedule has settled these, and a study says what it does with a schedule's ramps.
    settled = {COMMITMENT, MAINTENANCE} if results.solved.all() else set()
    settled |= {RAMPS, COMMITMENT_COSTS} if as_schedule else set()
    parts = []
    for name in tables.component_names:
        items, account = tables[name], ACCOUNTS.get(name, Account())
        unknown = {
            f"the {key} of the {items.noun} {{}}, which is new to opfcore": key
            for key in account.unknown(items.inputs)
        }
        for text, keys in {**account.warned, **unknown}.items():
            matters = running if items is units else items.active | (keys == "active")
            if text == COMMITMENT_COSTS:
                matters = matters & units.flags("committable")
            chosen = matters & np.any([items.is_stated(key) for key in keys.split()], axis=0)
            if chosen.any() and text not in settled:
                parts.append(text.format(items.which(chosen)))
    parts += _voltage_control(tables, running) + _delayed_rates(tables)
    if parts:
        warn(tables.source, None, f"not applied: {'; '.join(parts)}")


def warn_of_held(
    tables: Tables, layout: Layout, held: list[str], load_mw: Floats, has_generator: Bools
) -> None:
    """One warning for what is held, moved to another bus or left out. The arrays are by bus."""
    buses, clauses = tables.buses, list(held)

    def loads(chosen: Bools) -> str:
        most_mw = load_mw[:, chosen].sum(axis=1).max()
        return f", with loads of up to {most_mw:,.6g} MW" if most_mw else ""

    if (fed := layout.is_fed).any():
        clauses.append(
            f"counted at the bus that feeds them, whatever the limits and costs of the links "
            f"between: bus {buses.which(fed)}{loads(fed)}"
        )
    if (others := ~layout.electric & ~fed).any():
        carriers = named(dict.fromkeys(buses.texts("carrier")[others]))
        which = f"{counted(int(others.sum()), 'bus')} of {carriers}{loads(others)}"
        unmoved = ", whose forecast errors never reach the grid" if loads(others) else ""
        clauses.append(f"left out, with all on them: {which}{unmoved}")
    if held and (cut_off := layout.electric & ~has_generator & load_mw.any(axis=0)).any():
        clauses.append(
            f"fed by held links alone, so that load.std has no effect on the rest of the grid: "
            f"bus {buses.which(cut_off)}{loads(cut_off)}"
        )
    if clauses:
        warn(tables.source, None, "; ".join(clauses))


def _voltage_control(tables: Tables, running: Bools) -> list[str]:
    """Where AC flows will differ from those of `pf()`, in a network that has reactive data."""
    units, loads = tables["generators"], tables["loads"]
    control, parts = units.texts("control"), []
    has_data = (loads.is_stated("q_set") & loads.active).any()
    has_data |= tables.buses.is_stated("v_mag_pu_set").any()
    if has_data and running.sum() > 1 and not states_voltage_control(units, running):
        if (plain := running & (control == "PQ")).any():
            parts.append(
                f"the control PQ of {units.which(plain)} (no generator is PV or has a q_set, so "
                "in AC all hold their voltage)"
            )
    elif (idle := ~units.active & (control == "PV")).any():
        parts.append(f"the voltage control of the inactive {units.which(idle)}, which pf() counts")
    return parts


def _delayed_rates(tables: Tables) -> list[str]:
    """PyPSA balances with the efficiency at arrival, but stores results with that at departure."""
    parts = []
    for items, factor in ((tables["links"], "efficiency"), (tables["processes"], "rate")):
        differs = np.zeros(len(items), bool)
        for port in items.ports:
            suffix = "" if port == 1 and items.noun == "link" else port
            changes = np.ptp(items.series(f"{factor}{suffix}", 1.0), axis=0) > 0
            differs |= changes & (items.numbers(f"delay{suffix}", 0) != 0) & items.active
        if differs.any():
            parts.append(
                f"the changing {factor} of the delayed {items.noun} {items.which(differs)} as "
                "optimize() has it (it is held at PyPSA's stored results, which do not balance)"
            )
    return parts


def _extendable(tables: Tables) -> str:
    kinds = (tables[name] for name in ("generators", "lines", "transformers"))
    return ", ".join(
        counted(count, items.noun)
        for items in kinds
        for flag in ("p_nom_extendable", "s_nom_extendable")
        if (count := int((items.flags(flag) & items.active).sum()))
    )


def _snapshots(tables: Tables, mask: Bools) -> str:
    """The start of a sentence on these snapshots."""
    chosen = np.flatnonzero(np.broadcast_to(mask[:, 0], len(tables.snapshots)))
    first = tables.snapshots.get_level_values(-1)[chosen[0]]
    if len(chosen) == 1:
        return f"its snapshot {first} was"
    return f"{len(chosen):,} of its {len(tables.snapshots):,} snapshots, from {first} on, were"
