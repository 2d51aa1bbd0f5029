"""A linear case that agrees with an AC solution: losses as demand, offsets, and limits in MW."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from opfcore.ac.circuit import Flows
from opfcore.ac.injections import conditions_of
from opfcore.ac.response import Response, affordable_flows
from opfcore.arrays import Floats
from opfcore.case.ac import Correction
from opfcore.case.case import Case
from opfcore.case.limits import ratings_mw
from opfcore.models.problem import Problem
from opfcore.uncertainty.streams import Purpose

_LEAST_LIMIT = 0.01  # of the rating, where reactive power alone would take all of it
_NAMED = 5  # lines in a message
_TAIL, _TAIL_RANK = 10, 4  # the mean of the ten highest flows is about the fourth highest
_TAIL_EFFORT, _FEWEST_SCENARIOS = 0.1, 500  # a share of the affordable flows
# A correction may be off by this share of a line's headroom, and of the losses.
_OF_HEADROOM, _OF_LOSSES = 0.01, 10.0


def corrected(response: Response, margin_mva: Floats | float = 0.0) -> Case:
    """Correct the case at the response's AC flow at the forecast.

    A linear flow is then at its limit when the AC flow is `margin_mva` below the line's.
    """
    case, network, flows = response.case, response.case.network, response.forecast
    active = flows.active_mw
    linear = case.grid.flows(response.circuit.at_buses(active, -active))
    correction = Correction(
        offset_mw=(active - linear)[:, 0],
        limit_mw=_active_limit(flows, network.branches.limit_mw - margin_mva),
        rating_mw=_active_limit(flows, ratings_mw(network, case.limits.outages)),
        lossless_demand_mw=case.demand_mw,
    )
    demand = network.demand_mw + _losses_by_bus(response, flows)
    return replace(case, network=replace(network, demand_mw=demand), correction=correction)


def _losses_by_bus(response: Response, flows: Flows) -> Floats:
    """(bus,) half of each branch's losses at either end, and what shunts draw beyond nominal."""
    circuit, half = response.circuit, flows.losses_mw / 2
    drawn = (circuit.at_buses(half, half) + circuit.shunt_mva(flows.voltage_pu)).real[:, 0]
    return drawn - circuit.buses.shunt_mw * circuit.live


def _active_limit(flows: Flows, rating_mva: Floats) -> Floats:
    """(branch,) √(S² − Q²) at the end that binds first, as a flow halfway along the branch."""
    rating_mva, halfway = np.maximum(rating_mva, 0.0), flows.active_mw[:, 0]
    limits = [
        np.sqrt(np.maximum(rating_mva**2 - end.imag**2, 0.0))
        - np.sign(halfway) * (end.real - halfway)
        for end in (flows.from_mva[:, 0], -flows.to_mva[:, 0])
    ]
    return np.maximum(np.minimum(*limits), _LEAST_LIMIT * rating_mva)


def about_limits(near: Case) -> str:
    """Explain a corrected case's limits, for a message that quotes them."""
    limits = near.limits
    text = "With AC flows, a limit in MW is what reactive power leaves of the rating"
    spent = limits.limit_mw <= _LEAST_LIMIT * near.network.branches.limit_mw[limits.branch]
    if not (names := [limits.name[line] for line in np.flatnonzero(spent)]):
        return text
    more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
    return f"{text}; in the base case it leaves nothing on {', '.join(names[:_NAMED])}{more}"


def tail_margin(response: Response, problem: Problem, line_risk: float) -> Floats:
    """(branch,) the MVA by which the AC flow exceeds the corrected one in their tails.

    Each is taken at the level that it passes with a probability of `line_risk`. A correction at the
    forecast misses how losses and reactive power vary. That decides the risk of a line whose active
    flow hardly varies, such as that of a unit at its limit.
    """
    case, forecast = response.case, response.forecast
    most = max(_TAIL_EFFORT * affordable_flows(case), _FEWEST_SCENARIOS)
    size = math.ceil(np.clip(_TAIL_RANK / line_risk, _FEWEST_SCENARIOS, most))
    tails, total, solved = np.zeros((2, case.grid.branches, 0)), 0.0, 0
    for conditions in conditions_of(case, problem.stream(Purpose.SEARCH, size)):
        flows = response.flows(conditions, np.inf)
        moved = response.linear_change_mw(conditions)
        linear = np.maximum(np.abs(forecast.from_mva + moved), np.abs(forecast.to_mva - moved))
        both = np.stack([flows.apparent_mva, linear])[..., flows.solved]
        total, solved = total + (both[0] - both[1]).sum(axis=-1), solved + both.shape[-1]
        tails = np.sort(np.concatenate([tails, both], axis=-1))[..., -_TAIL:]
    if solved < 2 * _TAIL:
        return np.zeros(case.grid.branches)
    margin = (tails[0] - tails[1]).mean(axis=-1)
    # Beyond the sample's reach, what the tail adds to the mean grows as a Gaussian's would.
    stretch = max(ndtri(line_risk) / ndtri(_TAIL_RANK / solved), 1.0)
    return margin + (stretch - 1) * np.maximum(margin - total / solved, 0.0)


def distance(old: Case, new: Case, flows: Flows) -> float:
    """How far two corrections lie apart, as a share of a line's limit, where it matters most."""
    lines, change_mw = new.limits.branch, new.network.demand_mw - old.network.demand_mw
    moved = np.abs(new.base_flow_mw - old.base_flow_mw - _flow_of_balance(new, change_mw))
    moved = moved[: len(lines)] + np.abs(new.limits.limit_mw - old.limits.limit_mw)
    headroom = np.maximum(new.limits.limit_mw - np.abs(flows.active_mw[lines, 0]), 0.0)
    rating = np.maximum(new.network.branches.limit_mw[lines], 1.0)
    of_lines = ((moved - _OF_HEADROOM * headroom) / rating).max(initial=0.0)
    losses_mw = max(abs(flows.balance_mw[0]), 1.0)
    return float(max(of_lines, abs(change_mw.sum()) / (_OF_LOSSES * losses_mw)))


def _flow_of_balance(case: Case, change_mw: Floats) -> Floats:
    """(monitored,) the flow of a change in demand that the loads, not the reference bus, meet."""
    return -case.shortfall_factors * change_mw.sum()


def halfway(old: Case, new: Case) -> Case:
    """The mean of two corrected cases, which damps corrections that swing."""
    assert old.correction is not None and new.correction is not None
    pairs = zip(vars(old.correction).values(), vars(new.correction).values(), strict=True)
    demand = (old.network.demand_mw + new.network.demand_mw) / 2
    return replace(
        new,
        network=replace(new.network, demand_mw=demand),
        correction=Correction(*((one + other) / 2 for one, other in pairs)),
    )
