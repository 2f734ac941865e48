"""BoxCoxTransformer and SeasonalDifferencer."""

import dense
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy import special, stats
from sklearn.base import clone
from sklearn.utils import estimator_checks

from sktseason import BoxCoxTransformer, SeasonalDifferencer

X = np.random.default_rng(0).lognormal(2, 0.5, size=(40, 2))
STEPS = [BoxCoxTransformer(shift="auto"), SeasonalDifferencer(4, d=1)]


@pytest.mark.parametrize("lmbda", [-1, -0.3, 0, 1e-12, 0.5, 1, 2])
def test_box_cox_with_its_inverse_and_slope(lmbda):
    step = BoxCoxTransformer(lmbda, shift=3).fit(X)
    assert_allclose(step.transform(X), special.boxcox(X + 3, lmbda), rtol=1e-13)
    assert_allclose(step.inverse_transform(step.transform(X)), X, rtol=1e-12)
    slopes = (step.transform(X + 1e-5) - step.transform(X - 1e-5)) / 2e-5
    assert_allclose(step.log_jacobian(X), np.log(slopes).sum(axis=1), atol=1e-7)
    assert step.n_parameters_ == 2 * (lmbda != 1)


def test_each_column_gets_its_own_power_and_shift():
    powers = [stats.boxcox(column)[1] for column in X.T]
    assert BoxCoxTransformer().fit(X).lmbda_ == approx(powers, abs=1e-4)
    lowered = X - [0, 10]
    step = BoxCoxTransformer(shift="auto").fit(lowered)
    assert step.shift_[0] == 0 and step.shift_[1] > -lowered.min()
    assert_allclose(step.inverse_transform(step.transform(lowered)), lowered)


@pytest.mark.parametrize(("d", "D"), [(0, 0), (1, 0), (0, 1), (2, 1), (1, 2)])
def test_differences_with_their_inverse_and_slope(d, D):
    step, reach = SeasonalDifferencer(4, d, D), d + 4 * D
    operator, found = dense.differences(*[1] * d, *[4] * D), step.fit_transform(X)
    expected = [np.convolve(column, operator, "valid") for column in X.T]
    assert np.isnan(found[:reach]).all()
    assert_allclose(found[reach:].T, expected, atol=1e-12)
    assert_allclose(step.inverse_transform(found), X, rtol=1e-10)
    assert_array_equal(step.log_jacobian(X), [np.nan] * reach + [0] * (40 - reach))


def test_differences_of_later_rows_draw_on_the_earlier_ones():
    step = SeasonalDifferencer(4, d=1)
    whole = step.fit_transform(X)
    assert_allclose(step.fit(X[:20]).transform_next(X[20:]), whole[20:])
    assert_allclose(step.update(X[20:22]).transform_next(X[22:]), whole[22:])
    assert_allclose(step.inverse_transform(whole), X)


def test_dated_differences_match_pandas():
    pd = pytest.importorskip("pandas")
    y = pd.Series(X[:, 0], pd.date_range("2000", periods=40, freq="QS"), name="y")
    step, expected = SeasonalDifferencer(d=1).fit(y[:30]), y.diff(4).diff()
    pd.testing.assert_series_equal(step.transform(y[30:]), expected[30:])
    pd.testing.assert_series_equal(step.inverse_transform(expected[30:]), y[30:])
    assert list(step.get_feature_names_out()) == ["y"]


def test_the_inverse_steps_over_gaps():
    y = np.where(np.isin(np.arange(40), [2, 17]), np.nan, X[:, 0])
    with pytest.warns(UserWarning, match="gap at row 2"):
        step = SeasonalDifferencer(4, d=1).fit(y)
    assert_allclose(step.inverse_transform(step.transform(y)), y)


@pytest.mark.parametrize("step", STEPS, ids=repr)
@pytest.mark.parametrize(
    "name",
    [
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_get_feature_names_out_error",
        "check_set_output_transform",
        "check_set_output_transform_polars",
    ],
)
def test_feature_names_and_set_output(step, name):
    for module in {"pandas", "polars"} & set(name.split("_")):
        pytest.importorskip(module)
    getattr(estimator_checks, name)(type(step).__name__, clone(step))


@pytest.mark.parametrize("step", STEPS, ids=repr)
def test_pandas_output(step):
    pd = pytest.importorskip("pandas")
    values, step = (
        clone(step).fit_transform(X),
        clone(step).set_output(transform="pandas"),
    )
    expected = pd.DataFrame(values, columns=["x0", "x1"])
    pd.testing.assert_frame_equal(
        step.fit_transform(X), expected, check_column_type=False
    )
    frame = pd.DataFrame(X, pd.period_range("2000", periods=40, freq="Q"), ["a", "b"])
    expected = pd.DataFrame(values, frame.index, frame.columns)
    pd.testing.assert_frame_equal(step.fit_transform(frame), expected)
    assert list(step.fit_transform(frame["b"])) == ["b"]
