"""The correlation functions that suggest a model."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .. import stats
from .._core.arma.polynomials import apply_operator
from .._data import SeriesLike, read_series
from .._drawing import style
from .._drawing.axis import season_axis, time_axis, whole_numbers
from .._drawing.lines import draw_series
from .._runtime.checks import check_flag
from ..stats._input import differencing
from ._shared import SERIES_AND_FOUR, draw_correlogram, draw_stems, on_scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_identification(
    y: SeriesLike,
    nlags: int | None = None,
    *,
    lmbda: float | None = None,
    shift: float | str = 0,
    d: int = 0,
    D: int = 0,
    period: int | None = None,
    ar_order: int | None = None,
    level: float = 0.95,
    axes: style.AxesLike | None = None,
) -> style.AxesArray:
    """Draw a transformed, differenced series and its four correlation functions.

    The ACF and the inverse PACF cut off for a moving average. The PACF and the inverse
    ACF cut off for an autoregression.

    Parameters
    ----------
    y, nlags, lmbda, shift, d, D, period, level
        As for `sktseason.stats.acf`.
    ar_order : int, optional
        As for `sktseason.stats.iacf`.
    axes : five matplotlib Axes, optional
        By default those of a new figure.

    Returns
    -------
    ndarray of five Axes
        The series, ACF, PACF, inverse ACF and inverse PACF.

    Examples
    --------
    >>> from sktseason.datasets import load_airline
    >>> from sktseason.plot import plot_identification
    >>> axes = plot_identification(load_airline(), lmbda=0, d=1, D=1)
    >>> axes[0].get_ylabel()
    'ln(passengers)'
    """
    options: dict[str, Any] = {"lmbda": lmbda, "shift": shift, "level": level}
    options.update(d=d, D=D, period=period)
    results = [
        stats.acf(y, nlags, **options),
        stats.pacf(y, nlags, **options),
        stats.iacf(y, nlags, ar_order, **options),
        stats.ipacf(y, nlags, ar_order, **options),
    ]
    table = read_series(y)
    operator, period = differencing(table.calendar, d, D, period)
    values, label = on_scale(table, lmbda, shift)
    axes = style.several_axes(axes, SERIES_AND_FOUR, (9, 8))
    times = time_axis(axes[0], table.calendar, table.positions[len(operator) - 1 :])
    draw_series(axes[0], times, apply_operator(operator, values), color=style.INK)
    axes[0].set_ylabel(label)
    taken = [f"d = {d:g}"] * bool(d) + [f"D = {D:g} at lag {period or 1}"] * bool(D)
    title = f"Differenced series ({', '.join(taken)})" if taken else "Series"
    style.add_title(axes[0], title)
    # One scale for the four, so that their heights can be compared.
    heights = np.concatenate([(r.values[1:], r.limits[1:]) for r in results], axis=1)
    low = np.nanmin([heights[0], -heights[1]])
    high = np.nanmax(heights)
    for ax, result in zip(axes[1:], results, strict=True):
        draw_correlogram(ax, result)
        style.add_title(ax, result.name)
        ax.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))
    style.add_legend(axes[1])
    for ax in axes[2:]:  # the legend made room for itself
        ax.set_ylim(axes[1].get_ylim())
    return axes


def plot_ccf(
    x: SeriesLike,
    y: SeriesLike,
    lags: int | None = None,
    prewhiten: bool | int = True,
    *,
    d: int = 0,
    D: int = 0,
    period: int | None = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Draw the cross-correlations of a driver and a response.

    Parameters
    ----------
    x, y, lags, prewhiten, d, D, period, level
        As for `sktseason.stats.ccf`.
    ax : matplotlib Axes, optional
        By default those of a new figure.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import numpy as np
    >>> from sktseason.plot import plot_ccf
    >>> x = np.random.default_rng(0).normal(size=200)
    >>> plot_ccf(x, np.roll(x, 2)).get_xlabel()
    'Rows by which x leads y'
    """
    result = stats.ccf(x, y, lags, prewhiten, d=d, D=D, period=period, level=level)
    every, ax = np.sort(result.lags), style.one_axes(ax)
    draw_stems(ax, every, result.values[every], result.limits[every], result.level)
    ax.axvline(0, color=style.GREY, linestyle=":", linewidth=0.8)
    ax.xaxis.set_major_locator(whole_numbers())
    first, second = (read_series(own).layout.name for own in (x, y))
    names = style.literal(first, "x"), style.literal(second, "y")
    ax.set_xlabel("Rows by which {} leads {}".format(*names))
    style.add_title(ax, result.name)
    style.add_legend(ax)
    return ax


def plot_periodic_acf(
    y: SeriesLike,
    nlags: int | None = None,
    period: int | None = None,
    *,
    partial: bool = False,
    lmbda: float | None = None,
    shift: float | str = 0,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Draw each season's correlation with the rows before it, as a coloured grid.

    Colours that change along a row call for a periodic model. A dot marks a value
    outside the limits; a grey cell has no value.

    Parameters
    ----------
    y, nlags, period, lmbda, shift, level
        As for `sktseason.stats.periodic_acf`.
    partial : bool, default=False
        Draw the periodic PACF, which cuts off after each season's order.
    ax : matplotlib Axes, optional
        By default those of a new figure. The colour bar takes some of their room.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from sktseason.datasets import load_sea_temperature
    >>> from sktseason.plot import plot_periodic_acf
    >>> ax = plot_periodic_acf(load_sea_temperature(), 6)
    >>> ax.images[0].get_array().shape
    (6, 12)
    """
    find = stats.periodic_pacf if check_flag(partial, "partial") else stats.periodic_acf
    result = find(y, nlags, period, lmbda=lmbda, shift=shift, level=level)
    values = result.values[:, 1:].T
    ax = style.one_axes(ax)
    image = ax.imshow(
        values,
        cmap="RdBu_r",
        vmin=-1,
        vmax=1,
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        extent=(-0.5, result.period - 0.5, 0.5, len(values) + 0.5),
    )
    ax.set_facecolor("#BBBBBB")
    lags, seasons = np.nonzero(np.abs(values) > result.limits[:, 1:].T)
    size = min(5, 200 / max(values.shape))
    ax.plot(seasons, lags + 1, "o", ms=size, color="white", mec=style.INK, mew=size / 8)
    ax.figure.colorbar(image, ax=ax, label="Correlation")
    season_axis(ax, read_series(y).calendar, result.period)
    ax.yaxis.set_major_locator(whole_numbers())
    ax.set_ylabel("Lag")
    style.add_title(ax, f"{result.name} (dots lie outside the {100 * level:g}% limits)")
    return ax
