"""The automatic search with a delay, and the explaining verbs after a closure."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sktseason import AutoSARIMA
from sktseason.terms import Transfer

DAYS = pd.date_range("2024-01-01", periods=120)
SMALL = {"p": 0, "q": 0, "P": 0, "Q": 0, "lmbda": 1}


@pytest.mark.parametrize("past_only", [None, ["x"]])
def test_a_delay_outlasts_a_search_in_update(past_only):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.normal(size=120)}, DAYS)
    y = 20 + 3 * X["x"].shift(2).fillna(0) + rng.normal(0, 0.1, 120)
    model = AutoSARIMA(**SMALL, terms=Transfer("x", delay=2), past_only=past_only)
    assert_allclose(model.fit(X[:60], y[:60]).forecast(2).mean, y[60:62], atol=0.5)
    model.update(X[60:76], y[60:76])
    for own in model, model.best_estimator_:
        assert_allclose(own.forecast(2).mean, y[76:78], atol=0.5)
    updated = model.forecast(2).mean
    with pytest.raises(ValueError, match="out of any past_only"):
        model.forecast(3)
    assert_allclose(updated, model.fit(X[:76], y[:76]).forecast(2).mean)


def test_a_closure_is_seen_and_is_an_effect():
    week = np.array([100, 80, 80, 100, 130, 200, 150])[DAYS.day_of_week]
    y = pd.Series(week + np.random.default_rng(0).normal(0, 3, 120), DAYS)
    y.iloc[50:75], y.iloc[90] = 0, np.nan
    model = AutoSARIMA(**SMALL).fit(y)
    assert "Taken as missing: 25" in model.summary()
    filled, parts = model.smooth().to_frame(), model.decompose(2)
    assert_array_equal(filled["mean"][y.notna()], y.dropna())
    assert not filled[50:75].any(axis=None)
    assert filled["mean"].iloc[90] == pytest.approx(week[90], abs=6)
    assert_allclose(parts.iloc[:120, :4].sum(axis=1), filled["mean"], atol=1e-9)
    assert_allclose(parts["effects"][50:75], -120, atol=5)
    assert not parts[["seasonal", "irregular", "adjusted"]][50:75].any(axis=None)
