"""The model families, on one shared base."""

from . import _intermittent as _intermittent  # which registers its family
from ._deseasonalized.estimator import DeseasonalizedARMA
from ._forecast import Forecast
from ._fractional.estimator import FractionalARMA
from ._multisite.estimator import MultisitePeriodicAR
from ._periodic.estimator import PeriodicAR, PeriodicARMA
from ._regression import family as _regression_family  # noqa: F401  (it registers too)
from ._sarima.estimator import SARIMAEstimator

__all__ = [
    "DeseasonalizedARMA",
    "Forecast",
    "FractionalARMA",
    "MultisitePeriodicAR",
    "PeriodicAR",
    "PeriodicARMA",
    "SARIMAEstimator",
]
