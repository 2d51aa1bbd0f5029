import numpy as np
import pytest

from opfcore.case.limits import MonitoredFlows
from opfcore.models.descent.pool import Pool
from opfcore.recourse import policy
from opfcore.recourse import sample as samples
from opfcore.recourse.sample import Sample
from opfcore.recourse.simulation import Severity
from opfcore.uncertainty.streams import Purpose, Stream
from tests.cases import build_case, with_outages
from tests.dispatches import random_dispatch


@pytest.mark.parametrize("streamed", [False, True])
@pytest.mark.parametrize("outages", [False, True])
@pytest.mark.parametrize("share", [0.0, 0.1])
def test_the_tail_holds_the_most_severe_scenarios(monkeypatch, streamed, outages, share):
    case, size = with_outages(build_case(), [1], 1.5) if outages else build_case(), 10_000
    sample, dispatch = Sample(case, Stream(Purpose.SEARCH, size, 0)), random_dispatch(case, 0)
    peaks = policy.peak_flows(case, sample.first(size), dispatch.p0, dispatch.alpha)
    bounds = np.array([case.limits.limit_mw, case.limits.rating_mw])[..., None]
    level = np.quantile((peaks / bounds).max(axis=(0, 1)), 0.995)
    scale = peaks[0].std(axis=1)
    severity = (policy.beyond(case, peaks, level).T / scale).max(axis=1)
    whole = sample.head()
    if streamed:
        for limit, most in {"SAMPLE_BYTES": 1e5, "_PART_BYTES": 3e4, "_DRAW_BYTES": 1e4}.items():
            monkeypatch.setattr(samples, limit, int(most))
        assert len(list(sample)) > 2

    point, rule = np.array([dispatch.p0, dispatch.alpha]), Severity(level, 10.0, scale)
    _, strata, severities = Pool(sample).stratify(point, MonitoredFlows.none(), rule, share)

    count = strata.tail.size
    assert count == round(strata.tail_share * size) >= max(share * size, 4 * sum(severity > 0))
    np.testing.assert_allclose(severities, np.sort(severity)[::-1][:count], atol=1e-7)
    worst = np.sort(np.argsort(-severity)[:count])
    np.testing.assert_array_equal(strata.tail.pick(np.arange(count)), whole.pick(worst))
    in_bulk = worst[worst < strata.bulk.size]
    np.testing.assert_array_equal(np.flatnonzero(strata.outside_tail == 0), in_bulk)
