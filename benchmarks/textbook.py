"""The unit of time: gp at 50% wind, with 500 scenarios in one cvxpy problem, by Clarabel.

It reads the 118-bus tables itself and uses none of opfcore's models, so that no change to them can
move the unit. Flows are u + Σ·v + a constant, which is the quickest plain form that we know.
"""

import re
import time

import cvxpy as cp
import numpy as np
import pandas as pd

from opfcore.arrays import Floats
from opfcore.study.inputs.datasets import dataset_file

_SCENARIOS = 500
_GAMMA_LINE, _GAMMA_GEN, _GAMMA_RES = 100, 20, 10


def textbook_seconds() -> float:
    """Of building the problem and solving it."""
    bus, gen, branch, cost = map(_matrix, ("bus", "gen", "branch", "gencost"))
    farms = pd.read_csv(dataset_file("dataset:ieee118/wind_farms.csv"))
    loaded, random = bus[:, 2] > 0, np.random.default_rng(1)
    load = 1.5 * bus[loaded, 2]
    wind = farms["forecast_mw"].to_numpy() * 0.5 * load.sum() / farms["forecast_mw"].sum()
    load_error = _errors(random, 0.05 * load, "load")
    available = np.maximum(wind + _errors(random, 0.1 * wind, "wind"), 0)
    ceiling, total = np.c_[np.tile(gen[:, 8], (_SCENARIOS, 1)), available], load_error.sum(1)
    ptdf = _ptdf(len(bus), branch)
    factors = ptdf[:, np.r_[gen[:, 0], farms["bus"]].astype(int) - 1]
    load_flow = -(load + load_error) @ ptdf[:, loaded].T
    energy, top = np.r_[cost[:, 4], 0 * wind], np.r_[gen[:, 8], 1.5 * wind]
    price = np.r_[1.5 * cost[:, 4], np.full(len(wind), 0.15 * cost[:, 4].min())]

    started, one, regular = time.perf_counter(), np.ones(_SCENARIOS), slice(len(gen))
    p0, up, down, alpha = (cp.Variable(len(top), nonneg=True) for _ in range(4))
    u, v = cp.Variable(len(branch)), cp.Variable(len(branch))
    over, beyond = (cp.Variable(each.shape, nonneg=True) for each in (load_flow, ceiling))
    move, flow = cp.outer(total, alpha), cp.outer(one, u) + cp.outer(total, v) + load_flow
    output, threshold = cp.outer(one, p0) + move, np.outer(one, 0.95 * 0.75 * branch[:, 5])
    excess = cp.pos(move - cp.outer(one, up)) @ price + cp.pos(-move - cp.outer(one, down)) @ price
    recourse = _GAMMA_RES * cp.sum(excess) + _GAMMA_LINE * cp.sum_squares(over)
    recourse += _GAMMA_GEN * cp.sum_squares(beyond)
    objective = energy @ p0 + price @ up + price @ down + recourse / _SCENARIOS
    constraints = [
        *(p0 <= top, up <= top, down <= top),
        *(alpha >= 0.01 / len(top), alpha <= 1, cp.sum(alpha) == 1, cp.sum(p0) == load.sum()),
        *((p0 + up)[regular] <= top[regular], (p0 - down)[regular] >= 0),
        *(u == factors @ p0, v == factors @ alpha),
        *(over >= flow - threshold, over >= -flow - threshold),
        *(beyond >= output - ceiling, beyond >= -output),
    ]
    cp.Problem(cp.Minimize(objective), constraints).solve(solver="CLARABEL")
    return time.perf_counter() - started


def _matrix(name: str) -> Floats:
    text = dataset_file("dataset:ieee118/ieee118.m").read_text()
    (rows,) = re.findall(rf"mpc\.{name} = \[(.*?)\]", text, re.S)
    return np.loadtxt(rows.replace(";", "").splitlines())


def _errors(random: np.random.Generator, std_mw: Floats, kind: str) -> Floats:
    correlation = pd.read_csv(dataset_file(f"dataset:ieee118/{kind}_correlation.csv"), index_col=0)
    normal = random.standard_normal((_SCENARIOS, len(std_mw)))
    return std_mw * (normal @ np.linalg.cholesky(correlation).T)


def _ptdf(buses: int, branch: Floats) -> Floats:
    start, end = (np.eye(buses)[branch[:, side].astype(int) - 1] for side in (0, 1))
    incidence = start - end
    weighted, ptdf = incidence / branch[:, [3]], np.zeros_like(incidence)
    ptdf[:, 1:] = weighted[:, 1:] @ np.linalg.inv((incidence.T @ weighted)[1:, 1:])
    return ptdf
