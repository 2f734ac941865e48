"""Series on axes, whatever their length, gaps and range."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._core.arrays import Floats, Integers
from .._runtime.checks import MAX_ROWS, check_count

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


def recent(past: Floats, n_past: int | None, usual: int) -> Floats:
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
