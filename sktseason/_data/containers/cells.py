"""One column of any container as numbers, or a refusal that names the row."""

import re
import sys
import unicodedata
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from ..._core.arrays import Floats
from ..types import Name
from .libraries import Container, is_wrapped, wrap

_COMPLEX = "Complex data not supported. Pass the real part or the modulus."
# Numbers with marks between the thousands, by their decimal mark.
_GROUPED = {
    ".": re.compile(r"[-+]?(\d+|[1-9]\d{0,2}([, ']\d{3})+)(\.\d+)?"),
    ",": re.compile(r"[-+]?(\d+|[1-9]\d{0,2}([. ']\d{3})+)(,\d+)?"),
}


def plain(label: object) -> Name:
    """Return a name as built-in data, which can be saved."""
    if label is None or type(label) is str:
        return label
    if isinstance(label, tuple):
        return tuple(map(plain, label))
    if isinstance(label, np.number | np.bool_):
        label = label.item()
    return label if type(label) in (int, float, bool) else str(label)


def is_blank(cell: object) -> bool:
    """Whether a cell is empty, in any library's spelling."""
    if isinstance(cell, str):
        return not cell.strip()
    if isinstance(cell, float | np.floating | np.datetime64):
        return bool(cell != cell)
    if cell is None or cell is np.ma.masked:
        return True
    pd = sys.modules.get("pandas")
    return pd is not None and (cell is pd.NA or cell is pd.NaT)


def is_numeric(column: Container) -> bool:
    """Whether the column's type is one of real numbers."""
    column = wrap(column)
    if is_wrapped(column):
        return bool(column.dtype.is_numeric() or column.dtype == nw.Boolean)
    return column.dtype.kind in "fiub"


def as_array(column: Container) -> np.ndarray:
    """Return a column that is not numeric as a NumPy array."""
    column = wrap(column)
    if is_wrapped(column):
        return np.fromiter(column.to_list(), object, len(column))
    return np.asarray(column)


def doubles(numbers: np.ndarray) -> Floats:
    """Return a C-ordered copy in double precision; a number past that is infinite."""
    if numbers.itemsize <= 8:
        return np.array(numbers, np.float64, order="C")
    with np.errstate(over="ignore"):
        return np.array(numbers, np.float64, order="C")


def to_floats(column: Container, where: str = "") -> Floats:
    """Return a new float array of a 1-D column; `where` names it in messages."""
    column = wrap(column)
    if is_numeric(column):
        if is_wrapped(column):
            return np.array(_unchecked_floats(column), np.float64)
        if isinstance(column.dtype, np.dtype):
            return doubles(column if isinstance(column, np.ndarray) else column.values)
        return np.array(column.to_numpy(dtype=np.float64, na_value=np.nan))
    cells = as_array(column)
    if cells.dtype.kind in "fiub":
        return doubles(cells)
    if cells.dtype.kind == "c":
        raise ValueError(_COMPLEX)
    if cells.dtype.kind in "mMV":
        raise TypeError(
            f"The values{where} have the type {cells.dtype}, where numbers are needed. "
            "Convert them to numbers, or leave them out."
        )
    items = cells.tolist()
    try:
        numbers = [_number(cell, row, where) for row, cell in enumerate(items)]
    except ValueError:
        items = _ungrouped(items)
        if not items:
            raise
        numbers = [_number(cell, row, where) for row, cell in enumerate(items)]
    return np.array(numbers, np.float64)


def tidy(text: str) -> str:
    """Trim text, and give wide digits, fixed spaces and the minus sign their usual form."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
    return text.strip()


def folded(name: Name) -> str:
    """Return a name without its case, stray spaces or byte-order mark; "" if not text."""
    if isinstance(name, tuple) and any(isinstance(part, str) for part in name):
        return "\0".join(folded(part) or repr(part) for part in name)
    if not isinstance(name, str):
        return ""
    return " ".join(tidy(name.lstrip("\ufeff")).split()).casefold()


def _ungrouped(cells: list[object]) -> list[object]:
    """Rewrite "1,234.5" or "1.234,5" plainly, if a cell proves which mark is decimal."""
    texts = {
        cell: tidy(cell) for cell in cells if isinstance(cell, str) and cell.strip()
    }
    marked = [
        text
        for text in texts.values()
        if not text.lstrip("+-").replace(".", "").isdigit()
    ]
    for mark, other in (".,", ",."):
        fits = all(map(_GROUPED[mark].fullmatch, texts.values()))
        if fits and not all(map(_GROUPED[other].fullmatch, marked)):
            plainly = str.maketrans(mark, ".", other + " '")
            return [
                texts[c].translate(plainly) if isinstance(c, str) and c in texts else c
                for c in cells
            ]
    return []


def _unchecked_floats(column: Container) -> np.ndarray:
    # Arrow refuses to cast an integer that a double cannot hold exactly.
    as_it_is = column.dtype.is_integer() and column.implementation.is_pyarrow()
    return (column if as_it_is else column.cast(nw.Float64)).to_numpy()


def _number(cell: Any, row: int, where: str) -> float:
    if type(cell) is float:
        return cell
    if isinstance(cell, bytes):
        cell = cell.decode(errors="replace")
    if is_blank(cell):
        return np.nan
    if isinstance(cell, complex | np.complexfloating):
        raise ValueError(_COMPLEX)
    try:
        if isinstance(cell, str):
            # Python reads "1_2" as 12, which no file means.
            return float(tidy(cell).replace("_", "?"))
        if isinstance(cell, np.ndarray | np.datetime64 | np.timedelta64):
            raise TypeError
        return float(cell)
    except OverflowError:
        return np.inf
    except ValueError:
        raise ValueError(
            f"Row {row}{where} holds {str(cell)[:60]!r}, which is not a number. Use "
            "NaN for a missing value and plain digits for a number (`pandas.read_csv` "
            "has `na_values`, `thousands`, `decimal`, `sep` and `skiprows` for this), "
            "or leave out a column that is neither the dates nor numbers. A regressor "
            "whose levels look like numbers needs `.astype('category')`. For many "
            "series use PanelForecaster; for regressors call `fit(X, y)`."
        ) from None
    except TypeError:
        raise TypeError(
            f"Row {row}{where} holds a {type(cell).__name__}, but each value of the "
            "argument must be a string of digits or a real number."
        ) from None
