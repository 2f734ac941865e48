"""Record what a release offers and computes, so that later ones can be held to it.

Run it once, with the released code on the path: `python pin.py <commit>`.
"""

import importlib
import inspect
import io
import json
import pickle
import sys
import warnings
from pathlib import Path

import joblib
import numpy as np

import sktseason as sk

HERE = Path(__file__).parent
MODULES = ["", "datasets", "model_selection", "models", "panel", "pipeline"]
MODULES += ["plot", "preprocessing", "stats", "terms", "hydrology"]


def parameters(function):
    """Return each parameter's name, kind and default."""
    found = inspect.signature(function).parameters.values()
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in found
    ]


def members(cls):
    """Yield the public members that this package, and no other, gives a class."""
    for base in cls.__mro__:
        if base.__module__.startswith("sktseason"):
            names = [*vars(base), *vars(base).get("__annotations__", ())]
            yield from (name for name in names if not name.startswith("_"))


def interface():
    """Return every public path, with the parameters of those that can be called."""
    found = {}
    for suffix in MODULES:
        module = importlib.import_module(f"sktseason.{suffix}".rstrip("."))
        for name in module.__all__:
            item, path = getattr(module, name), f"{module.__name__}:{name}"
            found[path] = parameters(item) if callable(item) else None
            for member in members(item) if inspect.isclass(item) else ():
                value = getattr(item, member, None)
                is_method = inspect.isfunction(value)
                found[f"{path}.{member}"] = parameters(value) if is_method else None
    return found


def _series(name):
    return np.asarray(getattr(sk.datasets, f"load_{name}")(), float)


def _gappy(y):
    y = y.copy()
    y[np.random.RandomState(1).rand(len(y)) < 0.06] = np.nan
    return y


def cases():
    """Return, by name, an estimator, its series and its number of regressors."""
    air, sea, nile = map(_series, ("airline", "sea_temperature", "nile"))
    river, load = _series("river")[:480], _series("electricity")[:1000]
    airline = (0, 1, 1), (0, 1, 1, 12)
    steps = [
        ("log", sk.BoxCoxTransformer(0)),
        ("differences", sk.SeasonalDifferencer(12, d=1)),
        ("model", sk.SARIMAEstimator((0, 0, 1), (0, 0, 1, 12), constant=False)),
    ]
    two_periods = [(0, 1, 1, 48), (1, 0, 0, 336)]
    return {
        "airline": (sk.SARIMAEstimator(*airline, lmbda=0), air, 0),
        "airline mle": (sk.SARIMAEstimator(*airline, lmbda="mle"), air, 0),
        "airline css": (sk.SARIMAEstimator(*airline, method="css"), air, 0),
        "airline mss": (sk.SARIMAEstimator(*airline, method="mss"), air, 0),
        "airline gaps": (sk.SARIMAEstimator(*airline, lmbda=0.5), _gappy(air), 0),
        "airline regressors": (sk.SARIMAEstimator(*airline, lmbda=0), air, 3),
        "drift": (sk.SARIMAEstimator((1, 0, 0), (0, 1, 1, 12), True), air, 0),
        "subset": (sk.SARIMAEstimator(([1, 3], 0, 0)), nile, 0),
        "arma": (sk.SARIMAEstimator((1, 0, 1)), _gappy(nile), 2),
        "two periods": (sk.SARIMAEstimator((1, 0, 0), two_periods), load, 0),
        "deseasonalized": (sk.DeseasonalizedARMA(period=12, lmbda=0), river, 0),
        "deseasonalized gaps": (sk.DeseasonalizedARMA((1, 1), 12), _gappy(sea), 2),
        "periodic": (sk.PeriodicAR("bic", 12, lmbda=0), river, 0),
        "periodic gaps": (sk.PeriodicAR(2, 12, "least-squares"), _gappy(sea), 2),
        "periodic smooth": (sk.PeriodicAR(1, 12, harmonics=2, lmbda=0), river, 0),
        "periodic noise": (sk.PeriodicAR(1, 12, noise_order=(1, 0)), sea, 0),
        "periodic arma": (sk.PeriodicARMA((1, 1), 12), sea, 0),
        "pipeline": (sk.SeasonalPipeline(steps), air, 0),
        "search airline": (sk.AutoSARIMA(12), air, 0),
        "search river": (sk.AutoSARIMA(12), river, 0),
        "search nile": (sk.AutoSARIMA(1), nile, 0),
    }


