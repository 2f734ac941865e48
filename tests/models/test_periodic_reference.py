"""The deseasonalized and periodic families against published values."""

import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline

from sktseason import (
    BoxCoxTransformer,
    DeseasonalizedARMA,
    FourierDeseasonalizer,
    FullSample,
    PeriodicAR,
    PeriodicARMA,
    SARIMAEstimator,
    aic_scorer,
    forecast,
    simulate,
)
from sktseason.datasets import load_river

SAUGEEN = {
    5: [5498.48, 5474.50, 5481.31, 5473.27, 5471.17, 5472.12, 5472.01],
    6: [5499.76, 5475.72, 5482.55, 5474.48, 5472.36, 5473.30, 5473.19],
}
OZONE = {
    (1, 0): [506.23, 506.63, 502.73, 504.55],
    (0, 1): [507.11, 507.39, 503.50, 505.26],
}


def numbers(text):
    return np.array(text.split(), float)


def test_the_saugeen_table_and_its_winner():
    y = reference.series("saugeen_monthly")
    best = DeseasonalizedARMA((1, 1), lmbda=0).fit(y)
    assert (best.mean_harmonics_, best.std_harmonics_) == (5, 4)
    assert_allclose([*best.ar_, *best.ma_], [0.6582, -0.2086], atol=0.001)
    table = best.results_.set_index(["mean_harmonics", "std_harmonics"])["criterion"]
    assert len(table) == 49
    for mean, row in SAUGEEN.items():
        alone = [DeseasonalizedARMA((1, 1), None, mean, s, 0).fit(y) for s in range(7)]
        assert_allclose([model.aic_ for model in alone], row, atol=0.05)
        assert_allclose(table[mean].sort_index(), row, atol=0.05)


def test_the_ozone_table_and_its_winner():
    y = reference.series("azusa_ozone")
    for order, row in OZONE.items():
        found = [
            DeseasonalizedARMA(order, None, 2, std, power).fit(y).aic_
            for power in (1, 0.5)
            for std in (1, 0)
        ]
        assert_allclose(found, row, atol=0.05)
    fits = [DeseasonalizedARMA(o, lmbda=p).fit(y) for o in OZONE for p in (1, 0.5)]
    best = min(fits, key=lambda model: model.aic_)
    assert (best.order_, best.lmbda_) == ((1, 0), 0.5)
    assert (best.mean_harmonics_, best.std_harmonics_) == (2, 1)


def test_the_order_is_chosen_on_the_fully_deseasonalized_series():
    y = reference.series("saugeen_monthly")
    orders = [(p, q) for p in range(4) for q in range(2)]
    full = [DeseasonalizedARMA(o, None, "full", "full", 0).fit(y).aic_ for o in orders]
    assert DeseasonalizedARMA(lmbda=0).fit(y).order_ == orders[np.argmin(full)]


def test_saugeen_agrees_with_pear():
    y = reference.series("saugeen_monthly")
    model = PeriodicAR(1, lmbda=0).fit(y)
    ar = ".6474 .4977 .2451 -.3123 .53 .6091 .7086 .4228 .7038 1.0594 .7699 .59"
    sigma2 = ".2452 .1945 .3346 .1834 .1509 .1169 .1657 .0873 .1103 .1681 .1559 .2383"
    assert_allclose(model.ar_[:, 0], numbers(ar), atol=0.005)
    assert_allclose(model.sigma2_, numbers(sigma2), atol=0.002)
    assert model.is_stationary_
    assert model.spectral_radius_ == pytest.approx(abs(model.ar_.prod()))
    assert PeriodicAR("bic", lmbda=0).fit(y).order_.tolist() == [1, 1, 0] + [1] * 9


