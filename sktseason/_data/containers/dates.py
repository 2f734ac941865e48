"""Finding the dates in an index, or among the columns of a table."""

import re
import sys
from collections.abc import Sequence
from datetime import UTC, datetime

import narwhals.stable.v2 as nw
import numpy as np

from ..._core.arrays import Floats, Integers, Mask
from ..time.calendar import Calendar
from ..time.day_numbers import DAY, HOUR, RATES, months_of, weekdays_of, year_bounds
from ..time.frequencies import schedule_of
from ..time.stamps import (
    BLANK,
    Stamps,
    from_datetime64,
    from_parts,
    with_blanks,
    zone_name,
)
from ..time.text import MONTH_NUMBERS, looks_like_date, parse_dates
from ..types import Name
from .cells import as_array, folded, is_blank, is_numeric, plain, to_floats
from .libraries import Container, is_wrapped, library, wrap

_YEAR = re.compile(
    r"((water|fiscal|calendar|hydro\w*)[ _.-]?)?(year|yr)|years|yyyy|jahr|ann[ée]e"
    r"|anno|a[ñn]o"
)
_WATER_YEAR = re.compile(r"(water|hydro\w*)[ _.-]?(year|yr)|wy")
_OCTOBER = 10
_DATE = re.compile(
    r"(.*[ _.-])?date|dates|datum|fecha|ds|time|datetime|timestamp|period|month|day"
    r"|quarter|year[ _.-]?month|yyyymm(dd)?|time[ _]period"
)
_SERIAL = re.compile(r"(.*[ _.-])?date|dates|datum|fecha|date[ _]?time")
SERIAL_OF_1970 = 25_569
_TIME = re.compile(r"(.*[ _.-])?time([ _.(-].*)?|hour|(uhr)?zeit|heure|hora|ora")
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?\s*([ap]m)?", re.IGNORECASE)
_PARTS = {
    "month": ("month", "mon", "mo", "mm", "monat", "mois", "mes"),
    "quarter": ("quarter", "qtr"),
    "day": ("day", "dd", "dy", "tag", "jour"),
    "hour": ("hour", "hr", "hh"),
    "minute": ("minute",),
    "week": ("week", "wk"),
    "dayofyear": ("dayofyear", "day_of_year", "doy", "yday"),
}


def read_dates(column: Container, calendar: Calendar | None = None) -> Stamps | None:
    """Return the dates in a column or index of dates or of their text, else None.

    A fitted `calendar` helps to settle whether the day or the month comes first.
    """
    column = wrap(column)
    if is_wrapped(column) and "pandas.period" in str(
        getattr(column.to_native(), "type", "")
    ):
        # narwhals would give the periods' ordinals.
        column = column.to_native().to_pandas().rename(column.name)
    if is_numeric(column):
        return None
    dtype = column.dtype
    stamps: Stamps | None
    if is_wrapped(column) and dtype in (nw.Date, nw.Datetime):
        stamps = _from_narwhals(column)
    elif library(column) == "pandas" and (
        dtype.kind == "M" or dtype.name.startswith("period")
    ):
        stamps = _from_pandas(column)
    else:
        cells = as_array(column)
        if cells.dtype.kind == "M":
            stamps = from_datetime64(cells)
        else:
            stamps = (
                _from_cells(cells, calendar) if cells.dtype.kind in "OUST" else None
            )
    if stamps is not None:
        stamps.name = plain(getattr(column, "name", None))
    return stamps


def _from_narwhals(column: Container) -> Stamps:
    stamps = from_datetime64(column.to_numpy())  # in UTC, if there is a zone
    zone = getattr(column.dtype, "time_zone", None) or ""
    if zone.startswith(("+", "-")):  # Arrow writes a fixed offset as "+02:00"
        zone = zone_name(datetime.strptime(zone, "%z").tzinfo or UTC)
    stamps.zone = zone
    return stamps


def _from_pandas(column: Container) -> Stamps:
    pd = sys.modules["pandas"]
    if column.dtype.kind != "M":
        return _from_periods(pd.PeriodIndex(column))
    index = column if type(column) is pd.DatetimeIndex else pd.DatetimeIndex(column)
    zone, freq = index.tz, index.freq
    return Stamps(
        index.asi8,
        index.unit,
        "" if zone is None else zone_name(zone),
        freq="" if freq is None else freq.freqstr,
        schedule=schedule_of(index),
    )


def _from_periods(index: Container) -> Stamps:
    """Date a period by its start, but a week by its end, as pandas itself does."""
    freq = index.freqstr
    code = freq.lstrip("0123456789").partition("-")[0]
    if code in RATES:
        return Stamps(index.asi8, code, style="period", freq=freq)
    if code == "W":
        days = index.asfreq("D", how="start").asi8
        ticks = np.where(days == BLANK, BLANK, (days + 6) * DAY)
    else:
        ticks = index.asfreq("s", how="start").asi8
    span = {"M": 1, "Q": 3, "Y": 12}.get(code, 0) * index.freq.n
    # pandas has deprecated periods of business days.
    style = "datetime" if code == "B" else "period"
    return Stamps(ticks, "s", style=style, freq=freq, span=span)


