"""Power flows by lightsim2grid's Newton solver. No other module knows that library."""

from typing import Any

import numpy as np

from opfcore.ac.circuit import MISMATCH_MVA, Circuit, Complexes
from opfcore.arrays import Bools, Floats
from opfcore.errors import InputError

_ITERATIONS = 20
_LEAST_STEP = 0.002
_FEWEST_SWEPT = 3  # scenarios that repay setting up a sweep


def library() -> Any:
    try:
        from lightsim2grid import lightsim2grid_cpp
    except ImportError as error:
        cause = f"AC power flows need lightsim2grid: pip install 'opfcore[ac]' ({error})"
        raise InputError(None, None, cause) from None
    return lightsim2grid_cpp


class Solver:
    """Newton's method, in which the buses give any missing power in the shares `slack`."""

    def __init__(self, circuit: Circuit, slack: Floats) -> None:
        self._library, self._circuit = library(), circuit
        self._live = np.flatnonzero(circuit.live)
        self._slack = slack[self._live]
        self._passive = self._passive_grid()

    def voltages(self, injection_mva: Complexes, holding: Bools, start: Complexes) -> Complexes:
        """(bus, scenario) the voltages, solved from `start` (bus,), or NaN without convergence.

        The buses that are `holding` their voltage in a scenario give any reactive power it takes.
        """
        injection = np.ascontiguousarray(injection_mva[self._live].T)
        holding, start = np.ascontiguousarray(holding[self._live].T), start[self._live]
        alike: dict[bytes, list[int]] = {}
        for scenario, own in enumerate(holding):
            alike.setdefault(own.tobytes(), []).append(scenario)
        voltage = np.full(injection.shape, np.nan, complex)
        for group in alike.values():
            if len(group) >= _FEWEST_SWEPT and holding[group[0]].any():
                voltage[group] = self._sweep(injection[group], holding[group[0]], start)
        for scenario in np.flatnonzero(np.isnan(voltage[:, 0]) & holding.any(axis=1)).tolist():
            grid = self._grid(injection[scenario], holding[scenario])
            if len(solved := grid.ac_pf(start.copy(), _ITERATIONS, MISMATCH_MVA)):
                voltage[scenario] = solved
        return self._at_every_bus(voltage.T)

    def flat_start(self, injection_mva: Complexes) -> Complexes:
        """(bus,) voltages of 1 per unit or the set point, at the angles of the DC flow."""
        holding = self._circuit.holds_voltage[self._live]
        flat = np.ones(len(self._live), complex)
        linear = self._grid(injection_mva[self._live], holding).dc_pf(flat, 1, MISMATCH_MVA)
        angle = np.angle(linear if len(linear) else flat)
        magnitude = np.where(holding, self._circuit.voltage_pu[self._live], 1.0)
        return self._at_every_bus(magnitude * np.exp(1j * angle))

    def ramp(self, injection_mva: Complexes) -> tuple[float, Complexes]:
        """Raise the injections (bus,) from nothing, for as long as the flow has a solution.

        Returns the share that was reached, and the voltages there.
        """
        holding = self._circuit.holds_voltage[:, None]

        def at(share: float, start: Complexes) -> Complexes:
            return self.voltages(share * injection_mva[:, None], holding, start)[:, 0]

        share, step, voltage = 0.0, 0.25, at(0.0, self.flat_start(0 * injection_mva))
        while share < 1 and step > _LEAST_STEP and not np.isnan(voltage).any():
            if np.isnan(further := at(share + step, voltage)).any():
                step /= 2
            else:
                share, voltage = share + step, further
        return share, voltage

    def _at_every_bus(self, voltage: Complexes) -> Complexes:
        whole = np.zeros((len(self._circuit.live), *voltage.shape[1:]), complex)
        whole[self._live] = voltage
        return whole

    def _sweep(self, injection: Complexes, holding: Bools, start: Complexes) -> Complexes:
        """Solve scenarios with their first Jacobian alone, which serves where the start is near."""
        sweep = self._library.InjectionSweepCPP(self._grid(injection.mean(axis=0), holding))
        chord = self._library.NR_SparseLU()
        chord.set_refactor_policy(self._library.RefactorPolicyType.Chord)
        sweep.set_algo_config(chord.get_config())
        sweep.modify_load_p(-injection.real)
        sweep.modify_load_q(-injection.imag)
        sweep.compute(start, _ITERATIONS, MISMATCH_MVA)
        return np.where(np.array(sweep.converged_mask())[:, None], sweep.get_voltages(), np.nan)

    def _grid(self, injection: Complexes, holding: Bools) -> Any:
        """Build a grid whose injections are all loads. Generators hold voltages and the slack."""
        grid, at = self._passive.copy(), np.flatnonzero(holding | (self._slack > 0))
        grid.init_loads(-injection.real, -injection.imag, np.arange(len(injection), dtype=np.int32))
        none, voltage = np.zeros(len(at)), np.nan_to_num(self._circuit.voltage_pu[self._live[at]])
        regulates = holding[at].tolist()
        voltage[~holding[at]] = 1.0
        grid.init_generators_full(none, voltage, none, regulates, none - 1e9, none + 1e9, at)
        for generator in np.flatnonzero(self._slack[at]):
            grid.add_gen_slackbus(generator, self._slack[at[generator]])
        return grid

    def _passive_grid(self) -> Any:
        """Build a grid of the shunts and the branches, each of them as a transformer."""
        circuit, buses = self._circuit, len(self._live)
        kept = np.flatnonzero(circuit.live[circuit.ends[0]])
        start, end = (np.searchsorted(self._live, bus[kept]) for bus in circuit.ends)
        grid = self._library.LSGrid()
        grid.set_sn_mva(circuit.network.base_mva)
        grid.init_bus(buses, 1, np.ones(buses), 0, len(kept))
        grid.init_trafo(
            circuit.impedance.real[kept],
            circuit.impedance.imag[kept],
            circuit.charging[kept],
            circuit.branches.tap[kept],
            np.degrees(circuit.network.branches.shift_rad[kept]),
            [True] * len(kept),
            start,
            end,
            True,
        )
        shunt_mw, shunt_mvar = circuit.buses.shunt_mw, circuit.buses.shunt_mvar
        at = np.flatnonzero(((shunt_mw != 0) | (shunt_mvar != 0))[self._live])
        grid.init_shunt(shunt_mw[self._live[at]], -shunt_mvar[self._live[at]], at)
        if self._library.klu_solver_available:
            grid.change_algorithm(self._library.AlgorithmType.NR_KLU)
        return grid
