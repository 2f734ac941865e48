"""A calendar on an axis: its dates, and the names of its seasons."""

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Integers
from .._data import Calendar
from .._data.time.day_numbers import DAY, HOUR
from .._data.time.schedule import DAY_NAMES, clock
from .._data.time.stamps import to_utc, zone_info
from .style import literal, matplotlib

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.ticker import Locator

_MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()  # noqa: SIM905
_MONTH_STARTS = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30]) / 365
_MOST_TIMES = 8  # more labels of the form "09:30" would overlap
_YEAR = 365.2425 * DAY


def time_axis(ax: "Axes", calendar: Calendar, positions: Integers) -> np.ndarray:
    """Label the x axis for these rows, and return where they lie on it."""
    if not calendar.dated or calendar.style == "year":
        if not ax.xaxis.have_units():
            ax.xaxis.set_major_locator(whole_numbers())
        ax.set_xlabel(literal(calendar.name, "Year" if calendar.dated else "Row"))
        return np.asarray(calendar.labels(positions))
    if calendar.kind == "ticks" and 1000 * calendar.step < calendar.rate:
        # matplotlib's dates are too coarse for steps of less than a millisecond.
        ax.set_xlabel(f"Seconds from {calendar.describe(0)}")
        return positions * (calendar.step / calendar.rate)
    seconds, nanos = calendar.clock(positions)
    years = 1970 + seconds / _YEAR
    # matplotlib's dates end at the years 1 and 9999, margins included.
    margin = np.ptp(years) / 10 + 3
    if years.min() - margin < 1 or years.max() + margin > 9999:
        ax.set_xlabel("Year")
        return years
    zone = zone_info(calendar.zone or "UTC")
    ax.set_xlabel(f"Time ({zone})" if calendar.zone else "Date")
    local = calendar.local_seconds(positions)
    if hasattr(ax, "freq"):
        # pandas drew here: it counts periods of the local clock, and fixed the limits.
        ax.set_autoscalex_on(True)
        return np.asarray(ax.convert_xunits(_stamps(local, nanos)), float)
    if calendar.offset is not None:
        seconds = seconds - calendar.offset
    elif calendar.zone:
        seconds = to_utc(local, calendar.zone)
    times = _stamps(seconds, nanos)
    if not ax.xaxis.have_units():
        dates = matplotlib("dates")
        ax.xaxis.update_units(times)
        if hasattr(ax.xaxis, "set_converter"):  # or a later Series.plot would warn
            converter = ax.xaxis.get_converter()
            assert converter is not None
            ax.xaxis.set_converter(converter)
        locator = dates.AutoDateLocator(zone, minticks=4, maxticks=10)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, zone))
    return times


def _stamps(seconds: Integers, nanos: Integers | int) -> np.ndarray:
    return (seconds * 10**6 + nanos // 1000).astype("M8[us]")


def whole_numbers() -> "Locator":
    """Return a locator that puts ticks on round whole numbers only."""
    return matplotlib("ticker").MaxNLocator(
        "auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1
    )


def season_axis(ax: "Axes", calendar: Calendar, period: float) -> None:
    """Name the seasons, which lie at 0, 1, 2 and so on along the x axis."""
    title, ticks, names = _season_names(calendar, period)
    if names:
        ax.set_xticks(ticks, names)
    else:
        ax.xaxis.set_major_locator(whole_numbers())
    ax.set_xlabel(title)
    ax.set_xlim(-0.5, int(period) - 0.5)


def season_symbols(calendar: Calendar, period: int) -> list[str]:
    """Return each season's initial, or its quarter, or else its number from 0."""
    title, ticks, names = _season_names(calendar, period)
    if title in ("Month", "Day") and np.array_equal(ticks, range(period)):
        return [name[0] for name in names]
    return [str(season + (title == "Quarter")) for season in range(period)]


def _season_names(
    calendar: Calendar, period: float
) -> tuple[str, ArrayLike, list[str]]:
    count, span = int(period), period * calendar.step
    if calendar.kind == "months" and span == 12 * len(calendar.days):
        if count == 4:
            return "Quarter", range(4), ["Q1", "Q2", "Q3", "Q4"]
        if count > 12:
            return "Month", range(0, count, count // 12), _MONTHS
        return (
            "Month",
            range(count),
            _MONTHS[calendar.origin % calendar.step :: 12 // count],
        )
    if calendar._is_year(period):
        return "Time of year", _MONTH_STARTS * period - 0.5, _MONTHS
    schedule = calendar.schedule
    if calendar.kind == "hours" and span == schedule.per_day:
        hour = max(HOUR // (calendar.step * calendar.slot), 1) if count > 24 else 1
        every = hour * math.ceil(count / hour / _MOST_TIMES)
        times = schedule.times[calendar.origin % calendar.step :: calendar.step * every]
        return "Time of day", range(0, count, every), [clock(time) for time in times]
    if calendar.scheduled and span == schedule.per_week:
        names = schedule.day_names
        if count >= len(names):
            return "Day", np.arange(len(names)) * period / len(names), names
    day = {"days": 1, "ticks": DAY * calendar.rate}.get(calendar.kind)
    if day and span == 7 * day and count >= 7:
        return "Day", np.arange(7) * period / 7, list(DAY_NAMES)
    if day and span == day and count > 1:
        hours = np.arange(0, 24, 4)
        first = calendar.origin % calendar.step / calendar.step
        ticks = hours * period / 24 - first
        inside = ticks >= -0.5
        return "Time of day", ticks[inside], [f"{h:02}:00" for h in hours[inside]]
    return "Season (from 0)", [], []
