"""The forecast of several sites."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np

from ..._core.arrays import Floats, window
from ..._core.predictive.law import Law
from ..._data.containers.spans import By, values_on
from ..._data.panel.layout import places_of
from ..._data.panel.reading import read_more
from ..._data.types import Name, PanelLike, SeriesLike
from .._forecast import Forecast, ManyForecasts, chances_of
from .basin import Basin, on_one_grid


class MultisiteForecast(ManyForecasts):
    """The interface of `PanelForecast`, for sites that were modelled together.

    Each site's law allows for what the others have shown. `total` sums each site over
    time. For the law of a sum over the sites, use `simulate`.
    """

    _totals: list[Forecast] | None = None

    def __init__(self, basin: Basin, laws: list[Law]) -> None:
        super().__init__(basin.layout, basin.ends)
        self._basin, self._laws = basin, laws
        self._mean, self._std = np.swapaxes([law.moments() for law in laws], 0, 1)

    def _moments(self) -> tuple[Floats, Floats]:
        return self._mean, self._std

    def _quantiles(self, probabilities: list[float]) -> Floats:
        found = np.empty((*self._mean.shape, len(probabilities)))
        for site, law in enumerate(self._laws):
            for column, probability in enumerate(probabilities):
                found[site, :, column] = law.quantile(probability)
        return found

    def _chances(self, value: float | SeriesLike | PanelLike) -> Floats:
        pairs = zip(self._laws, self._by_site(value), strict=True)
        return np.array([chances_of(law, own) for law, own in pairs])

    def _by_site(self, value: float | SeriesLike | PanelLike) -> Floats:
        """Read one value for all, for each row, or for each row and site."""
        layout, calendar, steps = self._layout, self._ends.at(0), len(self)
        is_table = isinstance(value, Mapping) or len(getattr(value, "shape", ())) > 1
        if isinstance(value, float) or not is_table:
            shared = values_on(value, calendar, np.arange(steps))
            return np.broadcast_to(shared, self._mean.shape)
        data = read_more(value, replace(layout, regressors=[], levels=()), calendar)
        places = places_of(layout, data.layout)
        grid = on_one_grid(data.series, data.layout.names, calendar)
        given = window(
            [grid.given[:, places] & (places >= 0)], -grid.start, steps - grid.start
        )
        if not (given == 1).all():
            row, site = np.argwhere(given != 1)[0]
            raise ValueError(
                f"value has no row for {calendar.describe(int(row))} at site "
                f"{layout.names[site]!r}. Pass one number, or a table laid out as `mean` is."
            )
        return grid.values[-grid.start : steps - grid.start, places, 0].T

    def _total(self, by: By) -> Self:
        sites = [self._of_site(site) for site in range(len(self._laws))]
        spans, total = sites[0]._spans(by), copy(self)
        total._totals = [site._summed(spans) for site in sites]
        total._laws = [own._distribution for own in total._totals]
        total._mean, total._std = np.swapaxes(
            [own._moments() for own in total._totals], 0, 1
        )
        total._ends = self._ends._replace(calendars=[spans.calendar])
        return total

    def __getitem__(self, name: Name) -> Forecast:
        names = self._basin.layout.names
        if name not in names:
            raise KeyError(f"There is no site {name!r}. The sites are {names[:10]}.")
        return self._of_site(names.index(name))

    def _of_site(self, site: int) -> Forecast:
        if self._totals is not None:
            return self._totals[site]
        return Forecast(self._laws[site], self._basin.history(site))
