"""Record what a release offers and computes, so that later ones can be held to it.

Run it once, with the released code on the path: `python pin.py <commit>`.
"""

import importlib
import inspect
import json
import sys
import warnings
from pathlib import Path

import joblib
import numpy as np

import sktseason as sk

HERE = Path(__file__).parent
MODULES = ["", "datasets", "model_selection", "models", "panel", "pipeline"]
MODULES += ["plot", "preprocessing", "stats"]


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
    pins = {
        "interface": interface(),
        "numbers": {name: numbers(name) for name in cases()},
    }
    for kind, content in pins.items():
        lines = (f"{json.dumps(k)}: {json.dumps(v)}" for k, v in content.items())
        (folder / f"{kind}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    joblib.dump(results(), folder / "results.joblib", compress=3)
    joblib.dump(lumpy_searches(), folder / "lumpy.joblib", compress=3)
