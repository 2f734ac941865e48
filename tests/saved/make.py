"""Write one small file of each class, with the results that it must always give.

Files that exist are kept: those of a released format stand for users' files.
"""

import argparse
import json
from pathlib import Path

import joblib
import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin

import sktseason as sk
from sktseason._runtime.saving import FORMAT
from sktseason.hydrology import Disaggregator
from sktseason.terms import (
    BySeason,
    Fourier,
    Holidays,
    Intervention,
    TradingDays,
    Transfer,
    Trend,
)

HERE = Path(__file__).parent
N, LATER = 60, 4
DRY = 14  # an estimator with this floor gets rows that lie on it
# These cases have no undated form, and the others with a "+" have no dated one.
ONLY_DATED = (
    "SARIMAEstimator+drivers",
    "PanelForecaster+pool",
    "HierarchyForecaster",
    "SARIMAEstimator+calendar",
    "PeriodicAR+office",
    "AutoSARIMA+daily",
)


def estimators():
    """Return unfitted estimators that between them hold every kind of record."""
    airline = sk.SARIMAEstimator((0, 1, 1), (0, 1, 1, 4))
    steps = [
        ("boxcox", sk.BoxCoxTransformer(0.5)),
        ("seasons", sk.FourierDeseasonalizer(4)),
        ("model", sk.SARIMAEstimator((1, 0, 0), constant=False)),
    ]
    terms = [Fourier(4), Trend(), Intervention(30, "pulse")]
    feasts = Holidays({"feast": ["2003-05-01", "2008-05-01", "2016-05-01"]})
    dated_terms = [feasts, TradingDays(), Intervention("2009-01-01", "gradual")]
    responses = [Transfer("rain", 1, 0, 1), BySeason("rain")]
    small = {"lmbda": 1, "d": 0, "p": 1, "q": 0, "P": 0}
    return {
        "BoxCoxTransformer": sk.BoxCoxTransformer(),
        "SeasonalDifferencer": sk.SeasonalDifferencer(4, d=1),
        "FourierDeseasonalizer": sk.FourierDeseasonalizer(4),
        "SARIMAEstimator": airline.set_params(lmbda="mle", constant=True),
        "SARIMAEstimator+terms": sk.SARIMAEstimator(terms=terms, floor=10),
        "SARIMAEstimator+fixed": sk.SARIMAEstimator((1, 0, 1), fixed={"ma1": -0.3}),
        "SARIMAEstimator+calendar": sk.SARIMAEstimator(terms=dated_terms),
        "SARIMAEstimator+drivers": sk.SARIMAEstimator(terms=responses),
        "DeseasonalizedARMA": sk.DeseasonalizedARMA("auto", 4, lmbda=0),
        "PeriodicAR": sk.PeriodicAR(1, 4, lmbda=0),
        "PeriodicAR+noise": sk.PeriodicAR(1, 4, noise_order=(0, 1)),
        "PeriodicAR+harmonics": sk.PeriodicAR(1, 4, harmonics=1),
        "PeriodicAR+memory": sk.PeriodicAR(1, 4, lmbda=0, memory=8),
        "PeriodicAR+office": sk.PeriodicAR(1, 8),
        "PeriodicAR+dry": sk.PeriodicAR(1, 4, lmbda=0, floor=DRY),
        "PeriodicARMA": sk.PeriodicARMA((1, 1), 4),
        "FractionalARMA": sk.FractionalARMA((0, 1), lmbda=0),
        "MultisitePeriodicAR": sk.MultisitePeriodicAR(period=4, lmbda=0),
        "MultisitePeriodicAR+dry": sk.MultisitePeriodicAR(period=4, lmbda=0, floor=DRY),
        "AutoSARIMA": sk.AutoSARIMA(4, lmbda=(1, 0), p=(0, 1), q=(0, 1), P=0),
        "AutoSARIMA+sparse": sk.AutoSARIMA(1, counts=False, **small),
        "AutoSARIMA+counts": sk.AutoSARIMA(1, **small),
        "AutoSARIMA+daily": sk.AutoSARIMA((7, 365.25), **small),
        "SeasonalPipeline": sk.SeasonalPipeline(steps),
        "PanelForecaster": sk.PanelForecaster(sk.SARIMAEstimator((1, 0, 1), lmbda=0)),
        "PanelForecaster+pool": sk.PanelForecaster(
            sk.AutoSARIMA(4, 0, d=1, D=0, p=0, q=0, P=0, Q=0, families="sarima"),
            pool=True,
        ),
        "HierarchyForecaster": sk.HierarchyForecaster(
            sk.SARIMAEstimator((1, 0, 0)), [[]], id_col="unique_id"
        ),
    }


