"""Drawn networks give PyPSA's own costs, DC flows and AC flows, also once they are handed back.

OPFCORE_NETWORKS=2000 gives the long run.
"""

import logging

import numpy as np
import pandas as pd
import pytest

from opfcore import apply_dispatch
from opfcore.grid.dcopf import solve_dcopf
from opfcore.grid.flows import grid_of
from opfcore.grid.hourly import at_own_hour
from opfcore.readers import read_network
from tests.readers.admittances import ac_mismatch, from_end_mva
from tests.readers.commands import input_warnings
from tests.readers.pypsa.drawing import SNAPSHOTS, Batch
from tests.readers.pypsa_and_pandapower import NETWORKS, batch_seeds
from tests.readers.pypsa_networks import optimised, stored_flows

pytestmark = pytest.mark.filterwarnings("ignore")
SIZE = 200 if NETWORKS else 8


def numbers_of(names):
    return np.array([int(name.split()[0]) for name in names])


def agree(what, names, ours, theirs, tolerance, *, but=()):
    wrong = ~(np.abs(ours - theirs) <= tolerance) & ~np.isin(numbers_of(names), list(but))
    gaps = {names[item]: (ours - theirs)[item] for item in np.flatnonzero(wrong)[:5]}
    assert not gaps, f"{what}: {gaps}"


def snapshots_of(n, hours):
    chosen = n.snapshots[list(hours)]
    chosen.name = "snapshot"
    return chosen


def hours_of(n, folder=None, **how):
    if folder:
        n.export_to_netcdf(folder / "grid.nc")
    network = read_network(folder / "grid.nc" if folder else n, **how)
    return [at_own_hour(network, hour) for hour in range(SNAPSHOTS)]


def pypsas_costs(batch, n):
    """(snapshot, network) what the generators cost in PyPSA's solution."""
    p = n.generators_t.p.reindex(columns=n.generators.index).fillna(0.0)
    cost = p * n.get_switchable_as_dense("Generator", "marginal_cost")
    cost += p**2 * n.generators.marginal_cost_quadratic
    for name, row in batch.rows["Generator"].items():
        if isinstance(row["marginal_cost"], dict):
            cost[name] = (p[name] * n.generators_t.marginal_cost_piecewise_opt[name]).fillna(0.0)
    return cost.T.groupby(numbers_of(cost.columns)).sum().T.to_numpy()


def check_costs(batch, n, hours, chosen):
    theirs, names = pypsas_costs(batch, n), list(map(str, range(SIZE)))
    for hour in chosen:
        units = hours[hour].generators
        output_mw = solve_dcopf(hours[hour]).dispatch_mw[units.row]
        ours = np.bincount(numbers_of(units.name), units.cost(output_mw))
        tolerance = 0.05 + 1e-5 * np.abs(ours)
        agree(f"cost in hour {hour}", names, ours, theirs[hour], tolerance, but=batch.relaxed)
    return theirs


def flows_of(network, output_mw):
    supply_mw = np.bincount(network.generators.bus, output_mw, len(network.bus_name))
    return grid_of(network).flows(supply_mw - network.demand_mw)


def check_schedule(n, hours, chosen):
    """The solved outputs keep their limits and ramps, and give PyPSA's flows."""
    theirs = stored_flows(n)
    for hour in chosen:
        network, units, lines = hours[hour], hours[hour].generators, hours[hour].branches
        within = np.clip(units.output_mw, units.min_mw, units.max_mw)
        agree(f"limits in hour {hour}", units.name, units.output_mw, within, 1e-3)
        ours = flows_of(network, units.output_mw)
        agree(f"flows in hour {hour}", lines.name, ours, theirs[hour, lines.row], 1e-3)
        if hour and units.ramp_up_mw_per_h is not None:
            times = n.snapshots.get_level_values(-1)
            rate = units.output_mw - hours[hour - 1].generators.output_mw
            rate /= (times[1] - times[0]) / pd.Timedelta("1h")
            allowed = np.clip(rate, -units.ramp_down_mw_per_h, units.ramp_up_mw_per_h)
            agree("ramps", units.name, rate, allowed, 1e-3)


