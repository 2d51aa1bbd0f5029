"""Out-of-sample figures of a dispatch, by an AC power flow in each scenario."""

from dataclasses import replace

import numpy as np

from opfcore.ac.base_case import base_case, why_unsolved
from opfcore.ac.circuit import Flows
from opfcore.ac.correction import corrected
from opfcore.ac.injections import Conditions, conditions_of
from opfcore.ac.response import TOLERANCE_MVA, Response
from opfcore.arrays import Bools, Floats
from opfcore.case.case import Case
from opfcore.case.dispatch import Dispatch
from opfcore.confidence import upper_bound
from opfcore.errors import warn
from opfcore.models.participation import by_capacity
from opfcore.recourse import evaluation as linear
from opfcore.recourse.sample import Sample
from opfcore.uncertainty.streams import Stream

Judged = tuple[dict[str, float], dict[str, Floats]]  # scalars and arrays, by the cube's names

_MISPLACED_MW = 0.1  # in a scenario whose flows are all far from their limits
_TOLERANCE_PU = 1e-6
_OF_LOSSES = 0.02  # the share by which another tool's losses may differ from ours


class Tally:
    """The verdicts of the AC power flow in each scenario of a stream."""

    def __init__(self, response: Response, stream: Stream) -> None:
        case, parts = response.case, []
        self.stream, self.independent_size = stream, case.uncertainty.independent_size(stream)
        self.overloads = np.zeros(len(case.limits.branch))  # (line,) scenarios
        for conditions in conditions_of(case, stream):
            flows = response.flows(conditions, _MISPLACED_MW)
            overloaded = overloaded_lines(case, flows)
            self.overloads += overloaded.sum(axis=1)
            parts.append(
                (
                    flows.solved,
                    overloaded.any(axis=0) | ~flows.solved,
                    _beyond_voltage_limits(response, flows).any(axis=0),
                    response.beyond_reactive_limits(flows).any(axis=0),
                    flows.losses_mw.sum(axis=0),
                )
            )
        joined = map(np.concatenate, zip(*parts, strict=True))
        self.solved, self.violated, self.voltage, self.reactive, self.losses_mw = joined

    def judged(self) -> Judged:
        risk, solved = self.violated.mean(), self.solved
        figures = {
            "ac_violation_probability": risk,
            "ac_violation_upper": upper_bound(risk, self.independent_size),
            "ac_scenarios": self.independent_size,
            "losses_mw": self.losses_mw[solved].mean() if solved.any() else np.nan,
            "voltage_violation_probability": self.voltage.mean(),
            "reactive_violation_probability": self.reactive.mean(),
            "nonconvergence_probability": (~solved).mean(),
        }
        by_line = {"ac_violation_probability_by_line": self.overloads / len(solved)}
        return {name: float(value) for name, value in figures.items()}, by_line


def overloaded_lines(case: Case, flows: Flows) -> Bools:
    """(line, scenario) whether the apparent power passes the limit, at either end."""
    lines = case.limits.branch
    return flows.apparent_mva[lines] > case.network.branches.limit_mw[lines, None] + TOLERANCE_MVA


def _beyond_voltage_limits(response: Response, flows: Flows) -> Bools:
    buses, magnitude = response.circuit.buses, np.abs(flows.voltage_pu)
    low, high = buses.min_voltage_pu[:, None], buses.max_voltage_pu[:, None]
    beyond = (magnitude < low - _TOLERANCE_PU) | (magnitude > high + _TOLERANCE_PU)
    return beyond & response.circuit.live[:, None]


def evaluate(case: Case, stream: Stream, dispatch: Dispatch, gamma_line: float) -> Judged:
    """Work out the linear figures on `stream`, and the AC ones on the first of its scenarios.

    In a case with AC flows the linear figures are those of flows corrected for this dispatch, and
    the risks among them give way to the AC ones.
    """
    response = Response(case, dispatch)
    nearest = _nearest_solved(response)
    tally = Tally(response, replace(stream, size=case.ac.scenarios))
    near = corrected(nearest) if case.ac.flows else case
    figures, arrays = linear.evaluate(Sample(near, stream), dispatch, gamma_line)
    if case.ac.flows:
        load_mw, with_losses_mw = (float(own.network.demand_mw.sum()) for own in (case, near))
        figures["wind_share"] *= with_losses_mw / (load_mw or 1.0)
        risks, by_equipment = _risks(tally, near, dispatch)
        figures |= risks | _actual(response, near) | _schedule_imbalance(case)
        arrays |= by_equipment
    in_ac, by_line = tally.judged()
    return figures | in_ac, arrays | by_line


