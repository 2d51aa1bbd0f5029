"""The table of units: generators, farms, storage and links, with their limits and prices."""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from opfcore.arrays import Bools, Floats, Ints
from opfcore.case.settings import Costs, ReserveRules, WindRole
from opfcore.errors import InputError
from opfcore.grid.network import CostCurves, Kind, Network, joined
from opfcore.grid.program import endless_mw

# An infinite limit becomes this multiple of all the power that the case mentions.
_UNLIMITED = 10.0


@dataclass(frozen=True)
class Farms:
    name: tuple[str, ...]
    bus: Ints  # (farm,) index into the network's buses
    forecast_mw: Floats  # (farm,)
    capacity_mw: Floats  # (farm,) inf where not given
    role: WindRole = "reserves"
    label: tuple[str, ...] = ()  # (farm,) an alias, such as gen_name; by default the name

    def __post_init__(self) -> None:
        object.__setattr__(self, "label", self.label or self.name)

    @property
    def is_dispatched(self) -> Bools:
        """(farm,) whether a dispatch sets each farm. A negative load gives all that it has."""
        return np.full(len(self.name), self.role != "negative_load")


@dataclass(frozen=True)
class ReserveOffers:
    """What a user states for single units, in the order of `unit_names`. NaN keeps the default."""

    provides: Bools  # (unit,)
    up_price: Floats  # (unit,) $/MW
    down_price: Floats  # (unit,) $/MW
    up_max_mw: Floats  # (unit,)
    down_max_mw: Floats  # (unit,)


@dataclass(frozen=True)
class Units:
    """Every array is (unit,) and finite. A unit that is not dispatched has no range."""

    name: tuple[str, ...]
    label: tuple[str, ...]  # an alias, such as gen_name; by default the name
    kind: Ints  # a `Kind`
    is_dispatched: Bools
    bus: Ints
    min_mw: Floats  # least schedule and least output
    max_mw: Floats  # greatest schedule; for a generator, also its greatest output
    alpha_min: Floats
    alpha_max: Floats  # equal to alpha_min where α is fixed, else 1
    up_price: Floats  # $/MW
    down_price: Floats  # $/MW
    up_max_mw: Floats
    down_max_mw: Floats
    incremental_cost: Floats  # $/MWh, the mean between the limits
    cost: CostCurves
    # What another tool scheduled, and the price in $/MWh of each MW that p0 departs from it.
    schedule_mw: Floats | None = None
    redispatch_price: float = 0.0

    def __len__(self) -> int:
        return len(self.name)

    def redispatch_cost(self, p0: Floats) -> float:
        """What a first-stage output pays for leaving the schedule, in $/h."""
        if self.schedule_mw is None:
            return 0.0
        return self.redispatch_price * float(np.abs(p0 - self.schedule_mw).sum())

    @property
    def is_generator(self) -> Bools:
        return self.kind == Kind.GENERATOR

    @property
    def is_farm(self) -> Bools:
        return self.kind == Kind.FARM

    @property
    def farm(self) -> Ints:
        """(unit,) each farm's index into the case's `Farms`, and -1 for any other unit."""
        return np.where(self.is_farm, np.cumsum(self.is_farm) - 1, -1)


def unit_names(network: Network, farms: Farms) -> tuple[str, ...]:
    """The names of the units that are dispatched."""
    return (*network.generators.name, *compress(farms.name, farms.is_dispatched))