def sample():
    """Return a quarterly series and a regressor. RandomState's stream never changes."""
    noise, x = np.random.RandomState(0).standard_normal((2, N + 2 * LATER))
    level = np.convolve(noise, 0.5 ** np.arange(8))[: len(x)]
    return np.exp(3 + np.resize([0.3, 0, -0.4, 0.1], len(x)) + level / 9 + x / 20), x


def frame(values, start, stop):
    import pandas as pd

    dates = pd.date_range("2001-04-01", periods=stop, freq="QS", tz="Europe/Oslo")
    return pd.DataFrame(values, dates[start:].rename("date"))


def sparse_rows(start, stop):
    """Return a series that is mostly zeros."""
    return (np.maximum(np.rint(sample()[0][start:stop]) - 26, 0),)


def office_rows(start, stop):
    """Return a categorical regressor and a series, in office hours with a closed day."""
    import pandas as pd

    y, x = sample()
    hours = pd.offsets.CustomBusinessHour(holidays=["2021-03-03"])
    dates = pd.date_range("2021-03-01", periods=len(y), freq=hours)
    X = pd.DataFrame({"weather": np.where(x > 0, "wet", "dry")}, dates)
    return X[start:stop], pd.Series(y, dates)[start:stop]


def daily_rows(start, stop):
    """Return days with a dip at Christmas. Four years come before the usual rows."""
    import pandas as pd

    before = 1461
    dates = pd.date_range("2001-10-25", periods=before + stop)
    noise = np.random.RandomState(0).standard_normal(len(dates))
    christmas = (dates.month == 12) & (dates.day == 25)
    y = pd.Series(50 + 5 * (dates.day_of_week < 5) - 20 * christmas + noise, dates)
    return (y[start and before + start :],)


# An estimator with one of these periods gets rows of another kind.
OTHER_ROWS = {1: sparse_rows, 8: office_rows, (7, 365.25): daily_rows}


def rows(estimator, dated, start, stop):
    """Return the arguments of `fit` or `update`. Dated models get a regressor."""
    if other_rows := OTHER_ROWS.get(getattr(estimator, "period", None)):
        return other_rows(start, stop)
    y, x = (column[start:stop] for column in sample())
    sites = np.column_stack([y, y * np.exp(x / 10)])
    if getattr(estimator, "floor", None) == DRY:
        y, sites = np.maximum(y, DRY), np.maximum(sites, DRY)
    if isinstance(estimator, sk.MultisitePeriodicAR):
        return (sites if not dated else frame(sites, start, stop),)
    panel = isinstance(estimator, sk.PanelForecaster)
    if not dated:
        return (np.column_stack([y, y**2]) if panel else y,)
    import pandas as pd

    y = frame(y, start, stop)[0].rename("flow")
    if panel:
        table = pd.DataFrame({"ds": y.index, "rain": x})
        series = {"a": y.to_numpy(), "b": y.to_numpy() ** 2}
        parts = [table.assign(unique_id=name, y=v) for name, v in series.items()]
        return (pd.concat(parts, ignore_index=True),)
    if hasattr(estimator, "transform") or isinstance(estimator, sk.SeasonalPipeline):
        return (y,)
    return pd.DataFrame({"rain": x}, y.index), y


def future(model, dated, start):
    """Return the regressors of the rows to forecast, or None."""
    given = rows(model, dated, start, start + LATER)
    if dated and isinstance(model, sk.PanelForecaster):
        return given[0].drop(columns="y")
    return given[0] if len(given) == 2 else None


