"""Daily records: the disaggregator, the daily measures and the daily scorecard."""

import pickle
import tracemalloc

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from sktseason import MultisitePeriodicAR
from sktseason.datasets import load_basin
from sktseason.hydrology import Disaggregator, compare_records, extremes, flow_duration

pd = pytest.importorskip("pandas")

from catchment import flashy_basin  # noqa: E402

REAL = flashy_basin(20)
MONTHS = REAL.resample("MS").mean()


def fitted(daily=REAL):
    return Disaggregator(random_state=0).fit(daily)


def assert_keeps_means(days, months):
    np.testing.assert_allclose(days.resample("MS").mean(), months, rtol=1e-12)
    assert not (days < 0).any(axis=None)


@pytest.fixture(scope="module")
def delaware():
    daily = load_basin(daily=True)
    model = MultisitePeriodicAR(lmbda=0).fit(daily.resample("MS").mean())
    months = model.simulate(960, 40, "stationary", 0, noise="bootstrap")
    days = fitted(daily).transform(months)
    return daily, months, days, compare_records(daily, days)


def test_the_delaware_passes_for_one_of_its_records(delaware):
    daily, months, days, card = delaware
    assert_keeps_means(days, months)
    assert days.columns.equals(months.columns)
    assert card.coverage["daily"] >= 0.9
    assert (days["Trenton"].max() > daily["Trenton"].max()).any()
    real, drawn = (np.log(d).diff() for d in (daily, days.xs(0, axis=1, level=1)))
    np.testing.assert_allclose(drawn.corr(), real.corr(), atol=0.05)
    np.testing.assert_allclose(
        drawn.skew(), real.skew(), rtol=0.3
    )  # fast up, slow down


def test_the_daily_cases_are_those_of_pandas(delaware):
    def by_pandas(flow):
        years, at_border = flow.index.year, flow.index.day == 1
        floods, lows = (
            flow.groupby(years).max(),
            flow.rolling(7).mean().groupby(years).min(),
        )
        jumps = np.log(flow + 0.01 * flow.mean()).diff().abs()
        return [
            *floods.quantile([0.5, 0.95]),
            *lows.quantile([0.5, 0.1]),
            (flow.diff()[1:] > 0).mean(),
            flow.autocorr(),
            *flow.quantile([0.05, 0.95]),
            jumps[at_border].mean() / jumps[~at_border].mean(),
        ]

    daily, _, days, card = delaware
    cases = card.cases.query("group == 'daily' and site == 'Flat Brook'")
    real = np.array(by_pandas(daily["Flat Brook"][: len(days)]))
    # The paths' century lacks a leap day, so the real record's last year does not count.
    np.testing.assert_allclose(cases["observed"], real, rtol=1e-9)
    drawn = [by_pandas(own) for _, own in days["Flat Brook"].items()]
    lower, median, upper = np.quantile(drawn, [0.05, 0.5, 0.95], axis=0)
    np.testing.assert_allclose(
        cases[["lower", "median", "upper"]].T, [lower, median, upper]
    )
    covered = ((lower <= real) & (real <= upper)) | (abs(real / median - 1) <= 0.05)
    assert cases["covered"].tolist() == covered.tolist()


def test_the_picture_shows_the_days(delaware):
    plt = pytest.importorskip("matplotlib.pyplot")
    from sktseason.plot import plot_records

    axes = plot_records(delaware[3], site="Trenton")
    assert "median flood" in [label.get_text() for label in axes[2].get_xticklabels()]
    assert "Daily: border jump" in [
        label.get_text() for label in axes[0].get_yticklabels()
    ]
    plt.close(axes[0].figure)


def test_flashy_and_ephemeral_sites():
    real = flashy_basin(40)
    model = MultisitePeriodicAR(lmbda=0).fit(real.resample("MS").mean())
    months = model.simulate(480, 20, "stationary", 0)
    days = fitted(real).transform(months)
    assert_keeps_means(days, months)
    dry = (days["wash"] == 0).mean(axis=None)
    assert dry == pytest.approx((real["wash"] == 0).mean(), abs=0.04)
    steps = np.log(days + 0.01 * days.mean()).diff()
    rising = (steps > 0).mean().groupby(level=0, sort=False).mean()
    np.testing.assert_allclose(rising, (real.diff() > 0).mean(), atol=0.01)
    first = days.index.day == 1
    jumps = steps[first].abs().mean() / steps[~first].abs().mean()
    np.testing.assert_allclose(jumps.groupby(level=0).mean(), 1, atol=0.25)


