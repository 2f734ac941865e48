"""The summary, the components and the picture recover responses that were planted."""

import pickle
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.preprocessing import StandardScaler

from sktseason import AutoSARIMA, SARIMAEstimator, SeasonalPipeline
from sktseason.plot import plot_response
from sktseason.terms import Curve

RNG, DAYS = np.random.default_rng(0), pd.date_range("2022-01-01", periods=514)
DEGREES = "<i>$C$"  # neither markup nor mathematics
X = pd.DataFrame(
    {
        DEGREES: RNG.uniform(0, 36, 514),
        "promo": RNG.choice(["none", "$sale$", "ad"], 514, p=[0.7, 0.15, 0.15]),
        "junk": RNG.normal(size=514),
    },
    DAYS,
)
PROMO = X["promo"].map({"none": 0.0, "$sale$": 30.0, "ad": 10.0})


def bent(degrees):
    return 200 + (degrees - 18) ** 2 / 5


Y = bent(X[DEGREES]) + PROMO + RNG.normal(0, 3, 514)
MODELS = {
    "search": AutoSARIMA(),
    "regression": AutoSARIMA(families="regression"),
    "single": SARIMAEstimator((1, 0, 0), terms=Curve(DEGREES, 5)),
}


@cache
def fitted(name):
    return MODELS[name].fit(X[:500], Y[:500])


def table_rows(summary, name):
    """Return the effect, and the values that it is from and to."""
    table = summary.partition("What each driver does")[2]
    cells = [line.split() for line in table.splitlines()]
    return [(float(own[1]), *own[-2:]) for own in cells if own[:1] == [name]]


@pytest.fixture
def plt():
    pytest.importorskip("matplotlib").use("Agg")
    pyplot = pytest.importorskip("matplotlib.pyplot")
    yield pyplot
    pyplot.close("all")


@pytest.mark.parametrize("name", MODELS)
def test_the_summary_sizes_each_driver_and_names_the_useless(name):
    summary = fitted(name).summary()
    falls, rises = table_rows(summary, DEGREES)
    assert falls[0] < -40 and rises[0] > 40
    for effect, start, end in falls, rises:
        assert effect == pytest.approx(bent(float(end)) - bent(float(start)), abs=3)
    for level, size in ("$sale$", 30), ("ad", 10):
        assert table_rows(summary, f"promo={level}") == [
            (pytest.approx(size, abs=1.5), "none", level)
        ]
    assert re.search(r"Of no use.*: junk\.", summary)
    assert "<i>" not in summary._repr_html_() and "&lt;i&gt;" in summary._repr_html_()


@pytest.mark.parametrize("combine", [True, False])
def test_a_driver_that_is_not_known_ahead_is_not_called_useless(combine):
    model = AutoSARIMA(7, combine=combine, past_only=[DEGREES]).fit(X[:200], Y[:200])
    summary = model.summary()
    assert [line[:17] for line in summary.splitlines() if DEGREES in line] == [
        "- Not known ahead"
    ]
    assert "Unused" not in summary + model.best_estimator_.summary()
    with pytest.raises(ValueError, match="past_only"):
        plot_response(model, DEGREES)


def test_a_lagged_effect_counts_in_full():
    x = X[["junk"]]
    y = 100 + 4 * x["junk"] + 6 * x["junk"].shift(1).fillna(0) + (Y - Y.mean()) / 50
    ((effect, start, end),) = table_rows(AutoSARIMA(7).fit(x, y).summary(), "junk")
    assert effect == pytest.approx(10 * (float(end) - float(start)), rel=0.05)


def test_an_effect_that_differs_by_hour_is_averaged_over_the_day():
    rng, hours = np.random.default_rng(1), pd.date_range("2023", periods=1400, freq="h")
    x = pd.DataFrame({"sun": rng.uniform(0, 10, 1400)}, hours)
    y = 100 + 4 * x["sun"] * (hours.hour >= 12) + rng.normal(size=1400)
    summary = AutoSARIMA(families="regression").fit(x, y).summary()
    ((effect, start, end),) = table_rows(summary, "sun")
    assert effect == pytest.approx(2 * (float(end) - float(start)), rel=0.1)


def test_a_shop_that_is_mostly_closed_shows_its_other_drivers():
    x = X[["promo"]].assign(open=1.0 * (X["junk"] > 0.3))
    y = (200 + PROMO + np.random.default_rng(1).normal(size=514)) * x["open"]
    model = AutoSARIMA(7).fit(x, y)
    summary = model.summary()
    assert not model.components()[y == 0].to_numpy().any()
    assert table_rows(summary, "open") == [(pytest.approx(200, rel=0.05), "0", "1")]
    assert table_rows(summary, "promo=$sale$")[0][0] == pytest.approx(30, rel=0.1)


