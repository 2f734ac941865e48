"""Scorers, searches and backtests."""

from .._auto.estimator import AutoSARIMA
from ._backtest.comparison import Comparison
from ._backtest.result import Backtest
from ._backtest.run import backtest
from ._ranking import ranking
from ._scorers import (
    FullSample,
    aic_scorer,
    aicc_scorer,
    bic_scorer,
    forecast_scorer,
    quantile_scorer,
)

__all__ = [
    "AutoSARIMA",
    "Backtest",
    "Comparison",
    "FullSample",
    "aic_scorer",
    "aicc_scorer",
    "backtest",
    "bic_scorer",
    "forecast_scorer",
    "quantile_scorer",
    "ranking",
]
