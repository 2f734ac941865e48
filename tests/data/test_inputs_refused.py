"""Bad input gets a message with the cause, and leaves the estimator as it was."""

import numpy as np
import pytest
from roster import (
    ALL,
    FORECASTERS,
    MODELS,
    TRANSFORMERS,
    mae,
    make,
    monthly,
    refused,
    seasonal_series,
)
from sklearn.exceptions import NotFittedError

import sktseason as sk

Y = seasonal_series(96)
X = np.random.default_rng(0).normal(size=(110, 2))
OURS = [name for name in ALL if name != "stock"]


def holding(cell):
    return [*Y[:5], cell, *Y[6:]]


def dated(*texts):
    return [(text, 500 + i) for i, text in enumerate(texts)]


BAD = {
    "empty": ([], "empty"),
    "no columns": (np.zeros((5, 0)), "0 feature"),
    "infinite": (holding(np.inf), "infinite.*row 5"),
    "minus infinity": (holding(-np.inf), "infinite.*row 5"),
    "huge integer": (holding(10**400), "infinite.*row 5"),
    "huge longdouble": (np.array(holding("1e4000"), np.longdouble), "infinite.*row 5"),
    "complex": (Y + 1j, "Complex"),
    "thousands": (holding("1,234"), "Row 5.*1,234.*thousands"),
    "n/a": (holding("n/a"), "Row 5.*n/a.*na_values"),
    "a dict inside": (holding({}), "Row 5.*dict"),
    "ragged": (holding([1, 2]), "same length"),
    "three axes": (Y.reshape(8, 4, 3), "3 dimensions"),
    "a file name": ("flow.csv", "array-like"),
    "a NumPy scalar array": (np.array(5.0), "in a list"),
    "a set": ({1.0, 2.0}, "array-like"),
    "an iterator": (iter(Y), "array-like"),
    "durations": (Y.astype("m8[s]"), "numbers"),
    "only dates": (np.arange("2000", "2005", dtype="M8[M]"), "dates but no values"),
    "duplicates": (dated("2000-01", "2000-02", "2000-02"), "Duplicate.*2000-02"),
    "either order": (dated("01/02/2020", "01/03/2020", "01/04/2020"), "ambiguous"),
    "no such day": (dated("2001-01-31", "2001-02-31", "2001-03-31"), "Row 1"),
    "a row with no date": (dated("2000-01", "", "2000-03"), "Row 1 has no date"),
    "irregular": (
        dated("2000-01-01", "2000-01-08", "2000-03-19", "2000-07-02", "2001-01-11"),
        "irregular|grid",
    ),
}


def verbs(name, fitted):
    """List the calls that take a series; a stock pipeline's fit is not atomic."""
    if name in TRANSFORMERS:
        names = "fit transform transform_next inverse_transform log_jacobian update"
        return [getattr(fitted, verb) for verb in names.split()]
    calls = [
        fitted.predict,
        lambda y: sk.aic_scorer(fitted, y),
        lambda y: sk.forecast_scorer(mae)(fitted, y),
    ]
    return calls + (
        [make(name).fit] if name == "stock" else [fitted.fit, fitted.update]
    )


@pytest.mark.parametrize("kind", BAD)
@pytest.mark.parametrize("name", ALL)
def test_bad_series(name, kind):
    fitted, (data, match) = make(name).fit(Y), BAD[kind]
    for call in verbs(name, fitted):
        with refused(fitted, match):
            call(data)


@pytest.mark.parametrize("data", [[np.nan] * 50, [None] * 50, np.ma.masked_all(50)])
@pytest.mark.parametrize("name", OURS)
def test_all_missing(name, data):
    fitted = make(name).fit(Y)
    with refused(fitted, "all NaN"):
        fitted.fit(data)


@pytest.mark.parametrize("unit", [1e-200, 1e200, 1e305])
@pytest.mark.parametrize("name", ["deseasonalizer", *MODELS, "seasonal"])
def test_values_that_cannot_be_squared(name, unit):
    fitted = make(name, lmbda=None).fit(Y)
    with refused(fitted, "too (large|small).*Rescale"):
        fitted.fit(Y * unit)
    if unit > 1 and name != "deseasonalizer":
        with refused(fitted, "too large.*Rescale"):
            fitted.update(Y * unit)


