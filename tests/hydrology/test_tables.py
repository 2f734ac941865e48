"""Demands by month and by date, and codes for missing values."""

import calendar

import numpy as np
import pytest

from sktseason import MultisitePeriodicAR, PeriodicAR
from sktseason.datasets import load_basin
from sktseason.hydrology import compare_records, droughts, flow_duration, storage

pd = pytest.importorskip("pandas")

BASIN = load_basin()["1960-10":"1970-09"]
FLOW = BASIN["Flat Brook"]
TWELVE = np.linspace(0.5, 2.5, 12)
BY_ROW = TWELVE[FLOW.index.month - 1]


@pytest.mark.parametrize(
    "demand",
    [
        TWELVE,
        list(TWELVE),
        TWELVE[:, None],
        pd.Series(TWELVE),
        pd.Series(TWELVE, range(1, 13)).iloc[np.roll(np.arange(12), 3)],
        pd.Series(TWELVE, calendar.month_abbr[1:])[::-1],
        dict(zip(calendar.month_name[1:], TWELVE, strict=True)),
        pd.Series(BY_ROW, FLOW.index)[::-1],
        pd.Series(BY_ROW, FLOW.index + pd.offsets.MonthEnd()),
        pd.Series(BY_ROW, FLOW.index.to_period()),
        pd.Series(
            np.resize(TWELVE, 240), pd.date_range("1955", periods=240, freq="MS")
        ),
        pd.Series(BY_ROW, FLOW.index - pd.DateOffset(years=10)),  # as for paths
        pd.DataFrame({"date": FLOW.index, "demand": BY_ROW})[::-1],
    ],
)
def test_levels_go_by_their_months_and_dates(demand):
    assert storage(FLOW, demand) == pytest.approx(storage(FLOW.to_numpy(), BY_ROW))
    np.testing.assert_allclose(
        storage(BASIN, demand), storage(BASIN.to_numpy(), BY_ROW)
    )
    deficit = np.maximum(BY_ROW - FLOW, 0).sum()
    assert droughts(FLOW, demand)["deficit"].sum() == pytest.approx(deficit)


def test_tables_of_levels_go_by_their_sites_too():
    medians = BASIN.groupby(BASIN.index.month).median()
    dated = medians.loc[BASIN.index.month].set_axis(BASIN.index)
    expected = storage(BASIN.to_numpy(), dated.to_numpy())
    for levels in medians.iloc[::-1, ::-1], dated.iloc[::-1, ::-1], medians.to_numpy():
        np.testing.assert_allclose(storage(BASIN, levels), expected)
    paths = pd.concat(
        {site: BASIN[[site, site]].set_axis([0, 1], axis=1) for site in BASIN}, axis=1
    )
    np.testing.assert_allclose(storage(paths, medians), expected.repeat(2))


def test_days_take_monthly_demands_and_quarters_their_own():
    daily = load_basin(daily=True)["Flat Brook"]["1963-10":"1966"]
    assert storage(daily, TWELVE) == storage(
        daily.to_numpy(), TWELVE[daily.index.month - 1]
    )
    quarters = FLOW.resample("QS").mean()
    assert storage(quarters, TWELVE[::3]) == storage(
        quarters.to_numpy(), TWELVE[quarters.index.month - 1]
    )


@pytest.mark.parametrize(
    ("flow", "demand", "message"),
    [
        (FLOW, FLOW[6:], "no value for 1960-10"),
        (FLOW, FLOW.shift(6, "MS"), "no value for 1960-10"),
        (FLOW, FLOW.shift(126, "MS"), "no value for 1960-10"),
        (FLOW, FLOW.resample("D").ffill(), "Resample"),
        (FLOW.to_numpy(), TWELVE, "Dated flows also take"),
        (FLOW.resample("YS").mean(), TWELVE, "has the shape"),
        (BASIN, BASIN.iloc[:, :2], "is given for"),
    ],
)
def test_levels_that_do_not_match_are_refused(flow, demand, message):
    with pytest.raises(ValueError, match=message):
        storage(flow, demand)


def coded(code, rows=(5, 6, 77)):
    table = BASIN.copy()
    table.iloc[list(rows), 2] = code
    return table


CALLS = [
    lambda table: MultisitePeriodicAR(lmbda=0).fit(table),
    lambda table: MultisitePeriodicAR().fit(BASIN[:60]).update(table[60:]),
    lambda table: PeriodicAR(lmbda=0, shift="auto").fit(table["Flat Brook"]),
    lambda table: storage(table, share=0.5),
    lambda table: compare_records(table, np.ones((120, 4, 2))),
    droughts,
    flow_duration,
]


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("code", [-999, -9999, -99.9, -999999, -8888, -32768, -99])
def test_sure_codes_are_refused(call, code):
    with pytest.raises(ValueError, match=f"^{code} looks like a code"):
        call(coded(code, [77]))


@pytest.mark.parametrize("code", [-1, -9, 9999, 999.9])
def test_likely_codes_are_told(code):
    with pytest.warns(
        UserWarning, match="3 times, first at 1961-03 of site 'Flat Brook'"
    ):
        MultisitePeriodicAR(lmbda=0).fit(coded(code))


def test_two_codes_and_real_negative_flows():
    table = coded(-999)
    table.iloc[9, 2] = -9999
    with pytest.raises(ValueError, match="-9999 looks"):
        droughts(table)
    gains = (FLOW - 3).round(2)
    gains.iloc[5] = -999
    with pytest.raises(ValueError, match="-999 looks"):
        droughts(gains)
    assert len(droughts([-999, -700, 1500, 300, -20]))
    assert len(droughts([999, 700, 650, 300, 20]))
