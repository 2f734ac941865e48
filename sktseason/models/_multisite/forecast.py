"""The forecast of several sites."""

import numpy as np

from ..._core.arrays import Floats
from ..._core.predictive.law import Law
from ..._data.types import Name
from .._forecast import Forecast, ManyForecasts
from .basin import Basin


class MultisiteForecast(ManyForecasts):
    """The interface of `PanelForecast`, for sites that were modelled together.

    Each site's law allows for what the others have shown. For the law of their sum,
    use `simulate`.
    """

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

    def __getitem__(self, name: Name) -> Forecast:
        names = self._basin.layout.names
        if name not in names:
            raise KeyError(f"There is no site {name!r}. The sites are {names[:10]}.")
        site = names.index(name)
        return Forecast(self._laws[site], self._basin.history(site))