def hold_the_rest(n, solved):
    """State in an unsolved copy how the reader takes the snapshots that were not optimised."""
    for name in ("generators", "storage_units", "links", "processes"):
        table, optimal = n.c[name].static, solved.c[name].static["p_nom_opt"]
        table.loc[table["p_nom_extendable"] & (optimal > 0), "p_nom"] = optimal
        table["p_nom_extendable"], table["p_nom_set"] = False, np.nan
    for name in ("lines", "transformers"):  # Another s_nom would change a transformer's reactance.
        table, optimal = n.c[name].static, solved.c[name].static["s_nom_opt"]
        table["s_nom_set"] = optimal.where(table["s_nom_extendable"] & (optimal > 0))
    n.generators["committable"] = n.links["committable"] = False
    n.links[["p_min_pu", "ramp_limit_up"]] = -1.0, np.nan
    n.links.loc[n.links.index.astype(str).str.contains("return"), "p_min_pu"] = 0.0
    n.transformers[["phase_shift_min", "phase_shift_max"]] = 0.0
    n.storage_units["cyclic_state_of_charge"] = n.stores["e_cyclic"] = False
    for name in ("storage_units", "stores", "links", "processes"):
        table, series = n.c[name].static, n.c[name].dynamic
        free = table.index.astype(str).str.contains("storage|link|battery") & table["p_set"].isna()
        for key in ("p_set", "p_dispatch_set"):
            free &= ~table.index.isin(series.get(key, table[[]]).columns)
            free &= table.get(key, table["p_set"]).isna()
        table.loc[free, "p_set"] = 0.0


def check_hand_back(batch, n, hours, hour, folder):
    network, units, lines = hours[hour], hours[hour].generators, hours[hour].branches
    # Other prices than PyPSA's, so that the dispatch departs from the solved one.
    units.cost.slope[:] *= (
        batch.rng.uniform(0.5, 1.0, (len(units.name), 1)) ** (units.max_mw > 0)[:, None]
    )
    optimum = solve_dcopf(network)
    output_mw = optimum.dispatch_mw[units.row]
    table = pd.DataFrame(
        {"p0": output_mw, "reserve_up": 0, "reserve_down": 0, "alpha": 0}, units.name
    )
    with input_warnings() as warned:
        apply_dispatch(n, table, time=n.snapshots.get_level_values(-1)[hour])
    said = " ".join(warned)
    assert "the dispatch is up to" not in said
    excused = set(batch.indirect) if "delay" in said else set()
    if "it has no losses" in said:
        excused = set(range(SIZE))
    if "does not stand in the investment period" in said:
        unbuilt = n.lines.active & ~n.c.lines.get_active_assets(2030)
        excused |= set(numbers_of(n.lines.index[unbuilt]))
    if "the dispatch has others" in said:
        excused |= set(numbers_of(n.transformers.index[n.transformers.phase_shift_max > 0]))
    n.lpf()
    theirs = stored_flows(n)[hour, lines.row]
    if excused:  # What those networks lack flows from the slack, through another network's tie.
        theirs[[name.endswith("tie") for name in lines.name]] = 0.0
    agree("lpf", lines.name, optimum.flow_mw[lines.row], theirs, 1e-3, but=excused)

    for other, (before, after) in enumerate(
        zip(hours, hours_of(n, folder, as_schedule=True), strict=True)
    ):
        what = f"hour {other} after hour {hour} was handed back"
        agree(what, before.bus_name, before.demand_mw, after.demand_mw, 1e-5)
        agree(what, lines.name, before.branches.shift_rad, after.branches.shift_rad, 1e-9)
        agree(what, units.name, before.generators.max_mw, after.generators.max_mw, 1e-9)
        schedule = output_mw if other == hour else before.generators.output_mw
        schedule = np.full(len(units.name), np.nan) if schedule is None else schedule
        agree(what, units.name, *np.nan_to_num([schedule, after.generators.output_mw]), 1e-6)
    return output_mw, excused


