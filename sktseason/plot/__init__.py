"""Pictures of series, models, searches and paths.

Each function takes matplotlib axes or makes a figure, and returns the axes that it drew
on. None shows the figure. A forecast draws itself, with `Forecast.plot`.
"""

from ._components import plot_components
from ._correlations import plot_ccf, plot_identification, plot_periodic_acf
from ._diagnostics import plot_diagnostics
from ._paths import plot_paths
from ._profile import plot_seasonal_profile
from ._ranking import plot_ranking
from ._records import plot_records
from ._response import plot_response
from ._series import plot_series

__all__ = [
    "plot_ccf",
    "plot_components",
    "plot_diagnostics",
    "plot_identification",
    "plot_paths",
    "plot_periodic_acf",
    "plot_ranking",
    "plot_records",
    "plot_response",
    "plot_seasonal_profile",
    "plot_series",
]
