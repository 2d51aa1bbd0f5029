"""Reserve saturation as the paper states it, in plain NumPy. Numbers are of its equations.

Arrays are (unit, scenario), or broadcast to that. The compiled kernels are tested against this.
"""

from typing import NamedTuple

import numpy as np

from opfcore.arrays import Floats

_BISECTIONS = 100


class Recourse(NamedTuple):
    output_mw: Floats  # (unit, scenario) p
    slope: Floats  # (unit, scenario) of p in its target: 0 once a unit has saturated
    signal_mw: Floats  # (scenario,) Σ + s
    shortfall_mw: Floats  # (scenario,) demand that is not served; negative for a surplus


def saturate(
    target: Floats, low: Floats, high: Floats, tau: Floats | float
) -> tuple[Floats, Floats]:
    """(7) at τ = 0, and else (10): g_τ, the target within its limits, and its slope."""
    clipped = np.clip(target, low, high)
    if not np.any(tau):
        return clipped, (clipped == target) * 1.0
    width = np.where(tau, tau, 1e-150)
    past_low, past_high = (
        np.clip(target - low, -width, width),
        np.clip(target - high, -width, width),
    )
    rounding = (width - np.abs(past_low)) ** 2 - (width - np.abs(past_high)) ** 2
    return clipped + rounding / (4 * width), (past_low - past_high) / (2 * width)


def respond(
    p0: Floats,
    alpha: Floats,
    low: Floats,
    high: Floats,
    demand_mw: Floats,
    tau: Floats | float = 0.0,
) -> Recourse:
    """Targets (6) and outputs (7) that meet each scenario's demand (9), by bisection.

    `p0`, `alpha`, `low` and `tau` are (unit,), and `high` is (unit, scenario). Outside the interval
    of Theorem 1 the units stay at their limits.
    """
    p0, alpha, low, tau = p0[:, None], alpha[:, None], low[:, None], np.reshape(tau, (-1, 1))
    room = np.maximum(high - p0, p0 - low) + tau + 1
    above = np.max(np.where(alpha > 0, room, 0) / np.where(alpha > 0, alpha, 1), axis=0)
    below = -above
    for _ in range(_BISECTIONS):
        signal = (below + above) / 2
        output, slope = saturate(p0 + alpha * signal, low, high, tau)
        short = output.sum(axis=0) < demand_mw
        below, above = np.where(short, signal, below), np.where(short, above, signal)
    return Recourse(output, slope, signal, demand_mw - output.sum(axis=0))
