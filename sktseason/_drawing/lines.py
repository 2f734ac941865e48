"""Series and fan charts on axes, whatever their length, gaps and range."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._core.arrays import Floats, Integers
from .._runtime.checks import MAX_ROWS, check_count
from .style import BLUE, INK, RED, Style, matplotlib

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Where rows lie on the x axis: numbers, or NumPy dates.
Times = NDArray[Any]

# Several to a pixel on any screen; more only slow the drawing.
MOST_POINTS = 20_000


def outline(values: Floats, most: int = MOST_POINTS) -> Integers:
    """Return the rows that keep a long line's look: each block's lowest and highest."""
    size = len(values)
    if size <= most:
        return np.arange(size)
    width = -(-2 * size // most)
    blocks = np.append(values, np.full(-size % width, np.nan)).reshape(-1, width)
    gaps = np.isnan(blocks)
    starts = np.arange(0, size, width)
    lows = starts + np.where(gaps, np.inf, blocks).argmin(axis=1)
    highs = starts + np.where(gaps, -np.inf, blocks).argmax(axis=1)
    return np.unique(np.concatenate([[0, size - 1], lows, highs]))


def draw_series(ax: Axes, times: Times, values: Floats, **style: Any) -> None:
    """Draw a line that breaks at gaps, with a dot for each value that stands alone."""
    rows = outline(values)
    seen = np.pad(np.isfinite(values[rows]), 1)
    alone = seen[1:-1] & ~seen[:-2] & ~seen[2:]
    if alone.any():
        style = {"marker": "o", "markersize": 3, "markevery": alone, **style}
    style.setdefault("linewidth", 1.2 if len(rows) < 500 else 0.7)
    ax.plot(times[rows], values[rows], **style)


def recent(past: Floats, n_past: int | None, usual: int = 0) -> Floats:
    """Return the last rows of a history, by default the `usual` number or 60."""
    if n_past is None:
        n_past = max(usual, 60)
    shown = check_count(n_past, "n_past", 0, MAX_ROWS)
    return past[max(len(past) - shown, 0) :]


def keep_in_view(ax: Axes, core: Floats, extremes: Floats) -> tuple[float, float]:
    """Stop infinite or vast `extremes` from flattening `core`; return where to cut them."""
    core = core[np.isfinite(core)]
    if not len(core):
        core = np.zeros(1)
    low, high = float(core.min()), float(core.max())
    span = high - low or abs(high) or 1.0
    finite = extremes[np.isfinite(extremes)]
    # An honest band can be many times as tall as a short or level history.
    vast = 1000 * max(span, abs(low), abs(high))
    above = (extremes > high + vast).any()
    below = (extremes < low - vast).any()
    if not (above or below):
        return -np.inf, np.inf
    bottom = low - span if below else finite.min(initial=low) - span / 20
    top = high + span if above else finite.max(initial=high) + span / 20
    ax.set_ylim(bottom, top)
    # Cut well outside the view, so that a line still leaves it steeply.
    return bottom - 10 * span, top + 10 * span


if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_fan(
    ax: Axes,
    times: Times,
    past: Floats,
    centre: Floats,
    bands: dict[float, tuple[Floats, Floats]],
    name: str,
) -> None:
    """Draw `past` and then the forecast, which together lie at `times`."""
    before, after = times[: len(past)], times[len(past) :]
    limits = np.array([centre, *(side for band in bands.values() for side in band)])
    # The first row of a forecast is always near the data; its mean may later explode.
    core = np.concatenate([past, np.median(limits[:, :1], axis=0)])
    cut = keep_in_view(ax, core, limits)
    limits = np.clip(limits, *cut)
    if len(past):
        draw_series(ax, before, past, color=INK, label="Observed")
    if len(centre) > 1 and len(past) and np.isfinite(past[-1]):
        # Start the fan at the last value seen.
        after = times[len(past) - 1 :]
        limits = np.insert(limits, 0, past[-1], axis=1)
    width = {"linewidth": 1.6} if len(after) < 200 else {}
    draw_series(ax, after, limits[0], color=BLUE, zorder=3, label=name, **width)
    blue = np.array(matplotlib("colors").to_rgb(BLUE))
    for i, level in enumerate(bands):
        lower, upper = limits[2 * i + 1], limits[2 * i + 2]
        # Solid tints, unlike stacked transparent ones, match their legend entries.
        narrowness = sum(other > level for other in bands) / len(bands)
        style: Style = {
            "color": tuple(1 - (1 - blue) * (0.18 + 0.4 * narrowness)),
            "zorder": 1 + narrowness / 2,
            "label": f"{100 * level:g}% interval",
        }
        if len(after) == 1:
            ax.vlines(after, lower, upper, linewidth=7, **style)
        else:
            rows = np.union1d(outline(lower), outline(upper))
            ax.fill_between(after[rows], lower[rows], upper[rows], linewidth=0, **style)


def draw_actual(ax: Axes, times: Times, values: Floats) -> None:
    """Draw the values that were held out, over the fan."""
    rows = outline(values)
    size = 3.5 if len(values) <= 100 else 1.5
    ax.plot(
        times[rows], values[rows], "o", color=RED, ms=size, zorder=4, label="Actual"
    )
