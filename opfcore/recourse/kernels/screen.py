"""Proves most lines safe in the usual scenarios of a dispatch, so that a pass can skip them.

A scenario is *usual* if demand is met, t lies in a range, and the outputs of the members that are
apart lie in an ellipsoid. Cauchy and Schwarz's inequality then bounds every flow. A pilot sets the
range and the ellipsoid, but it decides only the speed: the kernel tests each scenario, and any
other goes through the whole power flow.
"""

from typing import NamedTuple

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.case.case import Case
from opfcore.case.limits import TOLERANCE_MW
from opfcore.compiled.kernels import subroutine
from opfcore.compiled.lanes import LANES, Lanes, Mask, Vectors, fma, spread
from opfcore.recourse.kernels.watched import (
    NOT_WATCHED,
    LoadFlows,
    Watched,
    is_quicker,
    load_flows,
    member_factors,
    watch,
)
from opfcore.recourse.sample import Batches, memo_of
from opfcore.recourse.saturation import Conditions, balance_of
from opfcore.recourse.system import system_of

_PILOT = 16 * LANES  # scenarios, of which the few most extreme are left out
_LEFT_OUT = 2
_WORTHWHILE = 4000  # scenarios that pay for the pilot
_MOST_FACTORS = 5_000_000  # lines times members
_SPARE_LINES, _SPARE_BYTES = 44, 50_000_000  # whose loads' flows are kept for later dispatches
_STRETCHES = 8  # of the range of t, in each of which the generators' flows are bounded


class Usual(NamedTuple):
    signal_mw: Floats  # (2,) the least and the greatest t
    ellipsoid: Floats  # (member apart, 2) Σ ((output − [0])·[1])² is at most 1


NO_SCREEN = NOT_WATCHED, Usual(np.zeros(2), np.empty((0, 2)))


def screen(
    case: Case, p0: Floats, alpha: Floats, batches: Batches, alert_mw: Floats
) -> tuple[Watched, Usual]:
    """The lines whose flow may pass `alert_mw` in a usual scenario, and what usual means.

    That is NO_SCREEN where the whole power flow is as quick. The choice depends on the arguments
    alone, and never on what is in a cache.
    """
    fleet, factors, _ = system_of(case)
    # The loads' flows take a power flow of their own, which pays only if many points share it.
    is_shared = memo_of(batches) is not None and case.uncertainty.second is None
    if (
        len(case.limits.outage_name)
        or batches.size < _WORTHWHILE
        or (fleet.loads and not is_shared)
        or len(alert_mw) * len(fleet.min_mw) > _MOST_FACTORS
        or not is_quicker(case, len(alert_mw) // 20, batches.size)
    ):
        return NO_SCREEN
    pilot = Conditions.of(case, batches.part(0, _PILOT))
    output, signal, _ = balance_of(fleet.apart, fleet, p0, alpha, pilot)
    centre, scale = output.mean(axis=1), output.std(axis=1)
    scale += 1e-2 * scale.mean() + TOLERANCE_MW if len(scale) else 0.0
    squares = (((output - centre[:, None]) / scale[:, None]) ** 2).sum(axis=0)
    scale *= np.sqrt(np.sort(squares)[-1 - _LEFT_OUT]) + 1e-3
    ranks = np.linspace(_LEFT_OUT // 2, len(signal) - 1 - _LEFT_OUT // 2, _STRETCHES + 1)
    signal = np.sort(signal)[ranks.astype(np.int64)]

    ptdf = member_factors(case)
    of_apart = ptdf[:, fleet.apart]
    middle = factors.flow_terms[:, 2] + of_apart @ centre
    radius = np.linalg.norm(of_apart * scale, axis=1)
    low, high = _joined_flows(case, ptdf[:, fleet.joined], p0, alpha, signal)
    low, high = low + middle - radius, high + middle + radius
    spare = min(_SPARE_LINES, _SPARE_BYTES // (8 * batches.size))

    def with_load_flows(branch: Ints) -> LoadFlows:
        """Later dispatches will load other lines, and need not wait for a pass of their own."""
        nearest = np.argsort(alert_mw - np.maximum(-low, high))[: len(branch) + spare]
        return load_flows(case, batches, branch, nearest)

    if fleet.loads:
        least, most = with_load_flows(NOT_WATCHED.branch).range_mw
        low, high = low + least, high + most
    branch = np.flatnonzero(np.maximum(-low, high) > alert_mw - TOLERANCE_MW)
    if not is_quicker(case, len(branch), batches.size):
        return NO_SCREEN
    if fleet.loads:
        with_load_flows(branch)
    return watch(case, branch), Usual(signal[[0, -1]], np.column_stack([centre, 1 / scale]))


def _joined_flows(
    case: Case, ptdf: Floats, p0: Floats, alpha: Floats, signal_mw: Floats
) -> tuple[Floats, Floats]:
    """(line,) bounds on the joined generators' flows. Each output rises from one t to the next."""
    fleet = system_of(case).fleet
    own = fleet.joined
    output = np.clip(
        p0[own] + np.outer(signal_mw, alpha[own]), fleet.min_mw[own], fleet.max_mw[own]
    )
    middle = ptdf @ (output[1:] + output[:-1]).T / 2
    radius = np.abs(ptdf) @ (output[1:] - output[:-1]).T / 2
    return (middle - radius).min(axis=1), (middle + radius).max(axis=1)


@subroutine
def is_usual(usual: Usual, apart: Ints, output: Vectors, t: Lanes, shortfall: Lanes) -> Mask:
    square = spread(0.0)
    for k in range(len(apart)):
        distance = (output[apart[k]] - usual.ellipsoid[k, 0]) * usual.ellipsoid[k, 1]
        square = fma(distance, distance, square)
    in_range = (t >= usual.signal_mw[0]) & (t <= usual.signal_mw[1])
    return in_range & (square <= 1.0) & (shortfall == 0.0)
