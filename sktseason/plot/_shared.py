"""The parts that several pictures have in common."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._core.arrays import Floats, Integers
from .._data import Table
from .._drawing.axis import whole_numbers
from .._drawing.style import BLUE, GREY, PALE, RED, literal
from ..preprocessing import BoxCoxTransformer
from ..stats import Correlogram

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# One wide panel for the series, over four that describe it.
SERIES_AND_FOUR = [[0, 0], [1, 2], [3, 4]]


def scale_label(label: str, power: float | str | None, shift: float = 0.0) -> str:
    """Name a series on a Box-Cox scale."""
    if shift:
        label = f"{label} {'+' if shift > 0 else '-'} {abs(shift):.4g}"
    if power is None:
        return label
    if isinstance(power, str):
        return f"{power}({label})"
    return f"ln({label})" if power == 0 else f"{label}, Box-Cox λ = {power:.3g}"


def on_scale(
    table: Table, lmbda: float | None, shift: float | str
) -> tuple[Floats, str]:
    """Return a series after an optional Box-Cox transform, and its label."""
    values = table.values[:, 0]
    name = literal(table.layout.name)
    if lmbda is None or lmbda == 1:
        return values, name
    step = BoxCoxTransformer(lmbda, shift).fit(values)
    return step.transform(values), scale_label(name, step.lmbda_, step.shift_)


def draw_stems(
    ax: Axes, x: Integers, values: Floats, limits: Floats, level: float
) -> None:
    """Draw correlations over the band of chance; those outside it are solid."""
    edges = np.append(x - 0.5, x[-1] + 0.5)
    band = np.append(limits, limits[-1])
    label = f"{100 * level:g}% limits"
    ax.fill_between(edges, -band, band, step="post", color=PALE, lw=0, label=label)
    ax.axhline(0, color=GREY, linewidth=0.8)
    outside = np.abs(values) > limits
    few = len(x) <= 120  # more than that would touch at the usual width
    ax.vlines(x, 0, values, color=np.where(outside, RED, BLUE), lw=1.2 if few else 0.5)
    size = 4 if few else 2
    ax.plot(x[outside], values[outside], "o", color=RED, ms=size, label="Outside them")
    ax.set_ylabel("Correlation")


def draw_correlogram(ax: Axes, result: Correlogram) -> None:
    """Draw a `Correlogram` from lag 1, with its seasonal lags marked."""
    lags = result.lags[1:]
    draw_stems(ax, lags, result.values[1:], result.limits[1:], result.level)
    seasonal = lags[result.period - 1 :: result.period] if result.period else lags[:0]
    if len(seasonal):
        ax.vlines(
            seasonal,
            0,
            0.85,
            transform=ax.get_xaxis_transform(),
            color=GREY,
            linestyle=":",
            linewidth=0.8,
            zorder=1,
            label="Seasonal lags",
        )
    if 1 < len(seasonal) <= 8:
        ax.set_xticks([1, *seasonal])
    else:
        ax.xaxis.set_major_locator(whole_numbers())
    ax.set_xlabel("Lag")
