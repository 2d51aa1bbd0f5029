"""The compiled copula and the shared Gaussian sample, against their plain formulas."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from opfcore.uncertainty.drawing import blocks, copula
from opfcore.uncertainty.drawing.normal import standard_normal
from opfcore.uncertainty.fitted import DEGREES, LEVELS, Fitted
from opfcore.uncertainty.gaussian import Gaussian, Grouped
from opfcore.uncertainty.streams import Purpose, Stream, Uncertainty

LAWS = stats.laplace(0, 10), stats.gumbel_r(-3, 5)
TABLE = np.array([law.ppf(LEVELS) for law in LAWS])
CORRELATION = np.array([[1, 0.7], [0.7, 1]])
NEARBY = np.exp(-np.abs(np.subtract.outer(*[np.arange(40)] * 2)) / 5)
GROUPED = Grouped(
    np.linspace(1, 3, 80),
    groups=tuple((np.arange(k, 80, 2), np.linalg.cholesky(NEARBY)) for k in (0, 1)),
    is_steady=True,
)


def drawn(errors, second=0, purpose=Purpose.EVALUATION, size=20_000, chunk=10**6):
    uncertainty = Uncertainty(Gaussian(np.empty(0)), errors, second=second)
    return np.vstack([wind for _, wind in uncertainty.draw(Stream(purpose, size, 0), chunk)])


def test_the_looked_up_values_are_normal_far_into_both_tails():
    values = standard_normal(np.random.default_rng(0), 5000, 4000).ravel()
    assert stats.kstest(values[:200_000], "norm").pvalue > 0.01
    for edge in (2, 4, 4.7):
        expected = stats.norm.sf(edge) * len(values)
        counts = np.count_nonzero(values > edge), np.count_nonzero(values < -edge)
        assert counts == pytest.approx((expected, expected), abs=3.5 * np.sqrt(expected))


def test_a_draw_is_the_quantile_of_a_student_copula():
    block = next(copula.copula_blocks(TABLE, CORRELATION, np.random.default_rng(1)))
    normal = standard_normal(np.random.default_rng(1), DEGREES + 2, block.shape[1])
    joined = np.linalg.cholesky(CORRELATION) @ normal[DEGREES:]
    uniform = stats.t(DEGREES).cdf(joined / np.sqrt((normal[:DEGREES] ** 2).mean(axis=0)))
    for site, law in enumerate(LAWS):
        np.testing.assert_allclose(block[site], law.ppf(uniform[site]), 2e-3, 1e-3)
    np.testing.assert_allclose(Fitted(TABLE, CORRELATION).std_mw, [law.std() for law in LAWS], 1e-3)


def test_the_far_tail_of_the_copula_is_not_cut():
    values = drawn(Fitted(TABLE[:1], np.eye(1)), size=4_000_000)[:, 0]
    for level in (1e-2, 1e-4, 1e-5):
        expected = 2 * level * len(values)
        count = np.count_nonzero(np.abs(values) > LAWS[0].isf(level))
        assert count == pytest.approx(expected, abs=3.5 * np.sqrt(expected))


def test_sources_without_an_error_change_no_other_and_may_be_all():
    table = np.vstack([TABLE[0], 0 * LEVELS + 2, TABLE[1]])
    correlation = np.array([[1, 0.3, 0.7], [0.3, 1, 0.3], [0.7, 0.3, 1]])
    values = drawn(Fitted(table, correlation))
    np.testing.assert_array_equal(values[:, ::2], drawn(Fitted(TABLE, CORRELATION)))
    assert (values[:, 1] == 2).all()
    assert not drawn(Fitted(0 * TABLE, CORRELATION)).any()


def test_a_load_by_area_is_spread_unless_its_sources_are_asked_for():
    spread = np.array([[0.25, 0.75, 0], [0, 0, 1]])
    uncertainty = Uncertainty(Fitted(TABLE, CORRELATION, spread), Gaussian(np.empty(0)))
    by_bus, by_area = (
        next(uncertainty.draw(Stream(Purpose.SEARCH, 99, 0), 99, by_source=own))[0]
        for own in (False, True)
    )
    np.testing.assert_allclose(by_bus, by_area @ spread, 1e-6)


@given(st.integers(1, 40), st.integers(1, 100), st.integers(1, 100))
def test_chunks_are_the_blocks_cut_anew(block, size, chunk):
    whole = np.arange(400.0).reshape(2, 200)
    own = (whole[:, start : start + block] for start in range(0, 200, block))
    chunks = list(blocks.in_chunks(own, size, chunk))
    np.testing.assert_array_equal(np.hstack(chunks), whole[:, :size])
    assert {part.shape[1] for part in chunks[:-1]} <= {chunk}


@pytest.mark.parametrize(
    "errors",
    [
        GROUPED,
        Gaussian(GROUPED.std_mw, 0.4, is_steady=True),
        replace(Gaussian.from_matrix(GROUPED.std_mw, np.kron(NEARBY, np.eye(2))), is_steady=True),
    ],
    ids=["by distance", "one number", "a matrix"],
)
def test_blocks_of_gaussian_errors_have_the_stated_covariance(errors):
    expected = 0.6 * np.eye(80) + 0.4 if errors.correlation else np.kron(NEARBY, np.eye(2))
    standard = drawn(errors) / errors.std_mw
    np.testing.assert_allclose(standard.T @ standard / len(standard), expected, atol=0.04)
    np.testing.assert_allclose(errors.correlation_matrix(), expected, atol=1e-9)


def test_a_solvers_blocks_may_have_fewer_factors_than_sources():
    root = np.kron(np.linalg.cholesky(NEARBY).T, np.ones(2))
    standard = drawn(Gaussian(GROUPED.std_mw, root=root), purpose=Purpose.DESCENT) / GROUPED.std_mw
    np.testing.assert_allclose(standard.T @ standard / len(standard), root.T @ root, atol=0.04)


def test_hours_share_the_standard_sample_but_purposes_do_not():
    first, later = drawn(GROUPED), drawn(replace(GROUPED, std_mw=2 * GROUPED.std_mw), 3600)
    np.testing.assert_array_equal(2 * first, later)
    samples = [drawn(GROUPED, 0, purpose)[:, 0] for purpose in Purpose]
    samples.append(drawn(GROUPED, 3600, Purpose.USER)[:, 0])
    assert np.abs(np.corrcoef(samples) - np.eye(len(samples))).max() < 0.03


def test_the_shared_sample_is_the_same_however_little_is_kept(monkeypatch):
    whole = drawn(GROUPED)
    blocks._shared.clear()
    monkeypatch.setattr(blocks, "SHARED_BYTES", 500_000)
    for _ in range(2):
        np.testing.assert_array_equal(drawn(GROUPED, chunk=777), whole)
    assert 0 < blocks._bytes_kept() <= 500_000
