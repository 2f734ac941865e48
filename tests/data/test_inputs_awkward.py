"""Awkward but valid series give the right result."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from roster import (
    ALL,
    FORECASTERS,
    MODELS,
    TRANSFORMERS,
    ahead,
    make,
    monthly,
    refused,
    results,
    seasonal_series,
)
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV

import sktseason as sk

Y = seasonal_series()
T = np.arange(len(Y))
NOISE = np.random.default_rng(3).normal(size=len(Y))
DRY = np.where(T % 12 == 7, 0, Y)
ODD = {
    "a line": T + 1.0,
    "a parabola": (T + 1.0) ** 2,
    "doubling": 2.0**T,
    "one season repeated": np.resize(Y[:12], len(Y)),
    "alternating": 1.0 + T % 2,
    "one step": 1.0 + (T > 50),
    "one spike": 1.0 + 1e9 * (T == 50),
    "a spike at the end": Y + 1e9 * (T == 95),
    "constant until the update": np.where(T < 96, 7, Y),
    "mostly zeros": np.where(NOISE > 1.2, Y, 0),
    "dry": DRY,
    "negative": -Y,
    "rounding noise": 0.1 * (T + 3) - 0.1 * T,
    "twenty decades": np.exp(10 * NOISE),
    "every other row": np.where((T % 2) == (T // 24 % 2), Y, np.nan),
}


@pytest.mark.parametrize("lmbda", [None, 0, "mle"])
@pytest.mark.parametrize("kind", ODD)
@pytest.mark.parametrize("name", FORECASTERS)
def test_odd_series_give_ordered_forecasts(name, kind, lmbda):
    lmbda = 0.5 if (name, lmbda) == ("auto", "mle") else lmbda
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "With a negative Box-Cox power")
        warnings.filterwarnings("ignore", ".* paths hold infinite values")
        warnings.filterwarnings("ignore", category=ConvergenceWarning)
        model = make(name, lmbda=lmbda, shift="auto")
        found = results(model, ODD[kind][:96], ODD[kind][96:])
    for key in set(found) - {"rows predicted", "fitted"}:
        assert not np.isnan(found[key]).any(), key
    _, median, std, lower, upper = found["forecast"]
    assert ((lower <= median) & (median <= upper) & (std >= 0)).all()


@pytest.mark.parametrize("kind", ODD)
@pytest.mark.parametrize("name", TRANSFORMERS)
def test_odd_series_survive_a_round_trip(name, kind):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The series has a gap")
        step = make(name, lmbda="mle", shift="auto").fit(ODD[kind])
    restored = step.inverse_transform(step.transform(ODD[kind]))
    assert_allclose(restored, ODD[kind], atol=1e-9 * np.nanmax(np.abs(ODD[kind])))


@pytest.mark.parametrize("value", [7, 0, -0.1, 1e15])
@pytest.mark.parametrize("lmbda", [None, 0, "mle"])
@pytest.mark.parametrize("name", FORECASTERS)
def test_a_constant_is_forecast_exactly(name, lmbda, value):
    lmbda = 0.5 if (name, lmbda) == ("auto", "mle") else lmbda
    y = np.full(20, float(value))
    found = results(make(name, 4, lmbda, "auto"), y, y[:3])
    close = {"rtol": 1e-12, "atol": 1e-12}
    assert_allclose(found["forecast"][[0, 1, 3, 4]], value, **close)
    assert_allclose(found["paths"], value, **close)
    assert_array_equal(found["forecast"][2], 0)
    assert np.isfinite(found["aic"])


def test_a_constant_in_a_grid_search():
    grid = {"order": [(0, 0, 0), (1, 1, 1), (2, 0, 2)], "lmbda": [None, 0, "mle"]}
    options = {"scoring": sk.aic_scorer, "cv": sk.FullSample(), "error_score": "raise"}
    search = GridSearchCV(sk.SARIMAEstimator(), grid, **options).fit([7] * 20)
    assert_allclose(sk.forecast(search, 3).interval(), 7)


@pytest.mark.parametrize("period", [1, 4, 12])
@pytest.mark.parametrize(
    ("pattern", "n"),
    [
        (lambda t, s: 7.0 + 0 * t, 20),
        (lambda t, s: t + 1.0, 30),
        (lambda t, s: 5 - 0.1 * t, 30),
        (lambda t, s: 1.1**t, 30),
        (lambda t, s: Y[t % s], 36),
        (lambda t, s: Y[t % s], 120),
        (lambda t, s: Y[t % s] + t, 48),
    ],
)
def test_a_search_continues_a_pattern(pattern, n, period):
    y = pattern(np.arange(n + 25), period)
    found = ahead(sk.AutoSARIMA(period, floor=None).fit(y[:n]), 25)
    assert_allclose(found[[0, 1, 3, 4]], np.tile(y[n:], (4, 1)), rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize("lmbda", [None, 0.5, 0])
@pytest.mark.parametrize("name", ["par", "parma", "full", "step"])
def test_a_dry_month_is_forecast_dry(name, lmbda):
    full = {"mean_harmonics": "full", "std_harmonics": "full"}
    model = make(
        {"full": "deseasonalized", "step": "seasonal"}.get(name, name),
        12,
        lmbda,
        "auto",
    )
    if name in ("full", "step"):
        (model if name == "full" else model["season"]).set_params(**full)
    model.fit(monthly(DRY).iloc[3:])
    assert_allclose(ahead(model)[:, 7], 0, atol=1e-9)
    assert_allclose(model.simulate(12, 5).iloc[7], 0, atol=1e-9)


def test_no_candidate_wins_through_a_dry_month():
    families = ("deseasonalized", "periodic")
    dry, damp = (
        np.asarray(sk.AutoSARIMA(12, 1, families=families).fit(y).results_["criterion"])
        for y in (DRY, np.where(T % 12 == 7, 30 * NOISE, Y))
    )
    assert abs(np.nanmin(dry) - np.nanmin(damp)) < 0.05 * np.nanmin(damp)


@pytest.mark.parametrize("least", [0.0, -40.0])
@pytest.mark.parametrize("name", ["boxcox", "sarima", "deseasonalized", "par", "parma"])
def test_box_cox_of_values_that_are_not_positive(name, least):
    y = np.where(np.isin(T, [17, 30]), least, Y)
    fitted = make(name, shift="auto").fit(y)
    assert fitted.shift_ == pytest.approx(0.1 * y.std() - least)
    with refused(fitted, "row 3 .*shift"):
        fitted.update([1, 1, 1, -1000])
    fitted.set_params(shift=0)
    with refused(fitted, "row 17 .*shift='auto'"):
        fitted.fit(y)


def test_a_narrow_range_of_large_values():
    y = 1.6e7 * (1 + 0.01 * np.random.default_rng(0).uniform(-1, 1, (20, 18)) ** 3)
    for row in y:
        step = sk.BoxCoxTransformer().fit(row)
        assert -2 <= step.lmbda_ <= 2
        assert_allclose(step.inverse_transform(step.transform(row)), row, rtol=1e-9)
        model = sk.SARIMAEstimator(lmbda="mle").fit(row)
        assert -2 <= model.lmbda_ <= 2
        assert_allclose(model.forecast(3).interval(), 1.6e7, rtol=0.02)


NEAR_THE_POLE = 0.01 / (1.02 + np.sin(T * np.pi / 6) * 0.5 + 0.5 * np.tanh(2 * NOISE))


def test_a_search_keeps_a_negative_power_off_the_edge():
    search = make("auto").set_params(lmbda=-1).fit(NEAR_THE_POLE)
    assert np.isfinite(ahead(search, 200)).all()
    assert np.isfinite(search.simulate(200, 5, random_state=0)).all()


@pytest.mark.parametrize("name", [name for name in FORECASTERS if name != "auto"])
def test_a_negative_power_reaches_the_edge(name):
    fitted = make(name, lmbda=-1).fit(NEAR_THE_POLE)
    with pytest.warns(UserWarning, match="negative Box-Cox power") as caught:
        found = sk.forecast(fitted, 200)
    assert len(caught) == 1
    lower, upper = found.interval(0.999)
    assert (lower > 0).all() and np.isinf(upper).any() and not np.isnan(upper).any()
    assert_allclose(found.mean[np.isinf(upper)], found.median[np.isinf(upper)], 0.2)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        paths = sk.simulate(fitted, 200, 5, random_state=0)
    assert (paths > 0).all()
    assert any("infinite" in str(w.message) for w in caught) == np.isinf(paths).any()


@pytest.mark.parametrize("n", [4, 5, 8, 12, 13, 14, 15, 24, 25])
def test_a_search_of_few_rows(n):
    search = sk.AutoSARIMA(12).fit(Y[:n])
    errors = [e for e in search.results_["error"] if isinstance(e, str)]
    assert all("rows" in error or "no likelihood" in error for error in errors)
    assert np.any(search.results_["P"]) == (n >= 18)
    median = search.forecast(3).median
    assert ((median > 150) & (median < 950)).all()
    assert "little data" in search.summary()


@pytest.mark.parametrize("name", [*MODELS, "seasonal"])
def test_the_summary_says_when_there_is_little_data(name):
    for n, period, little in ((48, 4, True), (72, 12, True), (108, 12, False)):
        summary = make(name, period).fit(seasonal_series(n, period)).summary()
        assert ("little data" in summary) == little


@pytest.mark.parametrize(("freq", "period"), [("D", 365), ("D", 365.25), ("W", None)])
@pytest.mark.parametrize("name", ["deseasonalized", "par", "seasonal"])
def test_long_years_do_not_drift(name, freq, period):
    pd = pytest.importorskip("pandas")
    index = pd.date_range("1990", "2030" if freq == "W" else "2002", freq=freq)
    wave = 100 + 50 * np.sin(2 * np.pi * index.day_of_year.to_numpy() / 365.25)
    noise, n = np.random.default_rng(0).normal(0, 0.2, len(index)), len(index) // 2
    model = make(name, period, None).fit(pd.Series(wave + noise, index).iloc[:n])
    found = model.forecast(len(index) - n).mean
    assert found.index.equals(index[n:])
    # Counting rows would slip by three days, or by five weeks.
    assert np.abs(found - wave[n:]).mean() < (2 if freq == "W" else 0.4)


def test_sarima_lags_count_rows():
    pd = pytest.importorskip("pandas")
    y = seasonal_series(400, 52)
    dated = pd.Series(y, pd.date_range("2014", periods=400, freq="W"))
    assert_allclose(
        ahead(make("sarima", None).fit(dated)), ahead(make("sarima", 52).fit(y))
    )


@pytest.mark.parametrize("name", MODELS)
def test_useless_regressors_are_dropped_by_name(name):
    pd = pytest.importorskip("pandas")
    X = pd.DataFrame(
        {"one": 1.0, "x": NOISE, "two": 2.0, "again": 3 * NOISE, "zero": 0}
    )
    y = Y + 20 * NOISE
    with pytest.warns(UserWarning, match="'one', 'two', 'again', 'zero'"):
        model = make(name).fit(X, y)
    plain = make(name).fit(X[["x"]], y)
    assert_allclose(ahead(model, 5, X[:5]), ahead(plain, 5, X[["x"]][:5]), rtol=1e-6)
    assert "again" in model.summary()


def test_a_regressor_that_differencing_removes():
    with pytest.warns(UserWarning, match="'x1'"):
        model = make("sarima").fit(np.column_stack([NOISE, T % 12 == 3]), Y)
    assert model.coef_[1] == 0


@pytest.mark.parametrize("unit", [1, 1e-12, 1e12])
@pytest.mark.parametrize("name", MODELS)
def test_a_trend_and_a_step_as_regressors(name, unit):
    X = np.column_stack([T + 1, T > 50]) * unit
    model = make(name, lmbda=None).fit(X[:96], (Y + 20 * T + 300 * (T > 50))[:96])
    wanted = 800 + 150 * np.sin(T * np.pi / 6) + 20 * T
    assert_allclose(model.forecast(12, X[96:]).mean, wanted[96:], atol=70)


def test_first_residuals_of_a_differenced_model():
    model = sk.SARIMAEstimator((0, 1, 1), (0, 1, 1, 12)).fit(Y + 1e6)
    assert_array_equal(np.isnan(model.residuals_), T < 13)
    assert_array_equal(np.isnan(model.fitted_values_), T < 13)
    assert "nan" not in model.summary().lower()


@pytest.mark.parametrize("name", [*MODELS, "seasonal"])
def test_updates_by_one_row_by_many_and_after_a_gap(name):
    y = monthly(np.where((T > 98) & (T < 102), np.nan, Y))
    by_one, at_once = (make(name).fit(y.iloc[:96]) for _ in range(2))
    filtered = at_once.predict(y)
    for i in range(96, 108):
        assert by_one.predict(y.iloc[i : i + 1]).item() == pytest.approx(
            filtered.iloc[i]
        )
        if y.notna().iloc[i]:
            by_one.update(y.iloc[i : i + 1])
    at_once.update(y.iloc[96:])
    assert_allclose(ahead(by_one), ahead(at_once), rtol=1e-9)
    assert_allclose(by_one.fitted_values_, filtered, rtol=1e-9)


def test_a_failed_candidate_is_recorded():
    table = sk.AutoSARIMA(12, shift=0).fit(DRY).results_
    assert set(table["lmbda"]) > {1}
    for family, power, error in zip(
        table["family"], table["lmbda"], table["error"], strict=True
    ):
        assert power == 1 or "row 7" in error
        if family not in ("intermittent", "regression"):  # these have no likelihood
            assert isinstance(error, str) == (power != 1)


@pytest.mark.parametrize(
    "model",
    [
        sk.SARIMAEstimator((2, 0, 2), (1, 0, 1, 12), max_iter=1),
        sk.DeseasonalizedARMA((2, 2), 12, max_iter=1),
        sk.PeriodicARMA((1, 1), 12, max_iter=1),
        sk.PeriodicAR(1, 12, noise_order=(1, 1), max_iter=1),
    ],
    ids=lambda model: type(model).__name__,
)
def test_an_optimiser_that_stops_early(model):
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        model.fit(Y)
    assert not model.converged_
    assert np.isfinite(ahead(model)).all()


@pytest.mark.parametrize("n", [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 13])
@pytest.mark.parametrize("name", ALL)
def test_every_short_length_fits_or_says_what_it_needs(name, n):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=ConvergenceWarning)
        warnings.filterwarnings("ignore", "Fourier.* of its cycle")
        try:
            make(name, 4).fit(Y[:n])
        except ValueError as error:
            assert "need" in str(error) and any(map(str.isdigit, str(error)))
            assert n < 13
            return
        found = results(make(name, 4), Y[:n], Y[n : n + 2])
    assert np.isfinite(found["next" if name in TRANSFORMERS else "forecast"]).all()
