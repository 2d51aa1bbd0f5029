"""Small cases for the models' tests: seeded random ones, and one for each awkward feature."""

from dataclasses import replace

import numpy as np

from opfcore.case.case import Case
from opfcore.case.limits import Outages
from opfcore.case.settings import Costs, ReserveRules
from opfcore.case.units import Farms, ReserveOffers
from opfcore.grid.flows import grid_of
from opfcore.grid.network import Branches, CostCurves, Generators, Network
from opfcore.uncertainty.gaussian import Gaussian
from opfcore.uncertainty.recorded import Recorded
from opfcore.uncertainty.streams import Uncertainty

INF, NAN = np.inf, np.nan


def unit(bus, low, high, price, quadratic=0.0, kinks=()):
    """A generator. Each kink is (output, the price beyond it)."""
    pieces = [(price, 0.0)]
    for output, steeper in kinks:
        slope, intercept = pieces[-1]
        pieces.append((steeper, intercept - (steeper - slope) * output))
    return bus, low, high, quadratic, pieces


def line(start, end, reactance, limit, shift_degrees=0.0):
    return start, end, reactance, limit, np.radians(shift_degrees)


# Five buses. The cheap generator and the wind lie behind lines that bind.
DEMAND = (0.0, 20.0, 90.0, 120.0, 70.0)
UNITS = (unit(0, 0, 200, 12), unit(2, 0, 120, 21), unit(4, 0, 250, 30))
LINES = (
    line(0, 1, 0.10, 90),
    line(0, 3, 0.20, 95),
    line(1, 2, 0.08, 110),
    line(2, 3, 0.12, 60),
    line(3, 4, 0.06, 100),
    line(1, 4, 0.30, 45),
)
FARMS = ((1, 70.0, INF), (3, 30.0, 36.0))  # bus, forecast, capacity


def build_case(
    units=UNITS,
    lines=LINES,
    demand=DEMAND,
    farms=FARMS,
    role="reserves",
    load_std=0.06,
    wind_std=0.12,
    correlation=0.3,
    offers=None,
    rules=None,
    **costs,
):
    """`offers` maps fields of ReserveOffers to a value a unit; `costs` are those of Costs."""
    network = _network(units, lines, np.array(demand, float))
    bus, forecast, capacity = np.array(farms, float).reshape(-1, 3).T
    names = tuple(f"w{farm + 1}" for farm in range(len(bus)))
    wind = Farms(names, bus.astype(np.int64), forecast, capacity, role)
    load_bus = np.flatnonzero(network.demand_mw > 0)
    uncertainty = Uncertainty(
        Gaussian(load_std * network.demand_mw[load_bus], correlation),
        Gaussian(wind_std * forecast, correlation),
    )
    if offers is not None:
        count = len(units) + int(wind.is_dispatched.sum())
        default = ReserveOffers(np.ones(count, bool), *np.full((4, count), NAN))
        offers = replace(default, **{key: np.array(value) for key, value in offers.items()})
    rules = ReserveRules(**(rules or {}))
    return Case(network, load_bus, wind, uncertainty, Costs(**costs), rules, offers)


def _network(units, lines, demand):
    bus, low, high, quadratic, pieces = zip(*units, strict=True)
    width = max(map(len, pieces))
    pieces = np.array([own + own[-1:] * (width - len(own)) for own in pieces], float)
    cost = CostCurves(np.array(quadratic, float), pieces[..., 0].copy(), pieces[..., 1].copy())
    limits = np.array([low, high], float)
    generators = Generators(np.arange(len(bus)), np.array(bus), *limits, cost, len(bus))
    start, end, *rest = np.array(lines, float).reshape(-1, 5).T.copy()
    reactance, limit, shift = rest
    ends = start.astype(np.int64), end.astype(np.int64)
    branches = Branches(np.arange(len(lines)), *ends, reactance, shift, limit, len(lines))
    number, island = np.arange(1, len(demand) + 1), np.zeros(len(demand), np.int64)
    return Network("test", 100.0, number, demand, island, np.array([0]), generators, branches)


