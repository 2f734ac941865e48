"""The pictures of identification, checks, seasons and searches draw the right numbers."""

import numpy as np
import pytest
from drawn import artist, good_manners, legend_covers_nothing, plt, stems, ticks  # noqa: F401
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sktseason import (
    AutoSARIMA,
    BoxCoxTransformer,
    DeseasonalizedARMA,
    FourierDeseasonalizer,
    FullSample,
    PeriodicAR,
    PeriodicARMA,
    SARIMAEstimator,
    SeasonalDifferencer,
    aic_scorer,
    ranking,
    stats,
)
from sktseason.datasets import load_airline, load_nile, load_sea_temperature
from sktseason.plot import (
    plot_diagnostics,
    plot_identification,
    plot_periodic_acf,
    plot_ranking,
    plot_seasonal_profile,
)
from sktseason.terms import Trend

pd = pytest.importorskip("pandas")
AIRLINE = load_airline()
SEA = load_sea_temperature().iloc[4:244]  # starts in May
MONTHS = [
    "Jan",
    "Feb",
    "Mar",
    "Apr",
    "May",
    "Jun",
    "Jul",
    "Aug",
    "Sep",
    "Oct",
    "Nov",
    "Dec",
]


def search_of(estimator, grid, y=AIRLINE):
    return GridSearchCV(estimator, grid, scoring=aic_scorer, cv=FullSample()).fit(y)


def by_month(y):
    months = y.groupby(y.index.month)
    return months.mean(), months.std(ddof=0)


def at_seasons(line):
    x, y = line.get_data()
    return y[np.isclose(x, np.round(x))]


def test_identification():
    options = {"lmbda": 0, "d": 1, "D": 1, "level": 0.9}
    top, *four = plot_identification(AIRLINE, 30, ar_order=26, **options)
    expected = np.log(AIRLINE).diff().diff(12).dropna()
    assert_allclose(top.lines[0].get_ydata(), expected, atol=1e-12)
    assert_array_equal(top.lines[0].get_xdata(), expected.index)
    results = [f(AIRLINE, 30, **options) for f in (stats.acf, stats.pacf)]
    results += [f(AIRLINE, 30, 26, **options) for f in (stats.iacf, stats.ipacf)]
    for ax, result in zip(four, results, strict=True):
        assert ax.get_title("left") == result.name
        assert_allclose(stems(ax), [result.lags[1:], result.values[1:]])
        assert list(artist(ax, "Outside them").get_xdata()) == result.significant_lags
        edges = artist(ax, "90% limits").get_paths()[0].vertices[:, 1]
        assert set(np.abs(edges)) == set(result.limits[1:])
        assert [s[0, 0] for s in artist(ax, "Seasonal lags").get_segments()] == [12, 24]
        assert ax.get_ylim() == four[0].get_ylim()
    assert legend_covers_nothing(four[0])


def test_identification_of_an_undated_series_with_gaps_on_given_axes():
    y = AIRLINE.to_numpy().copy()
    y[[0, 50, 51]] = np.nan
    given = plt.subplots(5)[1]
    assert list(plot_identification(y, axes=given)) == list(given)
    assert_array_equal(given[0].lines[0].get_ydata(), y)
    assert "Seasonal lags" not in given[1].get_legend_handles_labels()[1]
    with pytest.raises(ValueError, match="needs 5 axes, not 4"):
        plot_identification(y, axes=given[:4])


@pytest.mark.parametrize("partial", [False, True])
def test_periodic_acf(partial):
    ax = plot_periodic_acf(SEA, 4, partial=partial, lmbda=0)
    result = (stats.periodic_pacf if partial else stats.periodic_acf)(np.log(SEA), 4)
    assert_allclose(ax.images[0].get_array(), result.values[:, 1:].T)
    assert (ax.images[0].origin, ax.get_ylim()) == ("lower", (0.5, 4.5))
    dots = {(m, k) for m, lags in enumerate(result.significant_lags) for k in lags}
    assert set(map(tuple, ax.lines[0].get_xydata())) == dots
    assert ticks(ax) == MONTHS


