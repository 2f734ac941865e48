"""What a demand planner and an energy analyst meet on their first day."""

import numpy as np
import pandas as pd
import pytest

from sktseason import AutoSARIMA, SARIMAEstimator, backtest
from sktseason.models._report.absent_zeros import warn_of_absent_zeros
from sktseason.models._report.mixture import summarise_mixture
from sktseason.models._report.page import Page
from sktseason.terms import Holidays

DAYS = pd.date_range("2023-01-01", periods=400)


def _brief(model):
    return summarise_mixture(Page(), model._fits, model._weights, model._history)


def _effect(summary, name):
    (line,) = (line for line in summary.splitlines() if line.startswith(name))
    return float(line.removeprefix(name).split()[0].rstrip("%"))


@pytest.mark.parametrize(("lmbda", "expected"), [(1, 50), (0.5, 50), (0, 25)])
def test_a_mixture_gives_the_users_effects_in_the_series_units(lmbda, expected):
    rng = np.random.default_rng(0)
    on_sale = rng.random(len(DAYS)) < 0.2
    X = pd.DataFrame({"promo": np.where(on_sale, "sale", "none")}, DAYS)
    y = pd.Series(200 + 50 * on_sale + rng.normal(size=len(DAYS)), DAYS)
    y.iloc[50::100] += 30
    terms = Holidays({"<b>Fair": DAYS[50::100]})
    summary = _brief(AutoSARIMA(7, lmbda, terms=terms).fit(X, y))
    assert _effect(summary, "promo=sale") == pytest.approx(expected, rel=0.02)
    assert _effect(summary, "<b>Fair") > 0
    assert "<b>" not in summary._repr_html_()
    assert len(summary.splitlines()) < 12
    assert "lmbda" not in summary


def test_a_mixture_says_when_its_members_ignore_the_regressors():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"price": rng.normal(size=len(DAYS))}, DAYS)
    y = pd.Series(rng.poisson(0.3, len(DAYS)), DAYS)
    assert "make no use" in _brief(AutoSARIMA(7).fit(X, y))
    assert "make no use" not in _brief(AutoSARIMA(7).fit(y))


def test_sales_without_their_zeros_are_noticed():
    y = pd.Series(np.random.default_rng(0).poisson(0.8, len(DAYS)), DAYS)
    model = SARIMAEstimator((0, 0, 0))
    with pytest.warns(UserWarning, match="no 0"):
        warn_of_absent_zeros(model.fit(y[y > 0])._history)
    gappy = y[DAYS.day > 6]
    for sound in y + 1, gappy, gappy + 20, gappy / 2 + 1:
        warn_of_absent_zeros(model.fit(sound)._history)


def test_a_backtest_that_begins_before_the_series_says_so():
    with pytest.raises(ValueError, match="none of them lies before first=-56"):
        backtest(SARIMAEstimator((0, 0, 0)), [3, 0, 5], steps=1, first=-56)