def actual_figures(case: Case, dispatch: Dispatch) -> dict[str, float]:
    """The `actual_*` figures that `evaluate` gives in a case with AC flows, without any sample."""
    if case.actual is None:
        return {}
    response = Response(case, dispatch)
    return _actual(response, corrected(_nearest_solved(response)))


def _schedule_imbalance(case: Case) -> dict[str, float]:
    """A schedule from an AC tool exceeds the demand by its losses, which is no imbalance."""
    if case.audit is None or case.units.schedule_mw is None or case.audit.imbalance_mw <= 0:
        return {}
    none = np.zeros(len(case.units))
    schedule = Response(case, Dispatch(case.units.schedule_mw, none, none, by_capacity(case.units)))
    losses_mw = max(float(np.nan_to_num(schedule.forecast.balance_mw[0])), 0.0)
    surplus_mw = case.audit.imbalance_mw - losses_mw
    return {"schedule_imbalance_mw": surplus_mw if surplus_mw > _OF_LOSSES * losses_mw else 0.0}


def _nearest_solved(response: Response) -> Response:
    """The response itself, or with a warning the base case's if its forecast has no solution."""
    if response.forecast.solved[0]:
        return response
    nearest = base_case(response.case)
    warn(None, "the dispatch", f"has no AC power flow at the forecast: {why_unsolved(response)}")
    return nearest


def risk_by_line(response: Response, sample: Sample) -> Floats:
    """(line,) the risk of each line, on a sample of the case as corrected at this response."""
    _, arrays = _risks(Tally(response, sample.stream), sample.case, response.dispatch)
    return arrays["violation_probability_by_line"]


def _risks(tally: Tally, near: Case, dispatch: Dispatch) -> Judged:
    """Judge the intact grid by AC flows, and the outages by linear ones in the same scenarios."""
    violated, by_line = tally.violated, tally.overloads / len(tally.violated)
    figures: dict[str, float] = {}
    arrays: dict[str, Floats] = {}
    if near.outages is not None:
        sample = Sample(_outages_only(near), tally.stream)
        violated = violated | linear.overloaded_after_outage(sample, dispatch)
        _, arrays = linear.evaluate(sample, dispatch, 0.0)
        by_line = np.maximum(by_line, arrays["violation_probability_by_line"])
        figures["intact_violation_probability"] = float(tally.violated.mean())
    figures |= {
        "line_violation_probability": float(violated.mean()),
        "line_violation_upper": float(upper_bound(violated.mean(), tally.independent_size)),
        "independent_scenarios": float(tally.independent_size),
    }
    return figures, arrays | {"violation_probability_by_line": by_line}


def _actual(response: Response, near: Case) -> dict[str, float]:
    """Judge the scenario that came true as `_risks` does. An unsolved flow has no loading."""
    case = response.case
    if case.actual is None:
        return {}
    wind_mw = np.clip(case.actual.wind_mw, 0.0, case.farms.capacity_mw)
    conditions = Conditions(case.actual.load_error_mw[:, None], wind_mw[:, None])
    flows = response.flows(conditions)
    limit = np.maximum(case.network.branches.limit_mw, TOLERANCE_MVA)
    after = linear.actual_figures(_outages_only(near), response.dispatch)
    violated = overloaded_lines(case, flows).any() or not flows.solved[0]
    loading = (flows.apparent_mva[:, 0] / limit).max(initial=after["actual_loading"])
    balance_mw = (
        flows.balance_mw if flows.solved[0] else np.array([near.demand_mw - case.demand_mw])
    )
    _, shortfall_mw = response.injection_mva.outputs(conditions, balance_mw)
    return after | {
        "actual_unserved_mw": float(shortfall_mw[0]) if shortfall_mw[0] > TOLERANCE_MVA else 0.0,
        "actual_overloaded": max(float(violated), after["actual_overloaded"]),
        "actual_loading": float(loading),
    }


def after_outages(response: Response, stream: Stream) -> Bools:
    """(scenario,) whether an outage overloads a line: by corrected flows and outage factors."""
    if response.case.outages is None:
        return np.zeros(response.case.uncertainty.size(stream), bool)
    return linear.overloaded_after_outage(Sample(corrected(response), stream), response.dispatch)


def _outages_only(near: Case) -> Case:
    """A corrected case without limits in the intact grid, which AC flows judge."""
    assert near.correction is not None
    unlimited = np.full(near.grid.branches, np.inf)
    return replace(near, correction=replace(near.correction, limit_mw=unlimited))
