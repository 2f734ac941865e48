"""Dressing results in the kind of container that the user passed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core.arrays import Floats
from ..._runtime.checks import optional
from ..._runtime.saving import record
from ..time.calendar import Calendar
from ..time.labels import get_pandas, has_pandas, pandas_index

OWN_NAME: Any = object()


@record("layout")
@dataclass(frozen=True)
class Layout:
    """How to dress results. No result shares memory with the values passed.

    Attributes
    ----------
    kind : {"array", "pandas", "polars"}
    name : str, int, tuple or None
        The name of the series, if there was one value column.
    columns : tuple or None
        The names of the value columns of a frame.
    date_column : str, int, tuple or None
        The name of the column that held the dates.

    Examples
    --------
    >>> Layout().series([1.0, 2.0], Calendar(), [5, 6])
    array([1., 2.])
    """

    kind: str = "array"
    name: Any = None
    columns: tuple[Any, ...] | None = None
    date_column: Any = None

    def series(
        self, values: Any, calendar: Calendar, positions: Any, name: Any = OWN_NAME
    ) -> Any:
        """Return one value for each position, as an array or a Series."""
        index = pandas_index(calendar, positions) if self.kind == "pandas" else None
        return self.labelled(np.array(values), index, name)

    def labelled(self, values: Floats, index: Any, name: Any = OWN_NAME) -> Any:
        """Wrap a 1-D array that the caller gives up."""
        if self.kind == "array":
            return values
        name = self.name if name is OWN_NAME else name
        if self.kind == "pandas":
            return get_pandas().Series(values, index, name=name, copy=False)
        polars = optional("polars", "A polars result")
        return polars.Series(
            "" if name is None else str(name), values, nan_to_null=True
        )

    def frame(
        self,
        values: Any,
        calendar: Calendar,
        positions: Any,
        columns: Sequence[Any] | None = None,
    ) -> Any:
        """Return one row for each position, as an array or a DataFrame."""
        values = np.array(values)
        if self.kind == "array":
            return values
        if self.kind == "pandas":
            index = pandas_index(calendar, positions)
            labels = list(columns) if isinstance(columns, tuple) else columns
            return get_pandas().DataFrame(values, index, labels, copy=False)
        names = map(str, range(values.shape[1]) if columns is None else columns)
        return optional("polars", "A polars result").DataFrame(
            dict(zip(names, values.T, strict=True)), nan_to_null=True
        )


ARRAY = Layout()


def to_frame(columns: Mapping[str, Any], index: Any = None) -> Any:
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
    return pd.DataFrame(data, index=index)


def results_table(columns: dict[str, Any]) -> Any:
    """Return a DataFrame, or the dictionary of columns if pandas is not installed."""
    return to_frame(columns) if has_pandas() else columns
