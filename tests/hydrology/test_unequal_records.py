"""Sites that differ: in their demands, and in the lengths of their records."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sktseason import MultisitePeriodicAR
from sktseason._core.multisite.paths import normals
from sktseason.datasets import load_basin
from sktseason.hydrology import droughts, storage

FLOWS = {"up": [1.0, 9, 8, 2], "down": [5.0, 5, 4, 6]}
DEMANDS = {"down": 6.0, "up": 4.0}


@pytest.mark.parametrize("labelled", [dict, pd.Series])
def test_a_demand_for_each_site_goes_by_name(labelled):
    demand, table = labelled(DEMANDS), pd.DataFrame(FLOWS)
    ensemble = pd.concat(
        {name: table[[name] * 2].set_axis([0, 1], axis=1) for name in table}, axis=1
    )
    assert storage(table, demand).to_dict() == {"up": 5, "down": 8}
    assert storage(FLOWS, demand) == {"up": 5, "down": 8}
    assert storage(table[["down"]], demand).tolist() == [8]
    assert storage(ensemble, demand).tolist() == [5, 5, 8, 8]
    assert droughts(ensemble, demand)["deficit"].tolist() == [3, 2, 3, 2, 4, 4]


@pytest.mark.parametrize("labelled", [dict, pd.Series])
def test_a_demand_for_other_sites_is_refused(labelled):
    with pytest.raises(ValueError, match=r"is given for .*'Up'"):
        storage(pd.DataFrame(FLOWS), labelled({"down": 6.0, "Up": 4.0}))


def test_a_short_record_from_a_wet_spell_is_adjusted():
    rng = np.random.default_rng(0)
    long = rng.standard_normal(800) + (np.arange(800) >= 600)
    whole = np.column_stack([long, 2 * long + 0.2 * rng.standard_normal(800)])
    flows = whole.copy()
    flows[:600, 1] = np.nan
    model = MultisitePeriodicAR(period=2, lmbda=None, memory=None).fit(flows)
    paths = model.simulate(800, 100, "stationary", 0)
    assert np.nanmean(flows[:, 1]) > whole[:, 1].mean() + 1
    assert paths[:, 1].mean() == pytest.approx(whole[:, 1].mean(), abs=0.1)
    assert paths[:, 0].std() == pytest.approx(long.std(), rel=0.04)


def test_close_gauges_with_unequal_records_stay_close():
    flows = load_basin()
    flows.iloc[:304, 0] = flows.iloc[782:, 1] = np.nan
    records = MultisitePeriodicAR(lmbda=0).fit(flows).simulate(960, 20, "stationary", 0)
    one, other = (np.log(records[name].to_numpy()) for name in flows.columns[:2])
    for month in range(12):
        pair = one[month::12].ravel(), other[month::12].ravel()
        assert np.corrcoef(*pair)[0, 1] > 0.9  # see the manual: the real ones are 0.99


@pytest.mark.parametrize("size", [1, 6, 400_003])
def test_single_precision_noise_is_normal(size):
    draws = normals(np.random.default_rng(0), size, np.float32).astype(float)
    assert len(draws) == size
    assert stats.kstest(draws, "norm").pvalue > 0.01
