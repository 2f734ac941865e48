"""KPSS, Canova-Hansen and the orders of differencing that they choose."""

import numpy as np
import pandas as pd
import pytest
import reference
from numpy.testing import assert_allclose
from scipy import signal

from sktseason._data import read_series
from sktseason.datasets import load_airline, load_sea_temperature
from sktseason.stats import canova_hansen, differencing_orders, kpss
from sktseason.stats._identification.differences import disagreement
from sktseason.stats._identification.stability import (
    _limiting_tail,
)

AIRLINE = np.log(np.asarray(load_airline(), dtype=float))
YEAR = np.append(1.0, np.zeros(11))
SEASONAL_WALK = np.append(YEAR, -1)
PATTERN = 3 * np.sin(np.arange(144) * np.pi / 6)


def records(ar, ma=(1,), n=144, count=300):
    noise = np.random.default_rng(5).normal(size=(count, n + 120))
    return signal.lfilter(ma, ar, noise)[:, 120:]


def failures(test, series, **options):
    return np.mean([not test(y, **options).passed for y in series])


def with_gaps(series):
    return np.where(np.random.default_rng(1).random(144) < 0.1, np.nan, series)


@pytest.mark.parametrize(
    ("name", "statistic"),
    [
        ("airline", 0.5367),
        ("alert_co2", 0.1006),
        ("saugeen_monthly", 0.0110),
        ("london_water", 0.1543),
        ("chocolate", 0.1050),
    ],
)
def test_kpss_agrees_with_urca(name, statistic):
    found = kpss(reference.series(name), lmbda=0, D=1)
    assert found.statistic == pytest.approx(statistic, abs=5e-5)


def test_statistics_agree_with_peers():
    # statsmodels 0.15 and urca; then uroot 2.1, and without lag1 also pmdarima 2.1.
    found = [
        kpss(AIRLINE, 4, trend=True),
        canova_hansen(AIRLINE, 12, 13),
        canova_hansen(AIRLINE, 7, 5),
        canova_hansen(AIRLINE, 12, lag1=False),
    ]
    expected = [0.1126729323, 1.7716025391, 0.6584762096, 0.9603085348]
    assert_allclose([result.statistic for result in found], expected, atol=1e-9)


def test_the_limiting_law_has_the_published_points_and_a_closed_form():
    # Kwiatkowski and others found their table by simulation, to about 5%.
    chances = [0.1, 0.05, 0.01]
    level = [_limiting_tail(x, 1) for x in (0.347, 0.463, 0.739)]
    trend = [_limiting_tail(x, 1, True) for x in (0.119, 0.146, 0.216)]
    assert_allclose([level, trend], [chances, chances], rtol=0.05)
    k = np.arange(1, 60)
    for x in (0.05, 0.3, 1.0, 3.0):  # two bridges make a sum of exponentials
        exact = 2 * ((-1.0) ** (k + 1) * np.exp(-((k * np.pi) ** 2) * x / 2)).sum()
        assert _limiting_tail(x, 2) == pytest.approx(exact, abs=1e-9)


def test_kpss_has_its_size_and_power():
    noise = records([1], count=500)
    line = np.arange(144) / 50
    assert 0.025 < failures(kpss, noise) < 0.075
    assert 0.025 < failures(kpss, with_gaps(noise + line), trend=True) < 0.075
    assert failures(kpss, records([1, -1], count=100)) > 0.9


@pytest.mark.parametrize(
    ("ar", "n", "gaps"),
    [
        ([1], 60, False),
        ([1], 144, True),
        ([1, -0.7], 144, False),
        ([1, -1], 144, False),
    ],
)
def test_canova_hansen_has_its_size(ar, n, gaps):
    series = records(ar, n=n) + PATTERN[:n]
    series = with_gaps(series) if gaps else series
    # Two and a half standard errors of 300 records.
    assert 0.018 < failures(canova_hansen, series, period=12) < 0.082


