"""What the forecasts of many series have in common, however they were modelled."""

from typing import TYPE_CHECKING, Any

from .._core.arrays import Floats
from .._data.panel.layout import Ends, PanelLayout
from .._data.types import Frame, Name
from ._forecast import Forecast
from ._predictive import Predictive

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class ManyForecasts(Predictive[Frame]):
    """A subclass gives moments and quantiles by series and step, and one's `Forecast`."""

    __iter__ = None  # or Python would iterate by looking up 0, 1, 2, ...

    def __init__(self, layout: PanelLayout, ends: Ends) -> None:
        self._layout = layout
        self._ends = ends

    def __getitem__(self, name: Name) -> Forecast:
        raise NotImplementedError

    def __len__(self) -> int:
        return self._moments()[0].shape[1]

    def _dress(self, values: Floats, columns: list[float] | None = None) -> Frame:
        return self._layout.dress(values, self._ends, columns)

    def _table(self, columns: dict[str, Floats]) -> Frame:
        return self._layout.long(columns, self._ends)

    def plot(self, name: Name, *arguments: Any, **options: Any) -> "Axes":
        """Draw the forecast of one series.

        Parameters
        ----------
        name : hashable
            The series.
        *arguments, **options
            As for `Forecast.plot`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self[name].plot(*arguments, **options)

    def __repr__(self) -> str:
        count = len(self._layout.names)
        return f"{type(self).__name__}({count:,} series, {len(self)} steps)"