def test_steps_at_the_borders_are_failed():
    steps = MONTHS["hill"].reindex(REAL.index, method="ffill").to_numpy()[:, None]
    noise = np.random.default_rng(0).lognormal(0, 0.05, (len(REAL), 20))
    cases = compare_records(REAL["hill"], pd.DataFrame(steps * noise, REAL.index)).cases
    failed = set(cases.query("group == 'daily' and not covered")["statistic"])
    assert {"border jump", "median flood", "share of rising days"} <= failed


@pytest.mark.parametrize("seed", range(5))
def test_any_months_keep_their_means(seed):
    """Partial years, gaps, zeros, a wet month where the river is always dry, wild leaps."""
    rng = np.random.default_rng(seed)
    real = REAL.iloc[rng.integers(365) : -rng.integers(1, 365)].copy()
    real.loc[real.index.month.isin([6, 7, 8]), "wash"] = 0
    real = real.mask(rng.random(real.shape) < 0.05)
    real.iloc[1000:2000, seed % 3] = np.nan
    dates = pd.date_range(
        f"{1899 + 100 * seed}-{seed + 1}-01", periods=30, freq="MS", unit="s"
    )
    values = rng.lognormal(-1, 2, (30, 3)).clip(max=4) * (rng.random((30, 3)) > 0.2)
    values *= real.mean().to_numpy()
    months = pd.DataFrame(values, dates, REAL.columns).mask(rng.random((30, 3)) < 0.1)
    days = fitted(real).transform(months)
    assert_keeps_means(days, months)
    assert days.index.equals(
        pd.date_range(dates[0], dates[-1] + pd.offsets.MonthEnd(), unit="s")
    )
    assert days.isna().equals(months.reindex(days.index, method="ffill").isna())


def test_records_go_back_as_they_came():
    step, months = fitted(), MONTHS[:14]
    expected = step.transform(months)
    ends = months.set_axis(months.index + pd.offsets.MonthEnd())
    pd.testing.assert_frame_equal(step.transform(ends), expected)
    pd.testing.assert_frame_equal(
        step.transform(months.to_period()), expected.to_period()
    )
    pd.testing.assert_frame_equal(
        step.transform(months.iloc[:, ::-1]), expected.iloc[:, ::-1]
    )
    zoned = step.transform(months.tz_localize("America/New_York"))
    np.testing.assert_array_equal(
        zoned.index, expected.tz_localize("America/New_York").index
    )
    for name, own in step.transform(dict(months.items())).items():
        pd.testing.assert_series_equal(own, expected[name])
    np.testing.assert_array_equal(step.transform(months.to_numpy()), expected)
    np.testing.assert_array_equal(
        step.transform(months.to_numpy()[:, :, None])[:, :, 0], expected
    )
    one = fitted(REAL["hill"]).transform(months["hill"][:1])
    assert (one.name, len(one)) == ("hill", 31)


@pytest.mark.parametrize("form", ["long", "mapping", "polars", "polars long"])
def test_paths_in_every_form_are_the_same_days(form):
    def given(table):
        table = table.rename(columns="gauge_{}".format)
        if form == "mapping":
            return dict(table.items())
        table = table.rename_axis("ds").reset_index()
        table = (
            table.melt("ds", var_name="unique_id", value_name="y")
            if "long" in form
            else table
        )
        return (
            pytest.importorskip("polars").from_pandas(table)
            if "polars" in form
            else table
        )

    def days(convert):
        model = MultisitePeriodicAR(lmbda=0).fit(convert(MONTHS[["town", "hill"]]))
        months = model.simulate(3, 4, random_state=0)
        found = fitted(convert(REAL[["town", "hill"]])).transform(months)
        assert type(found) is type(months)
        assert form == "mapping" or list(found.columns) == list(months.columns)
        return found

    expected, found = days(lambda table: table), days(given)
    if form == "mapping":
        found = np.hstack(list(found.values()))
    elif "long" in form:
        assert list(found["unique_id"])[89:91] == ["gauge_town", "gauge_hill"]
        np.testing.assert_array_equal(found["ds"].to_numpy()[90:], expected.index)
        found = np.hstack(np.split(found.to_numpy()[:, 2:].astype(float), 2))
    else:
        found = found.drop("ds").to_numpy()
    np.testing.assert_allclose(found, expected)


