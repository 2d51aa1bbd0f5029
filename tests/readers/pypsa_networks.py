"""A small PyPSA network whose limits bind, and PyPSA's own answer for it."""

import warnings

import numpy as np
import pandas as pd
import pytest

from opfcore.grid.flows import grid_of
from opfcore.grid.hourly import hourly_demand_mw

pypsa = pytest.importorskip("pypsa")
pypsa.options.general.allow_network_requests = False

HOURS = pd.date_range("2024-03-01", periods=3, freq="h")


def triangle(snapshots=HOURS):
    """Cheap power in the north, and a load in the south behind a line that is too weak for it."""
    with warnings.catch_warnings(action="ignore"):
        n = pypsa.Network()
        n.set_snapshots(snapshots)
        n.add("Bus", ["north", "east", "south"], v_nom=220, x=[9, 12, 10], y=[54, 52, 49])
        ends = {"bus0": ["north", "north", "east"], "bus1": ["east", "south", "south"]}
        n.add("Line", ["NE", "NS", "ES"], **ends, x=[20, 30, 25], r=2, s_nom=[200, 90, 200])
        n.add(
            "Generator",
            ["coal", "gas", "Küste 1"],
            bus=["north", "south", "east"],
            carrier=["coal", "gas", "onwind"],
            p_nom=[300, 250, 60],
            marginal_cost=[20, 60, 0],
        )
        n.add("Load", "town", bus="south", p_set=np.linspace(200, 260, len(snapshots)).tolist())
        wind = {"Küste 1": np.linspace(0.8, 0.3, len(snapshots))}
        n.generators_t.p_max_pu = pd.DataFrame(wind, n.snapshots).rename_axis(columns="name")
    return n


def optimised(n, **options):
    with warnings.catch_warnings(action="ignore"):
        status = n.optimize(log_to_console=False, include_objective_constant=False, **options)
    assert status == ("ok", "optimal")
    return n


def stored_flows(n):
    """(snapshot, branch) of the lines, then the transformers, midway between their ends."""
    tables = ((n.lines_t, n.lines), (n.transformers_t, n.transformers))
    flows = [(own.p0 - own.p1).reindex(n.snapshots, columns=kind.index) for own, kind in tables]
    return np.nan_to_num(np.hstack(flows)) / 2


def flows_of_stored_outputs(network, n):
    outputs = n.generators_t.p.reindex(columns=network.generators.name).fillna(0).to_numpy()
    at_bus = np.eye(len(network.bus_name))[network.generators.bus]
    injection = outputs @ at_bus - hourly_demand_mw(network)
    assert np.abs(injection.sum(axis=1)).max() < 1e-4
    return grid_of(network).flows(injection.T).T
