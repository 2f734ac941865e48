"""A series, the effects of its terms and regressors, and the rest."""

from __future__ import annotations

import numpy as np
from sklearn.base import BaseEstimator

from .._core.arrays import Floats
from .._data.types import TableLike
from .._drawing import style
from .._drawing.axis import time_axis
from .._drawing.lines import draw_series
from .._runtime.checks import MAX_ROWS, check_count, check_flag
from .._runtime.wrappers import NotSupported
from ..models._base import Route
from ..pipeline._chain import Chain
from ._shared import scale_label

# More panels than this are too low to read.
_MOST_EFFECTS = 6
_PANEL_HEIGHT = 1.5


def plot_components(
    model: BaseEstimator,
    steps: int = 0,
    X: TableLike | None = None,
    *,
    transformed: bool = False,
    n_past: int | None = None,
    axes: style.AxesLike | None = None,
) -> style.AxesArray:
    """Draw the series, each column of the model's `components`, and their forecasts.

    Past six effects, the smallest share a panel.

    Parameters
    ----------
    model : fitted model, pipeline or search
        Effects on a pipeline's differences have no size in the series' own units, so
        they are drawn for the series that reaches its model.
    steps : int, default=0
        The rows to draw after the last one seen. They are shaded.
    X : array-like or DataFrame, optional
        The regressors on those rows, if the model has any.
    transformed : bool, default=False
        Draw on the model's Box-Cox scale, and not in the series' own units.
    n_past : int, optional
        How many past rows to show. By default, all.
    axes : sequence of matplotlib Axes, optional
        One for the series, one for each effect and one for the rest.

    Returns
    -------
    ndarray of matplotlib Axes

    Examples
    --------
    >>> from sktseason import SARIMAEstimator
    >>> from sktseason.datasets import load_nile
    >>> from sktseason.plot import plot_components
    >>> from sktseason.terms import Intervention
    >>> model = SARIMAEstimator((1, 0, 0), terms=Intervention(1899)).fit(load_nile())
    >>> [ax.get_title("left") for ax in plot_components(model, 10)]
    ['flow', 'step 1899', 'rest']
    """
    chain = Chain(model)
    after_steps = transformed = check_flag(transformed, "transformed")
    try:
        *effects, rest = chain.split(steps, X, transformed).items()
    except NotSupported:
        own = Route(chain.model).split(steps, chain.regressors(X), transformed)
        after_steps, (*effects, rest) = True, own.items()
    history = chain.history if after_steps else chain.series
    series = rest[1] + sum(values for _, values in effects)
    name = "Series" if history.layout.name is None else str(history.layout.name)
    if chain.steps and after_steps:
        name += ", after the pipeline's steps"
    if transformed:
        boxcox = chain.model._member.transform
        name = scale_label(name, boxcox.lmbda, boxcox.shift)
    panels = [(name, series), *_largest(effects), rest]
    shown = (
        history.size if n_past is None else check_count(n_past, "n_past", 1, MAX_ROWS)
    )
    positions = np.arange(max(history.size - shown, 0), len(series))
    past = positions < history.size
    mosaic = [[row] for row in range(len(panels))]
    drawn = style.several_axes(axes, mosaic, (9, 0.5 + _PANEL_HEIGHT * len(panels)))
    for row, (ax, (title, values)) in enumerate(zip(drawn, panels, strict=True)):
        times, values = time_axis(ax, history.calendar, positions), values[positions]
        is_effect = 0 < row < len(panels) - 1
        if is_effect:
            ax.axhline(0, color=style.GREY, linewidth=0.6)
        draw_series(ax, times, values, color=style.BLUE if is_effect else style.INK)
        if not past.all():
            ax.axvspan(
                times[past][-1], times[-1], color=style.PALE, alpha=0.6, lw=0, zorder=0
            )
        if len(times) > 1:  # or a gap at either end would move one panel along
            ax.set_xlim(times[0], times[-1])
        style.add_title(ax, style.literal(title))
        if row < len(panels) - 1:
            ax.set_xlabel("")
            ax.tick_params(labelbottom=False)
            ax.xaxis.get_offset_text().set_visible(False)
    return drawn


def _largest(effects: list[tuple[str, Floats]]) -> list[tuple[str, Floats]]:
    """Keep the effects with the widest ranges, in their order, and sum the others."""
    if len(effects) <= _MOST_EFFECTS:
        return effects
    ranges = [np.nanmax(values) - np.nanmin(values) for _, values in effects]
    order = np.argsort(ranges)[::-1]
    kept, pooled = np.sort(order[: _MOST_EFFECTS - 1]), order[_MOST_EFFECTS - 1 :]
    others = np.sum([effects[i][1] for i in pooled], axis=0)
    return [*(effects[i] for i in kept), (f"{len(pooled)} other effects", others)]
