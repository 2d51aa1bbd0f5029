"""The trade-off of cost against risk that a search's candidates show."""

import math

from opfcore.case.limits import MonitoredFlows
from opfcore.models.descent.pool import Candidate, Pool


class Front:
    """The candidates that no other beats in both cost and risk, on one pool."""

    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        self.candidates: list[Candidate] = []  # risk rises and cost falls along the list
        self.rows = MonitoredFlows.none()  # of all that were added

    def add(self, candidate: Candidate) -> None:
        ranked = sorted([*self.candidates, candidate], key=lambda item: (item.risk, item.cost))
        self.candidates, self.rows = ranked[:1], self.rows.joined(candidate.rows)
        for item in ranked[1:]:
            if item.cost < self.candidates[-1].cost:
                self.candidates.append(item)

    def within(self, risk: float) -> Candidate | None:
        """The cheapest candidate of at most this risk."""
        return next((item for item in reversed(self.candidates) if item.risk <= risk), None)

    def around(self, risk: float) -> tuple[Candidate, Candidate] | None:
        """The neighbours on either side of this risk, the safer one first."""
        safer = self.within(risk)
        riskier = next((item for item in self.candidates if item.risk > risk), None)
        return (safer, riskier) if safer and riskier else None

    def fill(self, risk: float) -> Candidate | None:
        """Try the point between two neighbours at which log risk would reach this level."""
        if risk == 0 or not (pair := self.around(risk)):
            return None
        safer, riskier = pair
        low = max(safer.risk, 0.1 * risk)
        share = math.log(risk / low) / math.log(riskier.risk / low)
        candidate = self._pool.judge(self._pool.between(safer, riskier, share), self.rows)
        self.add(candidate)
        return candidate