def test_seeds_saving_and_units():
    step = fitted()
    expected = step.transform(MONTHS[:12])
    for other in step, pickle.loads(pickle.dumps(step)), clone(step).fit(REAL):
        pd.testing.assert_frame_equal(other.transform(MONTHS[:12]), expected)
    assert b"_disaggregator" not in pickle.dumps(step)
    assert not expected.equals(step.set_params(random_state=1).transform(MONTHS[:12]))
    units = [1e-6, 1, 1e9]
    np.testing.assert_allclose(
        fitted(REAL * units).transform(MONTHS[:12] * units),
        expected * units,
        1e-9,
        1e-12,
    )


def test_memory_is_little_more_than_the_result():
    step = fitted(REAL["hill"])
    months = pd.DataFrame(np.tile(MONTHS[["hill"]][:60], 2000), MONTHS.index[:60])
    tracemalloc.start()
    days = step.transform(months)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.5 * days.size * 8


@pytest.mark.parametrize("per_day", [1, 86_400, 86_400 / 1e6, 86_400 / 1e9])
def test_volumes_are_noticed(per_day):
    volumes = MONTHS.mul(MONTHS.index.days_in_month * per_day, axis=0)
    with pytest.warns(UserWarning, match="volumes"):
        fitted().transform(volumes)


def test_a_wetter_or_drier_climate_is_no_slip():
    for factor in 0.3, 1.6:
        assert_keeps_means(fitted().transform(factor * MONTHS), factor * MONTHS)


@pytest.mark.parametrize(
    ("daily", "months", "message"),
    [
        (MONTHS, None, "for each day.*1 month apart"),
        (REAL.to_numpy(), None, "no dates"),
        (REAL[:20], None, "no month"),
        (REAL.assign(wash=0.0), None, "'wash' is always 0"),
        (REAL - 0.001, None, "cannot be negative"),
        (REAL.replace(0, -999), None, "-999 looks like a code"),
        (REAL, REAL, "takes monthly records"),
        (REAL, MONTHS - 0.1, "cannot be negative"),
        (REAL, MONTHS[["town", "hill"]], "The real sites are"),
        (REAL[["town", "hill"]], MONTHS, "more sites"),
        (REAL["town"], MONTHS, "more sites"),
        (REAL[:-40], MONTHS.to_numpy(), "Give them dates"),
        (REAL[REAL.index.month > 3], MONTHS, "month 1 of the year"),
        (REAL["town"], np.broadcast_to(1.0, (12_000, 600)), "past sktseason's limit"),
    ],
)
def test_refusals(daily, months, message):
    with pytest.raises(ValueError, match=message):
        fitted(daily).transform(months)


def test_a_short_or_missing_fit_is_told():
    with pytest.warns(UserWarning, match="same storms"):
        fitted(REAL[:700])
    with pytest.raises(NotFittedError):
        Disaggregator().transform(MONTHS)


@pytest.mark.parametrize(("days", "kind"), [(1, "max"), (7, "min"), (30, "max")])
@pytest.mark.parametrize("first_month", [1, 4, 10])
def test_extremes_are_those_of_pandas(days, kind, first_month):
    flows = REAL["1981-03-15":"1990-11-03"].copy()
    flows.loc["1985-06-01", "hill"] = np.nan
    years = flows.index.year + ((flows.index.month >= first_month) & (first_month > 1))
    expected = flows.rolling(days).mean().groupby(years).agg(kind)[1:-1]
    expected = expected.mask(flows.isna().groupby(years).any())
    found = extremes(flows, days, kind, first_month=first_month)
    np.testing.assert_allclose(found, expected, atol=1e-12)
    assert list(found.index) == list(expected.index) and list(found) == list(flows)
    assert kind == "max" or (found["wash"] == 0).all()


def test_flow_duration_is_that_of_numpy():
    flows = REAL.mask(REAL > 3)
    found = flow_duration(flows)
    np.testing.assert_allclose(found, np.nanquantile(flows, 1 - found.index, axis=0))
    assert (flows["hill"].dropna() > found["hill"][0.95]).mean() == pytest.approx(
        0.95, abs=1e-3
    )
    pd.testing.assert_series_equal(
        flow_duration({"a": flows["hill"]})["a"], found["hill"]
    )
    assert flow_duration(np.ones((9, 2, 5)), 0.5).shape == (1, 2, 5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: extremes(MONTHS), "for each day"),
        (lambda: extremes(REAL[100:500]), "no whole year"),
        (lambda: extremes(REAL, 0), "days must be"),
        (lambda: extremes(REAL, kind="low"), "kind must be"),
        (lambda: extremes(REAL, first_month=13), "first_month"),
        (lambda: flow_duration(REAL, [95]), "say 0.95"),
    ],
)
def test_refusals_of_the_measures(call, message):
    with pytest.raises(ValueError, match=message):
        call()
