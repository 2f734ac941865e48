"""Saved models: plain data, lasting names, and the same results ever after."""

import copy
import importlib
import inspect
import io
import pickle
import pkgutil
import subprocess
import sys

import joblib
import numpy as np
import pytest
from saved import make
from sklearn.base import clone
from sklearn.metrics import mean_absolute_error
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

import sktseason as sk
from sktseason import hydrology
from sktseason._runtime.saving import FORMAT, Saved

FILES = sorted(make.HERE.glob("format-*/*.joblib"))
NOT_MODELS = {"Forecast", "FullSample"}

each_case = pytest.mark.parametrize(("name", "dated"), make.cases())
ESTIMATORS = [(name, name in make.ONLY_DATED) for name in make.estimators()]
each_estimator = pytest.mark.parametrize(("name", "dated"), ESTIMATORS)


def fitted(name, dated):
    if dated:
        pytest.importorskip("pandas")
    return make.build(name, dated)


def is_public(module, name):
    lasting = {"sktseason": sk, "sktseason.terms": sk.terms}
    lasting["sktseason.hydrology"] = hydrology
    return str(module) in lasting and name in lasting[str(module)].__all__


def require_plain(item, where):
    """Fail on anything but built-in types, NumPy's, and public estimators of those."""
    if isinstance(item, Saved):
        assert is_public(type(item).__module__, type(item).__name__), where
        require_plain(item.__getstate__(), where)
    elif type(item) is dict:
        for key, value in item.items():
            require_plain(key, f"a key of {where}")
            require_plain(value, f"{where}.{key}")
    elif type(item) in (list, tuple):
        for value in item:
            require_plain(value, f"{where}[]")
    elif type(item) is np.ndarray:
        if item.dtype == object:
            require_plain(item.tolist(), where)
    else:
        plain = type(item) in (type(None), bool, int, float, str)
        assert plain or isinstance(item, np.generic), f"{where} is a {type(item)}"


def imports_of(item):
    """Return every (module, name) that loading the item's pickle asks for."""
    found = set()

    class Watcher(pickle.Unpickler):
        def find_class(self, module, name):
            found.add((module, name))
            return super().find_class(module, name)

    Watcher(io.BytesIO(pickle.dumps(item))).load()
    return found


def foreign_packages(item):
    """Check that our own names are the public ones; return the other packages."""
    packages = set()
    for module, name in imports_of(item):
        packages.add(module.partition(".")[0])
        if module.startswith("sktseason"):
            assert is_public(module, name), (module, name)
    return packages - {"sktseason", "builtins"}


def test_every_public_class_has_a_case_and_a_file():
    classes = {name for name in sk.__all__ if isinstance(getattr(sk, name), type)}
    assert classes - NOT_MODELS <= {name for name, _ in make.cases()}
    current = {path.stem for path in FILES if path.parent.name == f"format-{FORMAT}"}
    assert {name + "-dated" * dated for name, dated in make.cases()} <= current


@each_case
def test_state_is_plain_data_under_public_names(name, dated):
    item = fitted(name, dated)
    used = copy.deepcopy(item)
    make.results(used, dated)  # this fills the caches, and updates
    for each in (item, used):
        require_plain(each, name)
        assert foreign_packages(each) <= {"numpy"}
        assert each.__getstate__()["_sktseason_format"] == FORMAT


@pytest.mark.parametrize("name", ["SARIMAEstimator", "SeasonalDifferencer"])
def test_pandas_labels_and_zones_are_saved_as_plain_data(name):
    pd = pytest.importorskip("pandas")
    y = make.sample()[0]
    indexes = [
        pd.period_range("2001Q2", periods=len(y), freq="Q"),
        pd.date_range(
            "2021-03-27", periods=len(y), freq="h", tz="dateutil/Europe/Oslo"
        ),
        pd.date_range("2021-03-27", periods=len(y), freq="B", tz="+05:30"),
        pd.Index(np.arange(len(y)) * 3, name=("row", 1)),
    ]
    labels = [pd.Timestamp("2020"), ("site", np.int64(3)), pd.Period("2020"), 1.5]
    for index, label in zip(indexes, labels, strict=True):
        item = make.estimators()[name].fit(pd.Series(y, index, name=label))
        require_plain(item, name)


