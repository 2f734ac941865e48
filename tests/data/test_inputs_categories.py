"""Categorical regressors, codes for missing values, and dates that need settling."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sktseason as sk
from sktseason._data import read_observations, read_series
from sktseason.datasets import load_airline, load_river

pd = pytest.importorskip("pandas")

RNG = np.random.default_rng(0)
DAYS = pd.date_range("2016", periods=120, name="date")
X = pd.DataFrame(
    {
        "event": RNG.choice(["sale", "closed", "none"], 120),
        "price": RNG.normal(size=120),
    },
    DAYS,
)
Y = (
    20 * (X.event == "sale")
    - 50 * (X.event == "closed")
    + X.price
    + RNG.normal(size=120)
)
DUMMIES = pd.get_dummies(X, prefix_sep="=", drop_first=True)


def polars(table, dtype):
    pl = pytest.importorskip("polars")
    types = {
        "enum": pl.Enum(["closed", "none", "sale", "fair"]),
        "categorical": pl.Categorical,
    }
    return pl.DataFrame(table.reset_index().to_dict("list")).cast(
        {"event": types[dtype]}
    )


def arrow(table):
    pa = pytest.importorskip("pyarrow")
    return pa.Table.from_pandas(table.astype({"event": "category"}))


FORMS = {
    "text": lambda table: table,
    "objects": lambda table: table.astype(object),
    "category": lambda table: table.astype({"event": "category"}),
    "array": lambda table: table.to_numpy(object),
    "Enum": lambda table: polars(table, "enum"),
    "Categorical": lambda table: polars(table, "categorical"),
    "dictionary": arrow,
}


def ar():
    return sk.SARIMAEstimator((1, 0, 0))


@pytest.mark.parametrize("form", FORMS)
def test_levels_are_encoded_and_remembered(form):
    given = FORMS[form]
    plain = ar().fit(DUMMIES[:100], Y[:100]).update(DUMMIES[100:118], Y[100:118])
    model = pickle.loads(pickle.dumps(ar().fit(given(X[:100]), Y[:100])))
    model.update(given(X[100:118]), Y[100:118])
    assert_allclose(model.coef_, plain.coef_[[1, 2, 0]], rtol=1e-5)
    expected = plain.forecast(1, DUMMIES[118:]).mean
    assert_allclose(model.forecast(1, given(X[118:119])).mean, expected, atol=1e-4)
    assert_allclose(model.forecast(1, X[118:]).mean, expected, atol=1e-4)
    with pytest.raises(ValueError, match=r"level 'fair'.*'closed', 'none', 'sale'"):
        model.forecast(2, given(X[118:].assign(event="fair")))


def test_columns_go_by_name_and_backtests_work():
    model = ar().fit(X[:100], Y[:100])
    assert model.feature_names_in_.tolist() == ["event", "price"]
    assert_array_equal(model.predict(X.iloc[100:, ::-1]), model.predict(X[100:]))
    ours, plain = (sk.backtest(ar(), x, Y, steps=2, first=-6) for x in (X, DUMMIES))
    assert ours.overall["mae"] == pytest.approx(plain.overall["mae"], rel=1e-4)


@pytest.mark.parametrize(
    ("column", "names"),
    [
        (pd.Categorical(["b", "a", "c"], ["unused", "c", "b", "a"]), ["x=b", "x=a"]),
        (pd.Categorical([10, 2, 1]), ["x=2", "x=10"]),
        ([0, "a", "0"], ["x=a"]),
        (["18-24", "25-34", " 25-34 "], ["x=25-34"]),
        (["a", "a", "a"], ["x=a"]),
        (pd.Categorical([0.5, 1.5, 2.5]), ["x"]),
        (["1", "2", "3"], ["x"]),
    ],
)
def test_which_levels_get_an_effect(column, names):
    data = read_observations(pd.DataFrame({"x": column}), [1.0, 5.0, 2.0])
    assert data.regressor_names == names


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (["1", "2", "n/a"] * 40, "Row 2.*'n/a'.*na_values"),
        (["1,234", "2,345", "3,456"] * 40, "thousands"),
        (["a", "b", None] * 40, "'event=b' of X holds NaN at 2016-01-03.*fillna"),
        ([f"note {i}" for i in range(120)], "'event' has 120 different values"),
    ],
)
def test_text_that_is_no_set_of_levels_is_refused(column, message):
    with pytest.raises(ValueError, match=message):
        sk.SARIMAEstimator().fit(X.assign(event=column), Y)


def test_levels_that_differ_by_a_slip_are_named():
    with pytest.warns(UserWarning, match="'Sale' and 'sale'"):
        read_observations(X.assign(event=["Sale", *X.event[1:]]), Y)


def test_levels_have_a_limit():
    with pytest.raises(ValueError, match=r"levels of regressor 'x' is 1,001.*limit"):
        read_observations(pd.DataFrame({"x": pd.Categorical(range(1001))}), range(1001))


@pytest.mark.parametrize(
    ("shift", "codes"),
    [
        (0, [-999]),
        (0, [-99.9]),
        (0, [-1]),
        (0, [-9999, -999]),
        (-9, [-99]),
        (0, [9999]),
    ],
)
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_missing_value_code_is_named(shift, codes, dtype):
    flow = load_river(as_series=False) + shift
    for i, code in enumerate(codes):
        flow[i::10] = code
    flow[7] = np.nan
    with pytest.warns(UserWarning, match=f"holds {' and '.join(map(str, codes))} in"):
        read_series(flow.astype(dtype))


@pytest.mark.filterwarnings("ignore:.*no longer fit")
def test_codes_in_updates_and_regressors():
    model = ar().fit(load_river(as_series=False))
    with pytest.warns(UserWarning, match="holds -999 in 1 of"):
        model.update([-999])
    with pytest.warns(UserWarning, match="Regressor 'price' holds -999"):
        read_observations(X.assign(price=X.price.mask(X.price > 1, -999)), Y)


def test_real_values_are_not_taken_for_codes():
    rng = np.random.default_rng(0)
    counts = rng.poisson(rng.gamma(0.5, 20, 500))
    for values in (
        counts - 1,
        counts - 2,
        np.diff(counts),
        (counts - counts.mean()) / counts.std(),
        rng.choice([-1, 1], 500),
        rng.integers(-999, 1000, 5000),
        rng.integers(0, 100, 500),
        rng.choice([0, 999], 500),
    ):
        assert_array_equal(read_series(values).values[:, 0], values)  # with no warning


@pytest.mark.parametrize("form", ["{t.month}/{t.day}/{t.year}", "{t:%d.%m.%Y}"])
@pytest.mark.parametrize("freq", ["MS", "QS"])
def test_the_grid_settles_day_and_month(form, freq):
    index = pd.date_range("1949-04", periods=20, freq=freq).delete(5)
    y = pd.Series(1.0, [form.format(t=t) for t in index])
    calendar = read_series(y[:-1][::-1]).calendar
    assert list(calendar.labels([0, 19])) == list(index[[0, -1]])
    assert read_series(y[-1:], calendar).start == 19


def test_dates_on_a_grid_either_way_are_refused():
    daily = read_series(pd.Series(1.0, DAYS)).calendar
    for dates, calendar in (
        ([f"{month}/1/1990" for month in range(1, 13)], None),
        ([f"1/7/{year}" for year in range(1990, 2000)], None),
        (["5/6/2016"], daily),
    ):
        with pytest.raises(ValueError, match="ambiguous"):
            read_series(pd.Series(1.0, dates), calendar)
    assert read_series(pd.Series(1.0, ["1/5/2016", "2/5/2016"]), daily).start == 121


def test_grouped_by_year_and_quarter():
    y = load_airline()
    grouped = y.groupby([y.index.year, y.index.quarter]).mean()
    model = sk.SARIMAEstimator((0, 1, 1), (0, 1, 1, None))
    expected = (
        model.fit(y.resample("QS").mean()[:-3])
        .update(y.resample("QS").mean()[-3:-1])
        .predict(2)
    )
    found = model.fit(grouped[:-3]).update(grouped[-3:-1]).predict(2)
    assert_allclose(found, expected)
    assert found.index.equals(expected.index)


@pytest.mark.parametrize(
    ("freq", "keys"),
    [
        ("D", lambda i: [i.year, i.month, i.day]),
        ("h", lambda i: [i.year, i.month, i.day, i.hour]),
        ("D", lambda i: [i.year, i.day_of_year]),
        ("W-MON", lambda i: [i.isocalendar().year, i.isocalendar().week]),
    ],
)
def test_other_groupings(freq, keys):
    index = pd.date_range("2019-12-23", periods=400, freq=freq)
    table = read_series(pd.Series(1.0, index).groupby(keys(index)).sum())
    assert list(table.calendar.labels(table.positions)) == list(index)
