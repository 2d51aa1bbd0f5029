import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from opfcore.case.schedule import audited

LOW, HIGH = np.array([0.0, 20, 0, 0]), np.array([100.0, 200, 50, 80])


@given(st.integers(0, 10**6))
def test_rounding_is_absorbed_by_one_unit(seed):
    exact = np.random.default_rng(seed).uniform(LOW + 1, HIGH - 1)
    audit = audited(exact.round(1), LOW, HIGH, exact.sum())
    assert audit[1:] == (0, 0)
    assert audit.output_mw.sum() == pytest.approx(exact.sum(), abs=1e-9)
    assert np.count_nonzero(audit.output_mw != exact.round(1)) <= 1


def test_rounding_starts_no_unit():
    audit = audited(np.array([0, 199.0, 50.02, 0]), LOW, HIGH, 249.05)
    assert audit.output_mw == pytest.approx([0, 199.05, 50, 0])


def test_a_real_imbalance_and_a_real_excess_are_measured():
    audit = audited(np.array([104.0, 17, 10, np.nan]), LOW, HIGH, 133)
    assert (audit.output_mw.tolist(), *audit[1:]) == ([104, 17, 10, 0], -2, 7)
