"""A bent response to one regressor."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import CubicSpline

from sktseason import SARIMAEstimator
from sktseason.terms import Curve

RNG = np.random.default_rng(0)
X = pd.DataFrame({"degrees": RNG.uniform(0, 36, 400), "wind": RNG.normal(size=400)})
NOISE = RNG.normal(size=400)
LOAD = 50 + 2 * np.maximum(X["degrees"] - 18, 0) + 3 * X["wind"] + NOISE


def fitted(term, X=X, y=LOAD):
    return SARIMAEstimator((0, 0, 0), terms=term).fit(X, y)


def response(model, degrees):
    future = pd.DataFrame({"degrees": degrees, "wind": 0.0})
    future.index += len(X)
    return model.forecast(len(future), future).mean.to_numpy()


def test_it_recovers_a_bend_and_leaves_other_columns_straight():
    model = fitted(Curve("degrees", 8))
    found = response(model, [2, 10, 26, 34])
    np.testing.assert_allclose(found, [50, 50, 66, 82], atol=0.5)
    assert model.params_["wind"] == pytest.approx(3, abs=0.15)


def test_it_is_least_squares_on_a_natural_spline_that_goes_on_straight():
    knots = [5.0, 14.0, 20.0, 30.0]
    spline = CubicSpline(knots, np.eye(4), bc_type="natural")

    def basis(x):
        inside = np.clip(x, knots[0], knots[-1])
        return spline(inside) + spline(inside, 1) * (x - inside)[:, None]

    columns = np.column_stack([basis(X["degrees"].to_numpy()), X["wind"]])
    slopes = np.linalg.lstsq(columns, LOAD, rcond=None)[0]
    degrees = np.linspace(-20, 60, 17)
    found = response(fitted(Curve("degrees", knots)), degrees)
    np.testing.assert_allclose(found, basis(degrees) @ slopes[:4], rtol=1e-7)


def test_its_effect_is_zero_at_the_median():
    effect = fitted(Curve("degrees"), X[:399], LOAD[:399]).components()[
        "Curve(degrees)"
    ]
    middle = X["degrees"][:399].to_numpy().argsort()[199]
    assert effect.iloc[middle] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (Curve("degrees", 2), "knots"),
        (Curve("degrees", 3.5), "knots"),
        (Curve("degrees", "many"), "knots"),
        (Curve("degrees", [1, 1, 2]), "different knots"),
        (Curve("degrees", [1, 2, np.nan]), "A knot"),
        (Curve("degrees", 51), "limit of 50"),
        (Curve("degrees", list(range(51))), "limit of 50"),
        (Curve("absent"), "absent"),
        (Curve("flag"), "three or more"),
        (Curve("kind"), "numeric"),
    ],
)
def test_bad_arguments_are_refused(term, message):
    more = X.assign(flag=1.0 * (NOISE > 0), kind=np.resize(list("abcd"), len(X)))
    with pytest.raises((ValueError, TypeError), match=message):
        fitted(term, more)


def test_it_is_saved_with_its_knots():
    model, degrees = fitted(Curve("degrees", 5)), [-3, 11, 19, 40]
    loaded = pickle.loads(pickle.dumps(model))
    np.testing.assert_array_equal(response(loaded, degrees), response(model, degrees))