def test_canova_hansen_has_power():
    walks = records(SEASONAL_WALK, count=60)
    airlines = records(
        np.convolve(SEASONAL_WALK, [1, -1]),
        np.convolve(np.append(YEAR, -0.6), [1, -0.4]),
        count=60,
    )
    assert failures(canova_hansen, walks, period=12) > 0.95
    assert failures(canova_hansen, airlines, period=12) > 0.75


@pytest.mark.parametrize(
    ("ar", "orders"),
    [
        ([1], (0, 0)),
        ([1, -1], (1, 0)),
        (SEASONAL_WALK, (0, 1)),
        (np.convolve(SEASONAL_WALK, [1, -1]), (1, 1)),
        ([1, -2, 1], (2, 0)),
    ],
)
def test_planted_orders_are_found(ar, orders):
    results = [differencing_orders(y + PATTERN, 12) for y in records(ar, count=12)]
    right = [result for result in results if (result.d, result.D) == orders]
    assert len(right) >= 9
    assert sum(result.agrees for result in right) >= len(right) / 2


def test_the_report_says_when_the_aic_disagrees():
    # El Nino is persistent but stationary, which KPSS takes for a wandering level.
    result = differencing_orders(load_sea_temperature())
    assert (result.d, result.D, result.agrees) == (1, 0, False)
    assert "it prefers d = 0 and D = 0" in result.verdict[-1]
    assert "AIC disagrees" in repr(result)
    assert "AIC disagrees" in result._repr_html_()
    frame = result.to_frame()
    assert frame[frame.chosen_by_tests].aic.item() == result.aic[1, 0] > 2


def test_the_note_for_a_search():
    calendar = read_series(AIRLINE).calendar
    assert disagreement(AIRLINE, calendar, 12, ((1, 1), (1, 12))) == []
    (note,) = disagreement(AIRLINE, calendar, 12, ((0, 1), (1, 12)))
    assert "call for d = 1 and D = 1, where the search chose d = 0 and D = 1" in note
    assert disagreement(AIRLINE[:5], calendar, 12, ()) == []


@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1e12, 0), (1, 1e9)])
def test_units_change_nothing(scale, offset):
    y = np.asarray(load_airline(), dtype=float)
    plain, other = (differencing_orders(v, 12) for v in (y, y * scale + offset))
    assert_allclose(
        [test.statistic for test in other.tests],
        [test.statistic for test in plain.tests],
        rtol=1e-5,
    )
    assert other.aic == pytest.approx(plain.aic, abs=1e-3)


def test_exact_patterns_and_dry_seasons():
    cycle = np.tile([1, 5, 3, 2.1], 10)
    assert tuple(differencing_orders(np.arange(30)))[:2] == (1, 0)
    assert tuple(differencing_orders(cycle, 4))[:2] == (0, 0)
    assert tuple(differencing_orders(cycle + 0.1 * np.arange(40), 4))[:2] == (1, 0)
    dry = records([1], count=100)
    dry[:, 7::12] = dry[:, 8::12] = 0
    assert failures(canova_hansen, dry, period=12) < 0.12


def test_what_could_not_be_tested_is_said():
    noise = records([1], count=1)[0]
    daily = pd.Series(noise, pd.date_range("2020-01-01", periods=144))
    assert "pass period" in repr(differencing_orders(daily))
    assert "too few cycles" in repr(differencing_orders(noise[:20], 12))
    assert "max_d" in repr(differencing_orders(noise.cumsum().cumsum(), max_d=1))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: kpss([1, 2, 4, 3]), "needs 8 values"),
        (lambda: kpss([7] * 20), "constant"),
        (lambda: kpss(AIRLINE, 100), "at most half"),
        (lambda: kpss(AIRLINE, trend="ct"), "True or False"),
        (lambda: kpss(AIRLINE, level=95), "say 0.95"),
        (lambda: canova_hansen(AIRLINE), "no period"),
        (lambda: canova_hansen(AIRLINE, 1), "two seasons"),
        (lambda: canova_hansen(AIRLINE[:30], 12), "3 values of each season"),
        (lambda: canova_hansen(np.arange(1e4) % 7, 10**4), "limit"),
        (lambda: differencing_orders([1, 2, 4, 3]), "needs 8 values"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