@pytest.mark.parametrize("name", ["boxcox", *MODELS, "seasonal"])
def test_a_shift_that_swamps_the_values(name):
    with pytest.raises(ValueError, match=r"loses their digits.*auto"):
        make(name, shift=1e30).fit(Y)


@pytest.mark.parametrize("name", FORECASTERS)
def test_several_columns(name):
    with pytest.raises(ValueError, match="PanelForecaster"):
        make(name).fit(np.column_stack([Y, Y + 1]))


def test_a_search_takes_two_rows_but_needs_a_period():
    assert np.isfinite(make("auto").fit(Y[:2]).predict(3)).all()
    with pytest.raises(ValueError, match="period"):
        make("auto", None).fit(Y)


@pytest.mark.parametrize("name", [name for name in OURS[1:] if name != "auto"])
@pytest.mark.filterwarnings("ignore:Fourier.* of its cycle")
def test_too_few_rows_and_no_period(name):
    fitted = make(name).fit(Y)
    if name == "deseasonalizer":
        fitted.set_params(mean_harmonics=2)
    with refused(fitted, r"need.* \d+ "):
        fitted.fit(Y[:2])
    with pytest.raises(ValueError, match="period"):
        make(name, None).fit(Y)
    days = np.arange(96) + np.datetime64("2000-01-01")
    with pytest.raises(ValueError, match=r"7.*365"):
        make(name, None).fit(list(zip(map(str, days), Y, strict=True)))


@pytest.mark.parametrize("name", ["sarima", "par", "parma", "full", "step"])
def test_a_season_that_is_never_observed(name):
    fitted = {
        "full": sk.DeseasonalizedARMA((1, 0), 12, "full"),
        "step": sk.FourierDeseasonalizer(12, "full"),
    }.get(name) or make(name)
    fitted.fit(Y)
    with refused(fitted, "never observed"):
        fitted.fit(np.where(np.arange(96) % 12 == 4, np.nan, Y))


@pytest.mark.parametrize(
    ("future", "match"),
    [
        (None, "needs their next 12 rows"),
        (X[96:100], "too short"),
        (X[96:, :1], "1 features"),
        (np.where(X[96:] > 1, np.nan, X[96:]), "NaN at row"),
        (np.where(X[96:] > 1, np.inf, X[96:]), "infinite"),
    ],
)
@pytest.mark.parametrize("name", MODELS)
def test_bad_future_regressors(name, future, match):
    fitted = make(name).fit(X[:96], Y)
    for call in (fitted.forecast, fitted.simulate):
        with refused(fitted, match):
            call(12, X=future)
    with refused(fitted, "regressors"):
        fitted.update(Y[:3])


@pytest.mark.parametrize("name", MODELS)
def test_regressors_that_do_not_belong(name):
    fitted = make(name).fit(Y)
    for regressors, match in [
        (X, "inconsistent numbers"),
        (2 * Y[:, None] + 1, "series y itself"),
        (np.where(X[:96] > 2, np.nan, X[:96]), "NaN at row"),
        (np.random.default_rng(0).normal(size=(96, 200)), "need"),
        (X[:96] * 1e200, "too large.*Rescale"),
    ]:
        if name == "auto" and match in ("NaN at row", "need"):
            continue  # it takes gaps, and leaves out the columns that it cannot use
        with refused(fitted, match):
            fitted.fit(regressors, Y)
    with refused(fitted, "without regressors"):
        fitted.forecast(3, X[:3])


@pytest.mark.parametrize("name", OURS)
def test_bad_dates_in_an_update(name):
    pd = pytest.importorskip("pandas")
    fitted = make(name).fit(monthly(Y))
    for rows, match in [
        (monthly(Y[:5], 94), "1997-11.*already"),
        (monthly(Y[:5]), "already"),
        (pd.Series(Y[:9], pd.date_range("1998", periods=9)), "grid|frequency"),
        (pd.Series(Y[:9], pd.date_range("1998", periods=9, freq="QS")), "frequency"),
    ]:
        with refused(fitted, match):
            fitted.update(rows)