def test_diagnostics_of_the_airline_model():
    y = AIRLINE.copy()
    y.iloc[-1] *= 1.4
    model = SARIMAEstimator((0, 1, 1), (0, 1, 1, 12), lmbda=0).fit(y)
    time, acf, seasons, quantiles, spread = plot_diagnostics(model, 20)
    scores = (model.residuals_ / np.sqrt(model.sigma2_)).dropna()
    assert_allclose(time.lines[0].get_ydata()[13:], scores)
    assert_array_equal(artist(time, "Outlier").get_xdata(), y.index[-1:])
    assert_allclose(stems(acf)[1], stats.residual_acf(model, 20).values[1:])
    assert f"p = {stats.ljung_box(model, 20).pvalue:.2g}" in acf.get_title("left")
    blom = norm.ppf((np.arange(1, 132) - 3 / 8) / (131 + 1 / 4))
    assert_allclose(quantiles.lines[0].get_data(), [blom, np.sort(scores)])
    level = np.log(y.iloc[13:]) - model.residuals_.dropna()
    assert_allclose(spread.lines[0].get_data(), [level, scores], atol=0.02)
    assert ticks(seasons) == MONTHS
    assert legend_covers_nothing(time) and legend_covers_nothing(acf)


def test_diagnostics_point_to_the_season_that_is_correlated():
    dates = pd.date_range("1900-05", periods=2400, freq="MS")
    noise = pd.Series(np.random.default_rng(0).normal(size=2400), dates)
    residuals = 1e6 * (noise + 2 * noise.shift().fillna(0) * (dates.month == 10))
    axes = plot_diagnostics(residuals)
    assert_allclose(stems(axes[2])[1], np.eye(12)[9] * 2 / 5**0.5, atol=0.2)
    assert "p < 0.001" in axes[2].get_title("left")
    assert np.mean(axes[0].lines[0].get_ydata() ** 2) == pytest.approx(1)


def test_diagnostics_without_seasons():
    model = SARIMAEstimator().fit(load_nile())
    curve = stats.cumulative_periodogram(model.residuals_)
    drawn = plot_diagnostics(model)[2].lines[0]
    assert_allclose(drawn.get_data(), [curve.frequencies, curve.values])


@pytest.mark.parametrize(
    "model", [DeseasonalizedARMA(), PeriodicAR(), AutoSARIMA(p=1, q=0)]
)
def test_diagnostics_of_other_families_with_gaps(model):
    axes = plot_diagnostics(model.fit(SEA.drop(SEA.index[[30, 31]])))
    drawn = axes[0].lines[0].get_ydata()
    assert np.isnan(drawn[[30, 31]]).all()
    assert np.nanstd(drawn) == pytest.approx(1, abs=0.05)


def test_diagnostics_of_a_search_over_a_pipeline():
    pipe = make_pipeline(BoxCoxTransformer(), SARIMAEstimator((0, 1, 1), (0, 1, 1, 12)))
    search = search_of(pipe, {"boxcoxtransformer__lmbda": [1, 0]})
    model = search.best_estimator_[-1]
    drawn = plot_diagnostics(search)[0].lines[0].get_ydata()
    assert_allclose(drawn, model.residuals_ / np.sqrt(model.sigma2_))


def test_a_thinned_scatter_keeps_the_shape_of_the_residuals():
    y = np.random.default_rng(0).normal(size=100_000)
    axes = plot_diagnostics(SARIMAEstimator().fit(y))
    everything = axes[0].lines[0].get_ydata()
    for ax in axes[3:]:
        drawn = ax.lines[0].get_ydata()
        assert len(drawn) < 21_000
        assert (drawn.min(), drawn.max()) == (everything.min(), everything.max())
    assert np.mean(np.abs(drawn) < 1) == pytest.approx(0.68, abs=0.02)


def test_diagnostics_refuse_an_exact_or_unfitted_model():
    with pytest.raises(ValueError, match="vary too little"):
        plot_diagnostics(SARIMAEstimator((0, 1, 0)).fit(np.full(30, 7.0)))
    with pytest.raises(NotFittedError):
        plot_diagnostics(SARIMAEstimator())
    assert not plt.get_fignums()


