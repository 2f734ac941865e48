"""Storage, droughts, Hurst's K and the scorecard, against plain loops and pandas."""

import numpy as np
import pytest
from scipy import stats

from sktseason.hydrology import compare_records, droughts, hurst, storage

pd = pytest.importorskip("pandas")

DATES = pd.date_range("1990-01-01", periods=240, freq="MS")
LATER = pd.date_range("2010-01-01", periods=240, freq="MS")


def flows(*shape, seed=0):
    """Return positive, seasonal and persistent rows, whose columns are correlated."""
    rng = np.random.default_rng(seed)
    noise = rng.standard_normal(shape)
    if len(shape) > 1:
        noise += noise[:, :1]
    for t in range(1, len(noise)):
        noise[t] += 0.6 * noise[t - 1]
    return np.exp(0.2 * noise.T + np.sin(np.arange(len(noise)) * np.pi / 6)).T


def reservoir(inflows, demands, passes=2):
    deficit = deepest = 0.0
    for _ in range(passes):
        for inflow, demand in np.broadcast(inflows, demands):
            deficit = max(deficit + demand - inflow, 0.0)
            deepest = max(deepest, deficit)
    return deepest


def hurst_k(values):
    sums = np.cumsum(values - values.mean())
    return np.log(np.ptp(sums) / values.std()) / np.log(len(values) / 2)


@pytest.mark.parametrize("passes", [1, 2, 3])
@pytest.mark.parametrize("demand", [0.0, 0.9, 2.5, 1 + np.cos(np.arange(60)) / 2])
def test_storage_is_the_deepest_drawdown(demand, passes):
    paths = flows(60, 2, 3)
    found = storage(paths, demand, passes=passes)
    expected = [reservoir(own, demand, passes) for own in paths.reshape(60, 6).T]
    np.testing.assert_allclose(found, np.reshape(expected, (2, 3)), atol=1e-12)
    assert storage(paths[:, 1, 2], demand, passes=passes) == pytest.approx(found[1, 2])


def test_a_demand_for_each_record_goes_by_name():
    table = pd.DataFrame(flows(240, 3) * [1, 10, 100], DATES, ["a", "b", "c"])
    expected = table.apply(lambda own: reservoir(own, 0.8 * own.mean()))
    pd.testing.assert_series_equal(storage(table, share=0.8), expected)
    pd.testing.assert_series_equal(storage(table, 0.8 * table.mean()[::-1]), expected)
    pd.testing.assert_series_equal(storage(table[::-1], share=0.8), expected)


def test_a_record_may_start_late_but_have_no_gap():
    values = flows(60)
    padded = np.concatenate([[np.nan] * 3, values, [np.nan] * 2])
    assert storage(padded, share=0.9) == pytest.approx(storage(values, share=0.9))
    padded[10] = np.nan
    with pytest.raises(ValueError, match="gap at row 10"):
        storage(padded, 1.0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: storage([1, 2]), "either demand"),
        (lambda: storage([1, 2], 1, share=0.5), "either demand"),
        (lambda: storage([1, 2], share=70), "say 0.7"),
        (lambda: storage([1, 2], [1, 2, 3]), "one for each row"),
        (lambda: storage([1, 2], [1, np.nan]), "finite"),
        (lambda: storage([[1, 2], [3, 4]], [1, 2]), "could be one for each row or"),
        (lambda: storage([1, np.inf], 1), "[Ii]nf"),
        (lambda: storage([[1, np.nan], [2, np.nan]], 1), "no values|NaN|missing"),
        (lambda: storage([1, 2], 1, passes=10**9), "limit"),
        (lambda: hurst(flows(30), 12), "at least 3"),
        (lambda: compare_records(flows(240), flows(120, 9), 12), "simulate.240"),
        (lambda: compare_records(flows(240), flows(240), 12), "some hundreds"),
        (lambda: compare_records(flows(240), flows(240, 9)), "no period"),
        (lambda: compare_records(flows(24), flows(24, 9), 12), "4 years"),
        (lambda: compare_records(flows(240, 2), flows(240, 9), 12), r"\(rows, 2, rec"),
        (lambda: compare_records(flows(240, 2, 9), flows(240, 2), 12), "comes first"),
        (lambda: compare_records(flows(240), flows(240, 9), 12, level=90), "say 0.9"),
    ],
)
def test_slips_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("unit", [1e-200, 1.0, 1e200])
def test_hurst_is_the_rescaled_range(unit):
    paths = flows(245, 3)
    years = paths[:240].reshape(20, 12, 3).mean(axis=1)
    np.testing.assert_allclose(hurst(paths * unit), [hurst_k(own) for own in paths.T])
    np.testing.assert_allclose(
        hurst(paths * unit, 12), [hurst_k(own) for own in years.T]
    )
    assert np.isnan(hurst([0.1 * unit] * 30))


