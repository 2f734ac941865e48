"""The seasons' own means and spreads, under the curves fitted to them."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import fft
from sklearn.base import BaseEstimator

from .._core.arrays import Floats
from .._core.periodic.profile import SeasonalSample
from .._data import Calendar, SeriesLike, read_series
from .._data.fitting import cycle_of
from .._drawing import style
from .._drawing.axis import season_axis
from ..pipeline._chain import Chain
from ..preprocessing import BoxCoxTransformer, FourierDeseasonalizer
from ..stats._input import read_observed
from ..stats._residuals import is_model
from ._shared import on_scale, scale_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class _Seasons(NamedTuple):
    """What to draw. A curve is a value for each season, and its number of harmonics."""

    calendar: Calendar
    period: float
    label: str
    sample: SeasonalSample | None
    mean: tuple[Floats, int]
    std: tuple[Floats, int] | None


def plot_seasonal_profile(
    source: BaseEstimator | SeriesLike,
    y: SeriesLike | None = None,
    *,
    period: float | None = None,
    mean_harmonics: int | str = "auto",
    std_harmonics: int | str = "auto",
    lmbda: float | None = None,
    shift: float | str = 0,
    axes: style.AxesLike | None = None,
) -> style.AxesArray:
    """Draw each season's mean and standard deviation, with their Fourier fits.

    Parameters
    ----------
    source : series, or fitted FourierDeseasonalizer, model, pipeline or search
        Seasonal curves that an estimator has fitted are drawn on its own scale, over
        its data less regressors and terms. For a series, or a SARIMA model's series,
        curves are fitted as `FourierDeseasonalizer` fits them.
    y : array-like, optional
        The series to draw under a `FourierDeseasonalizer`, which keeps no data.
    period, mean_harmonics, std_harmonics : optional
        As for `FourierDeseasonalizer`. Only for a series.
    lmbda, shift : optional
        A Box-Cox transform to apply first. Only for a series.
    axes : two matplotlib Axes, optional
        By default those of a new figure.

    Returns
    -------
    ndarray of two Axes
        The means, and the standard deviations.

    Examples
    --------
    >>> from sktseason.datasets import load_sea_temperature
    >>> from sktseason.plot import plot_seasonal_profile
    >>> means, _ = plot_seasonal_profile(load_sea_temperature(), mean_harmonics=2)
    >>> means.lines[1].get_label()
    'Fourier fit, 2 harmonics'
    """
    options = (period, mean_harmonics, std_harmonics, lmbda, shift)
    if is_model(source) and options != (None, "auto", "auto", None, 0):
        raise ValueError(
            "A fitted estimator has its own period, harmonics, lmbda and shift. To try "
            "others, pass the series."
        )
    if isinstance(source, FourierDeseasonalizer):
        found = _of_step(source, y)
    elif y is not None:
        raise ValueError("y is only for a FourierDeseasonalizer, which keeps no data.")
    elif is_model(source):
        found = _of_model(source)
    else:
        table = read_observed(source)
        values, label = on_scale(table, lmbda, shift)
        found = _fitted_to(
            values, table.calendar, label, period, mean_harmonics, std_harmonics
        )
    axes = style.several_axes(axes, [[0, 1]], (10, 3.8))
    _draw(axes, found)
    return axes


def _sample(
    values: Floats, calendar: Calendar, period: float, start: int = 0
) -> SeasonalSample:
    positions = start + np.arange(len(values))
    return SeasonalSample(values, cycle_of(calendar, positions, period))


def _fitted_to(
    values: Floats,
    calendar: Calendar,
    label: str,
    period: float | None,
    means: int | str = "auto",
    stds: int | str = "auto",
) -> _Seasons:
    rows = replace(read_series(values), calendar=calendar)
    ((profile, period),) = FourierDeseasonalizer(period, means, stds)._learn(rows)
    if period < 2:
        raise ValueError("A period of 1 has no seasons to draw.")
    sample = _sample(values, calendar, period)
    mean, std = ((c.table, c.harmonics) for c in (profile.mean, profile.std))
    return _Seasons(calendar, period, label, sample, mean, std)


def _curves(
    owner: BaseEstimator,
) -> tuple[tuple[Floats, int], tuple[Floats, int] | None]:
    if not hasattr(owner, "seasonal_std_"):  # periodic: only its noise has a spread
        return (owner.seasonal_mean_, owner._fit.mean.harmonics), None
    mean = owner.seasonal_mean_, owner.mean_harmonics_
    return mean, (owner.seasonal_std_, owner.std_harmonics_)


def _of_step(step: FourierDeseasonalizer, y: SeriesLike | None) -> _Seasons:
    if step.seasonal_mean_.ndim > 1:
        raise ValueError("This picture is of one series. Fit the step to one column.")
    calendar = step._calendar
    period = step.period_
    sample = None
    if y is not None:
        table = read_series(y, calendar)
        sample = _sample(table.values[:, 0], calendar, period, table.start)
    return _Seasons(calendar, period, style.literal(step._name), sample, *_curves(step))


def _of_model(estimator: BaseEstimator) -> _Seasons:
    chain = Chain(estimator)
    history = chain.history
    model: Any = chain.model._single
    values = original = chain.restored().ravel()
    label = name = style.literal(history.layout.name)
    for step in chain.steps:
        if isinstance(step, FourierDeseasonalizer):
            return _of_step(step, values)._replace(label=label)
        values = np.ravel(step.transform(values[:, None]))
        label = f"{name}, transformed"
        if isinstance(step, BoxCoxTransformer) and step is chain.steps[0]:
            label = scale_label(name, step.lmbda_, step.shift_)
    if not hasattr(type(model), "seasonal_mean_"):
        periods = [getattr(step, "period_", 1) for step in chain.steps]
        periods.append(model._fit.season_length or 1)
        period = max(periods) if max(periods) > 1 else None
        return _fitted_to(original, history.calendar, name, period)
    fit = model._fit
    effects = model._best.columns(history.rows_from()) @ fit.slopes
    values = fit.boxcox.forward(history.values) - effects
    values = values * fit.boxcox.unit + fit.boxcox.origin
    label = scale_label(label, model.lmbda_, model.shift_)
    sample = _sample(values, history.calendar, model.period_)
    return _Seasons(history.calendar, model.period_, label, sample, *_curves(model))


def _draw(axes: style.AxesArray, found: _Seasons) -> None:
    sample = found.sample
    std = found.std
    if std is not None and not std[1]:  # nothing is divided out: the spread is pooled
        std = None
        if sample is not None:
            pooled = np.nansum(sample.counts * sample.stds**2) / sample.counts.sum()
            std = np.full(sample.count, np.sqrt(pooled)), 0
    own = (None, None) if sample is None else (sample.means, sample.stds)
    titles = ("Seasonal mean", "Seasonal standard deviation")
    if sample is not None and (share := _explained(sample, found.mean[0])) > 0:
        titles = (f"{titles[0]}: {share:.0%} of the variance", titles[1])
    for ax, dots, curve, title in zip(
        axes, own, (found.mean, std), titles, strict=True
    ):
        if dots is not None:
            size = 5 if len(dots) <= 60 else 2
            ax.plot(dots, "o", color=style.INK, ms=size, zorder=3, label="Season's own")
        if curve is not None:
            _draw_curve(ax, *curve)
        season_axis(ax, found.calendar, found.period)
        ax.set_ylabel(found.label)
        style.add_title(ax, title if ax.lines else f"{title}: not fitted")
        if ax is axes[1]:
            ax.set_ylim(0, ax.dataLim.y1 * 1.05 if ax.dataLim.y1 > 0 else 1)
        if ax.lines:
            style.add_legend(ax)


def _explained(sample: SeasonalSample, means: Floats) -> float:
    """Return the share of the series' variance that these seasonal means explain."""
    counts, own = sample.counts, np.nan_to_num(sample.means)
    within = np.nansum(counts * sample.stds**2)
    whole = within + counts @ (own - counts @ own / counts.sum()) ** 2
    return float(1 - (within + counts @ (own - means) ** 2) / whole) if whole else 0.0


def _draw_curve(ax: Axes, table: Floats, harmonics: int) -> None:
    count = len(table)
    if harmonics == count // 2:
        ax.plot(table, color=style.BLUE, label="Fitted in full")
        return
    # The same Fourier series, read between the seasons as well.
    fine = max(240 // count, 1)
    curve = fft.irfft(fft.rfft(table), count * fine) * fine
    steps = np.arange(-(fine // 2), count * fine - fine // 2)
    label = f"Fourier fit, {harmonics} harmonic{'s' * (harmonics > 1)}"
    label = label if harmonics else "Constant"
    ax.plot(steps / fine, curve[steps], color=style.BLUE, label=label)
