"""Dressing the results for many series in the form that was fitted."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..._core.arrays import Floats, Integers
from ..._runtime.checks import optional
from ..._runtime.saving import record
from ..containers.layout import Layout
from ..containers.slices import polars_labels
from ..time.calendar import Calendar
from ..time.labels import get_pandas


class Ends(NamedTuple):
    """Series `i` goes on from position 0 of `calendars[codes[i]]`; -1 is unknown."""

    calendars: list[Calendar]
    codes: Integers


@record("panel_layout")
@dataclass(frozen=True)
class PanelLayout:
    """How a panel was given.

    Attributes
    ----------
    form : {"wide", "long", "mapping"}
    kind : {"array", "pandas", "polars"}
    names : list
        Those of the series.
    keys, regressors
        The names of a long table's id, time and target, and of its other columns.
    dated : bool
        Whether a long table's times are dates.
    kinds : list of str
        The kind of each series in a mapping.
    titles : list
        The name that each series in a mapping bore, or those of a wide table's header.
    """

    form: str
    kind: str
    names: list[Any]
    keys: tuple[Any, ...] = ()
    regressors: list[Any] = field(default_factory=list)
    dated: bool = False
    kinds: list[str] = field(default_factory=list)
    titles: list[Any] = field(default_factory=list)

    def dress(
        self, values: Floats, ends: Ends, columns: list[Any] | None = None
    ) -> Any:
        """Dress a copy of an array of series by step, or by step and `columns`."""
        if self.form == "mapping":
            return self._mapping(values, ends, columns)
        if self.form == "wide":
            return self._wide(values, ends.calendars[0], columns)
        if columns is None:
            values, columns = values[:, :, None], [self.keys[2]]
        return self.long(values, ends, columns, self.kind)

    def _mapping(self, values: Floats, ends: Ends, columns: Any) -> dict[Any, Any]:
        positions, result = np.arange(values.shape[1]), {}
        indexes: dict[int, Any] = {-1: None}
        each = self.names, self.kinds, self.titles, ends.codes.tolist(), values
        for name, kind, title, code, own in zip(*each, strict=True):
            layout = Layout(kind, title)
            if columns is not None:
                calendar = ends.calendars[code] if code >= 0 else Calendar()
                result[name] = layout.frame(own, calendar, positions, columns)
                continue
            if kind == "pandas" and code not in indexes:
                indexes[code] = ends.calendars[code].index(positions)
            result[name] = layout.labelled(own.copy(), indexes.get(code))
        return result

    def _wide(self, values: Floats, calendar: Calendar, columns: Any) -> Any:
        values, steps = values.swapaxes(0, 1).copy(), values.shape[1]
        if self.kind == "array":
            return values
        values = values.reshape(steps, -1)
        if self.kind == "polars":
            names = self.names
            if columns is not None:
                names = [f"{name}_{column}" for name in names for column in columns]
            pl = optional("polars", "A polars result")
            table = pl.DataFrame(values, names, orient="row", nan_to_null=True)
            if calendar.dated:
                dates = polars_labels(calendar, steps).alias(calendar.name)
                table.insert_column(0, dates)
            return table
        pd = get_pandas()
        header = pd.Index(self.names, tupleize_cols=len(self.titles) > 1)
        header = header.set_names(self.titles)
        if columns is not None:
            repeated = header.repeat(len(columns))
            levels = [repeated.get_level_values(i) for i in range(header.nlevels)]
            header = pd.MultiIndex.from_arrays([*levels, columns * len(header)])
        index = calendar.index(np.arange(steps))
        return pd.DataFrame(values, index, header, copy=False)

    def long(self, values: Floats, ends: Ends, columns: list[Any], kind: str) -> Any:
        """Return a row for each series and step, and a column for each last index."""
        count, steps = values.shape[:2]
        id_col, time_col = self.keys[:2] or ("unique_id", "ds")
        owners = np.repeat(np.arange(count), steps)
        codes = ends.codes[owners]
        rows = np.where(codes < 0, -1, codes * steps + np.tile(np.arange(steps), count))
        flat = values.reshape(count * steps, len(columns))
        if kind == "polars":
            pl = optional("polars", "A polars result")
            times = pl.concat([polars_labels(own, steps) for own in ends.calendars])
            times = times.extend_constant(None, 1)
            ids = pl.Series(self.names).gather(owners)
            data = dict(zip(map(str, columns), flat.T.copy(), strict=True))
            labels = {id_col: ids, time_col: times.gather(rows % len(times))}
            return pl.DataFrame({**labels, **data}, nan_to_null=True)
        pd = get_pandas()
        first, *rest = (own.index(np.arange(steps)) for own in ends.calendars)
        times = first.append(rest)
        if rows.min() < 0 and times.dtype.kind == "i":
            times = times.astype("Int64")
        table = pd.DataFrame(flat, columns=columns, copy=True)
        table.insert(0, time_col, times.array.take(rows, allow_fill=True))
        table.insert(0, id_col, pd.Index(self.names, tupleize_cols=False).take(owners))
        return table