def build(name, dated):
    if name == "SARIMAProcess":
        return sk.SARIMAProcess([0.5], [0.3], [0.2], [-0.4], 4, sigma2=2.0, mean=10.0)
    if name == "Disaggregator":
        return Disaggregator(random_state=0).fit(*daily_rows(0, N))
    estimator = estimators()[name]
    return estimator.fit(*rows(estimator, dated, 0, N))


def results(item, dated):
    """Return what a user would ask of it, as lists. This updates an estimator."""
    if not isinstance(item, BaseEstimator):
        found = {"acf": item.autocovariance(6), "psi": item.psi_weights(6)}
        return {name: values.tolist() for name, values in found.items()}
    if isinstance(item, Disaggregator):
        days = item.transform(daily_rows(0, N)[0].resample("MS").mean()[:3])
        return {"months": days.resample("MS").mean().tolist(), "days": [len(days)]}
    later = rows(item, dated, N, N + LATER)
    if isinstance(item, TransformerMixin):
        found = {"next": item.transform_next(*later)}
        last = rows(item, dated, N + LATER, N + 2 * LATER)
        found["updated"] = item.update(*later).transform_next(*last)
    else:
        ahead = item.forecast(LATER, future(item, dated, N))
        found = {"mean": ahead.mean, "std": ahead.std, "upper": ahead.quantile(0.9)}
        single = getattr(item, "best_estimator_", item)
        if hasattr(single, "params_"):
            found["params"] = list(single.params_.values())
            found["criterion"] = single.criterion()
        item.update(*later)
        found["updated"] = item.forecast(LATER, future(item, dated, N + LATER)).mean
    if dated:
        last = found["updated"]
        found["dates"] = [date.isoformat() for date in last.get("ds", last.index)]
    return {name: numbers(values).ravel().tolist() for name, values in found.items()}


def numbers(result):
    """Return a result's values, without the names and dates of a long table."""
    return np.asarray(result.select_dtypes(float) if hasattr(result, "ds") else result)


def cases():
    """Return (name, dated) pairs."""
    plain = [
        name for name in [*estimators(), "SARIMAProcess"] if name not in ONLY_DATED
    ]
    dated = [name for name in estimators() if "+" not in name or name in ONLY_DATED]
    dated.append("Disaggregator")
    return [(name, False) for name in plain] + [(name, True) for name in dated]


def write(folder, replace):
    folder.mkdir(parents=True, exist_ok=True)
    for name, dated in cases():
        path = folder / f"{name}{'-dated' * dated}.joblib"
        if path.exists() and not replace:
            continue
        item = build(name, dated)
        joblib.dump(item, path)
        text = json.dumps(results(item, dated), indent=1, allow_nan=False)
        path.with_suffix(".json").write_text(text + "\n", encoding="utf-8")


def check(path, mmap_mode=None):
    """Load a file, and compare its results with those that were written beside it."""
    expected = json.loads(path.with_suffix(".json").read_text(encoding="utf-8"))
    found = results(joblib.load(path, mmap_mode), path.stem.endswith("-dated"))
    for name, values in expected.items():
        if name == "dates":
            np.testing.assert_array_equal(found[name], values, path.name)
        else:
            label = f"{name} of {path.name}"
            np.testing.assert_allclose(found[name], values, 1e-8, 1e-10, err_msg=label)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    current = HERE / f"format-{FORMAT}"
    parser.add_argument("folder", type=Path, nargs="?", default=current)
    parser.add_argument("--check", action="store_true", help="load, and do not write")
    parser.add_argument("--replace", action="store_true", help="only before a release")
    options = parser.parse_args()
    if not options.check:
        write(options.folder, options.replace)
    paths = sorted(options.folder.glob("*.joblib"))
    if not paths:
        parser.error(f"{options.folder} has no saved files")
    for path in paths:
        check(path)
    print(f"{len(paths)} saved files give their results.")


if __name__ == "__main__":
    main()
