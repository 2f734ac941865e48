"""What a trip through a file does to a table, be it of one series or of many."""

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np

from ..._runtime.checks import warn
from ..time.text import looks_like_date
from ..types import Name
from .cells import as_array, folded, to_floats
from .libraries import Container, columns_of

# What a row-number column is called after a trip through a CSV file.
_ROW_NUMBERS = re.compile(r"Unnamed: 0(\.\d+)?|rownames|__index_level_0__|index|")
# pandas' and polars' names for a column without a header.
_NAMELESS = re.compile(r"Unnamed: .*|_duplicated_\d+")
_TITLE_ROWS = 20
_SEPARATORS = ";\t|, "


def respelt(names: Iterable[Name], known: Iterable[Name]) -> list[Name]:
    """Spell names as the known ones are, if only their case or spaces differ.

    Examples
    --------
    >>> respelt(["Price ", "temp", 3], ["price", "y"])
    ['price', 'temp', 3]
    """
    names, known = list(names), dict.fromkeys(known)
    strange = [name for name in names if name not in known]
    if not strange:
        return names
    given = set(names)
    free = [name for name in known if name not in given]
    spellings = {folded(name): name for name in free}
    # A name that could be either of two stays as it is.
    ours, theirs = Counter(map(folded, strange)), Counter(map(folded, free))
    twins = {
        name: spellings[key]
        for name in strange
        if (key := folded(name)) and ours[key] == theirs[key] == 1
    }
    return [twins.get(name, name) for name in names]


def separator_in(header: Name) -> str:
    """Return the mark that would split a header into several, or ""."""
    marks = [mark for mark in _SEPARATORS if isinstance(header, str) and mark in header]
    return marks[0] if marks else ""


def unsplit(header: Name) -> ValueError:
    mark = separator_in(header)
    commas = "" if mark == "," else ", and `decimal=','` if it has decimal commas"
    return ValueError(
        f"The header {str(header)[:60]!r} looks like several columns in one. Read the "
        f"file again with `sep={mark!r}`{commas}."
    )


def require_split(table: Container, regressors: bool = False) -> None:
    """Refuse a table that was read with another separator than its file's."""
    header = next(iter(table.columns), "") if len(table.shape) == 2 else table.name
    mark = separator_in(header)
    if not mark:
        return
    # pandas splits such rows at their decimal commas, and makes the first part an index.
    firsts = [table.index.get_level_values(0)] if hasattr(table, "index") else []
    # A regressor's levels may well hold the other marks.
    if mark in ";\t" or (table.shape[1:] in ((), (1,)) and not regressors):
        firsts.append(columns_of(table)[1][0])
    for column in firsts:
        cell = as_array(column[:1])[0]
        if isinstance(cell, str) and _splits(cell, mark):
            raise unsplit(header)


def require_header(table: Container, names: Iterable[Name]) -> None:
    """Refuse a table that has one of these headers among its first rows."""
    if not hasattr(table, "columns"):
        return
    wanted = set(map(folded, names)) - {""}
    top = table.head(_TITLE_ROWS)
    columns = columns_of(top)[1][:_TITLE_ROWS]
    if hasattr(top, "index"):  # under a short first line, pandas makes these the index
        columns += map(top.index.get_level_values, range(top.index.nlevels))
    for column in columns:
        for row, cell in enumerate(as_array(column)):
            if folded(cell) in wanted:
                raise ValueError(
                    f"The header seems to be in row {row}, which holds {cell!r}. Read "
                    "the file again with `skiprows` for the lines above it."
                ) from None


def _splits(cell: str, mark: str) -> bool:
    """Whether a cell is several, and not one such as "1,234", "Jan 5, 2020" or "week 1"."""
    if mark == " ":
        *parts, last = cell.split() or [""]
        has_date = any(map(looks_like_date, parts)) and not looks_like_date(cell)
        return has_date and last.lstrip("-").isdigit()
    if mark == "," and re.fullmatch(r"[-+]?[\d.,]+|[\w ]+, [\w :,]+", cell.strip()):
        return False
    return mark in cell.strip()


def may_be_filler(name: Name) -> bool:
    """Whether this could name a saved row number, or a column that was left empty."""
    return isinstance(name, str) and bool(
        _ROW_NUMBERS.fullmatch(name) or _NAMELESS.fullmatch(name)
    )


def is_filler(column: Container, name: Name, ordered: bool) -> bool:
    """Whether a column is a saved row number, or was made by a trailing comma.

    Uneven row numbers get a warning, unless the rows are `ordered` by something else.
    """
    if not may_be_filler(name):
        return False
    numbering = _ROW_NUMBERS.fullmatch(str(name))
    try:
        numbers = to_floats(column)
    except (TypeError, ValueError):
        return False
    numbers = numbers[~np.isnan(numbers)]
    if not numbers.size or not numbering or np.isinf(numbers).any():
        return not numbers.size
    if name == "index":  # also a fine name for prices, so it must count exactly
        return bool((numbers == np.arange(len(numbers))).all())
    if (numbers % 1).any() or len(np.unique(numbers)) < len(numbers):
        return False
    gaps = np.diff(numbers)
    if not ordered and gaps.size and (gaps.min() < 0 or np.ptp(gaps)):
        warn(
            f"The row numbers in column {name!r} do not rise evenly, so rows may be "
            "missing or out of order. They are taken as consecutive, in the order "
            "given. If that is right, drop the column; if not, give the rows dates."
        )
    return True
