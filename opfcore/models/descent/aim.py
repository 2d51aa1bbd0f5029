"""What the descent does about the lines: pay sa's penalty, or hold the risk at a target."""

from typing import NamedTuple

import numpy as np

from opfcore.arrays import Floats
from opfcore.compiled.kernels import kernel
from opfcore.recourse.screening import Stress

REACH = 6.0  # the sigmoid counts as flat so many widths below the limit
PRICE, SETTLED_PRICE, RISK = range(3)  # places in Aim.control
# Gains on the miss in log risk, and the newest step's weight in the recent risk.
_INTEGRAL, _PROPORTIONAL, _MEMORY = 0.02, 4.0, 0.2


class Aim(NamedTuple):
    """With target 0, the cost is price·(|flow| − level)₊² a line.

    Otherwise it is price·sigmoid(the worst (|flow| − level) / width) a scenario, and `steer`
    moves the price until the probability of passing a level is the target.
    """

    level_mw: Floats  # (line,)
    floor_mw: Floats  # (line,) lesser flows cost nothing
    width_mw: Floats  # (line,)
    target: float
    control: Floats  # the price now, the price that it swings around, and the recent risk


def penalty_aim(threshold_mw: Floats, gamma_line: float) -> Aim:
    return Aim(threshold_mw, threshold_mw, threshold_mw, 0.0, np.full(3, float(gamma_line)))


def target_aim(limit_mw: Floats, width_mw: Floats, target: float, control: Floats) -> Aim:
    return Aim(limit_mw, limit_mw - REACH * width_mw, width_mw, float(target), control)


@kernel(reorder=True)
def line_pull(aim: Aim, stress: Stress, entries: int, weight: Floats, pull: Floats) -> float:
    """Write the cost's derivative in each listed flow. Under a target, return the risk."""
    price = aim.control[PRICE]
    if aim.target == 0:
        for entry in range(entries):
            flow = stress.flow_mw[entry]
            excess = max(abs(flow) - aim.level_mw[stress.line[entry]], 0.0)
            pull[entry] = 2 * price * weight[stress.scenario[entry]] * np.copysign(excess, flow)
        return 0.0

    worst, culprit = np.full(len(weight), -REACH), np.full(len(weight), -1)
    for entry in range(entries):
        line, s = stress.line[entry], stress.scenario[entry]
        overload = (abs(stress.flow_mw[entry]) - aim.level_mw[line]) / aim.width_mw[line]
        pull[entry] = 0.0
        if overload > worst[s]:
            worst[s], culprit[s] = overload, entry
    # A sigmoid is flat far past the limit too. Far off the target, those scenarios must pull.
    least = 0.1 * min(max(aim.control[RISK] / aim.target - 2, 0.0), 1.0)
    risk = 0.0
    for s in range(len(weight)):
        entry = culprit[s]
        if entry >= 0:
            sigmoid = 1 / (1 + np.exp(-worst[s]))
            slope = max(sigmoid * (1 - sigmoid), least if worst[s] > 0 else 0.0)
            force = price * weight[s] * slope / aim.width_mw[stress.line[entry]]
            pull[entry] = np.copysign(force, stress.flow_mw[entry])
            risk += weight[s] if worst[s] > 0 else 0.0
    return risk


@kernel(reorder=True)
def steer(aim: Aim, risk: float) -> None:
    """An augmented Lagrangian on log risk. Its proportional term holds a non-convex front."""
    if aim.target == 0:
        return
    control = aim.control
    control[RISK] += _MEMORY * (risk - control[RISK])
    miss = min(max(np.log(control[RISK] / aim.target + 1e-9), -1.0), 1.0)
    control[SETTLED_PRICE] *= np.exp(_INTEGRAL * miss)
    control[SETTLED_PRICE] = min(max(control[SETTLED_PRICE], 1e-9), 1e15)
    control[PRICE] = control[SETTLED_PRICE] * np.exp(min(max(_PROPORTIONAL * miss, -1.5), 1.5))