def numbers(name):
    """Return what one case fits, forecasts and draws, as lists."""
    model, y, width = cases()[name]
    X = np.random.RandomState(0).standard_normal((len(y) + 6, width))
    n = len(y) - 5

    def rows(start, stop):
        return (X[start:stop], y[start:stop]) if width else (y[start:stop],)

    def future(start):
        return X[start : start + 6] if width else None

    model.fit(*rows(0, n))
    ahead, single = (
        model.forecast(6, future(n)),
        getattr(model, "best_estimator_", model),
    )
    found = {
        "criterion": [single.criterion()],
        "params": list(single.params_.values()),
        "mean": ahead.mean,
        "std": ahead.std,
        "upper": ahead.quantile(0.9),
        "fitted": model.fitted_values_[-3:],
        "paths": model.simulate(6, 2, random_state=0, X=future(n)),
        "resampled": model.simulate(6, 2, "end", 1, X=future(n), noise="bootstrap"),
    }
    model.update(*rows(n, len(y)))
    found["updated"] = model.forecast(6, future(len(y))).mean
    return {key: np.ravel(values).tolist() for key, values in found.items()}


def results():
    """Return objects that pickle under the private path of their class."""
    y = _series("airline")
    model = sk.SARIMAEstimator((0, 1, 1), (0, 1, 1, 12), lmbda=0).fit(y)
    return {
        "forecast": model.forecast(3),
        "summary": model.summary(),
        "diagnosis": sk.diagnose(model),
        "check": sk.stats.ljung_box(model),
        "acf": sk.stats.acf(y),
        "periodic_acf": sk.stats.periodic_acf(y, period=12),
        "outliers": sk.stats.outliers(model),
        "profile": sk.stats.boxcox_profile(y),
        "periodogram": sk.stats.cumulative_periodogram(y),
        "backtest": sk.backtest(model, y, steps=2, first=-4),
    }


def dated_cases():
    """Return, by name, an estimator, its regressors or None, and its series."""
    import pandas as pd

    data, terms = sk.datasets, sk.terms
    air, nile, river = data.load_airline(), data.load_nile(), data.load_river()[:360]
    births, load = data.load_births()[-1500:], data.load_electricity()[:2400]
    noise = np.random.RandomState(2).standard_normal((2, len(air)))
    X = pd.DataFrame({"x": noise[0], "sky": np.where(noise[1] > 0, "wet", "dry")})
    X.index = air.index
    sparse = np.maximum(np.rint(2 * X["x"]), 0)
    stepped = air.where(np.arange(len(air)) < 128, air + 250)
    spiked = air.where(np.arange(len(air)) != 131, 900)
    airline = (0, 1, 1), (0, 1, 1, 12)
    event = terms.Intervention("1899", "gradual")
    calendar = [terms.Fourier(365.25), terms.Holidays({"x": ["2001-12-25"]})]

    def behind(step, model):
        return sk.SeasonalPipeline([("step", step), ("model", model)])

    small = {"p": (0, 1), "q": (0, 1), "P": 0}
    return {
        "rate": (sk.SARIMAEstimator((1, 0, 0), terms=event), None, nile),
        "calendar": (sk.SARIMAEstimator((1, 0, 1), terms=calendar), None, births),
        "categories": (sk.SARIMAEstimator(*airline, lmbda=0), X, air),
        "floor": (sk.SARIMAEstimator((1, 0, 0), floor=0), None, sparse),
        "fixed": (sk.SARIMAEstimator(*airline, fixed={"ma1": -0.4}), None, air),
        "memory": (sk.PeriodicAR(1, lmbda=0, memory=24), None, river),
        "fractional": (sk.FractionalARMA((0, 1), lmbda=0), None, _gappy(nile)),
        "fractional pipeline": (
            behind(sk.FourierDeseasonalizer(), sk.FractionalARMA(floor="auto")),
            None,
            river,
        ),
        "search drivers": (sk.AutoSARIMA(terms=terms.Trend()), X, air),
        "search gaps": (sk.AutoSARIMA(), None, _gappy(air)),
        "search step": (sk.AutoSARIMA(), None, stepped),
        "search spike": (sk.AutoSARIMA(), None, spiked),
        "search sparse": (sk.AutoSARIMA(), None, sparse),
        "search seasons": (sk.AutoSARIMA(), None, river),
        "search days": (sk.AutoSARIMA(), None, births),
        "search window": (sk.AutoSARIMA(48), None, load),
        "search fractional": (
            sk.AutoSARIMA(1, 1, families=["sarima", "fractional"], **small),
            None,
            nile,
        ),
        "search behind a power": (
            behind(sk.BoxCoxTransformer(0.5), sk.AutoSARIMA(**small)),
            None,
            air,
        ),
        "search behind a difference": (
            behind(sk.SeasonalDifferencer(12), sk.AutoSARIMA(**small)),
            None,
            air.cumsum(),
        ),
    }


HELD_OUT = 12


def fitted(model, X, y):
    n = len(y) - HELD_OUT
    return model.fit(y[:n]) if X is None else model.fit(X[:n], y[:n])


