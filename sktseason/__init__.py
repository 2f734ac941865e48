"""Seasonal time-series models that are ordinary scikit-learn estimators."""

import typing as _typing
from importlib import import_module as _import_module

from . import datasets, hydrology, stats, terms
from ._runtime import moved as _moved
from .model_selection import (
    AutoSARIMA,
    FullSample,
    aic_scorer,
    aicc_scorer,
    backtest,
    bic_scorer,
    forecast_scorer,
    quantile_scorer,
    ranking,
)
from .models import (
    DeseasonalizedARMA,
    Forecast,
    FractionalARMA,
    MultisitePeriodicAR,
    PeriodicAR,
    PeriodicARMA,
    SARIMAEstimator,
)
from .panel import HierarchyForecaster, PanelForecaster
from .pipeline import SeasonalPipeline, forecast, simulate, update
from .preprocessing import BoxCoxTransformer, FourierDeseasonalizer, SeasonalDifferencer
from .stats import SARIMAProcess, diagnose

__version__ = "0.1.0"

_moved.install()

__all__ = [
    "AutoSARIMA",
    "BoxCoxTransformer",
    "DeseasonalizedARMA",
    "Forecast",
    "FourierDeseasonalizer",
    "FractionalARMA",
    "FullSample",
    "HierarchyForecaster",
    "MultisitePeriodicAR",
    "PanelForecaster",
    "PeriodicAR",
    "PeriodicARMA",
    "SARIMAEstimator",
    "SARIMAProcess",
    "SeasonalDifferencer",
    "SeasonalPipeline",
    "aic_scorer",
    "aicc_scorer",
    "backtest",
    "bic_scorer",
    "datasets",
    "diagnose",
    "forecast",
    "forecast_scorer",
    "hydrology",
    "plot",
    "quantile_scorer",
    "ranking",
    "simulate",
    "stats",
    "terms",
    "update",
]


# Hidden from type checkers, which would take any misspelt name for a module.
if _typing.TYPE_CHECKING:
    from . import plot
else:

    def __getattr__(name: str) -> object:
        if name == "plot":  # imported on first use, as few programs draw
            return _import_module(".plot", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
