"""Putting results in the kind of container that the user passed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ..._core.arrays import Floats
from ..._runtime.checks import optional
from ..._runtime.saving import record
from ..time.calendar import Calendar
from ..time.labels import get_pandas, has_pandas
from ..types import Frame, Labelled, Name
from .levels import Encoding
from .libraries import Container, from_pandas, new_column, new_table

OWN_NAME: Name = object()
INDEXED = ("pandas", "xarray")


@record("layout")
@dataclass(frozen=True)
class Layout:
    """How to label results. No result shares memory with the values passed.

    Attributes
    ----------
    kind : {"array", "pandas", "polars", "pyarrow", "xarray"}
    name : str, int, tuple or None
        The name of the series, if there was one value column.
    columns : tuple or None
        The names of the value columns of a frame.
    date_column : str, int, tuple or None
        The name of the column that held the dates.
    encoding : tuple
        The levels of the categorical regressors.

    Examples
    --------
    >>> Layout().series([1.0, 2.0], Calendar(), [5, 6])
    array([1., 2.])
    """

    kind: str = "array"
    name: Name = None
    columns: tuple[Name, ...] | None = None
    date_column: Name = None
    encoding: Encoding = ()

    @property
    def indexed(self) -> bool:
        """Whether results carry the labels of their rows."""
        return self.kind in INDEXED

    def series(
        self,
        values: ArrayLike,
        calendar: Calendar,
        positions: ArrayLike,
        name: Name = OWN_NAME,
    ) -> Labelled:
        """Return one value for each position, as an array or a Series."""
        index = calendar.index(positions) if self.indexed else None
        return self.labelled(np.array(values), index, name)

    def labelled(
        self, values: Floats, index: Container, name: Name = OWN_NAME
    ) -> Labelled:
        """Wrap a 1-D array that the caller gives up."""
        if self.kind == "array":
            return cast(Labelled, values)
        name = self.name if name is OWN_NAME else name
        if self.indexed:
            return self._native(
                get_pandas().Series(values, index, name=name, copy=False)
            )
        return new_column(
            "" if name is None else str(name), values, self.kind
        ).to_native()

    def frame(
        self,
        values: ArrayLike,
        calendar: Calendar,
        positions: ArrayLike,
        columns: Sequence[Name] | None = None,
    ) -> Frame:
        """Return one row for each position, as an array or a DataFrame."""
        values = np.array(values)
        if self.kind == "array":
            return cast(Frame, values)
        if self.indexed:
            index = calendar.index(positions)
            labels = list(columns) if isinstance(columns, tuple) else columns
            return self._native(
                get_pandas().DataFrame(values, index, labels, copy=False)
            )
        names = map(str, range(values.shape[1]) if columns is None else columns)
        named = zip(names, values.T, strict=True)
        return new_table([new_column(name, own, self.kind) for name, own in named])

    def _native(self, result: Container) -> Container:
        return from_pandas(result) if self.kind == "xarray" else result


ARRAY = Layout()


def to_frame(columns: Mapping[str, Any], index: Container = None) -> Frame:
    """Build a pandas DataFrame from columns, which are matched by position.

    Parameters
    ----------
    columns : dict of str to sequence
        The columns, all of one length.
    index : sequence, optional
        The row labels.

    Examples
    --------
    >>> to_frame({"lag": [1, 2]}, index=["a", "b"])
       lag
    a    1
    b    2
    """
    pd = optional("pandas", "A table of results")
    data = {
        name: column.to_numpy() if hasattr(column, "to_numpy") else column
        for name, column in columns.items()
    }
    if {getattr(column, "dtype", None) for column in data.values()} == {
        np.dtype(float)
    }:
        block = np.array([*data.values()]).T  # which pandas takes twice as fast
        return pd.DataFrame(block, index, _header(*data).copy(), copy=False)
    return pd.DataFrame(data, index=index)


@lru_cache(maxsize=16, typed=True)
def _header(*names: str) -> Container:
    return optional("pandas", "A table of results").Index([*names])


def results_table(columns: dict[str, Any]) -> Frame:
    """Return a DataFrame, or the dictionary of columns if pandas is not installed."""
    return to_frame(columns) if has_pandas() else cast(Frame, columns)