def check_ac(n, network, hour, output_mw, excused):
    """PyPSA's voltages solve our equations. Returns how many networks were compared."""
    now, buses, lines = n.snapshots[hour], list(network.bus_name), network.branches
    for grid in n.sub_networks.obj:  # `n.pf` fails on a lone bus that has no generator.
        own = grid.c.buses.static.index
        if len(own) > 1 and not np.all(grid.pf(snapshots_of(n, [hour]), x_tol=1e-8)[2]):
            excused = excused | set(numbers_of(own))
    voltage = (n.buses_t.v_mag_pu * np.exp(1j * n.buses_t.v_ang)).loc[now, buses].to_numpy()
    active, reactive, set_point = ac_mismatch(network, output_mw, voltage)
    active[(n.buses.control[buses] == "Slack").to_numpy()] = 0.0  # It covers the losses.
    for what, gap in {"MW": active, "Mvar": reactive, "voltage": set_point}.items():
        agree(f"pf: {what}", buses, gap, 0.0, 1e-3, but=excused)
    theirs = np.hstack(
        [
            (own.dynamic.p0 + 1j * own.dynamic.q0).loc[now].reindex(own.static.index)
            for own in (n.c.lines, n.c.transformers)
        ]
    )
    agree("pf", lines.name, from_end_mva(network, voltage), theirs[lines.row], 1e-3, but=excused)
    return SIZE - len(excused)


@pytest.mark.slow
@pytest.mark.parametrize("seed", batch_seeds(SIZE, few=3))
def test_drawn_networks_agree_with_pypsa(seed, tmp_path, caplog):
    caplog.set_level(logging.CRITICAL)
    batch = Batch(seed, SIZE)
    n, folder = batch.build(), tmp_path if seed % 7 == 1 else None
    options = {"multi_investment_periods": batch.has_period, "solver_options": {"mip_rel_gap": 0}}
    if batch.has_losses:
        options["transmission_losses"] = {"mode": "tangents", "segments": 2}
        batch.relaxed |= set(range(SIZE))  # Losses use up a part of the lines' capacity.
    every, first = range(SNAPSHOTS), range(2 if batch.state == "partly solved" else SNAPSHOTS)
    unsolved = None if batch.state == "solved" else n.copy()
    if batch.state == "unsolved":
        hours = hours_of(n, folder)
        solved = optimised(unsolved, **options)
        costs = check_costs(batch, solved, hours, every)
        weights = n.snapshot_weightings.objective.to_numpy()
        assert weights @ costs.sum(axis=1) == pytest.approx(solved.objective, rel=1e-6)
    else:
        optimised(n, snapshots=snapshots_of(n, first), **options).model.solver_model = None
        hours = hours_of(n, folder)
        check_costs(batch, n, hours, first)
        check_schedule(n, hours, first)
    if batch.state == "partly solved":
        assert all(np.isnan(hours[hour].generators.output_mw).all() for hour in every[2:])
        hold_the_rest(unsolved, n)
        check_costs(batch, optimised(unsolved, **options), hours, every[2:])

    hour = batch.pick(*every)
    output_mw, excused = check_hand_back(batch, n, hours, hour, folder)
    in_ac = (
        0 if hours[hour].branches.ac is None else check_ac(n, hours[hour], hour, output_mw, excused)
    )
    print(
        f"\nPyPSA {batch.state}: {SIZE} networks, {SIZE - len(batch.relaxed)} by cost, "
        f"{SIZE - len(excused)} handed back, {in_ac} in AC"
    )
