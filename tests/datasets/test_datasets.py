"""The bundled series."""

import sys

import numpy as np
import pytest
import reference

from sktseason import datasets

FACTS = {
    "airline": (144, 40363, "passengers", "1949-01-01", "1960-12-01", "MS"),
    "sea_temperature": (732, 16903.8, "temperature", "1950-01-01", "2010-12-01", "MS"),
    "river": (960, 3175.563, "flow", "1945-01-01", "2024-12-01", "MS"),
    "co2": (2284, 756816.5, "co2", "1958-03-29", "2001-12-29", "W-SAT"),
    "births": (3652, 39722137, "births", "1994-01-01", "2003-12-31", "D"),
    "nile": (100, 91935, "flow", "1871-01-01", "1970-01-01", "YS-JAN"),
    "electricity": (
        4032,
        119416293,
        "demand",
        "2000-06-05",
        "2000-08-27 23:30",
        "30min",
    ),
}


@pytest.mark.parametrize("stem", FACTS)
def test_array(stem):
    values = getattr(datasets, f"load_{stem}")(as_series=False)
    assert type(values) is np.ndarray
    assert values.shape == FACTS[stem][:1]
    assert np.nansum(values) == pytest.approx(FACTS[stem][1], rel=1e-12)
    assert np.isnan(values).sum() == (59 if stem == "co2" else 0)


@pytest.mark.parametrize("stem", FACTS)
def test_series(stem):
    pd = pytest.importorskip("pandas")
    load, (*_, name, first, last, freq) = getattr(datasets, f"load_{stem}"), FACTS[stem]
    series = load()
    assert (series.name, series.index.freqstr) == (name, freq)
    assert list(series.index) == list(pd.date_range(first, last, freq=freq))
    np.testing.assert_array_equal(series, load(as_series=False))


def test_the_basin_holds_the_river():
    pytest.importorskip("pandas")
    basin = datasets.load_basin()
    assert list(basin) == ["Port Jervis", "Montague", "Flat Brook", "Trenton"]
    assert basin["Flat Brook"].equals(datasets.load_river())
    np.testing.assert_array_equal(basin, datasets.load_basin(as_frame=False))


def test_the_airline_series_is_the_published_one():
    published = reference.table("airline").iloc[:, 0]
    assert datasets.load_airline().to_dict() == published.to_dict()


def test_without_pandas(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    assert type(datasets.load_airline()) is np.ndarray
    with pytest.raises(ImportError, match="pip install pandas"):
        datasets.load_airline(as_series=True)


def test_each_call_gives_a_new_copy():
    datasets.load_nile(as_series=False)[0] = 0
    assert datasets.load_nile(as_series=False)[0] == 1120
