"""AC power flows of one dispatch, in which the units cover the losses by the saturating policy."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from opfcore.ac.circuit import Circuit, Complexes
from opfcore.ac.injections import Conditions, Injections, at_forecast
from opfcore.ac.solver import Solver
from opfcore.arrays import Bools, Floats, Ints
from opfcore.case.case import Case
from opfcore.case.dispatch import Dispatch

EXACT_MW = 1e-5
TOLERANCE_MVA = 1e-4  # a limit is passed only by more than this: ten times the solver's mismatch
_PASSES = 100
_LEAST_SLACK = 1e-3
# Moving 1 MW between two buses moves a flow by about 1 MW at most. This leaves a wide margin.
_SAFE_DISTANCE = 5.0
_AFFORDABLE = 12_000_000  # flows times buses
_LIMITS_EFFORT = 5  # a flow with reactive limits over one without


@dataclass(frozen=True)
class Flows:
    """The last axis is the scenario. One that is not solved has NaN throughout."""

    voltage_pu: Complexes  # (bus, scenario)
    from_mva: Complexes  # (branch, scenario) entering the branch
    to_mva: Complexes  # (branch, scenario) entering the branch
    reactive_mvar: Floats  # (bus, scenario) from the generators that are to hold the voltage
    balance_mw: Floats  # (scenario,) what the units give beyond the demand

    @property
    def solved(self) -> Bools:
        return ~np.isnan(self.balance_mw)

    @cached_property
    def apparent_mva(self) -> Floats:
        """(branch, scenario) at the end where it is greater."""
        ends = (end.real**2 + end.imag**2 for end in (self.from_mva, self.to_mva))
        return np.sqrt(np.maximum(*ends))

    @property
    def active_mw(self) -> Floats:
        """(branch, scenario) halfway along, which is what a DC flow stands for."""
        return (self.from_mva.real - self.to_mva.real) / 2

    @property
    def losses_mw(self) -> Floats:
        """(branch, scenario)"""
        return self.from_mva.real + self.to_mva.real


def circuit_of(case: Case) -> Circuit:
    return Circuit(case.network, case.network.island[case.units.bus[0]])


def affordable_flows(case: Case) -> float:
    """How many power flows a point may spend on precision alone: the same effort on any grid."""
    return (
        _AFFORDABLE / max(case.grid.buses, 100) / (_LIMITS_EFFORT if case.ac.reactive_limits else 1)
    )


class Response:
    """The losses are not known until the flow is solved, nor the outputs until the losses are.

    So each scenario is solved with a guess of its losses. What the guess lacks goes to a
    distributed slack, which cannot saturate. Where the policy would have put that power
    elsewhere, the scenario is solved again with the better guess.
    """

    def __init__(self, case: Case, dispatch: Dispatch) -> None:
        self.case, self.dispatch, self.circuit = case, dispatch, circuit_of(case)
        self.injection_mva = Injections(case, self.circuit, dispatch)
        self._slack = self._slack_shares()
        self._solver = Solver(self.circuit, self._slack)

    @cached_property
    def forecast(self) -> Flows:
        """The one scenario without errors. The others start from it."""
        flows = self.solve(at_forecast(self.case), self._flat_start, 0.0)
        if flows.solved[0] or self.loadability[0] < 1:
            return flows
        return self.solve(at_forecast(self.case), self.loadability[1], 0.0)

    @cached_property
    def loadability(self) -> tuple[float, Complexes]:
        """The share of the forecast's injections that the grid carries, and the voltages then."""
        return self._solver.ramp(self._lossless_mva)

    @cached_property
    def _lossless_mva(self) -> Complexes:
        return self.injection_mva(at_forecast(self.case), np.zeros(1))[:, 0]

    @cached_property
    def _flat_start(self) -> Complexes:
        return self._solver.flat_start(self._lossless_mva)

    def flows(self, conditions: Conditions, tolerance_mw: float = EXACT_MW) -> Flows:
        """Up to `tolerance_mw` may be left with the wrong units, if it decides no overload."""
        if not self.forecast.solved[0]:
            return self.solve(conditions, self._flat_start, 0.0, tolerance_mw)
        start, guess = self.forecast.voltage_pu[:, 0], self._guessed_losses(conditions)
        return self.solve(conditions, start, guess, tolerance_mw)

    def linear_change_mw(self, conditions: Conditions) -> Floats:
        """(branch, scenario) of the DC flows, from those at the forecast and with its losses."""
        case, balance = self.case, self.forecast.balance_mw
        change = self.injection_mva(conditions, balance.repeat(conditions.wind_mw.shape[1])).real
        change -= self.injection_mva(at_forecast(case), balance).real
        return case.grid.caused_by(np.arange(case.grid.buses), change)

    def _guessed_losses(self, conditions: Conditions) -> Floats:
        """(scenario,) the forecast's, and the change of r·F² on each branch."""
        change, forecast = self.linear_change_mw(conditions), self.forecast
        resistance = self.circuit.impedance.real / self.case.network.base_mva
        return forecast.balance_mw + resistance @ (change * (2 * forecast.active_mw + change))

    def solve(
        self,
        conditions: Conditions,
        start: Complexes,
        balance_mw: Floats | float,
        tolerance_mw: float = EXACT_MW,
    ) -> Flows:
        """From a guess of the voltages (bus,) and of the losses."""
        circuit, count = self.circuit, conditions.wind_mw.shape[1]
        holding = circuit.holds_voltage[:, None].repeat(count, axis=1)
        pinned_mvar, balance = np.zeros(holding.shape), np.full(count, balance_mw)
        injection, pending = self.injection_mva(conditions, balance), np.arange(count)
        whole = None
        for _ in range(_PASSES):
            given = injection + 1j * pinned_mvar[:, pending]
            voltage = self._solver.voltages(given, holding[:, pending], start)
            flows = self._flows_at(voltage, injection, balance[pending])
            whole = flows if whole is None else _put(whole, pending, flows)

            slack_mw = np.nan_to_num(flows.balance_mw - balance[pending])
            balance[pending] += slack_mw
            by_slack = injection.real + self._slack[:, None] * slack_mw
            injection = self.injection_mva(conditions.only(pending), balance[pending])
            misplaced_mw = np.abs(injection.real - by_slack).sum(axis=0) / 2
            again = flows.solved & (misplaced_mw > self._allowed_mw(flows, tolerance_mw))
            if self.case.ac.reactive_limits:
                # As in MATPOWER, a generator that has reached a limit stays there.
                passed = self.beyond_reactive_limits(flows) & holding[:, pending] & ~again
                bus, place = np.nonzero(passed)
                limits = circuit.min_mvar[bus], circuit.max_mvar[bus]
                pinned_mvar[bus, pending[place]] = np.clip(flows.reactive_mvar[bus, place], *limits)
                holding[bus, pending[place]] = False
                again |= passed.any(axis=0)
            pending, injection = pending[again], injection[:, again]
            if not len(pending):
                break
        assert whole is not None
        for array in _arrays(whole):
            array[..., pending] = np.nan
        return Flows(*_arrays(whole))

    def beyond_reactive_limits(self, flows: Flows) -> Bools:
        """(bus, scenario)"""
        circuit, given = self.circuit, flows.reactive_mvar
        beyond = np.maximum(given - circuit.max_mvar[:, None], circuit.min_mvar[:, None] - given)
        return circuit.holds_voltage[:, None] & (beyond > TOLERANCE_MVA)

    def _slack_shares(self) -> Floats:
        """(bus,) how the policy shares a little more demand near the forecast."""
        case, forecast = self.case, at_forecast(self.case)
        scheduled_mw = self.dispatch.p0.sum() - case.demand_mw
        steps = scheduled_mw + np.array([-1.0, 1.0]) * max(1e-3 * abs(case.demand_mw), 1.0)
        less, more = self.injection_mva(forecast.only(np.zeros(2, int)), steps).real.T
        share = np.where(more - less > _LEAST_SLACK * (more - less).max(), more - less, 0.0)
        return share / share.sum()

    def _flows_at(self, voltage: Complexes, injection_mva: Complexes, balance_mw: Floats) -> Flows:
        at_from, at_to = self.circuit.branch_mva(voltage)
        lacking = self.circuit.at_buses(at_from, at_to) + self.circuit.shunt_mva(voltage)
        lacking -= injection_mva
        return Flows(voltage, at_from, at_to, lacking.imag, balance_mw + lacking.real.sum(axis=0))

    def _allowed_mw(self, flows: Flows, tolerance_mw: float) -> Floats:
        distance = np.abs(flows.apparent_mva - self.case.network.branches.limit_mw[:, None])
        safe_mw = distance.min(axis=0, initial=np.inf) / _SAFE_DISTANCE
        return np.clip(safe_mw, EXACT_MW, tolerance_mw)


def _arrays(flows: Flows) -> tuple[Any, ...]:
    return flows.voltage_pu, flows.from_mva, flows.to_mva, flows.reactive_mvar, flows.balance_mw


def _put(whole: Flows, scenarios: Ints, part: Flows) -> Flows:
    for array, values in zip(_arrays(whole), _arrays(part), strict=True):
        array[..., scenarios] = values
    return whole