@pytest.mark.parametrize("method", ["yule-walker", "least-squares"])
def test_fraser_starts_in_march_and_is_reported_from_january(method):
    model = PeriodicAR(method=method, lmbda=0).fit(reference.series("fraser_monthly"))
    ar = ".6633 .7617 .8128 .7652 .2018 .1851 .7154 .7509 .7506 .8906 .7544 .7452"
    assert_allclose(model.ar_[:, 0], numbers(ar), atol=0.02)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (PeriodicAR("bic", 12), 0.416),
        (SARIMAEstimator((1, 0, 1), (0, 1, 1, 12)), 0.426),
        (DeseasonalizedARMA((1, 1), 12), 0.434),
        (PeriodicAR(0, 12), 0.588),
    ],
)
def test_one_step_errors_on_the_rivers(model, expected):
    errors = []
    for y in map(np.log, reference.rivers().values()):
        missed = (y - model.fit(y[:-36]).predict(y))[-36:]
        errors.append(np.sqrt(np.mean(missed**2)))
    assert len(errors) == 15
    assert np.mean(errors) == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("power", [0, None])
def test_periodic_arma_converges_on_every_river(power):
    for y in reference.rivers().values():
        model = PeriodicARMA(period=12, lmbda=power).fit(y)
        assert model.converged_
        assert model.is_stationary_
        assert model.loglik_ > PeriodicAR(1, 12, lmbda=power).fit(y).loglik_
        assert np.isfinite(list(model.stderr_.values())).all()


def test_the_summary_names_a_season_whose_terms_cancel():
    y = reference.rivers()["pigeon"]
    assert "cancel" in PeriodicARMA(period=12).fit(y).summary()
    assert "cancel" not in PeriodicARMA(period=12, lmbda=0).fit(y).summary()


def test_one_search_ranks_the_three_families():
    y = reference.series("saugeen_monthly")
    families = [
        SARIMAEstimator((1, 0, 1), (0, 1, 1, 12)),
        DeseasonalizedARMA((1, 1)),
        PeriodicAR(1),
    ]
    pipe = Pipeline([("boxcox", BoxCoxTransformer(0)), ("model", families[0])])
    search = GridSearchCV(
        pipe, {"model": families}, scoring=aic_scorer, cv=FullSample()
    ).fit(y)
    criteria = -search.cv_results_["mean_test_score"]
    assert_allclose(criteria[:2], [5542.80, 5471.17], atol=0.05)
    assert criteria[2] == pytest.approx(5386, abs=0.5)
    alone = PeriodicAR(1, lmbda=0).fit(y).simulate(24, 5, "stationary", 0)
    assert_allclose(simulate(search, 24, 5, "stationary", 0), alone)


@pytest.mark.parametrize("harmonics", [(5, 4), (0, 0), (2, 0), ("full", "full")])
@pytest.mark.parametrize("power", [0, 0.5])
def test_the_model_equals_its_pipeline(harmonics, power):
    pytest.importorskip("pandas")
    y = load_river()[2:]  # from March, so that seasons are not rows
    model = DeseasonalizedARMA((1, 1), None, *harmonics, power).fit(y)
    pipe = make_pipeline(
        BoxCoxTransformer(power),
        FourierDeseasonalizer(None, *harmonics),
        SARIMAEstimator((1, 0, 1), constant=False),
    ).fit(y)
    assert aic_scorer(pipe, y) == pytest.approx(-model.aic_, abs=1e-6)
    assert_allclose(pipe[1].seasonal_std_, model.seasonal_std_)
    assert pipe[2].sigma2_ == pytest.approx(model.sigma2_, rel=1e-5)
    ours, theirs = model.forecast(30), forecast(pipe, 30)
    assert_allclose(ours.mean, theirs.mean, rtol=1e-5)
    assert_allclose(ours.interval(), theirs.interval(), rtol=1e-5)


@pytest.mark.parametrize("period", [365, 365.25])
def test_the_whole_daily_record(period):
    y = np.log(reference.series("saugeen_daily"))
    by_month = y.groupby(y.index.month).mean()
    for model in DeseasonalizedARMA(period=period), PeriodicAR(2, period, harmonics=6):
        far = model.fit(y).forecast(3 * 365).mean[-365:]
        assert_allclose(far.groupby(far.index.month).mean(), by_month, atol=0.1)
