"""The cause of each overload: the first change to the case after which some outputs avoid it."""

from collections import Counter
from collections.abc import Iterator
from enum import Enum, auto

import numpy as np

from opfcore.arrays import Floats
from opfcore.case.case import Case
from opfcore.case.limits import INTACT, MonitoredFlows
from opfcore.models.diagnosis.hindsight import Situations, can_be_secured, generator_limits_mw


class Cause(Enum):
    SEARCH = auto()  # Outputs within the units' limits avoid the overload.
    RAMPS = auto()  # They would, if no ramp narrowed those limits.
    COMMITMENT = auto()  # They would, with the units that are not committed.
    OUTAGES = auto()  # They would, in the intact grid alone.
    MIN_OUTPUTS = auto()  # They would, if every generator could go down to zero.
    LINES = auto()  # None of these changes helps.


def count_causes(case: Case, flows: MonitoredFlows, errors_mw: Floats) -> Counter[Cause]:
    """Count the scenarios (scenario, source) by why they overload one of these monitored flows."""
    counts = Counter[Cause]()
    for cause, limits_mw, watched in _changes(case, flows):
        relieved = can_be_secured(case, watched, Situations.of(case, errors_mw, limits_mw))
        counts[cause], errors_mw = int(relieved.sum()), errors_mw[~relieved]
        if not len(errors_mw):
            break
    counts[Cause.LINES] = len(errors_mw)
    return +counts


def _changes(case: Case, flows: MonitoredFlows) -> Iterator[tuple[Cause, Floats, MonitoredFlows]]:
    """Yield the generators' limits and the flows that count. Each change keeps the earlier ones."""
    generators, limits_mw = case.network.generators, generator_limits_mw(case)
    yield Cause.SEARCH, limits_mw, flows
    plenty_mw = np.abs(case.network.demand_mw).sum() + np.abs(limits_mw).sum()  # in place of inf
    if generators.unramped_mw is not None:
        limits_mw = np.clip(generators.unramped_mw, -plenty_mw, plenty_mw)
        yield Cause.RAMPS, limits_mw, flows
    if generators.uncommitted_mw is not None and generators.uncommitted_mw.any():
        limits_mw = limits_mw + np.outer(np.minimum(generators.uncommitted_mw, plenty_mw), [0, 1])
        yield Cause.COMMITMENT, limits_mw, flows
    if (flows.outage != INTACT).any():
        flows = flows.where(flows.outage == INTACT)
        yield Cause.OUTAGES, limits_mw, flows
    if (limits_mw[:, 0] > 0).any():
        yield Cause.MIN_OUTPUTS, np.minimum(limits_mw, [0.0, np.inf]), flows