def test_the_profile_of_a_series_is_its_fourier_fit():
    axes = plot_seasonal_profile(SEA, mean_harmonics=1, std_harmonics=1, lmbda=0)
    for ax, own in zip(axes, by_month(np.log(SEA)), strict=True):
        assert_allclose(artist(ax, "Season's own").get_ydata(), own)
        x, curve = artist(ax, "Fourier fit, 1 harmonic").get_data()
        wave = np.cos(np.pi / 6 * (x[:, None] - np.arange(12)))
        assert_allclose(curve, own.mean() + wave @ own.to_numpy() / 6)
        assert (ax.get_ylabel(), ticks(ax)) == ("ln(temperature)", MONTHS)
        assert legend_covers_nothing(ax)


@pytest.mark.parametrize(
    "model",
    [
        DeseasonalizedARMA((1, 0), None, 2, 1, lmbda=0),
        make_pipeline(BoxCoxTransformer(0), DeseasonalizedARMA((1, 0), None, 2, 1)),
        make_pipeline(
            BoxCoxTransformer(0), FourierDeseasonalizer(None, 2, 1), SARIMAEstimator()
        ),
    ],
)
def test_the_profile_of_a_model_is_on_its_own_scale(model):
    axes = plot_seasonal_profile(model.fit(SEA))
    step = FourierDeseasonalizer(None, 2, 1).fit(np.log(SEA))
    curves = step.seasonal_mean_, step.seasonal_std_
    for ax, own, curve in zip(axes, by_month(np.log(SEA)), curves, strict=True):
        assert_allclose(ax.lines[0].get_ydata(), own)
        assert_allclose(at_seasons(ax.lines[1]), curve)
        assert ax.get_ylabel() == "ln(temperature)"


@pytest.mark.parametrize(
    "model",
    [
        PeriodicAR(),
        PeriodicARMA((1, 0)),
        SARIMAEstimator(),
        AutoSARIMA(lmbda=1, q=0, families="sarima"),
    ],
)
def test_the_profile_of_any_family(model):
    axes = plot_seasonal_profile(model.fit(SEA))
    for ax, own in zip(axes, by_month(SEA), strict=True):
        assert_allclose(ax.lines[0].get_ydata(), own)
    assert_allclose(at_seasons(axes[0].lines[1]), by_month(SEA)[0], atol=0.3)


def test_the_profile_takes_its_period_from_a_differencing_step():
    y = AIRLINE.to_numpy()
    pipe = make_pipeline(SeasonalDifferencer(12), SARIMAEstimator()).fit(y)
    dots = plot_seasonal_profile(pipe)[0].lines[0]
    assert_allclose(dots.get_ydata(), y.reshape(-1, 12).mean(axis=0))


def test_the_profile_takes_off_the_regressors():
    X = pd.DataFrame({"step": (SEA.index.year > 1960) * 1.0}, SEA.index)
    model = DeseasonalizedARMA((1, 0), None, "full", 0).fit(X, SEA + 50 * X["step"])
    means, stds = plot_seasonal_profile(model)
    assert_allclose(means.lines[0].get_ydata(), model.seasonal_mean_)
    pooled = np.sqrt(np.mean(stds.lines[0].get_ydata() ** 2))
    assert_allclose(artist(stds, "Constant").get_ydata(), pooled)


def test_the_profile_of_a_deseasonalizer():
    step = FourierDeseasonalizer(None, "full", "full").fit(SEA)
    (curve,) = plot_seasonal_profile(step)[0].lines
    assert_allclose(curve.get_ydata(), by_month(SEA)[0])
    dots, _ = plot_seasonal_profile(step, SEA.iloc[7:])[0].lines
    assert_allclose(dots.get_ydata(), by_month(SEA.iloc[7:])[0])
    with pytest.raises(ValueError, match="its own period"):
        plot_seasonal_profile(step, mean_harmonics=2)
    with pytest.raises(ValueError, match="only for a FourierDeseasonalizer"):
        plot_seasonal_profile(SEA, SEA)
    with pytest.raises(ValueError, match="no seasons"):
        plot_seasonal_profile(load_nile())
    with pytest.raises(NotFittedError):
        plot_seasonal_profile(FourierDeseasonalizer())