def build_units(
    network: Network,
    farms: Farms,
    wind_std_mw: Floats,
    costs: Costs,
    rules: ReserveRules,
    offers: ReserveOffers | None,
) -> Units:
    """Every unit of a case: the generators, then the farms, then storage and links."""
    generators, wind = network.generators, farms.is_dispatched
    names = unit_names(network, farms)
    kind = np.repeat([Kind.GENERATOR, Kind.FARM], [len(generators.row), wind.sum()])
    is_farm = kind == Kind.FARM
    if offers is None:
        offers = ReserveOffers(np.ones(len(names), bool), *np.full((4, len(names)), np.nan))

    wind_max = farms.forecast_mw + rules.wind_schedule_stds * wind_std_mw
    limits = np.array(
        [
            np.append(generators.min_mw, np.zeros(wind.sum())),
            np.append(generators.max_mw, np.minimum(wind_max, farms.capacity_mw)[wind]),
        ]
    )
    limits[0, limits[0] <= -endless_mw(network)] = -np.inf
    limits[1, limits[1] >= endless_mw(network)] = np.inf
    power = np.abs(network.demand_mw).sum() + np.abs(limits[np.isfinite(limits)]).sum() + 1
    min_mw, max_mw = np.clip(limits, -_UNLIMITED * power, _UNLIMITED * power)
    cost = _with_free_units(generators.cost, int(wind.sum()))
    incremental = _incremental_cost(cost, limits, np.abs(network.demand_mw).sum())

    movable = max_mw > min_mw
    spills = is_farm & (farms.role == "spill_only")
    provides = movable & offers.provides & ~spills
    if generators.sheds_load is not None:
        provides[np.flatnonzero(generators.sheds_load)] = False
    if not movable.any():
        cause = (
            f"no unit can give reserves: together they give {min_mw.sum():g} to {max_mw.sum():g} MW"
        )
        raise InputError(network.source, None, cause)
    alpha_min, alpha_max = _participation(network, provides, spills & movable, rules)

    paid = incremental[movable & (incremental > 0)]
    wind_cost = costs.wind_reserve_factor * (paid.min() if paid.size else 0.0)
    price = costs.reserve_factor * np.where(is_farm, wind_cost, np.abs(incremental))
    # A farm that gives no reserves still falls short of its schedule when the wind drops.
    span = np.where(provides | is_farm, max_mw - min_mw, 0.0)
    dispatched = Units(
        name=names,
        label=(*generators.label, *compress(farms.label, wind)),
        is_dispatched=np.ones(len(names), bool),
        kind=kind,
        bus=np.append(generators.bus, farms.bus[wind]),
        min_mw=min_mw,
        max_mw=max_mw,
        alpha_min=alpha_min,
        alpha_max=alpha_max,
        up_price=_stated(offers.up_price, price),
        down_price=_stated(offers.down_price, np.where(spills, 0.0, price)),
        up_max_mw=np.fmin(offers.up_max_mw, span),
        down_max_mw=np.fmin(offers.down_max_mw, span),
        incremental_cost=incremental,
        cost=cost,
    )
    if not farms.is_dispatched.all():
        kind = np.full(len(farms.name), Kind.FARM)
        held = _held(farms.name, farms.label, kind, farms.bus, farms.forecast_mw)
        dispatched = joined(dispatched, held)
    if (own := network.held) is None:
        return dispatched
    return joined(dispatched, _held(own.name, own.label, own.kind, own.bus, own.output_mw))


def _held(
    name: tuple[str, ...], label: tuple[str, ...], kind: Ints, bus: Ints, output_mw: Floats
) -> Units:
    """Units that no dispatch sets: they have one output, no reserves and no cost."""
    zero = np.zeros(len(name))
    return Units(
        name=name,
        label=label,
        kind=kind,
        is_dispatched=zero > 0,
        bus=bus,
        min_mw=output_mw,
        max_mw=output_mw,
        alpha_min=zero,
        alpha_max=zero,
        up_price=zero,
        down_price=zero,
        up_max_mw=zero,
        down_max_mw=zero,
        incremental_cost=zero,
        cost=CostCurves(zero, zero[:, None], zero[:, None]),
    )


def _stated(offer: Floats, default: Floats) -> Floats:
    return np.where(np.isnan(offer), default, offer)


def _with_free_units(cost: CostCurves, count: int) -> CostCurves:
    rows = ((0, count), (0, 0))
    return CostCurves(
        np.pad(cost.quadratic, rows[0]), np.pad(cost.slope, rows), np.pad(cost.intercept, rows)
    )


def _incremental_cost(cost: CostCurves, limits: Floats, demand_mw: float) -> Floats:
    """The mean slope between the limits. Total demand stands in for an infinite limit."""
    low = np.where(np.isfinite(limits[0]), limits[0], np.minimum(limits[1], 0) - demand_mw)
    high = np.where(np.isfinite(limits[1]), limits[1], np.maximum(low, 0) + demand_mw)
    high = np.where(high > low, high, low + 1)
    return (cost(high) - cost(low)) / (high - low)


def _participation(
    network: Network, provides: Bools, spills: Bools, rules: ReserveRules
) -> tuple[Floats, Floats]:
    if not provides.any():
        raise InputError(network.source, None, "no unit can give reserves, so errors go unbalanced")
    least = rules.min_participation
    if least is None:
        least = min(0.001, 0.01 / np.count_nonzero(provides | spills))
    alpha_min = least * (provides + rules.spill_participation * spills)
    if alpha_min.sum() > 1 + 1e-12:
        cause = f"{least:g} for each of {provides.sum()} units adds up to more than 1"
        raise InputError(None, "reserves.min_participation", cause)
    return alpha_min, np.where(provides, 1.0, alpha_min)
