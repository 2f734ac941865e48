"""Programs written against a release keep working, and give the same numbers."""

import importlib
import json
from functools import reduce

import joblib
import numpy as np
import pytest
from released import pin

RELEASE = pin.HERE / "be6d6eb"
INTERFACE, NUMBERS = (
    json.loads((RELEASE / f"{kind}.json").read_text())
    for kind in ("interface", "numbers")
)
# Users receive these, and never build them.
RESULTS = ("Forecast", "PanelForecast", "Backtest")
# The search may choose better, and so may its defaults.
OF_THE_SEARCH = ("families", "shift")


@pytest.mark.parametrize("path", INTERFACE)
def test_every_name_takes_its_released_arguments(path):
    module, _, name = path.partition(":")
    *owners, last = name.split(".")
    owner = reduce(getattr, owners, importlib.import_module(module))
    assert hasattr(owner, last) or last in pin.members(owner)
    if INTERFACE[path] is None or name in RESULTS:
        return
    old, new = INTERFACE[path], pin.parameters(getattr(owner, last))
    if name == "AutoSARIMA":
        old, new = (
            [[*p[:2], ""] if p[0] in OF_THE_SEARCH else p for p in ps]
            for ps in (old, new)
        )
    positional = [p for p in old if p[1].startswith("POSITIONAL")]
    assert new[: len(positional)] == positional
    assert all(p in new for p in old)
    assert all(p[2] is not None or "VAR" in p[1] for p in new if p not in old)


def test_the_river_search_finds_the_released_model_once_its_orders_are_allowed():
    """The release let periodic orders pass `p`, which now binds every family."""
    search, river, _ = pin.cases()["search river"]
    search.set_params(p=range(4), q=0, max_order=None, families="periodic")
    found = search.fit(river[:-5]).best_estimator_.criterion()
    assert found == pytest.approx(NUMBERS["search river"]["criterion"][0], rel=1e-8)


@pytest.mark.parametrize("name", [name for name in NUMBERS if name != "search river"])
def test_fits_forecasts_and_paths_are_those_released(name):
    found = pin.numbers(name)
    for key, values in NUMBERS[name].items():
        if name.startswith("search") and key not in ("criterion", "params"):
            continue  # the mixture may improve, but its best candidate stands
        # The optimiser stops within 1e-9 of the likelihood, so about 1e-4 of the optimum.
        tolerance = 1e-8 if key == "criterion" else 1e-4
        np.testing.assert_allclose(
            found[key], values, tolerance, tolerance, err_msg=key
        )


def test_results_saved_under_private_paths_load():
    loaded, fresh = joblib.load(RELEASE / "results.joblib"), pin.results()
    for name, result in loaded.items():
        assert type(result) is type(fresh[name])
    for name in ("forecast", "check", "acf", "outliers", "backtest"):
        assert repr(loaded[name]) == repr(fresh[name])
    limits = (results["forecast"].interval() for results in (loaded, fresh))
    np.testing.assert_allclose(*limits, 1e-5)


def test_a_saved_search_with_wild_members_forecasts_as_it_did(tmp_path):
    for search, expected in joblib.load(RELEASE / "lumpy.joblib"):
        np.testing.assert_allclose(pin.far_ahead(search), expected, 1e-7)
        joblib.dump(search, tmp_path / "again")
        again = joblib.load(tmp_path / "again")
        np.testing.assert_allclose(pin.far_ahead(again), expected, 1e-7)
