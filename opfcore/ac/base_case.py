"""The AC flow at the forecast under a plain dispatch, or the reason why there is none."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from opfcore.ac.response import Response, circuit_of
from opfcore.ac.solver import library
from opfcore.case.case import Case
from opfcore.case.dispatch import Dispatch
from opfcore.errors import InputError
from opfcore.grid.dcopf import NoOptimum
from opfcore.models.participation import by_capacity
from opfcore.security.scopf import solve_scopf


class NoBaseCase(InputError):
    """The network has the data for AC flows, but they have no solution at its forecast."""


def check(case: Case, *, solving: bool = True) -> None:
    """Raise InputError if the case cannot have AC flows. `solving` tries its base case too."""
    circuit_of(case)
    library()
    if solving:
        base_case(case)


def base_case(case: Case) -> Response:
    """The AC response to the DC-OPF's dispatch, or else to units that are all loaded alike."""
    failed = []
    for dispatch in _plain_dispatches(case):
        if (response := Response(case, dispatch)).forecast.solved[0]:
            return response
        failed.append(response)
    cause = f"the AC power flow of its base case does not converge: {why_unsolved(failed[0])}"
    raise NoBaseCase(case.network.source, None, cause)


def why_unsolved(response: Response) -> str:
    """Say why a dispatch's AC flow at the forecast has no solution."""
    case, circuit = response.case, response.circuit
    names = case.network.bus_name
    if case.ac.reactive_limits:
        free = Response(
            replace(case, ac=replace(case.ac, reactive_limits=False)), response.dispatch
        )
        if free.forecast.solved[0]:
            given = free.forecast.reactive_mvar[:, 0]
            allowed = np.clip(given, circuit.min_mvar, circuit.max_mvar)
            worst = np.argmax(np.abs(given - allowed) * circuit.holds_voltage)
            return (
                "it does without network.reactive_limits, so the generators lack reactive power; "
                f"those at bus {names[worst]} would have to give {given[worst]:.4g} Mvar, "
                f"and their limit is {allowed[worst]:.4g}"
            )
    share, voltage = response.loadability
    if np.isnan(voltage).any():
        return (
            "it has no solution even without load; check the impedances, taps and voltage "
            "set points, and that they are in per unit"
        )
    if share == 1:
        return "it has no solution in which the units cover the losses"
    lowest = np.argmin(np.where(circuit.live, np.abs(voltage), np.inf))
    start, end = circuit.ends
    angle = np.degrees(np.abs(np.angle(voltage[start] * voltage[end].conj())))
    return (
        f"the grid carries only about {share:.0%} of its load and generation before the voltage "
        f"collapses; by then bus {names[lowest]} is at {abs(voltage[lowest]):.2f} per unit, and "
        f"branch {case.network.branches.name[angle.argmax()]} spans {angle.max():.0f} degrees"
    )


def _plain_dispatches(case: Case) -> Iterator[Dispatch]:
    units = case.units
    none, alpha = np.zeros(len(units)), by_capacity(units)
    with suppress(NoOptimum):
        yield Dispatch(solve_scopf(replace(case, outages=None)), none, none, alpha)
    most = units.max_mw.copy()
    most[units.is_farm] = case.farms.forecast_mw[case.farms.is_dispatched]
    span = most - units.min_mw
    loading = np.clip((case.demand_mw - units.min_mw.sum()) / (span.sum() or 1.0), 0.0, 1.0)
    yield Dispatch(units.min_mw + loading * span, none, none, alpha)
