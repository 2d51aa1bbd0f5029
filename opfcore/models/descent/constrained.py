"""A descent on expected cost that holds the risk at a target."""

import numpy as np

from opfcore.arrays import Floats
from opfcore.case.limits import MonitoredFlows
from opfcore.models.descent.line_terms import MULTIPLIER, ChanceConstraint
from opfcore.models.descent.pool import Candidate, Pool
from opfcore.models.descent.steps import Descent
from opfcore.models.settings import SolverSettings
from opfcore.recourse.simulation import Severity

_DECAY = 0.3  # of the rate, within a round
_TAIL_OVER_TARGET = 5
_WIDTH = 0.3  # of the sigmoid, over the rise in severity that halves the risk
_GAUSSIAN_HALVING = 0.25  # that rise, in standard deviations, for a Gaussian flow


class ConstrainedDescent:
    """Minimises expected cost while holding the risk on the pool at a target, which may move."""

    def __init__(
        self,
        pool: Pool,
        settings: SolverSettings,
        start: Floats,
        rows: MonitoredFlows,
        target: float,
        price: float,
        *,
        holds_p0: bool = False,
    ) -> None:
        """`price` is a first guess at the `multiplier`. With `holds_p0`, only α moves."""
        self._pool, price = pool, max(price, 1.0)
        self._descent = Descent(pool.sample.case, start, pool.exposure, settings, holds_p0=holds_p0)
        self._severity = Severity(1.0, 1.5, pool.flow_spread_mw(start, rows))
        self._stratify(start, rows, target)
        self._state = np.array([price, price, self.latest.risk])

    @property
    def multiplier(self) -> float:
        """The price of risk, in $/h for a probability of 1."""
        return float(self._state[MULTIPLIER])

    def round(self, target: float, rate: float, length: float) -> Candidate:
        halving = _halving_distance(self._severities, target * len(self._pool.sample))
        width = _WIDTH * halving * self._severity.scale_mw
        constraint, rows = ChanceConstraint(float(target), width, self._state), self.latest.rows
        point = self._descent.round(constraint, self._strata, rows, rate, _DECAY, length)
        self._stratify(point, rows, target)
        return self.latest

    def _stratify(self, point: Floats, rows: MonitoredFlows, target: float) -> None:
        split = self._pool.stratify(point, rows, self._severity, _TAIL_OVER_TARGET * target)
        self.latest, self._strata, self._severities = split


def _halving_distance(severities: Floats, rank: float) -> float:
    """The rise in severity that halves the risk, near the scenario of this rank."""
    rank = int(min(max(rank, 5), (len(severities) - 1) // 2))
    if rank < 5:
        return _GAUSSIAN_HALVING
    return float(np.clip(severities[rank] - severities[2 * rank], 0.02, 3.0))
