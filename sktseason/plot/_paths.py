"""Simulated paths, after the history that they continue."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from sklearn.base import BaseEstimator

from .._core.arrays import Floats
from .._data import Calendar, Name, SeriesLike, TableLike, read_series, read_table
from .._drawing.axis import time_axis
from .._drawing.lines import MOST_POINTS, draw_series, keep_in_view, outline, recent
from .._drawing.style import BLUE, INK, RED, add_legend, literal, one_axes
from .._runtime.checks import MAX_PATHS, check_count, check_flag
from ..pipeline._chain import Chain
from ..stats._residuals import is_model

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LARGEST = 1e300
_FAINT = {"color": BLUE, "alpha": 0.3, "linewidth": 0.7}


def plot_paths(
    paths: TableLike,
    history: BaseEstimator | SeriesLike | None = None,
    *,
    max_paths: int = 30,
    n_past: int | None = None,
    legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw simulated paths, with one picked out to show what a single path is like.

    Parameters
    ----------
    paths : ndarray or DataFrame of shape (steps, n_paths)
        As `simulate` returns them. Undated paths follow the history.
    history : series, or fitted model, pipeline or search, optional
        What to draw before the paths.
    max_paths : int, default=30
        The most paths to draw.
    n_past : int, optional
        How many rows of the history to show. By default twice the paths' length, and
        at least 60.
    legend : bool, default=True
    ax : matplotlib Axes, optional
        By default those of a new figure.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from sktseason import PeriodicAR
    >>> from sktseason.datasets import load_sea_temperature
    >>> from sktseason.plot import plot_paths
    >>> model = PeriodicAR().fit(load_sea_temperature())
    >>> ax = plot_paths(model.simulate(36, 100, random_state=0), model)
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['Observed', '30 of 100 paths', 'One of them']
    """
    most = check_count(max_paths, "max_paths", 1, MAX_PATHS)
    legend = check_flag(legend, "legend")
    whole, calendar, name = _read_history(history)
    # A negative Box-Cox power can give infinite paths, which no series may hold.
    if not hasattr(paths, "clip") or isinstance(paths, np.ndarray):
        paths = np.asarray(paths, float)
    table = read_table(paths.clip(-_LARGEST, _LARGEST), calendar, len(whole))
    values = table.values[:, :most]
    past = recent(whole, n_past, 2 * len(values))
    ax = one_axes(ax)
    positions = np.append(len(whole) + np.arange(-len(past), 0), table.positions)
    times = time_axis(ax, table.calendar, positions)
    before, after = times[: len(past)], times[len(past) :]
    core = np.append(past, np.median(values[0]))
    values = np.clip(values, *keep_in_view(ax, core, values))
    if len(past):
        draw_series(ax, before, past, color=INK, zorder=3, label="Observed")
    count, total = values.shape[1], table.values.shape[1]
    label = f"{count} of {total:,} paths" if count < total else f"{count} paths"
    for path in values.T[1:]:
        rows = outline(path, MOST_POINTS // 10)
        draw_series(ax, after[rows], path[rows], label=label, **_FAINT)
        label = ""  # one entry in the legend stands for them all
    label = "One of them" if count > 1 else "Simulated path"
    draw_series(ax, after, values[:, 0], color=RED, label=label)
    ax.set_ylabel(literal(name))
    if legend:
        add_legend(ax)
    return ax


def _read_history(
    history: BaseEstimator | SeriesLike | None,
) -> tuple[Floats, Calendar | None, Name]:
    if history is None:
        return np.zeros(0), None, None
    if is_model(history):
        chain = Chain(history)
        seen = chain.history
        return chain.restored().ravel(), seen.calendar, seen.layout.name
    table = read_series(history)
    return table.values[:, 0], table.calendar, table.layout.name
