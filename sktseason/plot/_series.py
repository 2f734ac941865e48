"""The series themselves, before any model."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._data import SeriesLike, Table
from .._data.fitting import settle_period
from .._drawing import style
from .._drawing.axis import season_symbols, time_axis
from .._drawing.lines import draw_series
from .._runtime.checks import check_flag
from ..stats._input import read_observed
from ._shared import on_scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_SYMBOLS = 2_000


def plot_series(
    y: SeriesLike,
    other: SeriesLike | None = None,
    *,
    symbols: bool = False,
    period: int | None = None,
    lmbda: float | None = None,
    shift: float | str = 0,
    ax: Axes | None = None,
) -> Axes:
    """Draw a series, with a symbol for each season or with a second series.

    Parameters
    ----------
    y : array-like or Series
    other : array-like or Series, optional
        A second trace, such as a driver. It has its own scale, on the right.
    symbols : bool, default=False
        Mark each value of `y` with its month's or day's initial, or else its season's
        number. That is for up to 2,000 values.
    period : int, optional
        The number of seasons. By default that of the dates.
    lmbda, shift
        A Box-Cox transform of `y`, as for `sktseason.stats.acf`.
    ax : matplotlib Axes, optional
        By default those of a new figure.

    Returns
    -------
    matplotlib Axes
        Those of `y`.

    Examples
    --------
    >>> from sktseason.datasets import load_airline
    >>> from sktseason.plot import plot_series
    >>> ax = plot_series(load_airline()["1958":], symbols=True)
    >>> "".join(text.get_text() for text in ax.texts[:12])
    'JFMAMJJASOND'
    """
    table = read_observed(y)
    second = None if other is None else read_observed(other)
    if second is not None and second.calendar.dated != table.calendar.dated:
        raise ValueError(
            "One series has dates and the other has none. Give both, or neither."
        )
    values, label = on_scale(table, lmbda, shift)
    marks = _symbols(table, period) if check_flag(symbols, "symbols") else {}
    if period is not None and not marks:
        raise ValueError("period is only for the symbols. Pass symbols=True too.")
    ax = style.one_axes(ax)
    times = time_axis(ax, table.calendar, table.positions)
    draw_series(ax, times, values, color=style.GREY if marks else style.INK)
    for row, mark in marks.items():
        ax.text(
            times[row], values[row], mark, ha="center", va="center", fontsize="small"
        )
    ax.set_ylabel(label)
    if second is not None:
        right = ax.twinx()
        times = time_axis(ax, second.calendar, second.positions)
        draw_series(right, times, second.values[:, 0], color=style.BLUE, linestyle="--")
        right.set_ylabel(style.literal(second.layout.name), color=style.BLUE)
        right.tick_params("y", colors=style.BLUE)
        right.spines[["top", "left"]].set_visible(False)
    return ax


def _symbols(table: Table, period: int | None) -> dict[int, str]:
    period = settle_period(table.calendar, period)
    rows = np.flatnonzero(~np.isnan(table.values[:, 0]))
    if len(rows) > MAX_SYMBOLS:
        raise ValueError(
            f"Symbols on {len(rows):,} values could not be read: the limit is "
            f"{MAX_SYMBOLS:,}. Pass a part of the series."
        )
    names = season_symbols(table.calendar, period)
    seasons = table.calendar.seasons(table.positions[rows], period)
    return {row: names[m] for row, m in zip(rows.tolist(), seasons, strict=True)}
