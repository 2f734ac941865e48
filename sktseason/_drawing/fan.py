"""The fan chart: a history, then a forecast inside its intervals."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._core.arrays import Floats
from .lines import Times, draw_series, keep_in_view, outline
from .style import BLUE, INK, RED, Style, matplotlib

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
