import numpy as np
import pytest
from scipy import stats

from opfcore.uncertainty.fitting.tables import SCORES, at_scores, quantiles


@pytest.mark.parametrize("law", [stats.norm(), stats.laplace(), stats.t(4)], ids=["n", "l", "t"])
def test_the_tails_reach_beyond_the_history(law):
    samples = law.rvs((300, 400), np.random.default_rng(0))
    tables = quantiles(np.sort(samples))
    assert (np.diff(tables) >= 0).all()
    for level, most in ((0.01, 1.1), (0.001, 1.7), (0.0002, 3.3)):
        low, high = (
            [np.interp(stats.norm.ppf(own), SCORES, table) for table in tables]
            for own in (level, 1 - level)
        )
        passed = (law.cdf(low) + law.sf(high)).mean() / 2
        assert level / 10 < passed < most * level


def upper_tail(values, rarity):
    size = max(round(0.1 * len(values)), 8)
    largest = np.sort(values)[::-1]
    excess = largest[:size] - largest[size]
    rest = excess.mean() - 2 * np.mean(excess * (np.arange(size) + 0.35) / size)
    shape = np.clip(2 - excess.mean() / rest if rest > 0 else 0, 1e-6, 0.3)
    scale = excess.mean() * (1 - shape) + shape * excess[3]
    return largest[3] + stats.genpareto.isf(1 / rarity, shape, scale=scale + 1e-300)


@pytest.mark.parametrize("size", [24, 135, 400])
def test_quantiles_are_those_of_the_sample_between_two_pareto_tails(size):
    samples = np.sort(np.random.default_rng(size).standard_t(3, (6, size)))
    samples[0], samples[1] = 2, samples[1].clip(0)
    levels = stats.norm.cdf(SCORES)
    rarity = 4 / (size + 1) / levels[levels < 4 / (size + 1)]
    for sample, table in zip(samples, quantiles(samples), strict=True):
        plain = np.quantile(sample, levels, method="weibull")
        plain[: len(rarity)] = -upper_tail(-sample, rarity)
        plain[::-1][: len(rarity)] = upper_tail(sample, rarity)
        np.testing.assert_allclose(table, plain, atol=1e-9)


@pytest.mark.parametrize("shape", [(3, 50), (50,)])
def test_a_table_is_read_as_by_interpolation(shape):
    random = np.random.default_rng(0)
    table, residuals = np.sort(random.normal(size=(2, 3, 65))), random.normal(0, 4, shape)
    shift, scale = random.normal(size=(2, 3)), random.uniform(0.5, 2, (2, 3))
    plain = [
        [np.interp(x, SCORES, y) for x, y in zip(*pair, strict=True)]
        for pair in zip(shift[..., None] + scale[..., None] * residuals, table, strict=True)
    ]
    np.testing.assert_allclose(at_scores(table, shift, scale, residuals), plain, atol=1e-7)
