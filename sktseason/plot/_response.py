"""The forecast at each value of one driver."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from sklearn.base import BaseEstimator

from .._data.types import Name
from .._drawing import style
from ..models._report.responses import WhatIf
from ..pipeline._chain import Chain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 25
_MOST_LEVELS = 40
_MOST_MARKS = 200


def plot_response(
    model: BaseEstimator, column: Name, *, ax: Axes | None = None
) -> Axes:
    """Draw the forecast against one driver, with the others at their usual values.

    Each point is a forecast with the driver held at that value, averaged over a cycle
    once lagged effects have had two rows to arrive. `summary` reads its effects from
    the same curve. Marks along the bottom show where the fitted values lie.

    Parameters
    ----------
    model : fitted model, pipeline or search
    column : str or int
        A column of `X`, by its name or its number. In a pipeline it is one of those
        that reach the model. Numbers are drawn over their fitted range, and a category
        has a point for each of its 40 commonest levels.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    See Also
    --------
    plot_components : Draws the effects by date.

    Examples
    --------
    >>> import numpy as np
    >>> from sktseason import SARIMAEstimator
    >>> from sktseason.plot import plot_response
    >>> from sktseason.terms import Curve
    >>> rng = np.random.default_rng(0)
    >>> degrees = rng.uniform(0, 36, (400, 1))
    >>> load = 50 + (degrees[:, 0] - 18) ** 2 / 10 + rng.normal(size=400)
    >>> model = SARIMAEstimator((0, 0, 0), terms=Curve(0, 5)).fit(degrees, load)
    >>> x, y = plot_response(model, 0).lines[0].get_data()
    >>> round(x[y.argmin()]), round(y.min())
    (18, 50)
    """
    chain = Chain(model)
    history = chain.history
    driver = history.drivers.find(column, "plot_response was asked for")
    index = history.drivers.columns.index(driver)
    if index in chain.model._member.past_only:
        raise ValueError(
            f"{column!r} is in past_only, so no forecast depends on its coming values. "
            "For its effect on the past rows, use components()."
        )
    what_if = WhatIf(chain)
    values, means = what_if.response(index, _POINTS, (0, 1), _MOST_LEVELS)
    ax = style.one_axes(ax, (6, 4))
    if driver.levels:
        names = [style.literal(driver.levels[int(value)]) for value in values]
        ax.plot(means, "o", color=style.BLUE, label="Forecast")
        ax.set_xticks(range(len(names)), names, rotation=90 * (len(names) > 6))
        ax.set_xlim(-0.5, len(names) - 0.5)
    else:
        marker = "o" if len(values) < _POINTS else ""
        ax.plot(values, means, marker=marker, color=style.BLUE, label="Forecast")
        if marker:
            ax.set_xticks(values)
        else:
            marks = np.quantile(what_if.seen(index), np.linspace(0, 1, _MOST_MARKS))
            along = ax.get_xaxis_transform()
            ax.vlines(marks, 0, 0.025, transform=along, color=style.GREY, linewidth=0.5)
    ax.axhline(
        what_if.base, color=style.GREY, linestyle=":", label="All drivers as usual"
    )
    ax.set_xlabel(style.literal(history.driver_names()[index]))
    ax.set_ylabel(style.literal(chain.series.layout.name))
    style.add_legend(ax)
    return ax
