"""AC power flows of one dispatch, in which the units cover the losses by the saturating policy."""

from contextlib import suppress
from functools import cached_property

import numpy as np

from opfcore.ac.chord import Chord
from opfcore.ac.circuit import Circuit, Complexes, Flows
from opfcore.ac.injections import Conditions, Injections, at_forecast
from opfcore.ac.solver import Solver
from opfcore.arrays import Bools, Floats
from opfcore.case.case import Case
from opfcore.case.dispatch import Dispatch

EXACT_MW = 1e-5
TOLERANCE_MVA = 1e-4  # a limit is passed only by more than this: ten times the solver's mismatch
_PASSES = 100
_LEAST_SLACK = 1e-3
_AT_SET_POINT_PU = 1e-10
# Moving 1 MW between two buses moves a flow by about 1 MW at most. This leaves a wide margin.
_SAFE_DISTANCE = 5.0
_AFFORDABLE = 30_000_000  # flows times buses
_LIMITS_EFFORT = 12  # a flow with reactive limits over one without


def circuit_of(case: Case) -> Circuit:
    return Circuit(case.network, case.network.island[case.units.bus[0]])


def affordable_flows(case: Case) -> float:
    """How many power flows a point may spend on precision alone: the same effort on any grid."""
    return (
        _AFFORDABLE / max(case.grid.buses, 100) / (_LIMITS_EFFORT if case.ac.reactive_limits else 1)
    )


class Response:
    """The AC power flows of one dispatch, in any scenario.

    The compiled chord method solves nearly all scenarios. Newton's method solves the forecast, and
    the scenarios in which the chord method fails or a generator must let go of its voltage.
    """

    def __init__(self, case: Case, dispatch: Dispatch) -> None:
        self.case, self.dispatch, self.circuit = case, dispatch, circuit_of(case)
        self.injection_mva = Injections(case, self.circuit, dispatch)
        self._slack = self._slack_shares()
        self._solver = Solver(self.circuit, self._slack)

    @cached_property
    def forecast(self) -> Flows:
        """The flow of the scenario without errors, from which all others start."""
        flows = self._by_newton(at_forecast(self.case), self._flat_start, 0.0)
        if flows.solved[0] or self.loadability[0] < 1:
            return flows
        return self._by_newton(at_forecast(self.case), self.loadability[1], 0.0)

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

    @cached_property
    def _chord(self) -> Chord | None:
        """The chord method at the forecast, unless a reactive limit already binds there."""
        held = self.circuit.holds_voltage
        off_pu = np.abs(self.forecast.voltage_pu[held, 0]) - self.circuit.voltage_pu[held]
        if np.abs(off_pu).max() < _AT_SET_POINT_PU:
            with suppress(RuntimeError):  # The Jacobian is singular.
                return Chord(self.injection_mva, self.forecast, self._slack)
        return None

    def flows(self, conditions: Conditions, tolerance_mw: float = EXACT_MW) -> Flows:
        """Solve scenarios. Up to `tolerance_mw` may lie with the wrong units, far from limits."""
        if not self.forecast.solved[0]:
            return self._by_newton(conditions, self._flat_start, 0.0, tolerance_mw)
        start = self.forecast.voltage_pu[:, 0]
        if self._chord is None:
            return self._by_newton(
                conditions, start, self._guessed_losses(conditions), tolerance_mw
            )
        flows = self._chord.flows(conditions)
        is_left = ~flows.solved
        if self.case.ac.reactive_limits:
            is_left |= self.beyond_reactive_limits(flows).any(axis=0)
        if is_left.any():
            rest = conditions.only(is_left)
            again = self._by_newton(rest, start, self._guessed_losses(rest), tolerance_mw)
            flows.put(np.flatnonzero(is_left), again)
        return flows

    def is_violated(self, conditions: Conditions) -> Bools:
        """(scenario,) whether a line is overloaded or the flow is not solved, without the flows."""
        excess_mva = np.full(conditions.wind_mw.shape[1], np.nan)
        if self.forecast.solved[0] and self._chord and not self.case.ac.reactive_limits:
            excess_mva = self._chord.excess_mva(conditions)
        if (is_left := np.isnan(excess_mva)).any():
            apparent_mva = self.flows(conditions.only(is_left), np.inf).apparent_mva
            beyond = apparent_mva - self.case.network.branches.limit_mw[:, None]
            excess_mva[is_left] = beyond.max(axis=0, initial=-np.inf)
        return ~(excess_mva <= TOLERANCE_MVA)

    def linear_change_mw(self, conditions: Conditions) -> Floats:
        """(branch, scenario) the change of the DC flows from the forecast, at its losses."""
        case, balance = self.case, self.forecast.balance_mw
        change = self.injection_mva(conditions, balance.repeat(conditions.wind_mw.shape[1])).real
        change -= self.injection_mva(at_forecast(case), balance).real
        return case.grid.caused_by(np.arange(case.grid.buses), change)

    def _guessed_losses(self, conditions: Conditions) -> Floats:
        """(scenario,) the losses at the forecast, plus the change of r·F² on each branch."""
        change, forecast = self.linear_change_mw(conditions), self.forecast
        resistance = self.circuit.impedance.real / self.case.network.base_mva
        return forecast.balance_mw + resistance @ (change * (2 * forecast.active_mw + change))

    def _by_newton(
        self,
        conditions: Conditions,
        start: Complexes,
        balance_mw: Floats | float,
        tolerance_mw: float = EXACT_MW,
    ) -> Flows:
        """Solve scenarios by Newton's method, from a guess of the voltages and of the losses.

        What the guess of the losses lacks goes to a distributed slack, which cannot saturate.
        Where the policy would have put that power elsewhere, the scenario is solved again.
        """
        circuit, count = self.circuit, conditions.wind_mw.shape[1]
        holding = circuit.holds_voltage[:, None].repeat(count, axis=1)
        pinned_mvar, balance = np.zeros(holding.shape), np.full(count, balance_mw)
        injection, pending = self.injection_mva(conditions, balance), np.arange(count)
        whole = None
        for _ in range(_PASSES):
            given = injection + 1j * pinned_mvar[:, pending]
            voltage = self._solver.voltages(given, holding[:, pending], start)
            flows = self._flows_at(voltage, injection, balance[pending])
            whole = whole or flows
            whole.put(pending, flows)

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
        whole.put(pending, None)
        return Flows(*whole.arrays)  # without the cached apparent power of the first pass

    def beyond_reactive_limits(self, flows: Flows) -> Bools:
        """(bus, scenario) whether the generators that hold a voltage pass a reactive limit."""
        circuit, given = self.circuit, flows.reactive_mvar
        beyond = np.maximum(given - circuit.max_mvar[:, None], circuit.min_mvar[:, None] - given)
        return circuit.holds_voltage[:, None] & (beyond > TOLERANCE_MVA)

    def _slack_shares(self) -> Floats:
        """(bus,) the shares in which the policy meets a little more demand at the forecast."""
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
        """(scenario,) the power that may be left with the wrong units: it decides no overload."""
        distance = np.abs(flows.apparent_mva - self.case.network.branches.limit_mw[:, None])
        safe_mw = distance.min(axis=0, initial=np.inf) / _SAFE_DISTANCE
        return np.clip(safe_mw, EXACT_MW, tolerance_mw)
