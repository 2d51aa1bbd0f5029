"""Small MATPOWER cases with AC data, as studies and as the plain formulation takes them."""

import numpy as np
import pytest

from opfcore.ac.injections import conditions_of
from opfcore.case.dispatch import Dispatch
from opfcore.study import study_from_mapping
from opfcore.uncertainty.streams import Purpose, Stream
from tests.grid.tables import as_text

pytest.importorskip("lightsim2grid")
pypower = pytest.importorskip("pypower.api")

FARMS = [{"name": "w1", "bus": 8, "forecast_mw": 25}, {"name": "w2", "bus": 13, "forecast_mw": 15}]


def tables_of(name):
    """One of PYPOWER's cases."""
    case = getattr(pypower, name)()
    tables = {
        key: np.array(case[key], float, ndmin=2) for key in ("bus", "gen", "branch", "gencost")
    }
    return {"baseMVA": np.array([[case["baseMVA"]]]), **tables}


def awkward_tables(seed):
    """The 30-bus case with taps, shifters, shunts, tight Mvar limits and rows that are off."""
    random, tables = np.random.default_rng(seed), tables_of("case30")
    bus, branch = tables["bus"], tables["branch"]
    bus[:, 4:6] = random.uniform([0, -2], [0.5, 3], (30, 2)) * (random.random((30, 1)) < 0.3)
    bus[5, 3] = 2.0  # reactive demand without an active one
    branch[:, 8] = random.choice([0, 0, 0, 0.98, 1.03], len(branch))
    branch[:, 9] = random.choice([0, 0, 0, 0, -1, 1.5], len(branch))
    tables["branch"] = np.vstack([branch, branch[[3, 7]]])
    tables["branch"][-1, 10] = 0
    # A second unit at a bus, one at a load bus, and one out of service.
    for name in ("gen", "gencost"):
        tables[name] = np.vstack([tables[name], tables[name][[1, 2, 3]]])
    gen = tables["gen"]
    gen[:, 5], gen[2:, 3] = random.uniform(1.0, 1.03, 9), random.uniform(8, 30, 7)
    gen[6, 5], gen[7, [0, 2]], gen[8, 7] = gen[1, 5], (17, 4.0), 0
    return tables


def two_buses(load_mw, rating=0, reactance=0.5, max_mvar=900):
    """A lossless line, which carries at most 50 / reactance MW to a load without Mvar."""
    rest = [0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9]
    return {
        "baseMVA": np.array([[100.0]]),
        "bus": np.array([[1, 3, 0, *rest], [2, 1, load_mw, *rest]], float),
        "gen": np.array([[1, 0, 0, max_mvar, -900, 1, 100, 1, 900, 0]], float),
        "branch": np.array([[1, 2, 0, reactance, 0, rating, 0, 0, 0, 0, 1, -360, 360]], float),
        "gencost": np.array([[2, 0, 0, 2, 10, 0]], float),
    }


def write_study(folder, tables, **sections):
    """The study as a mapping, with its network in a file."""
    (folder / "grid.m").write_text(as_text(tables))
    return sections | {"network": {"file": str(folder / "grid.m")} | sections.get("network", {})}


def case_of(study):
    return study_from_mapping(study, folder=".", name="study").case("base")


def saturating_dispatch(case, seed=0):
    """A lossless schedule in which some units are at their limits, or close to them."""
    random, units = np.random.default_rng(seed), case.units
    most = units.max_mw.copy()
    most[units.is_farm] = case.farms.forecast_mw[case.farms.is_dispatched]
    wish, span = random.uniform(-0.6, 0.6, len(units)), most - units.min_mw
    low, high = -1.0, 2.0
    for _ in range(60):
        p0 = units.min_mw + np.clip(wish + (middle := (low + high) / 2), 0, 1) * span
        low, high = (middle, high) if p0.sum() < case.demand_mw else (low, middle)
    alpha = random.dirichlet(np.ones(len(units))) * (span > 0)
    return Dispatch(p0, np.zeros(len(p0)), np.zeros(len(p0)), alpha / alpha.sum())


def congested_study(folder, **sections):
    """The 30-bus case with wind, in which limits bind and reactive power takes much of them."""
    tables = tables_of("case30")
    tables["branch"][:, 5] *= 1.15
    tables["branch"][[0, 9], 5] = 17, 45
    usual = {
        "load": {"std": 0.05},
        "wind": {"farms": FARMS, "std": 0.15},
        "scenarios": {"training": 100, "evaluation": 4000, "ac": 2000},
        "solver": {"effort": 0.3},
    }
    return tables, write_study(folder, tables, **usual | sections)


def dispatch_of(point):
    return Dispatch(*(point[name].values for name in ("p0", "reserve_up", "reserve_down", "alpha")))


def scenarios(case, count, purpose=Purpose.EVALUATION, seed=0):
    return next(conditions_of(case, Stream(purpose, count, seed)))


def plain_of(tables, case, dispatch):
    from benchmarks.plain_ac import PlainAc

    farms = case.network.bus_number[case.farms.bus].tolist()
    return PlainAc(tables, farms, dispatch.p0, dispatch.alpha, case.ac.reactive_limits)


def plain_flows(plain, conditions):
    return [plain.solve(*given) for given in zip(*(array.T for array in conditions), strict=True)]
