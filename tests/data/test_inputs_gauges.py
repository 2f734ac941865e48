"""Water years and parts of months, as gauging agencies write them."""

import numpy as np
import pytest

from sktseason import PeriodicAR
from sktseason.datasets import load_basin, load_river

pd = pytest.importorskip("pandas")

FLOW = load_river()["1950-10":"1970-09"]
DAILY = load_basin(daily=True)["Flat Brook"]["1950-10":"1970-09"]


def by_water_year(flow, name="water_year", first=10, parts=("month",)):
    dates = flow.index
    table = {name: dates.year + (dates.month >= first)}
    return pd.DataFrame(
        table | {p: getattr(dates, p) for p in parts} | {"flow": flow.to_numpy()}
    )


@pytest.mark.parametrize(
    "name", ["water_year", "Water Year", "WY", "hydrological_year"]
)
@pytest.mark.parametrize("step", [1, -1])
def test_water_years_give_the_true_dates(name, step):
    table = by_water_year(FLOW, name)
    found = (
        PeriodicAR(lmbda=0).fit(table[:-12][::step]).update(table[-12:-10]).predict(12)
    )
    expected = PeriodicAR(lmbda=0).fit(FLOW[:-12]).update(FLOW[-12:-10]).predict(12)
    np.testing.assert_allclose(found, expected)
    assert list(found.index) == list(expected.index)


def test_days_of_water_years_keep_their_leap_days():
    table = by_water_year(DAILY, parts=("month", "day"))
    assert list(PeriodicAR(1, 7).fit(table).fitted_values_.index) == list(DAILY.index)


@pytest.mark.parametrize(
    "table",
    [
        by_water_year(FLOW, first=11),
        by_water_year(FLOW, "year"),
        by_water_year(FLOW, "fiscal_year", 7),
        by_water_year(FLOW).sort_values(["water_year", "month"]),
        by_water_year(DAILY, parts=("day_of_year",)),
    ],
)
def test_years_in_doubt_are_refused(table):
    with pytest.raises(ValueError, match="water years"):
        PeriodicAR(period=12).fit(table)


@pytest.mark.parametrize(
    "marks",
    [
        (1, 8, 16, 23),
        (1, 8, 15, 22),
        (7, 14, 21, 28),
        (8, 15, 23, 31),
        (5, 15, 25),
        (6, 16, 26),
        (10, 20, 30),
        (8, 23),
        (1, 6, 11, 16, 21, 26),
    ],
)
def test_parts_of_months_are_a_grid(marks):
    dates = DAILY.index
    clipped = np.minimum(np.array(marks), dates.days_in_month.to_numpy()[:, None])
    flow = DAILY[(clipped == dates.day.to_numpy()[:, None]).any(axis=1)]
    model = PeriodicAR(lmbda=0).fit(flow[:-50].drop(flow.index[[7, 30]]))
    assert model.period_ == 12 * len(marks)
    assert list(model.update(flow[-50:-49]).predict(49).index) == list(flow.index[-49:])
