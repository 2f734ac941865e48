"""scikit-learn's own checks, on every estimator and transformer."""

import pytest
from sklearn.base import is_regressor
from sklearn.utils.estimator_checks import parametrize_with_checks

from sktseason import (
    AutoSARIMA,
    BoxCoxTransformer,
    DeseasonalizedARMA,
    FourierDeseasonalizer,
    FractionalARMA,
    MultisitePeriodicAR,
    PeriodicAR,
    PeriodicARMA,
    SARIMAEstimator,
    SeasonalDifferencer,
)

ESTIMATORS = [
    SARIMAEstimator((1, 0, 0), (0, 0, 1, 2)),
    DeseasonalizedARMA(order=(1, 0), period=2),
    PeriodicAR(order=1, period=2),
    PeriodicARMA(order=(1, 0), period=2),
    FractionalARMA(d=0.2),
    AutoSARIMA(period=2, lmbda=(1, 0), p=(0, 1), q=0, P=0),
    MultisitePeriodicAR(period=2),
    BoxCoxTransformer(shift=1),  # the checks' positive data start at 0
    SeasonalDifferencer(period=2),
    FourierDeseasonalizer(period=2),
]


def contradicted(estimator):
    found = {"check_fit1d": "a 1-D X is a series"}
    if is_regressor(estimator):
        found["check_estimators_pickle"] = "it puts NaN in the regressors"
    if is_regressor(estimator) or isinstance(
        estimator, SeasonalDifferencer | MultisitePeriodicAR
    ):
        found["check_methods_sample_order_invariance"] = "rows are in time order"
        found["check_methods_subset_invariance"] = "a row depends on its place in time"
    return found


# Older scikit-learn hands pytest a generator, which newer pytest refuses.
CHECKS = parametrize_with_checks(ESTIMATORS, expected_failed_checks=contradicted)


@pytest.mark.filterwarnings("ignore:Dropped the regressors")  # some X are collinear
@pytest.mark.parametrize(CHECKS.args[0], list(CHECKS.args[1]), **CHECKS.kwargs)
def test_check(estimator, check, monkeypatch):
    monkeypatch.setenv("SCIPY_ARRAY_API", "1")  # or the array API check skips
    check(estimator)