def with_records(case, load=True, wind=True, rows=2400, seed=0):
    """The case with skewed, biased, autocorrelated records of about its Gaussian deviations."""
    random = np.random.default_rng(seed)

    def record(errors):
        shocks = random.gamma(6.0, size=(rows + 3, len(errors.std_mw))) - 6.0
        smooth = sum(shocks[lag : rows + lag] for lag in range(4)) / np.sqrt(24)
        return Recorded((smooth - 0.1) * errors.std_mw)

    old = case.uncertainty
    new = Uncertainty(
        record(old.load) if load else old.load, record(old.wind) if wind else old.wind
    )
    return replace(case, uncertainty=new)


def with_outages(case, units=(), rating=1.2, branches=True):
    """Every branch that is no bridge, and these generators or farms, by their places."""
    branch = np.flatnonzero(~case.grid.bridges & branches)
    return replace(case, outages=Outages(branch, np.array(units, np.int64), rating))


def tangled_case(seed, **settings):
    """A random case with a phase shifter, a parallel line, a coupler, a bridge and a free line."""
    case, random = random_case(seed, **settings), np.random.default_rng(seed)
    old, demand = case.network.branches, np.append(case.network.demand_mw, 15.0)
    columns = old.from_bus, old.to_bus, old.reactance, old.limit_mw, old.shift_rad
    lines = [list(own) for own in zip(*columns, strict=True)]
    doubled, coupled, shifted, free = random.permutation(len(lines))[:4]
    lines.append(list(lines[doubled]))
    lines[coupled][2], lines[shifted][4], lines[free][3] = 0.0, np.radians(3), INF
    lines.append(line(random.integers(len(demand) - 1), len(demand) - 1, 0.1, 17.0))
    network = replace(_network(UNITS, lines, demand), generators=case.network.generators)
    return replace(case, network=network)