def test_a_special_day_from_before_the_fitted_rows_has_a_size_and_no_interval():
    rng, hours = np.random.default_rng(1), pd.date_range("2020", "2023-08", freq="h")
    x = pd.DataFrame({"sun": rng.normal(size=len(hours))}, hours)
    y = 100 + 20 * np.sin(np.pi * hours.hour / 12) + 3 * x["sun"]
    y += rng.normal(size=len(y)) - 30 * ((hours.month == 12) & (hours.day == 25))
    model = AutoSARIMA(lmbda=1, families="sarima").fit(x, y).best_estimator_
    assert re.search(r"25 Dec +-(29|30)\S* +-\n", model.summary())
    assert "nan" not in model.summary()
    assert model.params_["sun"] == pytest.approx(3, abs=4 * model.stderr_["sun"])


def test_a_pipeline_tells_of_the_columns_that_reach_its_model():
    steps = [("scale", StandardScaler()), ("model", AutoSARIMA(7))]
    x = X[["junk"]].to_numpy()
    y = 100 + 5 * x[:, 0] + np.random.default_rng(1).normal(size=514)
    ((effect, _, _),) = table_rows(SeasonalPipeline(steps).fit(x, y).summary(), "x0")
    assert effect == pytest.approx(5 * np.ptp(np.quantile(x, [0.05, 0.95])), rel=0.05)


def test_components_have_a_column_for_each_driver():
    model = fitted("search")
    parts = model.components(14, X[500:])
    assert list(parts) == [*X, "rest"]
    assert_allclose(parts.sum(axis=1), [*Y[:500], *model.forecast(14, X[500:]).mean])
    for name, truth in (DEGREES, bent(X[DEGREES])), ("promo", PROMO), ("junk", 0):
        assert (parts[name] - truth).std() < 1.5


def test_the_regressors_are_still_read_as_one_sum():
    parts = fitted("search").components(14, X[500:])
    total, last = parts[list(X)].sum(axis=1), DAYS[-1]
    for found in (
        parts["regressors"],
        parts.regressors,
        parts.loc[:, "regressors"],
        parts[["regressors", "rest"]]["regressors"],
        pickle.loads(pickle.dumps(parts))["regressors"],
        parts.copy()["regressors"],
    ):
        assert_allclose(found, total)
        assert found.name == "regressors"
    for rows in parts.tail(3), parts[-3:], parts.iloc[-3:], parts.loc[DAYS[-3] :]:
        assert_allclose(rows["regressors"], total[-3:])
    for found in parts.iloc[-1]["regressors"], parts.at[last, "regressors"]:
        assert found == pytest.approx(total[last])
    with pytest.raises(KeyError):  # the sum of the sizes is not the size of the sum
        parts.abs()["regressors"]
    with pytest.raises(KeyError, match="other"):
        parts["other"]
    parts.loc[last, "rest"] = 0.0
    assert parts["rest"].iloc[-1] == 0 and "regressors" not in list(parts)
    assert list(fitted("single").components())[-2:] == ["regressors", "rest"]


def test_the_sum_is_there_without_pandas(monkeypatch):
    monkeypatch.setattr("sktseason.models._verbs.has_pandas", lambda: False)
    parts = fitted("search").components()
    assert list(parts) == [*X, "rest"]
    assert_allclose(parts["regressors"] + parts["rest"], Y[:500])


def test_a_calendar_effect_that_only_the_regressions_have_shows_if_it_is_real():
    y = Y - bent(X[DEGREES]) - PROMO + 100 + 12 * (DAYS.day == 15)
    model = AutoSARIMA(7, families="regression").fit(y)
    parts = model.components()
    assert "Day of the month" in model.summary()
    effects = parts.drop(columns="rest").sum(axis=1)
    assert effects[DAYS.day == 15].mean() - effects.median() == pytest.approx(12, abs=3)


@pytest.mark.parametrize("name", MODELS)
def test_the_picture_draws_the_planted_response(name, plt):
    ax = plot_response(fitted(name), DEGREES)
    x, y = ax.lines[0].get_data()
    assert_allclose([x[0], x[-1]], X[DEGREES][:500].agg(["min", "max"]))
    assert np.abs(y - bent(x)).mean() < 2
    assert ax.get_xlabel() == r"<i>\$C\$"
    given = plt.subplots()[1]
    assert plot_response(fitted(name), 1, ax=given) is given
    names = [label.get_text() for label in given.get_xticklabels()]
    assert names == [r"\$sale\$", "ad", "none"]
    assert np.abs(np.diff(given.lines[0].get_ydata()) - [-20, -10]).max() < 1.5


def test_the_picture_refuses_a_column_that_is_not_there():
    with pytest.raises(ValueError, match=r"'price', but X has .*'promo'"):
        plot_response(fitted("single"), "price")