@pytest.mark.parametrize(
    ("step", "period", "code", "name"),
    [
        ("MS", 12, "%b", "Oct"),
        ("2MS", 6, "%b", "Apr"),
        ("QS", 4, "%m", "Q3"),
        ("D", 7, "%a", "Fri"),
        ("B", 5, "%a", "Tue"),
        ("h", 24, "%H:%M", "16:00"),
        ("30min", 48, "%H:%M", "08:00"),
        ("h", 168, "%a", "Sat"),
        ("D", 365, "%b", "Mar"),
        ("D", 365.25, "%b", "Aug"),
    ],
)
def test_a_season_lies_at_its_name(step, period, code, name):
    dates = pd.date_range(
        "2021-02-01", periods=int(3 * period), freq=step, tz="Asia/Tokyo"
    )
    y = pd.Series(1.0 * (dates.strftime(code) == name.replace("Q3", "07")), dates)
    ax = plot_seasonal_profile(y, period=period, mean_harmonics=1, std_harmonics=0)[0]
    first = (ax.lines[0].get_ydata() > 0.5).argmax()
    names = [label.get_text() for label in ax.get_xticklabels()]
    assert ax.get_xticks()[names.index(name)] == pytest.approx(first, abs=0.7)


def test_ranking_of_a_grid():
    pipe = make_pipeline(
        BoxCoxTransformer(), SARIMAEstimator(seasonal_order=(0, 1, 1, 12))
    )
    grid = {
        "boxcoxtransformer__lmbda": [1, 0],
        "sarimaestimator__order": [(0, 1, 0), (0, 1, 1)],
        "sarimaestimator__constant": [False],
    }
    search = search_of(pipe, grid)
    ax = plot_ranking(search, top=3)
    scores = np.sort(-search.cv_results_["mean_test_score"])[:3]
    assert_allclose(ax.lines[0].get_data(), [scores - scores[0], range(3)])
    assert ax.get_yticklabels()[0].get_text() == "lmbda=0, order=(0,1,1)"
    assert [text.get_text() for text in ax.texts] == ["1.00", "<0.01", "<0.01"]
    assert ax.yaxis_inverted()
    assert "3 of 4" in ax.get_title("left")


def test_ranking_of_the_automatic_searches_leaves_out_failures():
    search = AutoSARIMA(
        12, (1, 0), d=1, D=1, p=0, P=0, q=(0, 1), Q=1, families="sarima", shift=0
    )
    search.fit(AIRLINE.to_numpy() - 200)  # which has no logarithm
    labels = [label.get_text() for label in plot_ranking(search).get_yticklabels()]
    assert labels == ["SARIMA(0,1,1)(0,1,1), λ = 1", "SARIMA(0,1,0)(0,1,1), λ = 1"]
    model = DeseasonalizedARMA((1, 0)).fit(SEA)
    ax = plot_ranking(model, 5)
    assert_allclose(ax.lines[0].get_xdata(), ranking(model)["delta"][:5])
    best = (
        f"mean_harmonics={model.mean_harmonics_}, std_harmonics={model.std_harmonics_}"
    )
    assert ax.get_yticklabels()[0].get_text() == best


def test_polars_dates_and_a_name_with_dollars():
    pl = pytest.importorskip("polars")
    y = pl.DataFrame({"month": SEA.index.to_numpy(), r"$\oops$": SEA.to_numpy()})
    model = PeriodicAR(lmbda=0).fit(y)
    for source, options in ((y, {"lmbda": 0}), (model, {})):
        ax = plot_seasonal_profile(source, **options)[0]
        assert_allclose(ax.lines[0].get_ydata(), by_month(np.log(SEA))[0])
        assert (ax.get_ylabel(), ticks(ax)) == (r"ln(\$\oops\$)", MONTHS)
    for axes in (plot_identification(y), plot_diagnostics(model)):
        assert_array_equal(axes[0].lines[0].get_xdata(), SEA.index)


def test_the_profile_leaves_out_the_terms():
    rising = SEA + 0.5 * np.arange(len(SEA))
    model = DeseasonalizedARMA((1, 0), terms=[Trend()]).fit(rising)
    _, spreads = plot_seasonal_profile(model)
    own = SEA.groupby(SEA.index.month).std(ddof=0)
    assert_allclose(spreads.lines[0].get_ydata(), own, rtol=0.1)


def test_the_ranking_names_a_candidate_with_two_cycles():
    small = {"d": 0, "p": 1, "q": 0, "families": "sarima"}
    search = AutoSARIMA([4, 12], 1, **small).fit(SEA.to_numpy())
    labels = [label.get_text() for label in plot_ranking(search).get_yticklabels()]
    assert any(" at lags 4 and 12" in label for label in labels)