@each_case
def test_a_round_trip_changes_nothing(name, dated, tmp_path):
    item, path = fitted(name, dated), tmp_path / "model.joblib"
    joblib.dump(item, path)
    twins = {
        "pickle": pickle.loads(pickle.dumps(item)),
        "joblib": joblib.load(path),
        "mmap": joblib.load(path, mmap_mode="r"),
        "deepcopy": copy.deepcopy(item),
    }

    def answers(each):
        found = {"type": type(each), "repr": repr(each), **make.results(each, dated)}
        if hasattr(each, "forecast"):
            X = make.future(each, dated, make.N + make.LATER)
            paths = each.simulate(make.LATER, 3, random_state=0, X=X)
            found["paths"] = make.numbers(paths).tolist()
        if hasattr(each, "summary"):
            summary = each.summary()
            found["summary"] = summary if isinstance(summary, str) else summary.to_csv()
        return found

    # The twins go first: if an update reached the original, the results would differ.
    found = {route: answers(twin) for route, twin in twins.items()}
    assert found == dict.fromkeys(twins, answers(item))


@each_estimator
def test_unfitted_and_reloaded_estimators_fit_as_new(name, dated):
    expected = make.results(fitted(name, dated), dated)
    unfitted = pickle.loads(pickle.dumps(make.estimators()[name]))
    reloaded = pickle.loads(pickle.dumps(fitted(name, dated)))
    for item in (unfitted, clone(reloaded), reloaded):
        item.fit(*make.rows(item, dated, 0, make.N))
        assert make.results(item, dated) == expected


@each_case
def test_a_later_format_is_refused(name, dated, monkeypatch):
    item = fitted(name, dated)
    with monkeypatch.context() as patch:
        patch.setattr("sktseason._runtime.saving.FORMAT", FORMAT + 1)
        saved = pickle.dumps(item)
    with pytest.raises(ValueError, match=f"format {FORMAT + 1} .* Upgrade sktseason"):
        pickle.loads(saved)


@pytest.mark.parametrize(
    ("name", "parameter"), [("SeasonalPipeline", "verbose"), ("AutoSARIMA", "max_iter")]
)
def test_a_parameter_that_is_newer_than_the_file_gets_its_default(name, parameter):
    item = fitted(name, False)
    default = vars(item).pop(parameter)
    assert pickle.loads(pickle.dumps(item)).get_params()[parameter] == default


def test_a_mapped_model_outlives_its_file(tmp_path):
    item, path = fitted("SARIMAEstimator", False), tmp_path / "model.joblib"
    joblib.dump(item, path)
    loaded = joblib.load(path, mmap_mode="r")
    with path.open("r+b") as file:
        file.write(bytes(path.stat().st_size))
    assert make.results(loaded, False) == make.results(item, False)


