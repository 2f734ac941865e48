"""The types of the containers that go in and come out. None of them needs pandas.

Inputs are told by what they can do, so that any library's container passes. A result
is in the library of the input, which a type checker cannot follow through a fitted
model: its class declares what all libraries share, and leaves the rest (`.iloc`,
arithmetic) unchecked.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from datetime import date
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray


class SupportsArray(Protocol):
    """A NumPy array, or a pandas, polars, Arrow or xarray container."""

    def __array__(self) -> NDArray[Any]: ...


class SupportsToArray(Protocol):
    """A SciPy sparse matrix or array."""

    def toarray(self) -> NDArray[Any]: ...


#: One series: its values alone, or with dates in an index, a coordinate or a column.
SeriesLike: TypeAlias = SupportsArray | Sequence[object]
#: A series, or several columns such as regressors, with or without dates.
TableLike: TypeAlias = SeriesLike | SupportsToArray
#: Many series: a wide table, a long table, or a mapping from names to series.
PanelLike: TypeAlias = TableLike | Mapping[Any, SeriesLike]
#: One date, as an object (a pandas Timestamp is a `date`) or as text.
DateLike: TypeAlias = date | np.datetime64 | str
#: The name of a series, a column or an index.
Name: TypeAlias = Hashable


class _Result(Any):
    """What the containers of all libraries share. It is never instantiated."""

    shape: tuple[int, ...]

    def __len__(self) -> int:
        raise NotImplementedError

    def __iter__(self) -> Iterator[Any]:
        raise NotImplementedError

    def __array__(self) -> NDArray[np.float64]:
        raise NotImplementedError


class Labelled(_Result):
    """One number for each row: an ndarray, or a Series of the input's library."""


class Frame(_Result):
    """Rows and columns: a DataFrame, or a 2-D ndarray for input without labels."""


class Labels(_Result):
    """The labels of rows: a pandas Index, or an ndarray of dates or integers."""
