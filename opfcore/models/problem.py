"""One replicate of a case, as the solvers see it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from opfcore.arrays import Floats
from opfcore.case.case import Case
from opfcore.case.dispatch import Dispatch
from opfcore.case.limits import MonitoredFlows
from opfcore.case.scenarios import Scenarios, draw_scenarios
from opfcore.models.descent.calibration import Calibration
from opfcore.models.descent.pool import RESERVE_SCENARIOS, Pool
from opfcore.models.settings import Settings
from opfcore.recourse.sample import Sample
from opfcore.uncertainty.streams import Purpose, Stream


@dataclass(frozen=True, eq=False)
class Problem:
    case: Case
    settings: Settings
    replicate: int
    # Work that points share. An entry depends on its key alone, never on what was solved before.
    memo: dict[Any, Any] = field(default_factory=dict)
    # Makes what certifies a risk, from a sample and a confidence.
    calibration: Callable[[Sample, float], Calibration] = Calibration
    # Nearly the same problem, on which the same point has just been solved. `risk` resumes from it.
    before: "Problem | None" = None
    rough: bool = False  # another problem will resume from this one, so `risk` may stop early

    def stream(self, purpose: Purpose, size: int) -> Stream:
        if purpose is Purpose.EVALUATION:
            raise ValueError("no solver may see the evaluation sample")
        return Stream(purpose, size, self.settings.seed, self.replicate)

    @cached_property
    def training(self) -> Scenarios:
        return draw_scenarios(self.case, self.stream(Purpose.TRAINING, self.settings.training))

    def descent_pool(self, size: int) -> Pool:
        """The first scenarios of the sample on which sa descends, and others size reserves."""
        return Pool(Sample(self.case, self.stream(Purpose.DESCENT, size)))

    def with_best_reserves(self, p0: Floats, alpha: Floats) -> tuple[Dispatch, float]:
        """The dispatch with the best reserves, and its expected cost on the solver's own sample."""
        pool = self.descent_pool(RESERVE_SCENARIOS)
        judged = pool.judge(np.array([p0, alpha]), MonitoredFlows.none(), cover_losses=False)
        return judged.dispatch, judged.cost
