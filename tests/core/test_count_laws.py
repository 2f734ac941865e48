"""The laws of whole numbers, against SciPy's tables and their own paths."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sktseason._core.predictive.counts import Hurdle, NegativeBinomial, Rounded
from sktseason._core.predictive.gaussian import GaussianLaw, Joint

MEAN, SHAPE = np.array([0.05, 1.0, 6.0, 90.0]), np.array([0.4, 2.0, 500.0, 9.0])
COUNTS = np.arange(700.0)[:, None]
LAW = NegativeBinomial(MEAN, SHAPE, np.minimum(SHAPE, 0.4))
PMF = stats.nbinom.pmf(COUNTS, SHAPE, SHAPE / (SHAPE + MEAN))
ORDERS = np.vstack([PMF[0], (1 - PMF[0]) * PMF[:-1]])
NORMAL = np.diff(stats.norm.cdf(COUNTS + 0.5, 0.7, 1.3), axis=0, prepend=0) + 0 * MEAN
CASES = {
    "negative binomial": (LAW, PMF),
    "orders": (Hurdle(LAW, LAW), ORDERS),
    "rounded": (Rounded(GaussianLaw(Joint.independent(0.7, 1.3, 4))), NORMAL),
}


@pytest.mark.parametrize("name", CASES)
def test_every_answer_is_that_of_the_table(name):
    law, pmf = CASES[name]
    cdf = pmf.cumsum(axis=0)
    for count in 0, 1, 5, 80:
        assert_allclose(law.cdf(np.full(4, count + 0.7)), cdf[count], atol=1e-12)
    assert not law.cdf(np.full(4, -1e-9)).any()
    for level in 0.01, 0.5, 0.96, 0.9999:
        assert_array_equal(law.quantile(level), (cdf < level).sum(axis=0))
    for floor, ceiling in (None, None), (2.5, None), (0, 4), (None, 100):
        values = COUNTS.clip(floor or 0, ceiling)
        mean = (values * pmf).sum(axis=0)
        std = np.sqrt(((values - mean) ** 2 * pmf).sum(axis=0))
        found = law.floored(floor).capped(ceiling).moments()
        assert_allclose(found, [mean, std], atol=1e-5)
    paths = law.sample(np.random.default_rng(0), 20_000)
    for count in 0, 1, 5, 80:
        assert_allclose((paths <= count).mean(axis=1), cdf[count], atol=0.012)
    assert np.isnan(law.take(np.array([-1, 1])).quantile(0.5)).tolist() == [True, False]


def test_a_shared_rate_links_the_rows_of_a_path():
    law = NegativeBinomial(
        np.array([3.0, 5.0]), np.array([4.0, 2.0]), np.array([1, 1.5])
    )
    covariance = np.cov(law.sample(np.random.default_rng(0), 100_000))[0, 1]
    assert covariance == pytest.approx(3 / 4 * 5 / 2 * 1, rel=0.06)
