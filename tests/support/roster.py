"""One estimator of each kind, and every public result that it gives for a series."""

import pickle
import warnings
from contextlib import contextmanager

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.pipeline import Pipeline

import sktseason as sk

TRANSFORMERS = ("boxcox", "differencer", "deseasonalizer")
MODELS = ("sarima", "deseasonalized", "par", "parma", "terms", "fractional", "auto")
FORECASTERS = (*MODELS, "stock", "seasonal")
ALL = (*TRANSFORMERS, *FORECASTERS)
# Regressions learn from the dates too, so they would differ between the containers.
UNDATED = ("sarima", "deseasonalized", "periodic", "intermittent")


def make(name, period=12, lmbda=0.5, shift=0):
    """Return an estimator; a `lmbda` of None leaves Box-Cox out."""
    power = {"lmbda": lmbda, "shift": shift}
    step = "passthrough" if lmbda is None else sk.BoxCoxTransformer(**power)
    if name == "stock":
        model = sk.SARIMAEstimator((1, 0, 0), (0, 1, 1, period))
        return Pipeline([("boxcox", step), ("model", model)])
    if name == "seasonal":
        season, model = sk.FourierDeseasonalizer(period, 1, 0), sk.SARIMAEstimator()
        steps = [("boxcox", step), ("season", season), ("model", model)]
        return sk.SeasonalPipeline(steps)
    powers = (1,) if lmbda is None else (1, lmbda)
    waves = [sk.terms.Fourier(12, 1), sk.terms.Fourier(24, 1)]  # months, and hours
    extras = {"terms": waves[:1], "floor": "auto"}
    return {
        "boxcox": sk.BoxCoxTransformer(1 if lmbda is None else lmbda, shift),
        "differencer": sk.SeasonalDifferencer(period),
        "deseasonalizer": sk.FourierDeseasonalizer(period),
        "sarima": sk.SARIMAEstimator((1, 0, 0), (0, 1, 1, period), **power),
        "deseasonalized": sk.DeseasonalizedARMA((1, 0), period, 1, "auto", **power),
        "par": sk.PeriodicAR(1, period, **power),
        "parma": sk.PeriodicARMA((1, 0), period, **power),
        "terms": sk.SARIMAEstimator((1, 0, 0), (1, 0, 0, period), **extras, **power),
        "fractional": sk.FractionalARMA(
            (0, 1), (0, 1, period), d=0.2, terms=waves, **power
        ),
        "auto": sk.AutoSARIMA(
            period, powers, d=0, p=(0, 1), q=0, P=0, shift=shift, families=UNDATED
        ),
    }[name]


def seasonal_series(n=108, period=12, seed=0):
    """Return whole numbers, which every numeric type holds exactly."""
    rng, noise = np.random.default_rng(seed), np.zeros(n)
    for t, shock in enumerate(rng.normal(0, 30, n)):
        noise[t] = 0.5 * noise[t - 1] + shock
    return np.rint(500 + 150 * np.sin(2 * np.pi * np.arange(n) / period) + noise)


def monthly(values, first=0):
    pd = pytest.importorskip("pandas")
    index = pd.date_range("1990-01", periods=first + len(values), freq="MS")
    return pd.Series(values, index[first:], name="flow")


def numbers(result):
    """Return the values of any container, without its date columns."""
    if "flow" in getattr(result, "columns", ()):
        result = result["flow"]
    result = np.asarray(result)
    return (result[:, -1] if result.ndim == 2 else result).astype(float)


def mae(true, mean):
    return np.abs(true - mean).mean()


def ahead(fitted, steps=14, X=None):
    found = sk.forecast(fitted, steps, X)
    columns = found.mean, found.median, found.std, *found.interval(0.9)
    return np.array([np.asarray(column) for column in columns])


def results(estimator, train, later):
    """Run every verb. Keys that start with "rows" have a value for each given row."""
    fitted = clone(estimator).fit(train)
    if hasattr(fitted, "log_jacobian"):
        transformed = fitted.transform(train)
        found = {
            "rows transformed": numbers(transformed),
            "rows restored": numbers(fitted.inverse_transform(transformed)),
            "rows jacobian": fitted.log_jacobian(train),
            "later transformed": numbers(fitted.transform_next(later)),
        }
        fitted.update(later)
        return {**found, "next": fitted.transform_next([400.0, 500.0])}
    found = {
        "rows predicted": numbers(fitted.predict(train)),
        "forecast": ahead(fitted),
        "paths": np.asarray(sk.simulate(fitted, 5, 2, random_state=0)),
        "aic": sk.aic_scorer(fitted, train),
        "bic": sk.bic_scorer(fitted, train),
        "loss": sk.forecast_scorer(mae)(fitted, later),
    }
    if hasattr(fitted, "update"):
        assert "AIC" in fitted.summary()
        found["fitted"] = np.asarray(fitted.fitted_values_)
        with warnings.catch_warnings():  # many of the series are odd on purpose
            warnings.filterwarnings("ignore", "The new rows no longer fit")
            found["updated"] = ahead(fitted.update(later))
    return found


@contextmanager
def refused(estimator, match, kind=(ValueError, TypeError)):
    """Expect a plain refusal that leaves the estimator as it was."""
    before = pickle.dumps(estimator)
    with pytest.raises(kind, match=match) as caught:
        yield
    assert not isinstance(caught.value, np.linalg.LinAlgError)
    assert pickle.dumps(estimator) == before
