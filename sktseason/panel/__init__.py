"""One estimator over many series."""

from ._forecast import PanelForecast
from ._forecaster import PanelForecaster
from ._hierarchy.forecaster import HierarchyForecaster

__all__ = ["HierarchyForecaster", "PanelForecast", "PanelForecaster"]
