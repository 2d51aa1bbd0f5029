"""A few lines' flows by their transfer factors, in the form that the kernels take.

Where a solver watches few lines, that is less work than the whole grid's power flow. The loads'
errors shrink to what they add to each of those flows.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from opfcore.arrays import Floats, Ints
from opfcore.case.case import Case
from opfcore.case.limits import Rows
from opfcore.recourse.sample import Batches, uncertain_loads
from opfcore.recourse.system import Factors, System, in_order, system_of

_NEGLIGIBLE = 1e-12  # a transfer factor that is rounding error


@dataclass(frozen=True)
class Condensed:
    case: Case
    watched: Ints  # (flow,) rising: index into the monitored branches

    @classmethod
    def of(cls, case: Case, rows: Rows) -> "Condensed | None":
        """For the flows that these rows need. None where the whole power flow is as quick."""
        watched, whole = np.union1d(rows.line, case.limits.terms(rows)[0]), system_of(case).factors
        terms = 2 * len(whole.adjoint.column) + 3 * len(whole.ends) + len(whole.loads.column)
        is_quicker = len(watched) * len(np.unique(whole.entry)) < terms / 4
        return cls(case, watched) if is_quicker else None

    def system(self, whole: System) -> System:
        fleet = whole.fleet._replace(loads=len(self.watched) + 1)
        return System(fleet, self._factors, whole.prices)

    def errors(self, batches: Batches) -> Batches:
        """In place of the loads: each line's flow, and what makes them add up to the total."""
        loads, lines = uncertain_loads(self.case), len(self.watched)
        weights = np.vstack([self._ptdf[:, loads], 1 - self._ptdf[:, loads].sum(axis=0)])
        own = Batches.empty(batches.size, lines + 1 + len(self.case.farms.name))
        load, wind = np.split(batches.errors_mw, [len(loads)], axis=1)
        np.matmul(weights.astype(np.float32), load, out=own.errors_mw[:, : lines + 1])
        own.errors_mw[:, lines + 1 :] = wind
        return own

    @cached_property
    def _ptdf(self) -> Floats:
        """(flow, bus)"""
        return self.case.grid.ptdf_rows(self.case.limits.monitored[self.watched])

    @cached_property
    def _factors(self) -> Factors:
        """The entries of x are the injections at the plants' buses, and then the flows."""
        case, lines = self.case, len(self.watched)
        buses, entry = np.unique(case.plant_bus, return_inverse=True)
        every = np.arange(len(buses) + lines)
        ptdf = self._ptdf[:, buses]
        flows = sparse.csr_array(np.where(np.abs(ptdf) > _NEGLIGIBLE, ptdf, 0.0))
        steps = sparse.block_array(
            [
                [sparse.csr_array((len(buses),) * 2), None],
                [flows, sparse.csr_array((lines, lines))],
            ],
            format="csr",
        )
        identity, flow = sparse.eye_array(len(every), format="csc"), every[len(buses) :]
        base_mw = system_of(case).factors.flow_terms[self.watched, 2]
        return Factors(
            forward=in_order(steps, every),
            back=in_order(steps, every[:0]),
            adjoint=in_order(sparse.csr_array(steps.T), every[: len(buses)]),
            loads=in_order(sparse.csr_array(identity[:, flow]), every),
            plants=in_order(sparse.csr_array(identity[:, entry]), every),
            branch=self.watched.astype(np.int32),
            ends=np.column_stack([flow, flow]).astype(np.int32),
            flow_terms=np.column_stack([np.ones(lines), np.zeros(lines), base_mw]),
            entry=entry.astype(np.int32),
            shortfall_share=np.append(np.zeros(len(buses)), self._ptdf @ case.shortfall_share),
        )