def _from_cells(cells: np.ndarray, calendar: Calendar | None) -> Stamps | None:
    if cells.dtype.kind == "S":
        cells = np.char.decode(cells, "latin-1")
    pd = sys.modules.get("pandas")
    # A few cells are tried, so that a line of units under the header hides nothing.
    filled = (cell for cell in cells if not is_blank(cell))
    sample = [cell for _, cell in zip(range(3), filled, strict=False)]
    if pd and sample and isinstance(sample[0], pd.Period):
        return _from_periods(pd.PeriodIndex(cells))
    if not any(
        looks_like_date(cell)
        if isinstance(cell, str)
        else isinstance(cell, np.datetime64) or hasattr(cell, "timetuple")
        for cell in sample
    ):
        return None
    items = cells.tolist()
    texts = [c if type(c) is str else "" if is_blank(c) else str(c) for c in items]
    zone = getattr(sample[0], "tzinfo", None)
    present = [cell for cell, text in zip(items, texts, strict=True) if text]
    if zone is not None and all(
        isinstance(cell, datetime) and cell.tzinfo is not None for cell in present
    ):
        name = zone_name(zone)
        if name[0] not in "+-" and name != "UTC":
            ticks = np.array([round(cell.timestamp() * 1e6) for cell in present])
            return Stamps(with_blanks(ticks, np.array(texts) != ""), zone=name)
    return parse_dates(texts, calendar)


def with_times(days: Stamps, column: Container, name: Name) -> Stamps | None:
    """Add a column of times of day to plain dates; None if it is no such column."""
    if (
        not _TIME.fullmatch(folded(name))
        or is_numeric(column)
        or days.zone
        or days.span
    ):
        return None
    texts = ["" if is_blank(cell) else str(cell).strip() for cell in as_array(column)]
    present = (days.ticks != BLANK) & (np.array(texts) != "")
    dates, rest = np.divmod(days.ticks[present], DAY * days.rate)
    if not _CLOCK.fullmatch(next(filter(None, texts), "")) or rest.any():
        return None
    midnight = "1970-01-01 "
    try:
        times = parse_dates([text and midnight + text for text in texts])
    except ValueError as error:
        raise ValueError(str(error).replace(midnight, "")) from None
    ticks = dates * (DAY * times.rate) + times.ticks[present]
    return Stamps(with_blanks(ticks, present), zone=times.zone, name=days.name)


def _numbers(column: Container) -> Floats | None:
    try:
        numbers = to_floats(column)
    except (TypeError, ValueError):
        return None
    return None if np.isinf(numbers).any() or np.isnan(numbers).all() else numbers


