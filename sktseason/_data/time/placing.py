"""Putting new dates on the grid of a fitted calendar."""

import numpy as np

from ..._core.arrays import Integers, Mask
from ..._runtime.checks import MAX_ROWS, MAX_STEPS, check_limit
from . import day_numbers
from .calendar import Calendar
from .day_numbers import DAY, HOUR, MONDAY_TO_FRIDAY, MONTH_END, NANO
from .stamps import Stamps

_MONTH = 18  # the fewest business days from one month's row to the next


def place(stamps: Stamps, calendar: Calendar, scattered: bool = False) -> Integers:
    """Return the positions of distinct dates in order.

    Unless they may be `scattered`, dates that keep to a coarser grid are refused.
    """
    if not _same_span(stamps, calendar):
        raise _other_frequency(
            calendar, f"{stamps.show(0)} names another length of time"
        )
    locate = {"ticks": _on_clock, "hours": _in_hours}.get(calendar.kind, _on_days)
    positions, on_grid = locate(stamps, calendar)
    if not on_grid.all():
        row = int(on_grid.argmin())
        example = calendar.describe(0)
        if calendar.kind != "ticks":
            example = day_numbers.show(calendar.clock(np.zeros(1, np.int64))[0][0])
        if calendar.scheduled:
            example += f" ({calendar.schedule})"
        raise ValueError(
            f"The date {stamps.show(row)} is not on the grid of the training data, "
            f"whose frequency is one row every {calendar.spacing} from {example}. "
            "Pass dates on that grid, or resample to it."
        )
    _require_near(stamps, int(positions[0]), int(positions[-1]))
    gaps = np.diff(positions)
    if gaps.size and gaps.min() <= 0:
        row = int(gaps.argmin())
        pair = f"{stamps.show(row)} and {stamps.show(row + 1)}"
        raise _other_frequency(calendar, f"{pair} fall on the same row")
    # Two dates show a gap and not a frequency, unless their index declares one.
    telling = gaps.size > (0 if stamps.freq and stamps.style != "period" else 1)
    if telling and not scattered and (np.gcd.reduce(gaps) > 1 or gaps.min() >= _MONTH):
        ends = f"from {stamps.show(0)} to {stamps.show(-1)}"
        raise _other_frequency(
            calendar, f"{ends} they are {gaps.min()} or more rows apart"
        )
    return positions


def _require_near(stamps: Stamps, first: int, last: int) -> None:
    """Refuse dates whose first or last position no series could reach."""
    distance, row = max((-first, 0), (last, -1))
    if distance > MAX_ROWS + MAX_STEPS:
        what = f"The number of rows from the training data to {stamps.show(row)}"
        check_limit(distance, MAX_ROWS + MAX_STEPS, what)


def _other_frequency(calendar: Calendar, evidence: str) -> ValueError:
    return ValueError(
        "These dates have another frequency than the training data, which has one row "
        f"every {calendar.spacing}: {evidence}. Resample them to that frequency, with "
        "NaN where there is no value."
    )


def _is_weeks(dates: Stamps | Calendar) -> bool:
    return dates.style == "period" and "W" in dates.freq


def _same_span(stamps: Stamps, calendar: Calendar) -> bool:
    """Whether dates that name months, quarters, years or weeks can name these rows."""
    if _is_weeks(stamps):
        return calendar.kind == "days" and calendar.step % 7 == 0
    if not stamps.span:
        return True
    return len(calendar.days) == 1 and calendar.step % stamps.span == 0


def _require_alike_zones(stamps: Stamps, calendar: Calendar) -> None:
    if bool(stamps.zone) != bool(calendar.zone):
        raise ValueError(
            f"The training dates have {'a' if calendar.zone else 'no'} time zone and "
            f"these have {'one' if stamps.zone else 'none'}. Make them alike with "
            "`tz_localize`."
        )