def answers(model, X, y):
    """Return what a model from `fitted` forecasts and draws, and then once updated."""
    n = len(y) - HELD_OUT
    first, second = (None if X is None else X[at : at + 6] for at in (n, n + 6))
    ahead, single = model.forecast(6, first), getattr(model, "best_estimator_", model)
    found = {
        "criterion": [single.criterion()],
        "params": list(single.params_.values()),
        "stderr": np.nan_to_num(list(single.stderr_.values())),
        "mean": ahead.mean,
        "std": ahead.std,
        "upper": ahead.quantile(0.9),
        "fitted": model.fitted_values_[-3:],
        "paths": model.simulate(6, 3, random_state=0, X=first),
        "resampled": model.simulate(6, 3, "end", 1, X=first, noise="bootstrap"),
        "drawn": model.simulate(6, 2, "end", 2, X=first, parameter_uncertainty=True),
    }
    if not isinstance(model, sk.SeasonalPipeline):
        found["components"] = model.components(6, first)[-8:]
    model.update(*([] if X is None else [first]), y[n : n + 6])
    ahead = model.forecast(6, second)
    found["updated"] = [ahead.mean, ahead.std, ahead.quantile(0.1)]
    return {key: np.ravel(values).tolist() for key, values in found.items()}


def saved_searches():
    """Return each search as a file would hold it, with its answers."""
    found = {}
    for name, (model, X, y) in dated_cases().items():
        if name.startswith("search"):
            kept = pickle.loads(pickle.dumps(fitted(model, X, y)))
            found[name] = kept, answers(model, X, y)
    return found


def saved_forecasts():
    """Return a forecast of every build, with its table."""
    import pandas as pd

    found = {
        name: fitted(model, X, y).forecast(4, None if X is None else X[-HELD_OUT:])
        for name, (model, X, y) in dated_cases().items()
        if len(y) < 500
    }
    basin = sk.datasets.load_basin()[:120]
    found["sites"] = sk.MultisitePeriodicAR(lmbda=0).fit(basin).forecast(4)
    for name, model in ("panel", sk.SARIMAEstimator()), ("searches", sk.AutoSARIMA()):
        found[name] = sk.PanelForecaster(model).fit(basin.iloc[:, :2]).forecast(4)
    long = pd.DataFrame({"unique_id": "a", "ds": basin.index, "x": basin.iloc[:, 1]})
    panel = sk.PanelForecaster(sk.SARIMAEstimator(lmbda=0))
    panel.fit(long.assign(y=basin.iloc[:, 0])[:-4])
    found["panel drivers"] = panel.forecast(4, long[-4:])
    # The tables fill caches, which a user's file would hold too.
    return {name: (ahead, table_of(ahead)) for name, ahead in found.items()}


def table_of(ahead):
    return ahead.to_frame(0.8).select_dtypes(float).to_numpy()


def private_paths(item):
    """Return the names in the package's private modules that loading it asks for."""
    found = {}

    class Watcher(pickle.Unpickler):
        def find_class(self, module, name):
            if module.startswith("sktseason.") and "._" in module:
                found.setdefault(module, set()).add(name)
            return super().find_class(module, name)

    Watcher(io.BytesIO(pickle.dumps(item))).load()
    return {module: sorted(found[module]) for module in sorted(found)}


def public_items():
    modules = (importlib.import_module(f"sktseason.{m}".rstrip(".")) for m in MODULES)
    items = [getattr(module, name) for module in modules for name in module.__all__]
    return [item for item in items if callable(item)]


def lumpy_searches():
    """Return searches whose members disagree wildly, each with its forecast."""
    series = (np.random.default_rng(seed).lognormal(6, 2, 36) for seed in range(3))
    searches = [sk.AutoSARIMA(12).fit(y) for y in series]
    return [(search, far_ahead(search)) for search in searches]


def far_ahead(model):
    ahead = model.forecast(48)
    return np.array([ahead.mean, ahead.std, ahead.median, ahead.quantile(0.9)])


if __name__ == "__main__":
    warnings.simplefilter("error")
    folder = HERE / sys.argv[1]
    folder.mkdir()
    files = {
        "results": results(),
        "lumpy": lumpy_searches(),
        "searches": saved_searches(),
        "forecasts": saved_forecasts(),
    }
    panel = sk.PanelForecaster(sk.SARIMAEstimator())
    others = [sk.backtest(panel, {"a": _series("nile")}, steps=1, first=-2)]
    pins = {
        "interface": interface(),
        "numbers": {name: numbers(name) for name in cases()},
        "dated": {n: answers(fitted(*c), *c[1:]) for n, c in dated_cases().items()},
        "paths": private_paths([files, others, public_items()]),
    }
    for kind, content in pins.items():
        lines = (f"{json.dumps(k)}: {json.dumps(v)}" for k, v in content.items())
        (folder / f"{kind}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    for kind, content in files.items():
        joblib.dump(content, folder / f"{kind}.joblib", compress=("xz", 6))
