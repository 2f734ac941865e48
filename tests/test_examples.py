"""Each example runs in an empty folder, prints its result and saves its picture."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import joblib
import numpy as np
import pytest

pytest.importorskip("pandas")
pytest.importorskip("matplotlib").use("Agg")
plt = pytest.importorskip("matplotlib.pyplot")

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Return a function that runs an example, and gives its output and variables."""
    monkeypatch.chdir(tmp_path)

    def run(name):
        with joblib.parallel_config("sequential"):  # starting workers takes seconds
            variables = runpy.run_path(str(EXAMPLES / f"{name}.py"), None, "__main__")
        text = capsys.readouterr().out
        named = set(re.findall(r"\w+\.(?:png|joblib)", text.splitlines()[-1]))
        assert {path.name for path in tmp_path.iterdir()} == named
        assert f"{name}.png" in named
        for path in tmp_path.glob("*.png"):
            pixels = plt.imread(path)[..., :3]
            assert pixels.shape[1] >= 1000
            assert (np.ptp(pixels, axis=-1) > 0.2).mean() > 0.001  # data, in colour
        assert not re.search(r"\bnan\b", text, re.IGNORECASE)
        return text, variables

    yield run
    plt.close("all")


def test_every_example_has_a_test():
    names = {f"test_{path.stem}" for path in EXAMPLES.glob("*.py")}
    assert names and names <= set(globals())


def test_airline_search(run):
    text, _ = run("airline_search")
    assert "boxcox__lmbda = 0\n  diff__d = 1\n  model__order = (0, 0, 1)\n" in text
    assert "model__seasonal_order = (0, 0, 1, 12)" in text
    assert "-1086.57" in text
    # R's mean and median at leads 1 and 24.
    assert re.search(r"1961-01-01 +450\.7 +450\.4", text)
    assert re.search(r"1962-12-01 +530\.5 +525\.5", text)


def test_box_jenkins(run):
    text, found = run("box_jenkins")
    steps = re.findall(r"^\d\. (\w+)$", text, re.MULTILINE)
    assert steps == ["Identify", "Estimate", "Check", "Forecast"]
    best = found["best"]
    assert (best.order, best.seasonal_order) == ((0, 1, 1), (0, 1, 1, 12))
    assert re.search(r"Ljung-Box \(lag 24\).*passed", text)
    assert "24 of 24 months" in text


def test_order_quantity(run):
    text, found = run("order_quantity")
    ours, naive = found["scores"]["pinball"]
    assert ours < naive and f"Order {found['needed'] - 240} units." in text
    assert found["total"].cdf(found["needed"]).item() >= 0.95
    assert (
        found["total"].mean.item()
        < found["needed"]
        < found["ahead"].quantile(0.95).sum()
    )


def test_reservoir(run):
    text, found = run("reservoir")
    assert "to May 1968" in text
    assert min(found["card"].coverage.values()) > 0.7
    # Operate the reservoir: the storage found is just enough.
    full, demand = found["once"][8], found["demands"][8]
    stored = lowest = full
    for inflow in [*found["flow"], *found["flow"]]:
        stored = min(stored + inflow - demand, full)
        lowest = min(lowest, stored)
    assert lowest == pytest.approx(0, abs=1e-8)
    assert found["too_small"][8] < 0.7 * found["curves"][0.95][8]


def test_intervention(run):
    text, found = run("intervention")
    flow, models = found["flow"], found["models"]
    plain = flow[:"1898"].mean() - flow["1899":].mean()
    assert found["drop"] == pytest.approx(plain, rel=0.02)
    assert f"fell by {found['drop']:.1f} km3" in text
    assert min(models, key=lambda name: models[name].aic_) == "step"


def test_daily_births(run):
    pytest.importorskip("holidays")
    text, found = run("daily_births")
    errors = list(map(int, re.findall(r"^[a-z ]+\d+\.\d +(\d+)$", text, re.M)))
    assert len(errors) == 4 and errors == sorted(errors, reverse=True)
    mean = found["forecast"].mean
    assert mean["2003-11-27"] < 0.7 * mean["2003-11-20"]
    assert mean["2003-12-25"] < 0.7 * mean["2003-12-18"]


def test_nile(run):
    text, found = run("nile")
    assert "Hurst's K is 0.867" in text and "d = 0.364" in text
    drawn, long_run = found["drawn"], found["long_run"]
    assert drawn["AR(1)"].mean() < drawn["Fractional"].mean() < found["real"]
    assert long_run["Fractional"] > long_run["ARMA(1,1)"] + 0.05


def test_two_periods(run):
    text, found = run("two_periods")
    rows = re.findall(r"^(day|week|day and week) +(-?\d+) +(\d+) +(\d+)$", text, re.M)
    assert len(rows) == 3
    assert np.array([row[1:] for row in rows], int).argmin(axis=0).tolist() == [2, 2, 2]
    assert found["best"] is found["models"]["day and week"]


def test_hybrid(run):
    text, found = run("hybrid")
    mae = found["mae"]
    assert mae["Boosting on its errors"] < 0.8 * mae["Seasonal model"]
    assert mae["Boosting on its errors"] < mae["Boosting"]
    assert f"{mae['Average of the two']:.0f}" in text


def test_panel(run):
    text, found = run("panel")
    assert "Fitted 24 series; 0 failed." in text
    days, mae = found["days"], found["mae"]
    assert found["ahead"].mean.shape == (7, 24)
    by_hand = 1000 * days.diff(7).iloc[-28:-6].abs().to_numpy().mean()
    assert mae["Last week"][1] == pytest.approx(by_hand)
    assert mae["SARIMA"][1] < mae["Last week"][1]


def test_parquet_to_parquet(tmp_path):
    """It starts a cluster, whose workers import the script, so it has its own process."""
    pytest.importorskip("distributed")
    pytest.importorskip("pyarrow")
    command = [sys.executable, str(EXAMPLES / "parquet_to_parquet.py")]
    text = subprocess.check_output(command, cwd=tmp_path, text=True)
    assert "Forecast 500 items; 1 failed." in text and "item 499: ValueError" in text
    assert {path.name for path in tmp_path.iterdir()} == {"sales", "forecasts"}


def test_save_and_update(run):
    text, found = run("save_and_update")
    never, weekly = map(float, re.findall(r"(?:updated|week) +(\d\.\d\d)", text))
    assert weekly < never
    at_once = found["SARIMAEstimator"](**found["model"].get_params())
    at_once.fit(found["known"]).update(found["arriving"])
    saved = joblib.load("co2.joblib")
    np.testing.assert_allclose(saved.predict(4), at_once.predict(4), rtol=1e-10)
    assert "2002-01-05" in text