@pytest.mark.parametrize("value", [-1, 1.5, np.nan, np.inf, "2", True, 1j, {}])
@pytest.mark.parametrize(
    ("name", "key", "form"),
    [
        ("differencer", "d", None),
        ("differencer", "D", None),
        ("deseasonalizer", "mean_harmonics", None),
        ("sarima", "order", lambda v: (v, 0, 0)),
        ("sarima", "order", lambda v: (0, v, 0)),
        ("sarima", "order", lambda v: (0, 0, [1, v])),
        ("sarima", "order", None),
        ("sarima", "seasonal_order", lambda v: (0, 1, v, 12)),
        ("sarima", "seasonal_order", lambda v: (0, 1, 1, v)),
        ("deseasonalized", "order", lambda v: (1, v)),
        ("deseasonalized", "std_harmonics", None),
        ("par", "order", None),
        ("par", "order", lambda v: [1] * 11 + [v]),
        ("parma", "order", lambda v: (v, 1)),
        ("auto", "p", None),
        ("auto", "period", None),
    ],
)
def test_bad_orders(name, key, form, value):
    fitted = make(name).fit(Y).set_params(**{key: form(value) if form else value})
    if (name, key, value) == ("auto", "period", 1.5):  # a cycle need not be whole rows
        assert np.isfinite(fitted.fit(Y).predict(3)).all()
        return
    with refused(fitted, "must be"):
        fitted.fit(Y)


@pytest.mark.parametrize("name", FORECASTERS)
def test_bad_arguments(name):
    fitted = make(name).fit(Y)
    found = sk.forecast(fitted, 2)
    for call, match in [
        (lambda: found.interval(95), "say 0.95"),
        (lambda: found.interval(1), "between 0 and 1"),
        (lambda: found.quantile([0.5, np.nan]), "between 0 and 1"),
        (lambda: sk.forecast(fitted, 0), "steps must be"),
        (lambda: sk.forecast(fitted, 2.5), "steps must be"),
        (lambda: sk.forecast(fitted, None), "steps must be"),
        (lambda: sk.simulate(fitted, -1), "steps must be"),
        (lambda: sk.simulate(fitted, 2, 0), "n_paths must be"),
        (lambda: sk.simulate(fitted, 2, start="begin"), "start must be"),
        (lambda: sk.simulate(fitted, 2, random_state="a"), "random_state must be"),
        (lambda: fitted.score(Y), "aic_scorer"),
        (lambda: sk.aic_scorer(fitted, Y[1:]), "FullSample"),
        (lambda: sk.forecast_scorer(mae)(fitted, [np.nan]), "nothing to score"),
    ]:
        with refused(fitted, match):
            call()


@pytest.mark.parametrize("name", MODELS)
def test_bad_scores(name):
    fitted = make(name).fit(X[:96], Y)
    for y, weights, match in [
        (Y[:3], [1, 1], "sample_weight"),
        ([np.nan] * 3, None, "all NaN"),
    ]:
        with refused(fitted, match):
            fitted.score(X[:3], y, weights)


def test_a_score_of_rows_that_differencing_used_up():
    with pytest.raises(ValueError, match="nothing to score"):
        make("sarima").fit(Y).score(Y[:5], Y[:5])


@pytest.mark.parametrize("name", ALL)
def test_unfitted(name):
    estimator = make(name)
    calls = [call for call in verbs(name, estimator) if call.__name__ != "fit"]
    if name in FORECASTERS:
        calls += [
            lambda _: sk.forecast(estimator, 1),
            lambda _: sk.simulate(estimator, 1),
        ]
    if hasattr(estimator, "summary"):
        calls.append(lambda _: estimator.summary())
    for call in calls:
        with pytest.raises(NotFittedError):
            call(Y)
