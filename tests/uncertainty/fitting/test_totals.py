import numpy as np
import pytest

from opfcore.uncertainty.drawing.blocks import in_chunks
from opfcore.uncertainty.drawing.copula import copula_blocks
from opfcore.uncertainty.fitted import TABLE_SCORES, Fitted
from opfcore.uncertainty.fitting.totals import drawn_totals


@pytest.mark.parametrize("sources", [3, 70])
def test_the_totals_are_those_of_the_copulas_scenarios(sources):
    random, seed = np.random.default_rng(0), np.random.SeedSequence(1)
    weights = random.integers(-1, 2, (3, sources)).astype(float)
    models = []
    for fixed in (1, 1, 2, sources):
        size = random.uniform(1, 2, sources) * (np.arange(sources) >= fixed)
        correlation = np.corrcoef(random.normal(size=(sources, 200)))
        models.append(Fitted(1 + np.outer(size, np.sinh(TABLE_SCORES / 2)), correlation))
    for model, totals in zip(models, drawn_totals(models, weights, seed, 1999), strict=True):
        blocks = copula_blocks(model.quantiles_mw, model.correlation, np.random.default_rng(seed))
        np.testing.assert_allclose(totals, weights @ next(in_chunks(blocks, 1999, 1999)), atol=1e-3)
