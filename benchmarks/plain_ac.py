"""A dispatch under AC physics, written plainly on PYPOWER and a MATPOWER case's own tables.

It shares no code with the package, so it is the check of the tests and of the AC benchmark.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from pypower.api import makeYbus, newtonpf, ppoption
from pypower.idx_brch import BR_STATUS, F_BUS, RATE_A, T_BUS
from pypower.idx_bus import BUS_I, BUS_TYPE, GS, PD, PQ, QD
from pypower.idx_gen import GEN_BUS, GEN_STATUS, PMAX, PMIN, QG, QMAX, QMIN, VG
from scipy.optimize import brentq

Array = Any
_OPTIONS = ppoption(VERBOSE=0, PF_TOL=1e-10, PF_MAX_IT=20)


def read_tables(file: str | Path) -> dict[str, Array]:
    """Of a file that has nothing but numbers in its tables."""
    text = re.sub(r"%.*", "", Path(file).read_text("utf-8"))
    matrices = re.findall(r"mpc\.(\w+) = \[(.*?)\];", text, re.DOTALL)
    tables = {name: np.loadtxt(re.split(r"[;\n]", rows), ndmin=2) for name, rows in matrices}
    return {"baseMVA": np.array(re.findall(r"mpc.baseMVA = ([\d.]+)", text), float)} | tables


@dataclass
class Flow:
    voltage: Array  # (bus,)
    from_mva: Array  # (branch in service,)
    to_mva: Array
    reactive_mvar: Array  # (bus,) from the generators that are to hold the voltage


@dataclass
class PlainAc:
    """The units are the generators in service, and then the farms."""

    tables: dict[str, Array]
    farm_buses: list[int]  # the file's numbers
    p0: Array
    alpha: Array
    reactive_limits: bool = False
    _last: tuple[Array, float] | None = field(default=None, init=False)  # a start, and no more

    def __post_init__(self) -> None:
        self.base = self.tables["baseMVA"].item()
        self.bus, gen, branch = (self.tables[name].copy() for name in ("bus", "gen", "branch"))
        self.gen, self.branch = gen[gen[:, GEN_STATUS] > 0], branch[branch[:, BR_STATUS] > 0]
        index = np.vectorize({bus: at for at, bus in enumerate(self.bus[:, BUS_I])}.get)
        self.unit_bus = index([*self.gen[:, GEN_BUS], *self.farm_buses])
        self.branch[:, [F_BUS, T_BUS]] = index(self.branch[:, [F_BUS, T_BUS]])
        self.bus[:, BUS_I] = np.arange(len(self.bus))
        self.y_bus, self.y_from, self.y_to = makeYbus(self.base, self.bus, self.branch)
        self.gen_bus = self.unit_bus[: len(self.gen)]
        self.holds = self.bus[self.gen_bus, BUS_TYPE] != PQ
        self.q_min, self.q_max = (self._by_bus(self.holds, limit) for limit in (QMIN, QMAX))
        self.limit_mva = np.where(self.branch[:, RATE_A] > 0, self.branch[:, RATE_A], np.inf)

    def is_violated(self, flow: Flow | None) -> bool:
        if flow is None:
            return True
        return bool(
            (np.maximum(abs(flow.from_mva), abs(flow.to_mva)) > self.limit_mva + 1e-4).any()
        )

    def solve(self, load_error_mw: Array, wind_mw: Array) -> Flow | None:
        """Generators that pass a reactive limit are held at it, all at once, as MATPOWER does."""
        holding, pinned = np.unique(self.gen_bus[self.holds]), np.zeros(len(self.bus))
        while len(holding) and (flow := self._balanced(load_error_mw, wind_mw, holding, pinned)):
            given = flow.reactive_mvar[holding]
            allowed = np.clip(given, self.q_min[holding], self.q_max[holding])
            if not (self.reactive_limits and (passed := abs(given - allowed) > 1e-4).any()):
                return flow
            pinned[holding[passed]], holding = allowed[passed], holding[~passed]
        return None

    def _balanced(self, error: Array, wind: Array, holding: Array, pinned: Array) -> Flow | None:
        """Give the slack bus's power to the policy, until the slack bus has none to give."""
        voltage, losses = self._last or (np.ones(len(self.bus), complex), 0.0)
        for at, generator in zip(self.gen_bus[self.holds], self.gen[self.holds], strict=True):
            voltage[at] *= generator[VG] / abs(voltage[at])
        others = np.setdiff1d(np.arange(len(self.bus)), holding)
        for _ in range(50):
            injection = self._injection(error, wind, losses)
            given = (injection + 1j * pinned) / self.base
            kinds = holding[:1], holding[1:], others
            voltage, solved, _ = newtonpf(self.y_bus, given, voltage.copy(), *kinds, _OPTIONS)
            if not solved:
                return None
            lacking = self.base * voltage * (self.y_bus @ voltage).conj() - injection
            losses += (slack := lacking[holding[0]].real)
            if abs(slack) < 1e-5:
                self._last = voltage.copy(), losses
                start, end = (voltage[self.branch[:, end].astype(int)] for end in (F_BUS, T_BUS))
                at_from = self.base * start * (self.y_from @ voltage).conj()
                at_to = self.base * end * (self.y_to @ voltage).conj()
                return Flow(voltage, at_from, at_to, lacking.imag)
        return None

    def _injection(self, error: Array, wind: Array, losses: float) -> Array:
        low = np.append(self.gen[:, PMIN], np.zeros(len(wind)))
        high = np.append(self.gen[:, PMAX], wind)
        nominal = self.bus[:, PD] + self.bus[:, GS]
        demand = nominal.sum() + error.sum() + losses

        def output(signal: float) -> Array:
            return np.clip(self.p0 + self.alpha * signal, low, high)

        served = np.clip(demand, output(-1e12).sum(), output(1e12).sum())
        signal = brentq(lambda at: output(at).sum() - served, -1e12, 1e12, maxiter=500)
        shed = (demand - served) * np.maximum(nominal, 0) / np.maximum(nominal, 0).sum()
        load = self.bus[:, PD] + error - shed
        kept = np.divide(load, self.bus[:, PD], out=np.ones(len(load)), where=self.bus[:, PD] != 0)
        active = np.bincount(self.unit_bus, output(signal), len(load)) - load
        return active + 1j * (self._by_bus(~self.holds, QG) - kept * self.bus[:, QD])

    def _by_bus(self, generators: Array, column: int) -> Array:
        return np.bincount(self.gen_bus[generators], self.gen[generators, column], len(self.bus))
