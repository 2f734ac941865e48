"""Synthetic records of real basins keep their droughts, and their sites' dependence."""

import numpy as np
import pytest
import reference

from sktseason import MultisitePeriodicAR, PeriodicAR
from sktseason.datasets import load_basin
from sktseason.hydrology import compare_records

pd = pytest.importorskip("pandas")

GAUGES = (9095500, 9152500, 9180000, 9217000, 9251000)
GAUGES += (9306500, 9379500, 9380000, 9382000, 9415000)


def test_the_scorecard_of_two_basins():
    colorado = reference.table("basins/colorado")[[f"USGS-0{n}" for n in GAUGES]]
    cases = []
    for flows in reference.table("basins/delaware"), colorado:
        model = MultisitePeriodicAR(lmbda=0).fit(flows)
        records = model.simulate(len(flows), 500, "stationary", 0)
        assert records.to_numpy().min() > 0
        cases.append(compare_records(flows, records).cases)
    shares = pd.concat(cases).groupby(["group", "statistic"])["covered"].mean()
    least = {
        "monthly": 85,
        "annual": 90,
        "drought": 85,
        "storage": 85,
        "cross": 90,
        "sum": 80,
    }
    for group, percent in least.items():
        assert 100 * shares[group].mean() >= percent, group


def test_flat_brooks_worst_five_years_are_matched():
    flow = load_basin()["Flat Brook"]
    model = PeriodicAR("bic", lmbda=0, memory=24).fit(flow)
    records = model.simulate(len(flow), 1000, "stationary", 0)
    assert (
        records.rolling(60).mean().min() <= flow.rolling(60).mean().min()
    ).sum() >= 20


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("colorado", slice(300)),
        ("colorado", slice(600)),
        ("colorado_intervening", slice(None)),
    ],
)
def test_many_alike_sites_keep_the_records_spread(name, rows):
    flows = reference.table(f"basins/{name}").iloc[rows]
    model = MultisitePeriodicAR(lmbda=0).fit(flows)
    year = model.simulate(12, 2000, "stationary", 0).to_numpy().reshape(12, 29, -1)
    logs = np.log(year + model.shift_[:, :, None])
    assert (logs.std(axis=2) < 1.25 * model.seasonal_std_ + 1e-9).all()
    assert ((year < 0).any(axis=(0, 2)) <= (flows < 0).any()).all()
