"""Likely slips get an error that names the remedy, and never a wrong number."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.model_selection import GridSearchCV

import sktseason as sk
from sktseason.datasets import load_airline

Y = load_airline(as_series=False)
X = np.random.default_rng(0).normal(size=(len(Y), 1)) / 100
HUGE = np.resize([1e308, -1e308], 30)


@pytest.mark.parametrize(
    "step",
    [
        sk.BoxCoxTransformer(shift="auto"),
        sk.SeasonalDifferencer(12),
        sk.FourierDeseasonalizer(12),
    ],
)
def test_transformers_refuse_values_that_would_overflow(step):
    step.fit(Y)
    for method in ("fit", "transform", "transform_next", "inverse_transform", "update"):
        with pytest.raises(ValueError, match="too large"):
            getattr(step, method)(HUGE)


def test_a_transform_that_overflows_is_refused():
    for step in (sk.BoxCoxTransformer(2), sk.FourierDeseasonalizer(12, 2, 2)):
        step.fit(Y if hasattr(step, "lmbda") else Y * 1e-120)
        for method in (step.transform, step.update):
            with pytest.raises(ValueError, match="transformed values are too large"):
                method([1e200])


def test_later_regressors_that_would_overflow_are_refused():
    model, rows = sk.SARIMAEstimator().fit(X, Y), HUGE[:2, None]
    before = model.forecast(2, X[:2]).mean
    for method, arguments in [
        (model.forecast, (2, rows)),
        (model.predict, (rows,)),
        (model.score, (rows, Y[:2])),
        (model.update, (rows, Y[:2])),
    ]:
        with pytest.raises(ValueError, match="regressors are too large"):
            method(*arguments)
    assert_array_equal(model.forecast(2, X[:2]).mean, before)


@pytest.mark.filterwarnings("ignore:Scoring failed", "ignore:One or more of the test")
def test_a_search_that_scored_nothing_is_refused():
    grid = {"lmbda": [1, 0]}
    search = GridSearchCV(sk.SARIMAEstimator(), grid, scoring=sk.aic_scorer).fit(Y)
    for use in (sk.ranking, sk.diagnose, lambda search: sk.forecast(search, 1)):
        with pytest.raises(ValueError, match="scored NaN"):
            use(search)


@pytest.mark.parametrize(
    ("slip", "remedy"),
    [
        (lambda: sk.PeriodicAR(1, 12, lmbda=0).fit(np.append(Y, -999)), "make it NaN"),
        (lambda: sk.PeriodicAR(1, 2).fit(Y * np.resize([1, np.nan], 144)), "only part"),
        (lambda: sk.PeriodicAR((1, 1), 12).fit(Y), "PeriodicARMA"),
        (lambda: sk.DeseasonalizedARMA((1, 0, 1), 12).fit(Y), "has a d"),
        (lambda: sk.SARIMAEstimator(lmbda="log").fit(Y), "0 is the logarithm"),
        (lambda: sk.SARIMAEstimator().fit(X, Y).forecast(X), r"forecast\(steps, X\)"),
        (
            lambda: GridSearchCV(sk.SARIMAEstimator(), {}, cv=sk.FullSample).fit(Y),
            "parentheses",
        ),
        (
            lambda: sk.diagnose(
                sk.PanelForecaster(sk.SARIMAEstimator()).fit(np.c_[Y, Y])
            ),
            "estimators_",
        ),
    ],
)
def test_the_error_names_the_remedy(slip, remedy):
    with pytest.raises((ValueError, TypeError), match=remedy):
        slip()


def test_checks_by_season_ask_what_daily_data_means():
    pd = pytest.importorskip("pandas")
    daily = pd.Series(Y, pd.date_range("2001-01-01", periods=len(Y)))
    for check in (sk.stats.periodic_correlation, sk.stats.periodic_portmanteau):
        with pytest.raises(ValueError, match=r"7 .* or 365"):
            check(daily)


def test_a_likelihood_ratio_sees_the_power_inside_a_pipeline():
    def fit(p, lmbda):
        model = sk.SARIMAEstimator((p, 1, 0), lmbda=lmbda)
        return sk.SeasonalPipeline([("model", model)]).fit(Y)

    assert sk.stats.likelihood_ratio_test(fit(1, 0), fit(2, "mle")).df == 2
    with pytest.raises(ValueError, match="not nested"):
        sk.stats.likelihood_ratio_test(fit(1, 0), fit(2, 0.5))


def test_a_record_from_a_later_release_asks_for_an_upgrade():
    saved = pickle.dumps(sk.SARIMAEstimator().fit(Y))
    with pytest.raises(ValueError, match="Upgrade"):
        pickle.loads(saved.replace(b"power_estimated", b"field_to_come__"))


def test_a_periodic_summary_dates_its_first_season():
    pytest.importorskip("pandas")
    summary = sk.PeriodicAR().fit(load_airline().iloc[3:]).summary()
    assert "Season 0 is that of 1950-01." in summary


def test_sales_without_their_zeros_are_noticed():
    pd = pytest.importorskip("pandas")
    days = pd.date_range("2023-01-01", periods=400)
    y = pd.Series(np.random.default_rng(0).poisson(0.8, len(days)), days)
    model = sk.SARIMAEstimator((0, 0, 0))
    with pytest.warns(UserWarning, match="no 0"):
        model.fit(y[y > 0])
    gappy = y[days.day > 6]
    for sound in y + 1, gappy, gappy + 20, gappy / 2 + 1:
        assert model.fit(sound).converged_  # and warns of nothing


def test_a_backtest_that_begins_before_the_series_says_so():
    with pytest.raises(ValueError, match="none of them lies before first=-56"):
        sk.backtest(sk.SARIMAEstimator((0, 0, 0)), [3, 0, 5], steps=1, first=-56)
