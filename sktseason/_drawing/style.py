"""Colours, axes, text and legends. Nothing here changes matplotlib's settings."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._runtime.checks import optional

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# What `plt.subplots` returns. NumPy's types cannot say that the items are axes.
AxesArray: TypeAlias = NDArray[Any]
AxesLike: TypeAlias = "AxesArray | Sequence[Axes]"
# Keyword arguments for matplotlib's artists.
Style: TypeAlias = dict[str, Any]

# Okabe and Ito's blue and vermilion stay apart in every kind of colour blindness.
BLUE = "#0072B2"
RED = "#D55E00"
INK = "#333333"
GREY = "#8C8C8C"
PALE = "#D6E8F3"

# Shares of the axes' height: the space under a legend, and the most that it may take.
_LEGEND_MARGIN = 0.04
_LEGEND_MOST = 0.6


def matplotlib(module: str) -> ModuleType:
    """Import one of matplotlib's modules."""
    return optional(f"matplotlib.{module}", "A picture")


def one_axes(ax: Axes | None, size: tuple[float, float] = (8, 4)) -> Axes:
    """Return the axes given, or those of a new figure."""
    return several_axes(None if ax is None else [ax], [[0]], size)[0]


def several_axes(
    axes: AxesLike | None, mosaic: list[list[int]], size: tuple[float, float]
) -> AxesArray:
    """Return a flat array of the axes given, or of a new figure laid out as `mosaic`."""
    count = np.max(mosaic) + 1
    if axes is None:
        figure = matplotlib("pyplot").figure(figsize=size, layout="constrained")
        made = figure.subplot_mosaic(mosaic)
        axes = [made[i] for i in range(count)]
        for ax in axes:
            ax.spines[["top", "right"]].set_visible(False)
    flat = np.ravel(np.array(axes, dtype=object))
    if not all(isinstance(ax, matplotlib("axes").Axes) for ax in flat):
        raise TypeError(
            f"This picture draws on {count} matplotlib Axes, such as `plt.subplots` "
            "returns, or on a new figure if none is given."
        )
    if len(flat) != count:
        raise ValueError(f"This picture needs {count} axes, not {len(flat)}.")
    return flat


def literal(name: Hashable, default: str = "Value") -> str:
    """Return a user's name as text that is not taken for mathematics."""
    return default if name is None or name == "" else str(name).replace("$", r"\$")


def add_title(ax: Axes, text: str) -> None:
    """Put a plain title at the left."""
    ax.set_title(text, loc="left", fontsize="medium")


def add_legend(ax: Axes) -> None:
    """Put the legend along the top, and lower the data until it covers none."""
    box = ax.get_window_extent()
    for columns in range(len(ax.get_legend_handles_labels()[1]), 0, -1):
        legend = ax.legend(
            loc="upper left",
            ncols=columns,
            frameon=False,
            fontsize="small",
            borderaxespad=0.2,
            columnspacing=1.4,
            handlelength=1.6,
        )
        legend.set_in_layout(False)
        extent = legend.get_window_extent()
        if extent.width <= box.width:
            break
    if ax.dataLim.y1 > ax.get_ylim()[1]:  # the data run off the top, so go above them
        legend.set_loc("lower right")
        legend.set_bbox_to_anchor((1, 1))
        legend.set_in_layout(True)
        return
    share = min(extent.height / box.height + _LEGEND_MARGIN, _LEGEND_MOST)
    scale = ax.yaxis.get_transform()
    low, high = scale.transform(np.array(ax.get_ylim()))
    top = scale.inverted().transform(np.array([low + (high - low) / (1 - share)]))[0]
    # Leaving autoscaling on lets the user draw more on the same axes.
    if ax.get_autoscaley_on():
        ax.update_datalim([(0, top)], updatex=False)
    ax.set_ylim(top=top, auto=None)
