"""The real record's statistics among those of synthetic records."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._core.arrays import Floats
from .._data.types import Name, PanelLike
from .._drawing import style
from .._drawing.axis import whole_numbers
from ..hydrology import Scorecard, compare_records
from ..hydrology._compare import Statistic

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# More dots than this in one row only darken it.
_MOST_DOTS = 400


def plot_records(
    observed: Scorecard | PanelLike,
    synthetic: PanelLike | None = None,
    period: float | None = None,
    *,
    site: Name = None,
    axes: style.AxesLike | None = None,
) -> style.AxesArray:
    """Draw where the real record's statistics lie among the synthetic ones.

    The first panel has a dot for every case of every statistic, at the share of the
    synthetic records that fall below the real value. The other four show one site in
    its own units, and so how wide the bands are. For daily records, floods, low flows
    and the other daily statistics take the place of the seasons' spreads.

    Parameters
    ----------
    observed : Scorecard, series, table or mapping
        What `hydrology.compare_records` returned, or else the real record.
    synthetic : table, array or mapping, optional
        With a real record, the synthetic ones.
    period : float, optional
        With a real record, the rows in a year. By default it comes from the dates.
    site : hashable, optional
        The site of the last four panels. By default, the first.
    axes : sequence of five matplotlib Axes, optional
        By default those of a new figure.

    Returns
    -------
    ndarray of five matplotlib Axes

    Examples
    --------
    >>> from sktseason import PeriodicAR
    >>> from sktseason.datasets import load_river
    >>> from sktseason.plot import plot_records
    >>> flow = load_river()
    >>> records = PeriodicAR(lmbda=0).fit(flow).simulate(960, 100, "stationary", 0)
    >>> len(plot_records(flow, records))
    5
    """
    card = _scorecard(observed, synthetic, period)
    if site is not None and site not in card.sites:
        raise ValueError(f"site must be one of {card.sites[:10]}, not {site!r}.")
    number = 0 if site is None else card.sites.index(site)
    name = card.sites[number]
    prefix = "" if name == 0 and len(card.sites) == 1 else f"{style.literal(name)}: "
    panels = style.several_axes(axes, [[0, 1, 2], [0, 3, 4]], (13, 6.5))
    ranks, means, spreads, droughts, storages = panels
    _draw_ranks(ranks, card)
    seasonal = [(means, "mean"), (spreads, "standard deviation")]
    daily = [s for s in card._statistics if s.group == "daily"]
    if daily:
        _draw_days(seasonal.pop()[0], daily, number)
        style.add_title(spreads, f"{prefix}days")
    for ax, statistic in seasonal:
        found = [
            s for s in card._statistics if (s.group, s.name) == ("monthly", statistic)
        ]
        _draw_seasons(ax, found[0], number, card.level)
        style.add_title(ax, f"{prefix}{statistic} by season")
    style.add_legend(means)
    _draw_bars(droughts, [s for s in card._statistics if s.group == "drought"], number)
    droughts.set(xlabel="Span", ylabel="Least mean flow")
    style.add_title(droughts, f"{prefix}driest years")
    _draw_bars(storages, [s for s in card._statistics if s.group == "storage"], number)
    storages.set(xlabel="Demand, as a share of the mean flow", ylabel="Flow times rows")
    style.add_title(storages, f"{prefix}storage")
    return panels


def _scorecard(
    observed: Scorecard | PanelLike, synthetic: PanelLike | None, period: float | None
) -> Scorecard:
    if isinstance(observed, Scorecard):
        if synthetic is None and period is None:
            return observed
    elif synthetic is not None:
        return compare_records(observed, synthetic, period)
    raise TypeError(
        "Pass the real record and the synthetic ones, or else only the result of "
        "`compare_records`."
    )


def _draw_ranks(ax: Axes, card: Scorecard) -> None:
    tail = 50 * (1 - card.level)
    ax.axvspan(tail, 100 - tail, color=style.PALE, lw=0)
    for row, statistic in enumerate(card._statistics):
        count = len(statistic.rank)
        shown = np.linspace(0, count - 1, min(count, _MOST_DOTS)).astype(np.intp)
        # Steps of the golden ratio spread the dots evenly over the row, in no order.
        offsets = 0.6 * ((0.5 + 0.618034 * np.arange(len(shown))) % 1 - 0.5)
        colours = np.where(statistic.covered[shown], style.BLUE, style.RED)
        size = 16 if count <= 20 else 5
        ax.scatter(100 * statistic.rank[shown], row + offsets, size, colours, lw=0)
    labels = [f"{own.group.capitalize()}: {own.name}" for own in card._statistics]
    ax.set_yticks(range(len(labels)), labels, fontsize="small")
    ax.set(xlim=(-2, 102), ylim=(len(labels) - 0.4, -0.6))
    ax.set_xlabel("Synthetic records below the real one, %")
    style.add_title(ax, f"Every case, among {card.n_records:,} records")


def _draw_real(ax: Axes, x: Floats, values: Floats, covered: Floats) -> None:
    ax.plot(x[covered], values[covered], "o", color=style.INK, ms=4, label="Real")
    if not covered.all():
        outside = x[~covered], values[~covered]
        ax.plot(*outside, "D", color=style.RED, ms=5, label="Real, outside")


def _draw_seasons(ax: Axes, statistic: Statistic, site: int, level: float) -> None:
    own = statistic.sites == site
    x, label = statistic.seasons[own], f"{100 * level:g}% of records"
    ax.fill_between(
        x, statistic.lower[own], statistic.upper[own], color=style.PALE, label=label
    )
    ax.plot(x, statistic.median[own], color=style.BLUE, label="Median")
    _draw_real(ax, x, statistic.observed[own], statistic.covered[own])
    ax.xaxis.set_major_locator(whole_numbers())
    ax.set(xlabel="Season, from 0", ylabel="Flow")


def _draw_days(ax: Axes, statistics: list[Statistic], site: int) -> None:
    """Their units differ, so each is drawn as a share of its real value."""
    statistics = [own for own in statistics if own.observed[own.sites == site].any()]
    _draw_bars(ax, statistics, site, relative=True)
    names = [own.name for own in statistics]
    ax.set_xticks(range(len(names)), names, rotation=40, ha="right", fontsize="small")
    ax.set_ylabel("Over the real value")


def _draw_bars(
    ax: Axes, statistics: list[Statistic], site: int, relative: bool = False
) -> None:
    statistics = [own for own in statistics if site in own.sites]

    def field(name: str) -> Floats:
        return np.array(
            [getattr(own, name)[own.sites == site][0] for own in statistics]
        )

    x, unit = np.arange(len(statistics)), field("observed") if relative else 1.0
    lower, median, upper, real = (
        field(name) / unit for name in ("lower", "median", "upper", "observed")
    )
    ax.use_sticky_edges = False
    ax.bar(x, upper - lower, 0.5, lower, color=style.PALE)
    ax.hlines(median, x - 0.25, x + 0.25, color=style.BLUE)
    _draw_real(ax, x, real, field("covered").astype(bool))
    if relative:
        return
    # The word of a name that holds its number: "5-year", or "70%".
    words = [
        word for own in statistics for word in own.name.split() if word[0].isdigit()
    ]
    ax.set_xticks(x, words)
