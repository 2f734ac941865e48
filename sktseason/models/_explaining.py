"""The verbs that explain the rows seen: `smooth` and `decompose`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from .._core.arrays import Floats, Mask
from .._core.predictive.filled import Filled
from .._core.predictive.law import Law, Zeroed
from .._data import has_pandas, to_frame
from .._data.types import Frame, TableLike
from .._runtime import checks
from ..terms import Rows
from ._forecast import Forecast
from ._member import Member
from ._parts import Parts, Splitting

_NOT_ADMISSIBLE = (
    "This model has no admissible decomposition: its irregular would need a negative "
    "variance. The parts are those of the nearest model that has one. A positive seasonal "
    "MA coefficient is the usual cause, or one without a seasonal difference: try "
    "seasonal_order=(0, 1, 1, period), or no seasonal MA."
)


@dataclass(frozen=True)
class Explainer:
    """The way from a member's past rows to the series' own; `bounded` applies the floor."""

    member: Member
    bounded: Callable[[Law], Law]

    def _filled(self) -> Filled:
        member, values = self.member, self.member.history.values
        law = member.smoothed(member.periods) if np.isnan(values).any() else None
        return Filled(law, values)

    def law(self) -> Law:
        """Return that of every past row."""
        return self.bounded(self._filled())

    def parts(self, rows: Rows, ask: Splitting) -> Parts:
        return self.member.explained(rows, ask)


def parts_table(series: Floats, parts: Parts) -> dict[str, Floats]:
    effects = parts.calendar + parts.other
    return {
        "trend": parts.trend,
        "seasonal": parts.seasonal,
        "effects": effects,
        "irregular": series - parts.trend - parts.seasonal - effects,
        "adjusted": series - parts.seasonal - parts.calendar,
        "adjusted_std": parts.adjusted_std,
        "trend_std": parts.trend_std,
    }


def warn_of_unfilled(means: Floats, describe: Callable[[int], str]) -> None:
    if (unknown := np.isnan(means)).any():
        checks.warn(
            f"The regressors are not known on {unknown.sum():,} of the gaps, the first at "
            f"{describe(int(unknown.argmax()))}, so those stay NaN. Fit with a value of X "
            "on every row."
        )


class Explaining:
    """The verbs of one series. A route's `explainer` knows the way through its steps."""

    @property
    def _route(self) -> Any:
        raise NotImplementedError

    def smooth(self) -> Forecast:
        """Return the law of every past row, given all the others that were seen.

        It fills gaps from the rows on both sides. Rows that were seen are themselves, with
        no spread. To extend a record backwards, fit it with leading rows of NaN.

        Returns
        -------
        Forecast
            On the dates of the history, in the series' own units.

        Examples
        --------
        >>> from sktseason import SARIMAEstimator
        >>> from sktseason.datasets import load_airline
        >>> y = load_airline().astype(float)
        >>> y.iloc[100] = float("nan")  # it was 355
        >>> model = SARIMAEstimator((0, 1, 1), (0, 1, 1, 12), lmbda=0).fit(y)
        >>> model.smooth().to_frame().iloc[100].round().tolist()
        [359.0, 359.0, 10.0, 341.0, 379.0]
        """
        route = self._route
        history = route.series
        law, shut = route.explainer().law(), _shut(route)
        law = Zeroed(law, shut) if shut.any() else law
        found = Forecast(law, history, positions=history.positions)
        warn_of_unfilled(found._mean, history.calendar.describe)
        return found

    def decompose(
        self, steps: int = 0, X: TableLike | None = None, transformed: bool = False
    ) -> Frame:
        """Return the trend, the season and the seasonally adjusted series, by date.

        A SARIMA model gives its canonical decomposition, as SEATS does. Other families
        give their own season, and a mixture the average of its members' parts.

        Parameters
        ----------
        steps : int, default=0
            The rows to add after the last one seen.
        X : array-like or DataFrame, optional
            The regressors on those rows, if the model has any.
        transformed : bool, default=False
            Give the parts on the model's own scale, and not in the series' units. After
            logarithms, the exponential of `seasonal` is then the seasonal factor.

        Returns
        -------
        DataFrame, or a dictionary of arrays without pandas
            "trend", "seasonal", "effects" and "irregular" add up to the series: in a gap
            to the mean of `smooth`, and ahead to that of `forecast`. "seasonal" holds
            every cycle, and "effects" the regressors, holidays and events. "adjusted" is
            the series without its season, holidays and trading days. "adjusted_std" and
            "trend_std" are standard errors.

        Examples
        --------
        >>> from sktseason import SARIMAEstimator
        >>> from sktseason.datasets import load_airline
        >>> model = SARIMAEstimator((0, 1, 1), (0, 1, 1, 12), lmbda=0).fit(load_airline())
        >>> model.decompose()[["trend", "seasonal", "adjusted"]].iloc[-1].round().tolist()
        [488.0, -54.0, 486.0]
        """
        route, transformed = self._route, checks.check_flag(transformed, "transformed")
        columns = decomposition(route, steps, X, transformed)
        if not has_pandas():
            return cast(Frame, columns)
        calendar = (route.history if transformed else route.series).calendar
        return to_frame(columns, calendar.labels(np.arange(len(columns["trend"]))))


def _shut(route: Any) -> Mask:
    """Mark the zeros that were seen, but that a search took as missing."""
    series, given, fitted = route.series, route.history, route.model._member.history
    shut = series.values == 0
    if series.size != given.size:
        return np.zeros_like(shut)
    return shut & (given.values == 0) & np.isnan(fitted.values)


def decomposition(
    route: Any, steps: int, X: TableLike | None, transformed: bool
) -> dict[str, Floats]:
    explainer = route.explainer(transformed)
    rows, series = route.whole(steps, X, transformed)
    if len(gaps := np.flatnonzero(np.isnan(series[: route.history.size]))):
        law, boxcox = (
            explainer.law(),
            explainer.member.transform if transformed else None,
        )
        if boxcox is None:
            series[gaps] = law.moments()[0][gaps]
        else:
            series[gaps] = (
                boxcox.forward(law.quantile(0.5)[gaps]) * boxcox.unit + boxcox.origin
            )
    parts = explainer.parts(rows, Splitting(None if transformed else series))
    if not parts.is_admissible:
        checks.warn(_NOT_ADMISSIBLE)
    table = parts_table(series, parts)
    if len(shut := np.flatnonzero(_shut(route))):
        # A closure is an event, which takes away the trend and leaves no season.
        for name in "seasonal", "irregular", "adjusted_std":
            table[name][shut] = 0.0
        table["effects"][shut] = (series - parts.trend)[shut]
        table["adjusted"][shut] = series[shut]
    return table
