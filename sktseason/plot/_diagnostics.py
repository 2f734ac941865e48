"""The picture of a model's residuals."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
from scipy import special
from sklearn.base import BaseEstimator

from .. import stats
from .._core.arrays import Floats
from .._core.periodic.moments import periodic_autocovariances
from .._data.types import SeriesLike
from .._drawing import style
from .._drawing.axis import season_axis, time_axis, whole_numbers
from .._drawing.lines import MOST_POINTS, draw_series, outline
from .._runtime.checks import check_flag
from ..stats import CheckResult, CumulativePeriodogram, Diagnosis
from ..stats._correlogram import normal_limit
from ..stats._residuals import is_model
from ._shared import SERIES_AND_FOUR, draw_correlogram, draw_stems

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BINS = 80
_MOST_TESTS = 60

_DOTS: style.Style = {
    "marker": "o",
    "linestyle": "none",
    "ms": 3,
    "mew": 0,
    "color": style.BLUE,
}


def plot_diagnostics(
    model: BaseEstimator | SeriesLike,
    lags: int | None = None,
    level: float = 0.95,
    *,
    period: int | None = None,
    axes: style.AxesLike | None = None,
    full: bool = False,
) -> style.AxesArray:
    """Draw a model's residuals, with the checks' p-values in the titles.

    Parameters
    ----------
    model : fitted model, pipeline or search, or array-like of residuals
        For `AutoSARIMA`, the residuals are those of its best candidate.
    lags, level, period
        As for `sktseason.diagnose`.
    axes : five or seven matplotlib Axes, optional
        By default those of a new figure.
    full : bool, default=False
        Draw on two more axes: a histogram, and the Ljung-Box p-value at each lag.

    Returns
    -------
    ndarray of five or seven Axes
        The residuals in time; their ACF; their lag-one correlation in each season, or
        without seasons their cumulative periodogram; their normal quantiles; and their
        spread against the fitted level, or against time for plain residuals.

    Examples
    --------
    >>> from sktseason import SARIMAEstimator
    >>> from sktseason.datasets import load_airline
    >>> from sktseason.plot import plot_diagnostics
    >>> model = SARIMAEstimator((0, 1, 1), (0, 1, 1, 12), lmbda=0).fit(load_airline())
    >>> plot_diagnostics(model)[1].get_title("left")
    'Residual ACF (Ljung-Box p = 0.35)'
    """
    found = stats.diagnose(model, lags, level, period=period)
    if found.residual_acf is None:
        raise ValueError(
            "The residuals are too few, or vary too little, to draw their checks. A "
            "model that fits exactly has none to look at."
        )
    values = found.residuals.values
    if not is_model(model):
        # In two steps, so that the squares cannot overflow.
        values = values / np.nanmax(np.abs(values))
        values /= np.sqrt(np.nanmean(values**2))
    more = [[5, 6]] * check_flag(full, "full")
    axes = style.several_axes(axes, SERIES_AND_FOUR + more, (9, 8 + 2.5 * full))
    _draw_residuals(axes[0], values, found)
    draw_correlogram(axes[1], found.residual_acf)
    _entitle(axes[1], "Residual ACF", "Ljung-Box", found.ljung_box)
    style.add_legend(axes[1])
    if found.periodic_correlation is None:
        _draw_periodogram(axes[2], values, found.level)
    else:
        _draw_seasons(axes[2], values, found)
    _draw_quantiles(axes[3], values, found)
    _draw_spread(axes[4], values, found)
    if full:
        _draw_histogram(axes[5], values, found)
        _draw_pvalues(axes[6], found, int(found.residual_acf.lags[-1]))
    return axes


def _entitle(
    ax: Axes, title: str, test: str, check: CheckResult | CumulativePeriodogram | None
) -> None:
    if check is not None:
        pvalue = "< 0.001" if check.pvalue < 0.001 else f"= {check.pvalue:.2g}"
        title += f" ({test} p {pvalue})"
    style.add_title(ax, title)


def _draw_residuals(ax: Axes, values: Floats, found: Diagnosis) -> None:
    times = time_axis(ax, found.residuals.calendar, found.residuals.positions)
    draw_series(ax, times, values, color=style.INK, linewidth=0.8)
    ax.axhline(0, color=style.GREY, linewidth=0.8)
    ax.set_ylabel("Standardised residual")
    _entitle(ax, "Residuals", "trend in variance", found.variance_trend)
    if found.outliers is not None and len(rows := found.outliers.rows):
        ax.plot(
            times[rows], values[rows], "o", color=style.RED, mfc="none", label="Outlier"
        )
        style.add_legend(ax)


def _draw_seasons(ax: Axes, values: Floats, found: Diagnosis) -> None:
    record = found.residuals
    count = record.period or 1
    seasons = record.calendar.seasons(record.positions, count)
    variances, covariances = periodic_autocovariances(values, seasons, count, 1).T
    scale = np.sqrt(variances * np.roll(variances, 1))
    sizes = np.bincount(seasons[np.isfinite(values)], minlength=count)
    correlations = covariances / np.where(scale > 0, scale, np.nan)
    limits = normal_limit(found.level) / np.sqrt(np.where(sizes, sizes, np.nan))
    draw_stems(ax, np.arange(count), correlations, limits, found.level)
    season_axis(ax, record.calendar, count)
    ax.tick_params("x", labelsize="small")
    _entitle(ax, "Lag 1 by season", "periodic correlation", found.periodic_correlation)


def _draw_periodogram(ax: Axes, values: Floats, level: float) -> None:
    ax.set(xlabel="Frequency (cycles per row)", ylabel="Share of the variance")
    try:
        curve = stats.cumulative_periodogram(values, level=level)
    except ValueError:
        style.add_title(ax, "Cumulative periodogram (too few residuals)")
        return
    rows = outline(curve.values)
    x = curve.frequencies[rows]
    lower, upper = curve.band
    ax.fill_between(x, lower[rows], upper[rows], color=style.PALE, linewidth=0)
    ax.plot(x, curve.values[rows], color=style.BLUE)
    _entitle(ax, "Cumulative periodogram", "white noise", curve)


def _draw_quantiles(ax: Axes, values: Floats, found: Diagnosis) -> None:
    ordered = np.sort(values[np.isfinite(values)])
    n = len(ordered)
    normal = special.ndtri((np.arange(1, n + 1) - 0.375) / (n + 0.25))  # Blom's scores
    rows = np.arange(n)
    if n > MOST_POINTS:  # even steps along the axis keep the whole of both tails
        steps = np.linspace(normal[0], normal[-1], MOST_POINTS)
        rows = np.unique(np.searchsorted(normal, steps))
    ax.plot(normal[rows], ordered[rows], **_DOTS)
    ax.axline((0, 0), slope=1, color=style.GREY, linewidth=0.8)
    ax.set(xlabel="Normal quantile", ylabel="Standardised residual")
    _entitle(ax, "Normality", "Shapiro-Wilk", found.shapiro_wilk)


def _draw_spread(ax: Axes, values: Floats, found: Diagnosis) -> None:
    record = found.residuals
    rows = np.flatnonzero(np.isfinite(values))
    if len(rows) > MOST_POINTS:  # an even sample, and the extremes
        even = rows[np.linspace(0, len(rows) - 1, MOST_POINTS).astype(int)]
        rows = np.union1d(even, rows[outline(values[rows], 200)])
    if np.isnan(record.level).all():
        x = time_axis(ax, record.calendar, record.positions[rows])
        ax.plot(x, np.abs(values[rows]), alpha=0.7, **_DOTS)
        ax.set_ylabel("Size of the residual")
        _entitle(ax, "Spread", "trend in variance", found.variance_trend)
        return
    ax.plot(record.level[rows], values[rows], alpha=0.7, **_DOTS)
    ax.axhline(0, color=style.GREY, linewidth=0.8)
    ax.set(xlabel="Fitted value, on the model's scale", ylabel="Standardised residual")
    ax.locator_params("x", nbins=5)
    _entitle(ax, "Spread", "change with level", found.variance_level)


def _draw_histogram(ax: Axes, values: Floats, found: Diagnosis) -> None:
    values = values[np.isfinite(values)]
    bins = min(round(2 * len(values) ** (1 / 3)) + 1, _MOST_BINS)
    ax.hist(values, bins, density=True, color=style.PALE, edgecolor=style.BLUE, lw=0.5)
    x = np.linspace(min(values.min(), -3), max(values.max(), 3), 400)
    ax.plot(x, np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi), color=style.INK, linewidth=1)
    ax.set(xlabel="Standardised residual", ylabel="Density")
    _entitle(ax, "Histogram, and the normal law", "skewness", found.skewness)


def _draw_pvalues(ax: Axes, found: Diagnosis, last: int) -> None:
    points = {}
    for lag in np.unique(
        np.linspace(1, last, _MOST_TESTS).round().astype(int)
    ).tolist():
        with suppress(ValueError):  # the coefficients use up the first lags
            points[lag] = stats.ljung_box(found.residuals, lag).pvalue
    ax.plot(list(points), list(points.values()), clip_on=False, **_DOTS)
    ax.axhline(1 - found.level, color=style.RED, linestyle=":", linewidth=0.8)
    ax.set(xlabel="Last lag", ylabel="p-value", xlim=(0, last + 1), ylim=(0, 1))
    ax.xaxis.set_major_locator(whole_numbers())
    style.add_title(ax, "Ljung-Box test by lag")