def test_droughts_are_the_runs_below_the_threshold():
    table = pd.DataFrame(
        {"a": [1, 5, 2, 3, 9, 1], "b": [0, 1, np.nan, 2, 4, 7]}, DATES[:6]
    )
    found = droughts(table, 4)
    assert found["record"].tolist() == ["a", "a", "a", "b", "b"]
    assert found["start"].tolist() == DATES[[0, 2, 5, 0, 3]].tolist()
    assert found["end"].tolist() == DATES[[0, 3, 5, 1, 3]].tolist()
    assert found["length"].tolist() == [1, 2, 1, 2, 1]
    assert found["deficit"].tolist() == [3, 3, 3, 7, 2]
    assert found["intensity"].tolist() == [3, 1.5, 3, 3.5, 2]
    assert found["complete"].tolist() == [False, True, False, False, False]
    assert droughts(table["a"])["deficit"].tolist() == [2.5, 2.0, 2.5]
    assert droughts(table, -1).empty
    assert droughts([0.1] * 30).empty


def by_pandas(table):
    """Return some of one record's statistics, by the scorecard's keys."""
    a, years = table["a"], table.resample("YS").mean()
    march = table[table.index.month == 3]
    january = table.index.month == 1
    total = table.sum(axis=1)
    return {
        ("monthly", "mean", 2): march["a"].mean(),
        ("monthly", "standard deviation", 2): march["a"].std(ddof=0),
        ("monthly", "skewness", 2): stats.skew(march["a"]),
        ("monthly", "lag-one correlation", 0): a[january].corr(a.shift()[january]),
        ("annual", "standard deviation", -1): years["a"].std(ddof=0),
        ("annual", "lag-one correlation", -1): years["a"].autocorr(),
        ("annual", "Hurst's K", -1): hurst_k(years["a"].to_numpy()),
        ("drought", "least 3-year mean", -1): a.rolling(36).mean().min(),
        ("storage", "storage for 70%", -1): reservoir(a, 0.7 * a.mean()),
        ("cross", "correlation by season", 2): march["a"].corr(march["b"]),
        ("cross", "annual correlation", -1): years["a"].corr(years["b"]),
        ("sum", "least 10-year mean", -1): total.rolling(120).mean().min(),
        ("sum", "storage for 90%", -1): reservoir(total, 0.9 * total.mean()),
    }


@pytest.fixture(scope="module")
def basin():
    real = pd.DataFrame(flows(240, 2, seed=1), DATES, ["a", "b"])
    drawn = np.stack([flows(240, 2, seed=seed) for seed in range(2, 23)], axis=2)
    return real, drawn, compare_records(real, drawn)


def test_the_scorecard_agrees_with_pandas(basin):
    real, drawn, card = basin
    cases = card.cases.query("site != 'b'").set_index(["group", "statistic", "season"])
    each = [by_pandas(pd.DataFrame(own.T, DATES, ["a", "b"])) for own in drawn.T]
    for key, value in by_pandas(real).items():
        values = np.array([own[key] for own in each])
        band = np.quantile(values, [0.05, 0.5, 0.95])
        found = cases.loc[key, ["observed", "lower", "median", "upper", "rank"]]
        expected = [value, *band, (values < value).mean()]
        np.testing.assert_allclose(found.astype(float), expected, rtol=1e-9)
        assert cases.loc[key, "covered"] == (band[0] <= value <= band[2])