def run(code, *arguments):
    command = [sys.executable, "-W", "error", "-c", code, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_many_mapped_models_do_not_run_out_of_files(tmp_path):
    pytest.importorskip("resource")
    models = [
        fitted(name, False)
        for name, dated in ESTIMATORS
        if not dated and "Auto" not in name
    ]
    joblib.dump([copy.deepcopy(models) for _ in range(8)], tmp_path / "many")
    code = """if True:
        import resource, sys, joblib
        resource.setrlimit(resource.RLIMIT_NOFILE, (128, 128))
        print(len(joblib.load(sys.argv[1], mmap_mode="r")))
    """
    assert run(code, tmp_path / "many").strip() == "8"


@pytest.mark.parametrize("path", FILES, ids=lambda p: f"{p.parent.name}/{p.stem}")
@pytest.mark.parametrize("mmap_mode", [None, "r"])
def test_committed_files_give_their_results(path, mmap_mode):
    if path.stem.endswith("-dated"):
        pytest.importorskip("pandas")
    assert path.stat().st_size < 50_000
    make.check(path, mmap_mode)


def test_committed_files_load_without_pandas():
    code = """if True:
        import json, sys
        from pathlib import Path
        sys.modules["pandas"] = None
        sys.path.insert(0, sys.argv[1])
        import joblib, make, numpy as np
        for path in map(Path, sys.argv[2:]):
            if not path.stem.endswith("-dated"):
                make.check(path)
                continue
            item = joblib.load(path)
            if hasattr(item, "params_"):
                expected = json.loads(path.with_suffix(".json").read_text())["params"]
                np.testing.assert_allclose(list(item.params_.values()), expected, 1e-8)
        print("loaded")
    """
    assert run(code, make.HERE, *FILES).strip() == "loaded"


@pytest.mark.parametrize("dated", [False, True])
def test_a_search_names_only_our_public_paths(dated):
    if dated:
        pytest.importorskip("pandas")
    pipe = Pipeline(make.estimators()["SeasonalPipeline"].steps)
    (y,) = make.rows(pipe[0], dated, 0, make.N)
    grid = {"boxcox__lmbda": [0, 1]}
    criteria = {"aic": sk.aic_scorer, "aicc": sk.aicc_scorer, "bic": sk.bic_scorer}
    loss = sk.forecast_scorer(mean_absolute_error)
    for search in (
        GridSearchCV(pipe, grid, scoring=criteria, refit="aic", cv=sk.FullSample()),
        GridSearchCV(pipe, grid, scoring=loss, cv=[(range(50), range(50, 60))]),
    ):
        assert foreign_packages(search.fit(y)) <= {"numpy", "sklearn"}
        loaded = pickle.loads(pickle.dumps(search))
        means = [sk.forecast(each, 4).mean for each in (loaded, search)]
        np.testing.assert_array_equal(*means)
        assert loaded.fit(y).best_score_ == search.best_score_


@pytest.mark.parametrize("name", ["AutoSARIMA", "PeriodicAR", "SeasonalPipeline"])
def test_a_forecast_can_be_copied_and_sent_between_processes(name):
    ahead = fitted(name, False).forecast(5)
    for twin in (copy.deepcopy(ahead), pickle.loads(pickle.dumps(ahead))):
        np.testing.assert_array_equal(twin.mean, ahead.mean)
        np.testing.assert_array_equal(twin.interval(), ahead.interval())


def public_objects():
    found = pkgutil.iter_modules(sk.__path__)
    names = [
        f"sktseason.{each.name}" for each in found if not each.name.startswith("_")
    ]
    for module in [sk, *map(importlib.import_module, names)]:
        for name in module.__all__:
            item = getattr(module, name)
            if inspect.isclass(item) or inspect.isfunction(item):
                yield item


def test_the_source_of_every_public_name_can_be_shown():
    items = set(public_objects())
    assert {sk.SARIMAEstimator, sk.backtest, sk.terms.Fourier} <= items
    for item in items:
        keyword = "class" if inspect.isclass(item) else "def"
        assert f"{keyword} {item.__name__}" in inspect.getsource(item), item


@pytest.mark.parametrize("protocol", range(2, pickle.HIGHEST_PROTOCOL + 1))
def test_every_protocol_writes_only_the_public_path(protocol):
    saved = pickle.dumps(sk.BoxCoxTransformer(0), protocol)
    assert b"sktseason" in saved and b"sktseason." not in saved
    assert type(pickle.loads(saved)) is sk.BoxCoxTransformer


@each_estimator
def test_skops_needs_to_trust_only_public_names(name, dated):
    sio = pytest.importorskip("skops.io")
    item = fitted(name, dated)
    saved = sio.dumps(item)
    trusted = sio.get_untrusted_types(data=saved)
    assert trusted and all(is_public(*path.rsplit(".", 1)) for path in trusted)
    loaded = sio.loads(saved, trusted=trusted)
    assert make.results(loaded, dated) == make.results(item, dated)
