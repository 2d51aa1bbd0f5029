"""The 95% bound on a risk that is estimated from a record must hold for 95% of records."""

import numpy as np
import pytest
from scipy.special import ndtri

from opfcore.confidence import upper_bound
from opfcore.uncertainty.gaussian import Gaussian
from opfcore.uncertainty.recorded import Recorded
from opfcore.uncertainty.streams import Purpose, Stream, Uncertainty
from tests.uncertainty.histories import autoregression

RISK, RECORDS, HOURS = 0.05, 200, 8784


@pytest.mark.parametrize(
    "mixing",
    [[[100, 0], [0, 20]], [[100, 20], [100, -20]]],
    ids=["a slow farm beside a larger fast one", "a slow difference of two farms"],
)
def test_the_bound_covers_a_risk_that_follows_the_slowest_error(mixing):
    random, stream, bounds = np.random.default_rng(0), Stream(Purpose.EVALUATION, 10**5, 0), []
    for _ in range(RECORDS):
        fast, slow = (autoregression(random, (HOURS,), memory) for memory in (0.5, 0.95))
        record = Recorded(np.column_stack([fast, slow]) @ np.transpose(mixing))
        uncertainty = Uncertainty(Gaussian(np.empty(0)), record)
        estimate = (slow[uncertainty.rows(Purpose.EVALUATION)] > ndtri(1 - RISK)).mean()
        bounds.append(upper_bound(estimate, uncertainty.independent_size(stream)))
    assert np.mean(np.array(bounds) >= RISK) >= 0.95
    assert np.median(bounds) < 2.5 * RISK