def random_case(seed, buses=8, generators=4, farms=2, role="reserves", **settings):
    """A meshed network with mixed cost curves, ample capacity and some lines that bind.

    `settings` go to `build_case`.
    """
    random = np.random.default_rng(seed)
    demand = random.uniform(20, 100, buses) * (random.random(buses) < 0.7)
    demand[random.integers(buses)] += 50
    total = demand.sum()
    units = [_random_unit(random, buses, 2 * total / generators) for _ in range(generators)]
    forecast = random.uniform(0.1, 0.4, farms) * total / max(farms, 1)
    wind = [(random.integers(buses), mw, random.choice([1.3 * mw, INF])) for mw in forecast]
    ends = [(random.integers(bus), bus) for bus in range(1, buses)]
    ends += [random.choice(buses, 2, replace=False) for _ in range(buses // 2)]
    lines = [line(*pair, random.uniform(0.03, 0.3), INF) for pair in ends]

    # Limits lie around the flows of an even dispatch, which the cheapest dispatch then strains.
    injection = -demand
    for (bus, *_), mw in zip(wind, forecast, strict=True):
        injection[bus] += mw
    np.add.at(injection, [own[0] for own in units], -injection.sum() / generators)
    even = np.abs(grid_of(_network(units, lines, demand)).flows(injection))
    limits = even * random.uniform(1.05, 1.8, len(lines)) + 0.05 * total
    lines = [line(*own[:3], limit) for own, limit in zip(lines, limits, strict=True)]
    return build_case(units, lines, demand, wind, role, **settings)


def _random_unit(random, buses, size):
    high, price = size * random.uniform(0.8, 1.5), random.uniform(8, 40)
    low = high * random.choice([0.0, 0.0, 0.1])
    curve = [{}, {"quadratic": 5 / high}, {"kinks": [(0.4 * high, 1.2 * price)]}]
    return unit(random.integers(buses), low, high, price, **curve[random.integers(3)])


QUADRATIC = (unit(0, 0, 200, 8, 0.03), unit(2, 0, 120, 15, 0.08), unit(4, 0, 250, 30))
PIECEWISE = (
    unit(0, 0, 200, 10, kinks=[(60, 14), (110, 26)]),
    unit(2, 10, 120, 18, kinks=[(50, 24)]),
    unit(4, 0, 250, 30),
)
CHEAP_RESERVES = {"reserve_factor": 0.2, "energy": "delivered"}


def _awkward(**changes):
    return lambda: build_case(**changes)


AWKWARD = {
    "plain": build_case,
    "minimum outputs": _awkward(units=(unit(0, 40, 200, 12), unit(2, 30, 120, 21), UNITS[2])),
    "fixed unit": _awkward(units=(*UNITS, unit(3, 25, 25, 40))),
    "zero-capacity unit": _awkward(units=(unit(1, 0, 0, 0), *UNITS)),
    "dispatchable load": _awkward(units=(*UNITS, unit(1, -40, 0, 16))),
    "infinite limits": _awkward(units=(unit(0, 0, INF, 12), UNITS[1], unit(4, -INF, INF, 30))),
    "quadratic costs": _awkward(units=QUADRATIC),
    "piecewise-linear costs": _awkward(units=PIECEWISE),
    "free and negative costs": _awkward(units=(unit(0, 0, 80, 0), unit(2, 0, 50, -5), UNITS[2])),
    "equal units at a bus": _awkward(units=(*UNITS, UNITS[0], UNITS[1], unit(1, 0, 30, 15))),
    "single generator": _awkward(units=(unit(3, 0, 500, 20),), farms=()),
    "units without reserves": _awkward(offers={"provides": [False, True, True, False, True]}),
    "reserve prices": _awkward(
        offers={"up_price": [40, 25, NAN, 0, 3], "down_price": [2, NAN, 0, 6, NAN]}
    ),
    "reserve limits": _awkward(
        offers={"up_max_mw": [4, 0, NAN, 2, 1], "down_max_mw": [NAN, 3, 0, 5, 0]}
    ),
    "no least participation": _awkward(rules={"min_participation": 0}),
    "equal participation": _awkward(rules={"min_participation": 0.2}, load_std=0.03),
    "mild reserve penalty": _awkward(reserve_penalty=0.8),
    "phase shifter": _awkward(lines=(line(0, 1, 0.10, 90, shift_degrees=4), *LINES[1:])),
    "transformer tap": _awkward(lines=(line(0, 1, 0.10 * 0.9, 90), *LINES[1:])),
    "negative reactance": _awkward(lines=(*LINES[:3], line(2, 3, -0.03, 90), *LINES[4:])),
    "zero reactance": _awkward(lines=(*LINES[:4], line(3, 4, 0.0, 60), LINES[5])),
    "parallel lines": _awkward(lines=(*LINES, LINES[0], line(3, 0, 0.4, 35))),
    "unlimited lines": _awkward(lines=(line(0, 1, 0.10, INF), *LINES[1:5], line(1, 4, 0.3, INF))),
    "no limited line": _awkward(lines=[line(*own[:3], INF) for own in LINES]),
    "unavoidable overload": _awkward(lines=[line(*own[:3], 0.25 * own[3]) for own in LINES]),
    "negative demand": _awkward(demand=(-15.0, *DEMAND[1:])),
    "no wind": _awkward(farms=()),
    "spill-only wind": _awkward(role="spill_only"),
    "wind as negative load": _awkward(role="negative_load"),
    "delivered energy": _awkward(**CHEAP_RESERVES),
    "delivered quadratic": _awkward(units=QUADRATIC, **CHEAP_RESERVES),
    "delivered piecewise": _awkward(units=PIECEWISE, **CHEAP_RESERVES),
    "mileage": _awkward(mileage=3.0),
    "recorded errors": lambda: with_records(build_case()),
    "recorded wind": lambda: with_records(build_case(), load=False),
    "recorded load": lambda: with_records(build_case(), wind=False),
    "recorded calms": lambda: with_records(build_case(wind_std=0.7), load=False),
    "certain load": _awkward(load_std=0.0),
    "certain wind": _awkward(wind_std=0.0),
    "zero deviations": _awkward(load_std=0.0, wind_std=0.0),
}
