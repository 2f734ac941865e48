"""The moments of counts between bounds, against sums over their chances."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sktseason._core.predictive.counts import Hurdle, NegativeBinomial

MEAN, SHAPE = np.array([0.01, 3.0, 80.0, 1500.0]), np.array([0.3, 1e4, 0.7, 20.0])


@pytest.mark.parametrize("bound", [0.4, 1, 1.5, 2, 7, 100, 1400.5, 1e15])
@pytest.mark.parametrize("has_hurdle", [False, True])
def test_a_floor_and_a_ceiling(bound, has_hurdle):
    law, counts = NegativeBinomial(MEAN, SHAPE, 0 * MEAN), np.arange(9000.0)[:, None]
    chances = stats.nbinom.pmf(counts, SHAPE, SHAPE / (SHAPE + MEAN))
    if has_hurdle:
        law = Hurdle(law, law)
        chances = np.vstack([chances[:1], (1 - chances[0]) * chances[:-1]])
    values = np.maximum(counts - bound, 0)
    excess = (chances * values).sum(axis=0)
    std = np.sqrt((chances * (values - excess) ** 2).sum(axis=0))
    assert_allclose(law.moments(bound), (bound + excess, std), 1e-7, 1e-7)
    under = (chances * np.minimum(counts, bound)).sum(axis=0)
    assert_allclose(law.capped(bound).moments()[0], under, 1e-7)