def test_the_summaries_follow_from_the_cases(basin):
    card = basin[2]
    cases, table = card.cases, card.statistics.set_index(["group", "statistic"])
    shares = cases.groupby(["group", "statistic"])["covered"].mean()
    assert card.coverage == pytest.approx(shares.groupby("group").mean().to_dict())
    means = cases.query("statistic == 'mean'")
    widths = (means["upper"] - means["lower"]) / means["observed"]
    assert table.loc[("monthly", "mean"), "width"] == pytest.approx(widths.median())
    skews = cases.query("statistic == 'skewness'")
    bias = (skews["median"] - skews["observed"]).median()
    assert table.loc[("monthly", "skewness"), "bias"] == pytest.approx(bias)
    assert "storage for 90%" in repr(card)


def layouts(real, drawn):
    pl = pytest.importorskip("polars")
    each = {name: pd.DataFrame(drawn[:, i], LATER) for i, name in enumerate(real)}
    wide = pd.concat({"b": each["b"], "a": each["a"]}, axis=1)
    long = pd.concat(each, names=["unique_id", "ds"]).reset_index()
    real_long = real.rename_axis("ds").melt(
        None, None, "unique_id", "y", ignore_index=False
    )
    names = {"unique_id": "gauge", "ds": "month"}
    suffixed = {f"{site}_{path}": own.to_numpy() for (site, path), own in wide.items()}
    yield real, wide
    yield real_long.reset_index(), long
    yield real, long.rename(columns=names)
    yield dict(real.items()), each
    yield real, pl.DataFrame({"date": LATER.to_numpy(), **suffixed})
    yield real, pl.from_pandas(long.rename(columns=str)).to_arrow()


def test_every_layout_gives_one_scorecard(basin):
    real, drawn, card = basin
    for observed, synthetic in layouts(real, drawn):
        pd.testing.assert_frame_equal(
            compare_records(observed, synthetic).cases, card.cases
        )
    long = list(layouts(real, drawn))[1][1]
    np.testing.assert_allclose(storage(long, 1.0)["b"], storage(drawn[:, 1], 1.0))


def test_paths_that_start_in_another_season_are_lined_up():
    cycle = np.arange(1.0, 13.0)
    real = np.resize(cycle, 125)
    drawn = np.resize(cycle, 250)[125:, None] * np.linspace(0.9, 1.1, 11)
    for observed in (real, pd.Series(real, DATES[:125])):
        cases = compare_records(observed, drawn, 12).cases
        np.testing.assert_allclose(cases.query("statistic == 'mean'")["median"], cycle)
        assert "skewness" not in set(cases["statistic"])


def test_synthetic_records_get_the_real_gaps(basin):
    real, drawn, _ = basin
    holed = real.copy()
    holed.iloc[:30, 0] = holed.iloc[100, 1] = np.nan
    copies = np.repeat(real.to_numpy()[:, :, None], 3, axis=2)
    assert set(compare_records(holed, copies).coverage.values()) == {1.0}
    cases = compare_records(holed, drawn).cases.query(
        "group == 'cross' and season == 4"
    )
    may = holed[holed.index.month == 5]
    assert cases["observed"].item() == pytest.approx(may["a"].corr(may["b"]))


def test_the_picture_shows_the_scorecard(basin):
    plt = pytest.importorskip("matplotlib.pyplot")
    from sktseason.plot import plot_records

    real, drawn, card = basin
    figure = plot_records(real, drawn, site="b")[0].figure
    try:
        dots = np.concatenate([own.get_offsets() for own in figure.axes[0].collections])
        np.testing.assert_allclose(dots[:, 0], 100 * card.cases["rank"])
        driest = card.cases.query("group == 'drought' and site == 'b'")
        bars = figure.axes[3].patches
        np.testing.assert_allclose([bar.get_y() for bar in bars], driest["lower"])
    finally:
        plt.close(figure)
    with pytest.raises(ValueError, match="site must be"):
        plot_records(card, site="c")
    with pytest.raises(TypeError, match="synthetic"):
        plot_records(real)