def _in_hours(stamps: Stamps, calendar: Calendar) -> tuple[Integers, Mask]:
    _require_alike_zones(stamps, calendar)
    seconds, part = np.divmod(stamps.local(calendar.zone), stamps.rate)
    slots, known = calendar.schedule.number(seconds)
    positions, rest = np.divmod(slots - calendar.origin, calendar.step)
    return positions, known & (part == 0) & (rest == 0)


def _on_clock(stamps: Stamps, calendar: Calendar) -> tuple[Integers, Mask]:
    _require_alike_zones(stamps, calendar)
    ticks = stamps.local(calendar.zone) if calendar.offset is None else stamps.ticks
    exact = np.ones(len(ticks), bool)
    if stamps.rate > calendar.rate:
        ticks, rest = np.divmod(ticks, stamps.rate // calendar.rate)
        exact = rest == 0
    scale = max(calendar.rate // stamps.rate, 1)
    # Python's integers cannot overflow, so the distance is checked with them.
    ends = (int(ticks[i]) * scale - calendar.origin for i in (0, -1))
    _require_near(stamps, *(end // calendar.step for end in ends))
    positions, rest = np.divmod(ticks * scale - calendar.origin, calendar.step)
    return positions, exact & (rest == 0)


def _on_days(stamps: Stamps, calendar: Calendar) -> tuple[Integers, Mask]:
    rate = stamps.rate
    if stamps.zone and calendar.offset is not None:
        local = stamps.ticks + calendar.offset * rate
    else:
        local = stamps.local(calendar.zone)
    days, times = np.divmod(local, DAY * rate)
    shift = np.abs(times * (NANO // rate) - calendar.time)
    # The date alone, the end of the day and summer time all spell the same day.
    timely = (
        (shift < NANO) | (times == 0) | (times >= (DAY - 1) * rate) | calendar.loose
    )
    timely |= shift == HOUR * NANO
    if calendar.kind == "weekdays":
        coordinates, known = calendar.schedule.number(days * DAY)
    elif calendar.kind == "days":
        coordinates, known = days, timely
        if _is_weeks(stamps) != _is_weeks(calendar):
            late = int(days[0] - calendar.origin) % 7
            coordinates = days - late if _is_weeks(stamps) else days + -late % 7
    elif len(calendar.days) > 1:
        coordinates, known = day_numbers.parts_of_months(days, calendar.days)
    else:
        coordinates, known = _in_months(days, stamps.span, calendar)
    positions, rest = np.divmod(coordinates - calendar.origin, calendar.step)
    return positions, timely & known & (rest == 0)


def _in_months(days: Integers, span: int, calendar: Calendar) -> tuple[Integers, Mask]:
    """Return the grid's month for each day, and whether the day can stand for it."""
    months, step = day_numbers.months_of(days), calendar.step

    def on(day: int, weekmask: str = "") -> Mask:
        return day_numbers.days_in_months(months, day, weekmask) == days

    starts = on(1) | on(1, MONDAY_TO_FRIDAY)
    ends = on(MONTH_END) | on(MONTH_END, MONDAY_TO_FRIDAY)
    own = day_numbers.days_in_months(
        months, calendar.days[0], calendar.weekmask, calendar.holidays
    )
    known = starts | ends | on(15) | (np.abs(own - days) <= 4 * calendar.loose)
    if len(days) > 1 and np.ptp(days - day_numbers.first_days(months)) <= 4:
        known[:] = True
    # A quarter or a year may be dated by its first month or by its last.
    late = int(months[0] - calendar.origin) % step
    code = "Y" if calendar.style == "year" else calendar.freq.lstrip("0123456789")[:1]
    inside = calendar.style != "datetime" and late < {"Q": 3, "Y": 12}.get(code, 1)
    if late and span == step:
        months = months + (step - late)
    elif inside or (late == step - 1 and calendar.days == (1,) and ends[0]):
        months = months - late
    elif late == 1 and calendar.days == (MONTH_END,) and starts[0]:
        months = months + (step - 1)
    return months, known
