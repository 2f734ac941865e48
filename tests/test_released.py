"""Programs written against a release keep working, and give the same numbers."""

import importlib
import io
import json
import pickle
from functools import cache, reduce

import joblib
import numpy as np
import pytest
from released import pin

RELEASES = FIRST, SECOND = "be6d6eb", "5f1db52"
# Users receive these, and never build them.
RESULTS = ("Forecast", "PanelForecast", "Backtest")
# The search may choose better, and so may its defaults.
OF_THE_SEARCH = ("families", "shift")
# A new search may weigh better, but its best candidate stands.
OF_THE_BEST = ("criterion", "params", "stderr")
# Each of these once drew parameters that the real rows rule out.
REDRAWN = ("search gaps", "search seasons", "search days", "search fractional")
# What the `**options` of a released `simulate` passed on.
OPTIONS = {"X", "noise", "parameter_uncertainty"}


@cache
def pinned(release, kind):
    return json.loads((pin.HERE / release / f"{kind}.json").read_text())


def each(kind, releases=RELEASES):
    pairs = [(release, name) for release in releases for name in pinned(release, kind)]
    return pytest.mark.parametrize(("release", "name"), pairs)


def load(release, kind):
    pytest.importorskip("pandas")
    return joblib.load(pin.HERE / release / f"{kind}.joblib")


def assert_released(name, found, expected):
    for key, values in expected.items():
        if name.startswith("search") and key not in OF_THE_BEST:
            continue
        # The optimiser stops within 1e-9 of the likelihood, so about 1e-4 of the optimum.
        tolerance = 1e-8 if key == "criterion" else 1e-4
        np.testing.assert_allclose(found[key], values, tolerance, tolerance, True, key)


@pytest.mark.parametrize("release", RELEASES)
def test_every_name_takes_its_released_arguments(release):
    for path, old in pinned(release, "interface").items():
        module, _, name = path.partition(":")
        *owners, last = name.split(".")
        owner = reduce(getattr, owners, importlib.import_module(module))
        assert hasattr(owner, last) or last in pin.members(owner), path
        if old is None or name in RESULTS:
            continue
        new = pin.parameters(getattr(owner, last))
        if name == "AutoSARIMA":
            old, new = (
                [[*p[:2], ""] if p[0] in OF_THE_SEARCH else p for p in ps]
                for ps in (old, new)
            )
        if last == "simulate" and {p[0] for p in new} >= OPTIONS:
            old = [p for p in old if p[0] != "options"]
        positional = [p for p in old if p[1].startswith("POSITIONAL")]
        assert new[: len(positional)] == positional, path
        assert all(p in new for p in old), path
        assert all(p[2] is not None or "VAR" in p[1] for p in new if p not in old), path


def test_the_river_search_finds_the_first_model_once_its_orders_are_allowed():
    """The first release let periodic orders pass `p`, which now binds every family."""
    search, river, _ = pin.cases()["search river"]
    search.set_params(p=range(4), q=0, max_order=None, families="periodic")
    found = search.fit(river[:-5]).best_estimator_.criterion()
    expected = pinned(FIRST, "numbers")["search river"]["criterion"][0]
    assert found == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("name", pinned(SECOND, "numbers"))
def test_fits_forecasts_and_paths_are_those_released(name):
    found = pin.numbers(name)
    assert_released(name, found, pinned(SECOND, "numbers")[name])
    first = pinned(FIRST, "numbers")[name]
    if name != "search river":
        assert_released(name, found, first)


@each("dated", [SECOND])
def test_dated_models_answer_as_released(release, name):
    pytest.importorskip("pandas")
    model, X, y = pin.dated_cases()[name]
    if name == "search drivers":  # in a mixture, a useless one is now left out
        model.set_params(combine=False)
    found = pin.answers(pin.fitted(model, X, y), X, y)
    assert_released(name, found, pinned(release, "dated")[name])


def test_saved_searches_answer_as_they_did_even_once_saved_again():
    saved, cases = load(SECOND, "searches"), pin.dated_cases()
    for name, (search, expected) in saved.items():
        for model in pickle.loads(pickle.dumps(search)), search:
            found = pin.answers(model, *cases[name][1:])
            for key, values in expected.items():
                if key == "drawn" and name in REDRAWN:
                    continue
                tolerance = (
                    1e-4 if key in ("drawn", "stderr") else 1e-8
                )  # by optimisers
                np.testing.assert_allclose(
                    found[key], values, tolerance, 1e-9, True, f"{key} of {name}"
                )


@pytest.mark.parametrize("folder", ["format-1", "format-2"])
@pytest.mark.parametrize("name", ["PeriodicAR", "PeriodicARMA", "DeseasonalizedARMA"])
def test_saved_models_keep_their_own_standard_errors(folder, name):
    model = joblib.load(pin.HERE.parent / "saved" / folder / f"{name}.joblib")
    assert model.cov_type == "expected"


def test_saved_forecasts_give_their_tables_even_once_saved_again():
    for name, (ahead, table) in load(SECOND, "forecasts").items():
        for own in pickle.loads(pickle.dumps(ahead)), ahead:
            np.testing.assert_allclose(pin.table_of(own), table, 1e-9, 1e-9, True, name)


@pytest.mark.parametrize("release", RELEASES)
def test_results_saved_under_private_paths_load(release):
    loaded, fresh = load(release, "results"), pin.results()
    for name, result in loaded.items():
        assert type(result) is type(fresh[name])
    for name in ("forecast", "check", "acf", "outliers", "backtest"):
        assert repr(loaded[name]) == repr(fresh[name])
    limits = (results["forecast"].interval() for results in (loaded, fresh))
    np.testing.assert_allclose(*limits, 1e-5)


@pytest.mark.parametrize("release", RELEASES)
def test_a_saved_search_with_wild_members_forecasts_as_it_did(release, tmp_path):
    for search, expected in joblib.load(pin.HERE / release / "lumpy.joblib"):
        np.testing.assert_allclose(pin.far_ahead(search), expected, 1e-7)
        joblib.dump(search, tmp_path / "again")
        again = joblib.load(tmp_path / "again")
        np.testing.assert_allclose(pin.far_ahead(again), expected, 1e-7)


@each("paths", [SECOND])
def test_every_private_path_in_a_release_s_files_resolves(release, name):
    for item in pinned(release, "paths")[name]:
        assert callable(pickle.Unpickler(io.BytesIO()).find_class(name, item))
