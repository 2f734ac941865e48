"""The same series in another container gives the same result, from every estimator."""

import warnings
from contextlib import contextmanager
from decimal import Decimal
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from roster import (
    ALL,
    FORECASTERS,
    MODELS,
    ahead,
    make,
    monthly,
    refused,
    results,
    seasonal_series,
)
from sklearn.base import clone

import sktseason as sk

Y, N = seasonal_series(), 96
GAPS = {
    "none": [],
    "start": [0, 1, 2],
    "end": [N - 2, N - 1, len(Y) - 1],
    "run": list(range(40, 48)),
    "tenth": [5, 16, 23, 31, 44, 58, 61, 77, 86, 90, N + 3],
    "after training": [N, N + 1],
}


def pd():
    return pytest.importorskip("pandas")


def pl():
    return pytest.importorskip("polars")


def read_only(values):
    values = values.copy()
    values.flags.writeable = False
    return values


def cells(values, kind, blank=None):
    return [blank if np.isnan(value) else kind(int(value)) for value in values]


def dates(values, first):
    return np.datetime64("1990-01") + first + np.arange(len(values))


def redated(change):
    def form(values, first):
        series = monthly(values, first)
        return series.set_axis(change(series.index))

    return form


WHOLE = {
    "int64": lambda v, _: v.astype(np.int64),
    "uint16": lambda v, _: v.astype(np.uint16),
    "tuple of ints": lambda v, _: tuple(cells(v, int)),
}
GAPPY = {
    "list": lambda v, _: cells(v, float),
    "float16": lambda v, _: v.astype(np.float16),
    "float32": lambda v, _: v.astype(np.float32),
    "longdouble": lambda v, _: v.astype(np.longdouble),
    "big-endian": lambda v, _: v.astype(">f8"),
    "read-only": lambda v, _: read_only(v),
    "strided": lambda v, _: np.repeat(v[::-1], 2)[::-2],
    "masked": lambda v, _: np.ma.array(np.nan_to_num(v, nan=-999), mask=np.isnan(v)),
    "column": lambda v, _: v[:, None],
    "fractions": lambda v, _: cells(v, Fraction),
    "text": lambda v, _: cells(v, str, ""),
    "pairs": lambda v, i: list(zip(map(str, dates(v, i)), v, strict=True)),
    "Series": lambda v, i: pd().Series(v, range(i, i + len(v))),
    "frame": lambda v, _: pd().DataFrame({"flow": v}),
    "Float64": lambda v, _: pd().Series(cells(v, float), dtype="Float64"),
    "Int64": lambda v, _: pd().Series(cells(v, int), dtype="Int64"),
    "Decimal": lambda v, _: pd().Series(cells(v, Decimal, pd().NA), dtype=object),
    "categorical": lambda v, _: pd().Series(v, dtype="category"),
    "sparse": lambda v, _: pd().Series(v, dtype="Sparse[float]"),
    "polars": lambda v, _: pl().Series("flow", cells(v, int)),
    "polars frame": lambda v, i: pl().DataFrame(
        {"date": dates(v, i).astype("M8[D]"), "flow": cells(v, float)}
    ),
    "date column": lambda v, i: monthly(v, i).reset_index(),
    "month starts": monthly,
    "month ends": redated(lambda index: index + pd().offsets.MonthEnd()),
    "fifteenth": redated(lambda index: index + pd().Timedelta(days=14)),
    "periods": redated(lambda index: index.to_period()),
    "date objects": redated(lambda index: index.date),
    "ISO text": redated(lambda index: index.strftime("%Y-%m-%d")),
    "no freq": redated(lambda index: index.to_numpy().astype("M8[s]")),
    "zoned": redated(lambda index: index.tz_localize("Europe/London")),
}


@contextmanager
def gaps_allowed():
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The series has a gap")
        yield


def with_gaps(kind):
    values = Y.copy()
    values[GAPS[kind]] = np.nan
    return values


@cache
def expected(name, gaps):
    values = with_gaps(gaps)
    with gaps_allowed():
        return results(make(name), values[:N], values[N:])


def assert_same(found, wanted, rows=slice(None), later=slice(None)):
    for key, value in wanted.items():
        if key.startswith(("rows", "later")):
            value = value[rows if key.startswith("rows") else later]
        assert_allclose(np.squeeze(found[key]), value, rtol=1e-12, err_msg=key)


@pytest.mark.parametrize("form", [*WHOLE, *GAPPY])
@pytest.mark.parametrize("name", ALL)
def test_containers(name, form):
    gaps = "none" if form in WHOLE else "tenth"
    values, form = with_gaps(gaps), (WHOLE | GAPPY)[form]
    with gaps_allowed():
        found = results(make(name), form(values[:N], 0), form(values[N:], N))
    assert_same(found, expected(name, gaps))


@pytest.mark.parametrize("order", ["newest first", "shuffled"])
@pytest.mark.parametrize("name", ALL)
def test_results_follow_the_rows_given(name, order):
    rng, series = np.random.default_rng(1), monthly(Y)
    rows, later = (
        rng.permutation(n) if order == "shuffled" else np.arange(n)[::-1]
        for n in (N, len(Y) - N)
    )
    found = results(make(name, None), series.iloc[rows], series.iloc[N + later])
    assert_same(found, expected(name, "none"), rows, later)


@pytest.mark.parametrize("gaps", ["run", "tenth", "after training"])
@pytest.mark.parametrize("name", ALL)
def test_skipped_dates_are_missing_values(name, gaps):
    series = monthly(with_gaps(gaps))
    train, later = series.iloc[:N], series.iloc[N:]
    with gaps_allowed():
        found = results(make(name), train.dropna(), later.dropna())
    kept = train.notna().to_numpy(), later.notna().to_numpy()
    assert_same(found, expected(name, gaps), *kept)


