"""Effects that change with the season."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.base import clone

import sktseason as sk
from sktseason import PeriodicAR, SARIMAEstimator
from sktseason.terms import BySeason, Intervention, Transfer, Trend

pd = pytest.importorskip("pandas")

N, PLANTED = 200, np.array([2.0, -1.0, 0.0, 0.5])
RNG = np.random.default_rng(0)
DATES = pd.date_range("1970-07-01", periods=N + 4, freq="QS")
SEASONS = DATES.quarter.to_numpy() - 1
X = pd.DataFrame({"price": RNG.normal(size=N + 4)}, DATES)
NOISE = pd.Series(20 + lfilter([1], [1, -0.5], RNG.normal(0, 0.2, N + 4)), DATES)
Y = NOISE + PLANTED[SEASONS] * X["price"]


def slopes(model, label):
    return np.array([model.params_[f"{label}[{m}]"] for m in range(4)])


def test_it_is_the_regression_on_a_column_for_each_season():
    by_hand = X.to_numpy() * np.eye(4)[SEASONS]
    plain = SARIMAEstimator((1, 0, 0)).fit(by_hand, Y.to_numpy())
    model = SARIMAEstimator((1, 0, 0), terms=BySeason("price")).fit(X, Y)
    assert_allclose(slopes(model, "price"), plain.coef_, rtol=1e-6)
    assert model.aic_ == pytest.approx(plain.aic_)
    assert "price" not in model.params_


@pytest.mark.parametrize(
    "model", [PeriodicAR(1), sk.DeseasonalizedARMA((1, 0), None, 2, 0)]
)
@pytest.mark.parametrize(
    ("term", "label", "column"),
    [
        (Trend(), "trend", np.arange(N + 4)),
        (Intervention("1995-07"), "step 1995-07", np.arange(N + 4) >= 100),
        (
            Intervention("1995-07", "gradual"),
            "gradual 1995-07",
            1 - 0.9 ** np.arange(-99, 105).clip(0),
        ),
    ],
)
def test_planted_effects_are_recovered(model, term, label, column):
    size = 1 / column.max()
    y = NOISE + size * PLANTED[SEASONS] * column
    model = clone(model).set_params(terms=BySeason(term)).fit(y)
    assert_allclose(slopes(model, label) / size, PLANTED, atol=0.25)
    assert model.params_.get(f"{label} rate", 0.9) == pytest.approx(0.9, abs=0.03)
    summary = model.summary()
    assert "differs by season" not in summary
    mean = summary.split("mean of 4 seasons")[1].split()[0]
    assert float(mean) == pytest.approx(slopes(model, label).mean(), rel=1e-3)


def test_the_means_interval_is_that_of_the_mean_as_a_slope():
    model = SARIMAEstimator((1, 0, 0), terms=BySeason("price")).fit(X, Y)
    low, _, high = model.summary().split("mean of 4 seasons")[1].split()[1:4]
    smooth = clone(model).set_params(terms__harmonics=2).fit(X, Y)
    assert smooth.loglik_ == pytest.approx(model.loglik_)
    reach = 1.96 * smooth.stderr_["price[mean]"]
    assert (float(high) - float(low)) / 2 == pytest.approx(reach, rel=0.02)


def test_harmonics_give_a_smooth_effect_over_a_year_of_days():
    dates = pd.date_range("2001-01-01", periods=1100)
    x, noise = np.random.default_rng(0).normal(size=(2, 1100))
    y = pd.Series(
        (1 + 2 * np.sin(2 * np.pi * dates.day_of_year / 365)) * x + noise / 5, dates
    )
    term = BySeason("x", period=365.25, harmonics=1)
    found = (
        SARIMAEstimator((0, 0, 0), terms=term)
        .fit(pd.DataFrame({"x": x}, dates), y)
        .params_
    )
    assert_allclose(
        [found[f"x[{n}]"] for n in ("mean", "cos1", "sin1")], [1, 0, 2], atol=0.06
    )


def test_a_category_and_a_transfer():
    sale = X["price"] > 0
    kinds = pd.DataFrame({"kind": np.where(sale, "sale", "none")}, DATES)
    model = PeriodicAR(1, terms=BySeason("kind")).fit(
        kinds, NOISE + PLANTED[SEASONS] * sale
    )
    assert_allclose(slopes(model, "kind=sale"), PLANTED, atol=0.15)
    y = NOISE + PLANTED[SEASONS] * lfilter([0, 1], [1, -0.7], X["price"])
    model = PeriodicAR(1, terms=BySeason(Transfer("price", 1, decay=1))).fit(X, y)
    assert_allclose(slopes(model, "price lag1"), PLANTED, atol=0.1)
    gain = model.impulse_response("price")["total"].iloc[-1]
    assert gain == pytest.approx(PLANTED.mean() / 0.3, rel=0.1)


@pytest.mark.parametrize(
    "model",
    [
        SARIMAEstimator((1, 0, 0), (0, 1, 1, 4)),
        PeriodicAR(1, 4),
        sk.AutoSARIMA(4, 1, d=0, D=0, p=1, q=0, P=0, Q=0),
        sk.AutoSARIMA(4, 1, families="regression"),
    ],
)
def test_undated_rows_take_the_models_period(model):
    x, y = 3 * X.to_numpy(), Y.to_numpy()
    model = clone(model).set_params(terms=BySeason(0)).fit(x[:N], y[:N])
    mean = model.forecast(4, x[N:]).mean
    assert np.abs(mean - y[N:]).max() < 0.6
    assert model.terms.period is None and model.summary()
    assert_array_equal(pickle.loads(pickle.dumps(model)).forecast(4, x[N:]).mean, mean)
    if getattr(model, "families", "regression") != "regression":
        again = clone(model.best_estimator_).fit(x[:N], y[:N])
        assert again.aic_ == pytest.approx(model.best_estimator_.aic_, abs=0.01)


def test_each_site_of_a_basin_has_its_own():
    rise = PLANTED[SEASONS] * np.arange(N + 4) / N
    flows = np.column_stack([NOISE + rise, NOISE.to_numpy()[::-1] - rise])
    model = sk.MultisitePeriodicAR(period=4, lmbda=None, terms=BySeason(Trend()))
    mean = np.asarray(model.fit(flows[:N]).forecast(4).mean)
    assert np.abs(mean - flows[N:]).max() < 0.6


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (BySeason(Trend), "one other term or a column's name"),
        (BySeason([Trend()]), "one other term or a column's name"),
        (BySeason(BySeason(Trend())), "one other term or a column's name"),
        (BySeason(Trend()), r"BySeason\(..., period=\) is needed"),
        (BySeason(Trend(), period=1), "2 or more rows"),
        (BySeason(Trend(), period=4, harmonics=3), "harmonics"),
        (BySeason(Trend(), period=5000), "limit of 2,000"),
        (BySeason("cost", period=4), "the regressor 'cost'"),
    ],
)
def test_refusals(term, message):
    with pytest.raises((ValueError, TypeError), match=message):
        SARIMAEstimator(terms=term).fit(Y.to_numpy())