def read_numbered_dates(
    column: Container, name: Name, years: bool = False
) -> Stamps | None:
    """Read 1990, 199001, 19900131 or 1990.25 as dates, if the name says they are.

    `years` says that four-digit numbers are years whatever the name.
    """
    key = folded(name)
    is_year, is_date = bool(_YEAR.fullmatch(key)), bool(_DATE.fullmatch(key))
    numbers = _numbers(column) if is_year or is_date or years else None
    if numbers is None:
        return None
    present = ~np.isnan(numbers)
    numbers = numbers[present]
    low, high, whole = numbers.min(), numbers.max(), not (numbers % 1).any()
    if low < (1 if is_year else 1000) or high > 29991231:
        return None
    digits, style, span = numbers.astype(np.int64), "datetime", 1
    if high < 3000 and whole and (is_year or low >= 1500):
        (ticks, real), style, span = from_parts(digits), "year", 12
    elif not (is_year or is_date):
        return None
    elif low >= 1000 and high < 3000 and not whole:
        months = np.rint(12 * numbers).astype(np.int64)
        ticks = from_parts(months // 12, months % 12 + 1)[0]
        real, span = np.abs(12 * numbers - months) < 0.061, 0
    elif whole and low >= 100001 and high <= 299912:
        ticks, real = from_parts(digits // 100, digits % 100)
    elif whole and low >= 10000101:
        ticks, real = from_parts(digits // 10000, digits // 100 % 100, digits % 100)
        span = 0
    else:
        return None
    if not real.all():
        return None
    return Stamps(with_blanks(ticks, present), style=style, name=plain(name), span=span)


def read_serial_dates(column: Container, name: Name) -> Stamps | None:
    """Read a spreadsheet's day numbers, such as 45292.5, under a name that says date.

    One that may also name a counter, such as "ds", will do for months' starts or ends.
    """
    is_named = bool(_SERIAL.fullmatch(folded(name)))
    numbers = _numbers(column) if is_named or _DATE.fullmatch(folded(name)) else None
    if numbers is None:
        return None
    present = ~np.isnan(numbers)
    numbers = numbers[present]
    if numbers.min() < 3000 or numbers.max() > 80_000:  # the years 1908 to 2119
        return None
    seconds = np.rint((numbers - SERIAL_OF_1970) * DAY).astype(np.int64)
    # R, Stata and SAS count from later days, and will not reach 30,000 before 2042.
    # Lower numbers are a spreadsheet's only if that puts them on months' starts or ends.
    days = seconds // DAY
    at_turn = len(days) > 2 and (months_of(days - 1) != months_of(days + 1)).all()
    if (numbers.max() < 30_000 or not is_named) and not at_turn:
        return None
    return Stamps(with_blanks(seconds * RATES["us"], present), name=plain(name))


def _part(column: Container, part: str) -> Floats | None:
    """Return a column of months, days or the like as numbers."""
    numbers = _numbers(column)
    if numbers is not None or part not in ("month", "quarter") or is_numeric(column):
        return numbers
    words = MONTH_NUMBERS if part == "month" else {f"q{i}": i for i in (1, 2, 3, 4)}
    found = [
        np.nan if is_blank(cell) else words.get(folded(cell).rstrip("."), 0)
        for cell in as_array(column)
    ]
    return None if 0 in found else np.array(found, np.float64)


def read_split_dates(
    columns: Sequence[Container], names: Sequence[Name], may_be_regressor: bool
) -> tuple[Stamps, list[int]] | None:
    """Join columns named year and month or quarter (and day, hour and minute).

    An ISO week or a day of the year will do too, unless it may be a regressor.
    """
    keys = [folded(name) for name in names]
    water = [i for i, key in enumerate(keys) if _WATER_YEAR.fullmatch(key)]
    years = [i for i, key in enumerate(keys) if _YEAR.fullmatch(key) and i not in water]
    years += water
    if not years:
        return None
    used = {"year": years[0]}
    used |= {
        part: i for part in _PARTS for i, k in enumerate(keys) if k in _PARTS[part]
    }
    order = ["year", "month", "day", "hour", "minute"]
    if "month" not in used:
        others = ["quarter"] if may_be_regressor else ["dayofyear", "week", "quarter"]
        order = ["year", *[part for part in others if part in used][:1]]
    parts = {}
    for part in order:
        numbers = _part(columns[used[part]], part) if part in used else None
        if numbers is None:
            break
        parts[part] = numbers
    if len(parts) < 2:
        return None
    table = np.array(list(parts.values()))
    present = ~np.isnan(table).any(axis=0)
    table = table[:, present]
    if not table.size or (table % 1).any() or table.min() < 0 or table.max() > 9999:
        return None
    whole = dict(zip(parts, table.astype(np.int64), strict=True))
    whole["year"] = _calendar_years(whole, names[years[0]], years[0] in water)
    ticks, real = _from_split(whole)
    if not real.all():
        raise ValueError(
            f"The columns {', '.join(repr(names[used[part]]) for part in parts)} give "
            f"no real date in row {np.flatnonzero(present)[real.argmin()]}. Correct "
            "that row, or rename the columns if they are not parts of a date."
        )
    ticks += (whole.get("hour", 0) * HOUR + whole.get("minute", 0) * 60) * RATES["us"]
    span = 3 if "quarter" in whole else int(list(whole) == ["year", "month"])
    stamps = Stamps(with_blanks(ticks, present), name="date", span=span)
    return stamps, [used[part] for part in parts]


def _calendar_years(parts: dict[str, Integers], name: Name, is_water: bool) -> Integers:
    """Undo water years from October, and refuse other years that turn after January.

    Those are named for their start in some countries, and for their end in others.
    """
    years, months = parts["year"], parts.get("month")
    firsts = set()  # the months from which the years would put these rows in order
    if months is not None and (is_water or len(years) > 12):
        for first in range(1, 13):
            steps = np.diff(12 * years + (months - first) % 12)
            if (steps >= 0).all() or (steps <= 0).all():
                firsts.add(first)
    if is_water and _OCTOBER in firsts:
        return years - (parts["month"] >= _OCTOBER)
    if is_water or (firsts and 1 not in firsts):
        raise ValueError(
            f"The column {name!r} seems to hold water years, or others that do not start "
            "in January. Those are read only under a name such as 'water_year', beside "
            "calendar months, with the rows in order from October to the September that "
            "names the year. Otherwise, give calendar years or dates."
        )
    return years


def _from_split(parts: dict[str, Integers]) -> tuple[Integers, Mask]:
    """Return the days that the parts name, as `from_parts` does."""
    years = parts["year"]
    if "quarter" in parts:
        return from_parts(years, 3 * parts["quarter"] - 2)
    if "month" in parts:
        return from_parts(years, parts["month"], parts.get("day", 1))
    day = DAY * RATES["us"]
    first = from_parts(years)[0] // day
    if "dayofyear" in parts:
        days = inside = first + parts["dayofyear"] - 1
    else:
        # Week 1 holds 4 January, and a week belongs to the year of its Thursday.
        days = first + 3 - weekdays_of(first + 3) + 7 * (parts["week"] - 1)
        inside = days + 3
    return days * day, year_bounds(inside)[0] == first
