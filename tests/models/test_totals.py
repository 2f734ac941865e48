"""Totals and chances, against dense covariances, closed forms, paths and `resample`."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats
from sklearn.preprocessing import StandardScaler

from sktseason import (
    AutoSARIMA,
    BoxCoxTransformer,
    DeseasonalizedARMA,
    FractionalARMA,
    MultisitePeriodicAR,
    PeriodicAR,
    PeriodicARMA,
    SARIMAEstimator,
    SeasonalDifferencer,
    SeasonalPipeline,
)
from sktseason._core.predictive.gaussian import Factored, GaussianLaw, Widened
from sktseason._core.predictive.law import Tabled, Zeroed
from sktseason._core.predictive.mixture import Mixture
from sktseason.datasets import load_airline, load_basin, load_river

AIRLINE = (0, 1, 1), (0, 1, 1, 12)


def noise_on(index, level=50.0):
    return pd.Series(level + np.random.default_rng(0).normal(size=len(index)), index)


def ahead_of(index, steps):
    return SARIMAEstimator((1, 0, 0)).fit(noise_on(index)).forecast(steps)


class Identity:
    """A generator whose draws, laid end to end, are the rows of an identity matrix."""

    used = 0

    def standard_normal(self, shape):
        self.used += shape[0]
        return np.eye(shape[1])[self.used - shape[0] : self.used].copy()


def dense_std(forecast, size):
    """Each path is then what one unit error adds, so their squares sum to the variance."""
    errors = forecast._distribution.sample(Identity(), 200) - forecast._mean[:, None]
    whole = len(errors) // size * size
    return np.linalg.norm(errors[:whole].reshape(-1, size, 200).sum(axis=1), axis=1)


GAUSSIAN = {
    "sarima": SARIMAEstimator((1, 1, 1), (0, 1, 1, 12), lmbda=1),
    "deseasonalized": DeseasonalizedARMA((1, 1)),
    "periodic": PeriodicAR(2),
    "periodic arma": PeriodicARMA(),
    "fractional": FractionalARMA(),
    "pipeline": SeasonalPipeline(
        [
            ("scale", StandardScaler()),
            ("difference", SeasonalDifferencer(period=12)),
            ("model", SARIMAEstimator((1, 0, 1))),
        ]
    ),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", GAUSSIAN)
def test_gaussian_totals_are_exact(name):
    y = np.log(load_river()[:245])
    y.iloc[-2] = np.nan
    ahead = GAUSSIAN[name].fit(y).forecast(29)
    for size in 1, 4, 29:
        total = ahead.total(size)
        sums = ahead.mean.to_numpy()[: 29 // size * size].reshape(-1, size).sum(axis=1)
        std = dense_std(ahead, size)
        np.testing.assert_allclose(total.mean, sums)
        np.testing.assert_allclose(total.std, std)
        np.testing.assert_allclose(total.quantile(0.9), stats.norm.ppf(0.9, sums, std))
        np.testing.assert_allclose(total.cdf(sums + std), stats.norm.cdf(1))
    np.testing.assert_allclose(ahead.total(4).total(3).std, ahead.total(12).std)


def test_a_random_walk_has_the_textbook_total_despite_a_floor_out_of_reach():
    y = 500 + np.random.default_rng(0).normal(size=80).cumsum()
    ahead = SARIMAEstimator((0, 1, 0), floor=0).fit(y).forecast(10)
    expected = ahead.std[0] * np.sqrt(10 * 11 * 21 / 6)
    assert ahead.total().std.item() == pytest.approx(expected)


def test_a_mixture_of_gaussians_with_closed_rows_is_exact():
    factors, closed = np.tril(np.ones((3, 3))), np.array([False, True, False])
    path = Factored(np.array([5.0, 6.0, 7.0]), factors)
    laws = [GaussianLaw(path), GaussianLaw(Widened(path.affine(1.0, 1.0), 2.0))]
    total = Zeroed(Mixture(laws, [3, 1]), closed).total(np.array([0, 3]))
    std = np.sqrt(6)
    expected = stats.norm.cdf(15, [12, 14], [std, 2 * std]) @ [0.75, 0.25]
    assert total.cdf(np.array([15.0])).item() == pytest.approx(expected)


def test_counts_add_up_to_whole_numbers_with_the_right_chances():
    law = Tabled.of_counts(stats.poisson.pmf(np.arange(30), [[0.2], [0.5], [0.8]]))
    total = law.total(np.array([0, 3]))
    assert total.moments()[0].item() == pytest.approx(1.5)
    assert total.quantile(0.95).item() == stats.poisson.ppf(0.95, 1.5)
    assert total.cdf(np.zeros(1)).item() == pytest.approx(np.exp(-1.5), abs=0.01)
    assert total.cdf(np.array([99.0])).item() == 1


OTHERS = {
    "logs": SARIMAEstimator(*AIRLINE, lmbda=0),
    "floor": SARIMAEstimator((1, 0, 0), floor=0),
    "search": AutoSARIMA(),
    "pipeline": SeasonalPipeline(
        [("log", BoxCoxTransformer(0.0)), ("model", SARIMAEstimator(*AIRLINE))]
    ),
}


@pytest.mark.parametrize("name", OTHERS)
def test_other_totals_agree_with_paths_and_are_the_same_at_every_call(name):
    y = load_airline()[:72]
    model = OTHERS[name].fit((y - 180).clip(lower=0) if name == "floor" else y)
    ahead = model.forecast(12)
    total, sums = (
        ahead.total(),
        model.simulate(12, 40_000, random_state=1).to_numpy().sum(0),
    )
    assert total.mean.item() == pytest.approx(ahead.mean.sum(), rel=1e-12)
    assert total.std.item() == pytest.approx(sums.std(), rel=0.03)
    for q in 0.2, 0.5, 0.95:
        assert (sums <= total.quantile(q).item()).mean() == pytest.approx(q, abs=0.015)
        assert total.cdf(total.quantile(q)).item() == pytest.approx(q, abs=1e-4)
    for again in model.forecast(12).total(), pickle.loads(pickle.dumps(total)):
        pd.testing.assert_frame_equal(again.to_frame(), total.to_frame())
    pd.testing.assert_frame_equal(ahead.total(3).total().to_frame(), total.to_frame())


@pytest.mark.parametrize(
    ("index", "steps", "periods"),
    [
        (pd.date_range("2020-01-03 09:00", periods=70), 200, "W W-WED 2W MS ME 2MS QS"),
        (
            pd.date_range("2020-03-24", periods=70, freq="h", tz="Europe/Rome"),
            400,
            "D W 6h",
        ),
        (pd.bdate_range("2020-01-03", periods=70), 100, "W MS BME"),
        (pd.date_range("2000-01", periods=70, freq="ME"), 50, "QS QE YS YE YS-OCT"),
    ],
)
def test_whole_periods_are_labelled_as_resample_labels_them(index, steps, periods):
    ahead, longer = ahead_of(index, steps), ahead_of(index, 2 * steps)
    for by in periods.split():
        found, sums = ahead.total(by).mean, ahead.mean.resample(by)
        # A period is whole if later rows leave it as it is, and the last row seen is out.
        is_whole = sums.size() == longer.mean.resample(by).size()[sums.size().index]
        if by[0] != "2":
            seen = pd.concat([noise_on(index)[-1:], ahead.mean]).resample(by).size()
            is_whole &= sums.size() == seen[sums.size().index]
        else:
            is_whole.iloc[0] = False
        pd.testing.assert_series_equal(found, sums.sum()[is_whole], check_freq=False)


def test_a_period_that_the_forecast_just_covers_is_kept():
    days = pd.date_range("2023-11-01", "2024-01-31")
    assert ahead_of(days, 29).total("MS").mean.index.tolist() == [
        pd.Timestamp("2024-02")
    ]
    with pytest.raises(ValueError, match=r"no whole period.*more steps"):
        ahead_of(days, 28).total("MS")


def test_periods_and_years_keep_their_kind_of_label():
    months = ahead_of(pd.period_range("2000-01", periods=68, freq="M"), 30)
    for by in "Q", "QS", "QE":
        expected = months.mean.groupby(months.mean.index.asfreq("Q")).sum()[1:-1]
        pd.testing.assert_series_equal(months.total(by).mean, expected)
    years = ahead_of(pd.Index(range(1900, 1960), name="year"), 25)
    assert years.total("10YS").mean.index.tolist() == [1960, 1970]


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(10, 130, 2),
        pd.date_range("2020-01-01", periods=60, freq="SMS"),
        pd.bdate_range("2020-01-01", periods=60),
        pd.period_range("2020-01", periods=60, freq="M"),
    ],
)
def test_blocks_are_labelled_by_their_first_rows_and_a_short_one_is_left_out(index):
    ahead = ahead_of(index, 23)
    found = ahead.total(7).mean.index
    assert found.tolist() == ahead.mean.index[[0, 7, 14]].tolist()
    assert ahead.total().mean.index.tolist() == [ahead.mean.index[0]]
    if isinstance(found, pd.DatetimeIndex):
        pd.DatetimeIndex(found.tolist(), freq=found.freq)  # refuses a false frequency


def test_a_total_is_drawn_after_the_whole_totals_of_the_past():
    y = load_airline()["1957-03":"1960-10"]
    ax = SARIMAEstimator(*AIRLINE).fit(y).forecast(26).total("YS").plot()
    drawn = np.asarray(ax.lines[0].get_ydata(), float)
    assert drawn[~np.isnan(drawn)].tolist() == [y["1958"].sum(), y["1959"].sum()]
    ax.figure.clear()


@pytest.mark.parametrize(
    ("by", "message"),
    [
        (0, "1 or more"),
        (2.5, "whole number"),
        (True, "whole number"),
        ([3], "number of rows"),
        (13, "Forecast 13 steps"),
        ("W", "shorter than the rows"),
        ("ns", "shorter than the rows"),
        ("monthly", "'MS' for months"),
        ("-1MS", "'MS' for months"),
    ],
)
def test_bad_spans_are_refused(by, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ahead_of(pd.date_range("2020", periods=30, freq="MS"), 12).total(by)


def test_undated_rows_have_no_calendar_periods_and_sizes_have_limits():
    with pytest.raises(ValueError, match=r"no dates.*total\(12\)"):
        ahead_of(pd.RangeIndex(30), 12).total("MS")
    with pytest.raises(ValueError, match="Steps times totals"):
        ahead_of(pd.RangeIndex(30), 30_000).total(2)
    logs = SARIMAEstimator((1, 0, 0), lmbda=0).fit(noise_on(pd.RangeIndex(30)))
    with pytest.raises(ValueError, match="number of steps is 100,001"):
        logs.forecast(100_001).total()


def test_cdf_takes_a_number_or_goes_by_date():
    ahead = SARIMAEstimator(*AIRLINE, lmbda=0).fit(load_airline()).forecast(6)
    limits = ahead.quantile(0.3) * np.linspace(0.95, 1.1, 6)
    sigma = np.log(ahead.quantile(stats.norm.cdf(1)) / ahead.median)
    expected = stats.lognorm.cdf(limits, sigma, scale=ahead.median)
    longer = pd.concat([load_airline()[-3:], limits])
    for given in limits, limits[::-1], longer, limits.tolist(), limits.reset_index():
        found = ahead.cdf(given)
        np.testing.assert_allclose(found, expected)
        assert found.index.equals(ahead.mean.index)
    np.testing.assert_array_equal(
        ahead.cdf([-np.inf, -5, 0, np.nan, 1e300, np.inf]), [0, 0, 0, np.nan, 1, 1]
    )
    for bad, message in [
        (limits[1:], "no row for the date 1961-01"),
        (limits.shift(1, "MS"), "no row for the date 1961-01"),
        ([1, 2], "2 rows"),
        (np.ones((6, 2)), "2 columns"),
        ("450", "a number"),
        (None, "a number"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            ahead.cdf(bad)


def test_cdf_goes_by_integer_labels_and_counts_the_mass_on_a_floor():
    y = noise_on(pd.RangeIndex(60), 0.5).clip(lower=0)
    ahead = SARIMAEstimator((0, 0, 0), floor=0).fit(y).forecast(3)
    limits = pd.Series([2.0, 0.0, -1e-9], [62, 61, 60])
    expected = stats.norm.cdf([-np.inf, 0, 2], y.mean(), y.std(ddof=0))
    np.testing.assert_allclose(ahead.cdf(limits), expected, rtol=1e-5)


def test_results_come_in_the_container_of_the_mean():
    frame = pl.from_pandas(load_airline().reset_index())
    ahead = SARIMAEstimator(*AIRLINE).fit(frame).forecast(12)
    assert isinstance(ahead.total("QS").cdf(1400), pl.Series)
    assert len(ahead.total("QS").mean) == 4


def test_a_table_takes_several_levels():
    ahead = ahead_of(pd.RangeIndex(30), 3)
    table = ahead.to_frame([0.8, 0.975])
    assert list(table)[3:] == ["lower_80", "upper_80", "lower_97.5", "upper_97.5"]
    np.testing.assert_array_equal(table["upper_80"], ahead.interval(0.8)[1])
    assert list(ahead.to_frame(0.8)) == ["mean", "median", "std", "lower", "upper"]
    with pytest.raises(ValueError, match=r"say 0\.95"):
        ahead.to_frame([0.8, 95])


@pytest.mark.parametrize("lmbda", [None, 0.0])
def test_each_site_has_totals_that_agree_with_the_joint_paths(lmbda):
    flows = load_basin().iloc[:360, :3].copy()
    flows.iloc[-2:, 1] = np.nan
    model = MultisitePeriodicAR(lmbda=lmbda, floor=None).fit(flows)
    ahead, paths = model.forecast(15), model.simulate(15, 30_000, random_state=0)
    total = ahead.total("QS")
    pd.testing.assert_frame_equal(total.mean, ahead.mean.resample("QS").sum())
    limits = total.quantile(0.8)
    for name in flows:
        sums = paths[name].to_numpy().reshape(5, 3, -1).sum(axis=1)
        shares = (sums <= limits[[name]].to_numpy()).mean(axis=1)
        np.testing.assert_allclose(shares, 0.8, atol=0.015)
        np.testing.assert_array_equal(total[name].quantile(0.8), limits[name])
    np.testing.assert_allclose(total.cdf(limits.iloc[::-1, ::-1]), 0.8)
    np.testing.assert_allclose(total.total().std, ahead.total().std)
    np.testing.assert_array_equal(ahead.cdf(2)[name], ahead[name].cdf(2))
    assert len(total.to_frame([0.5, 0.9]).dropna()) == 15
    with pytest.raises(ValueError, match="no row for"):
        total.cdf(limits[1:])


def test_sites_in_a_long_table_or_a_mapping_take_values_as_their_results_come():
    wide = load_basin().iloc[:240, :2]
    long = wide.rename_axis("ds").reset_index().melt("ds", None, "unique_id", "y")
    for flows in long, dict(wide.items()), wide.to_numpy():
        total = MultisitePeriodicAR(period=12).fit(flows).forecast(4).total(2)
        found = total.cdf(total.quantile(0.75))
        found = found["y"] if flows is long else pd.DataFrame(found)
        np.testing.assert_allclose(found, 0.75, atol=1e-4)