@pytest.mark.parametrize("gaps", GAPS)
@pytest.mark.parametrize("name", FORECASTERS)
def test_gaps_leave_forecasts_near_the_truth(name, gaps):
    found = expected(name, gaps)
    for key in set(found) - {"rows predicted", "fitted"}:
        assert np.isfinite(found[key]).all(), key
    season = 500 + 150 * np.sin(np.pi * np.arange(14) / 6)
    assert np.abs(found["forecast"][0] - season).max() < 70


@pytest.mark.parametrize("name", FORECASTERS)
def test_missing_rows_at_the_ends_only_move_the_horizon(name):
    padded = np.concatenate([np.full(12, np.nan), Y[:N], np.full(3, np.nan)])
    plain, fitted = make(name).fit(Y[:N]), make(name).fit(padded)
    assert_allclose(ahead(fitted, 9), ahead(plain, 12)[:, 3:], rtol=1e-5)
    assert_allclose(sk.aic_scorer(fitted, padded), sk.aic_scorer(plain, Y[:N]))


@pytest.mark.parametrize(
    ("first", "freq", "zone", "period"),
    [
        ("2021-01-18", "B", None, 5),
        ("2022-01-01", "QS", None, 4),
        ("2021-03-25", "h", "UTC", 24),
    ],
)
@pytest.mark.parametrize("name", ALL)
def test_other_frequencies(name, first, freq, zone, period):
    values, n = seasonal_series(9 * period, period), 8 * period
    index = pd().date_range(first, periods=len(values), freq=freq, tz=zone)
    series = pd().Series(values, pd().DatetimeIndex(index, freq=None))
    found = results(make(name, None), series.iloc[:n], series.iloc[n:])
    # Each first date starts a cycle of 12 rows too, so Fourier terms share a phase.
    assert_same(found, results(make(name, period), values[:n], values[n:]))


@pytest.mark.parametrize("first", ["2021-03-20", "2021-10-23"])
@pytest.mark.parametrize("name", FORECASTERS)
def test_hours_across_a_change_of_the_clocks(name, first):
    index = pd().date_range(first, periods=24 * 21, freq="h", tz="Europe/Berlin")
    noise = np.random.default_rng(0).normal(0, 1, len(index))
    series = pd().Series(100 + 30 * np.cos(index.hour * np.pi / 12) + noise, index)
    train, test = series.iloc[:-24], series.iloc[-24:]
    found = sk.forecast(make(name, None).fit(train), 24).mean
    assert found.index.equals(test.index)
    assert np.abs(found - test).max() < 5  # an hour's slip would give 8


@pytest.mark.parametrize(
    ("lmbda", "times", "plus"),
    [
        (None, 1e-9, 0),
        (None, 1e12, 0),
        (None, 1e-100, 0),
        (None, 1e100, 0),
        (None, 1, 1e9),
        (None, -1, 0),
        (0, 1e-9, 0),
        (0, 1e12, 0),
        (0, 1e140, 0),
        (0, 1e-140, 0),
        (0.5, 1e-9, 0),
        (0.5, 1e12, 0),
    ],
)
@pytest.mark.parametrize("name", FORECASTERS)
def test_other_units(name, lmbda, times, plus):
    model = make(name, lmbda=lmbda)
    if name == "auto":  # a floor at 0 would not move with the series
        model.set_params(floor=None)
    plain, other = (clone(model).fit(y) for y in (Y, Y * times + plus))
    found, wanted = ahead(other), ahead(plain)
    found[[0, 1, 3, 4]] -= plus
    if times < 0:
        found = found[[0, 1, 2, 4, 3]] * [[1], [1], [-1], [1], [1]]
    assert_allclose(found / times, wanted, rtol=2e-5)
    moved = sk.aic_scorer(plain, Y) - sk.aic_scorer(other, Y * times + plus)
    assert moved == pytest.approx(2 * len(Y) * np.log(abs(times)), abs=1e-3)


@pytest.mark.parametrize("whole", [np.int8, np.uint64, float, np.float32])
@pytest.mark.parametrize("name", ALL)
def test_orders_and_periods_of_any_numeric_type(name, whole):
    estimator = make(name, whole(12))
    for key, value in estimator.get_params().items():
        if key.endswith("order") and isinstance(value, tuple):
            estimator.set_params(**{key: list(map(whole, value))})
    assert_same(results(estimator, Y[:N], Y[N:]), expected(name, "none"))


@pytest.mark.parametrize("library", [pd, pl])
@pytest.mark.parametrize("name", MODELS)
def test_regressors_are_matched_by_name(name, library):
    a, b = np.random.default_rng(2).normal(size=(2, len(Y)))
    X, y = library().DataFrame({"a": a, "b": b}), Y + 40 * a - 20 * b
    model, straight, swapped = make(name).fit(X[:N], y[:N]), X[N:], X[N:][["b", "a"]]
    assert_allclose(ahead(model, 12, swapped), ahead(model, 12, straight))
    assert_allclose(model.predict(swapped), model.predict(straight))
    assert model.score(swapped, y[N:]) == model.score(straight, y[N:])
    with refused(model, "feature names"):
        model.forecast(12, library().DataFrame({"a": a[N:], "c": b[N:]}))
    other = make(name).fit(X[:N], y[:N]).update(straight, y[N:])
    model.update(swapped, y[N:])
    assert_allclose(ahead(model, 12, straight), ahead(other, 12, straight))
