"""Reading one record or an ensemble, in any layout that `simulate` gives."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import prod
from typing import Any, cast

import numpy as np

from .._core.arrays import Floats, Integers
from .._data import (
    Calendar,
    Frame,
    Labelled,
    Layout,
    Name,
    PanelLike,
    has_pandas,
    read_table,
    to_frame,
)
from .._data.containers.libraries import eager, wrap
from .._data.panel.layout import Ends, PanelLayout
from .._data.panel.reading import read_long, read_panel
from ..models._multisite.basin import on_one_grid, require_numbers, stack_tables
from ..models._periodic.codes import notice_codes

_LONG_KEYS = "unique_id", "ds"


@dataclass(frozen=True)
class Records:
    """`values` is row by record. `shape` is what the records were laid out in.

    `labels` has each record's column name, or its site and column; None for arrays.
    `index` is the header of a wide pandas table, and `site` the records' key in a mapping.
    `layout` is that of the container, unless it was a mapping.
    """

    values: Floats
    calendar: Calendar
    shape: tuple[int, ...]
    kind: str
    labels: list[Name] | None = None
    index: Any = None
    site: Name | None = None
    layout: Layout | PanelLayout | None = None

    @property
    def sites(self) -> list[Name]:
        """Each record's site; empty if they have no names."""
        if self.site is not None:
            return [self.site] * self.values.shape[1]
        return [_site_of(label) for label in self.labels or []]

    def name(self, record: int) -> Name:
        if self.labels is not None:
            return self.labels[record]
        if len(self.shape) > 1:
            return tuple(map(int, np.unravel_index(record, self.shape)))
        return record

    @property
    def is_daily(self) -> bool:
        return self.calendar.kind == "days" and self.calendar.step == 1

    def require_daily(self, what: str) -> None:
        if not self.is_daily:
            calendar = self.calendar
            found = (
                f"are {calendar.spacing} apart" if calendar.dated else "have no dates"
            )
            raise ValueError(
                f"{what} needs a flow for each day, with its date, and these rows {found}."
                " Give them dates, and resample finer ones with `resample('D').mean()`."
            )

    def require_values(self) -> None:
        """Refuse an empty record, or a code for a missing value."""
        empty = np.isnan(np.fmax.reduce(self.values, axis=0))
        if empty.any():
            name = self.name(int(empty.argmax()))
            raise ValueError(f"The record {name!r} has no values. Leave it out.")
        notice_codes(self.values, self.describe)

    def describe(self, row: int, record: int) -> str:
        """Name a cell for a message."""
        where = self.calendar.describe(row)
        return f"{where} of the record {self.name(record)!r}" if self.shape else where

    def _header(self) -> Any:
        if self.index is not None:
            return self.index
        labels = [self.name(record) for record in range(self.values.shape[1])]
        if len(self.shape) > 1:
            return [list(level) for level in zip(*cast(Any, labels), strict=True)]
        return labels

    def labelled(self, found: Floats) -> float | Labelled:
        """Return one number for each record, labelled if the records were."""
        if not self.shape:
            return float(found[0])
        if self.kind != "pandas":
            return cast(Labelled, found.reshape(self.shape))
        return to_frame({"value": found}, self._header())["value"].rename(None)

    def tabulated(self, found: Floats, rows: Floats, title: str) -> Frame:
        """Return some named rows for each record; of a bare array, as an array."""
        if not has_pandas() or not (self.labels or self.calendar.dated or self.indexed):
            return cast(Frame, found.reshape(len(found), *self.shape))
        table = to_frame(dict(enumerate(found)), self._header()).T  # type: ignore[arg-type]
        table = table.set_axis(rows).rename_axis(title)
        if self.shape:
            return table
        return table.iloc[:, 0].rename(self.labels[0] if self.labels else None)

    @property
    def indexed(self) -> bool:
        return isinstance(self.layout, Layout) and self.layout.indexed

    @property
    def places(self) -> Integers:
        """Where `like` wants each record: a long table keeps each column together."""
        places = np.arange(self.values.shape[1])
        if isinstance(self.layout, PanelLayout) and self.layout.form == "long":
            return places.reshape(-1, self.shape[0]).T.ravel()
        return places

    def like(self, given: PanelLike, values: Floats, calendar: Calendar) -> Frame:
        """Lay out other rows, record by row, as these were `given`, without a copy."""
        layout, positions = self.layout, np.arange(values.shape[1])
        if layout is None:
            assert isinstance(given, Mapping)
            parts = zip(given.items(), np.split(values, len(given)), strict=True)
            return cast(
                Frame,
                {
                    k: read_records(own).like(own, part, calendar)
                    for (k, own), part in parts
                },
            )
        if isinstance(layout, Layout):
            if self.shape:
                return (
                    layout.frame(values.T, calendar, positions)
                    if layout.indexed
                    else cast(Frame, values.T.reshape(-1, *self.shape))
                )
            index = calendar.index(positions) if layout.indexed else None
            return layout.labelled(values[0], index)
        if layout.form == "wide":
            return layout._wide(values.T, calendar, None)
        count = len(layout.names)
        owners, ends = (
            np.repeat(np.arange(count), len(positions)),
            Ends.of([calendar] * count),
        )
        table = {layout.keys[1]: layout.times(ends, owners, np.tile(positions, count))}
        names = [layout.keys[2], *layout.regressors]
        return layout.table(
            owners,
            table | dict(zip(names, values.reshape(len(names), -1), strict=True)),
        )


def read_records(flows: PanelLike) -> Records:
    """Read a series, a wide or long table, a mapping, or an array of any shape."""
    if isinstance(flows, Mapping):
        return _read_mapping(flows)
    flows = eager(flows)
    shape = getattr(flows, "shape", None)
    if shape is not None and len(shape) > 2:
        flat = np.asanyarray(flows).reshape(shape[0], prod(shape[1:]))
        table = read_table(flat)
        return Records(
            table.values, table.calendar, tuple(shape[1:]), "array", layout=Layout()
        )
    columns = list(getattr(wrap(flows), "columns", ()))
    if not columns:
        table = read_table(flows)
        shape = table.values.shape[1:] if table.ndim > 1 else ()
        labels = None if shape or table.layout.name is None else [table.layout.name]
        return Records(
            table.values, table.calendar, shape, "array", labels, layout=table.layout
        )
    keys = _long_keys(flows, columns)
    return _read_long(flows, keys, columns) if keys else _read_wide(flows, columns)


def _long_keys(flows: Any, columns: list[Name]) -> tuple[Name, ...]:
    """Return a long table's site and time columns: the usual two, or the first two.

    In a wide table, a first column that is not of floats holds dates, which never
    repeat, or whole flows, which come in no runs.
    """
    if all(key in columns for key in _LONG_KEYS):
        return _LONG_KEYS
    if len(columns) < 3 or not all(isinstance(name, str) for name in columns[:2]):
        return ()
    sites, times = (np.asarray(flows[name]) for name in columns[:2])
    if sites.ndim > 1 or sites.dtype.kind in "fM" or times.dtype.kind == "f":
        return ()
    is_named = len(sites) > 0 and isinstance(sites[0], str)
    if not is_named and times.dtype.kind in "iu":
        return ()
    return tuple(columns[:2]) if len(set(sites.tolist())) < len(sites) else ()


def _read_wide(flows: Any, columns: list[Name]) -> Records:
    data = read_panel(flows, (), False)
    names, kind = data.layout.names, data.layout.kind
    grid = on_one_grid(data.series, names)
    index = flows.columns if kind == "pandas" and len(names) == len(columns) else None
    return Records(
        grid.values[:, :, 0],
        grid.calendar,
        (len(names),),
        kind,
        names,
        index,
        layout=data.layout,
    )


def _read_long(flows: Any, keys: tuple[Name, ...], columns: list[Name]) -> Records:
    own = [name for name in columns if name not in keys]
    if not own:
        raise ValueError(f"The long table has only the columns {keys}. Add the flows.")
    data = read_long(flows, (*keys, own[0]))
    require_numbers(data.layout)
    grid = on_one_grid(data.series, data.layout.names)
    layout = data.layout
    records = _by_site(grid.values, grid.calendar, layout.kind, layout.names, own)
    return replace(records, layout=layout)


def _read_mapping(flows: Mapping[Any, Any]) -> Records:
    if not flows:
        raise ValueError("The mapping is empty. Pass at least one record.")
    names, tables = list(flows), list(flows.values())
    grid = stack_tables(lambda i, calendar: read_table(tables[i], calendar), names)
    own = list(range(grid.values.shape[2]))
    return _by_site(grid.values, grid.calendar, "array", names, own)


def _by_site(
    values: Floats, calendar: Calendar, kind: str, sites: list[Name], own: list[Any]
) -> Records:
    flat = values.reshape(len(values), -1)
    if len(own) == 1:
        return Records(flat, calendar, (len(sites),), kind, sites)
    labels: list[Name] = [(site, column) for site in sites for column in own]
    return Records(flat, calendar, values.shape[1:], kind, labels)


def site_columns(
    synthetic: Records, sites: list[Name] | None, n_sites: int
) -> Integers:
    """Return the columns of synthetic records, site by record, in the real order."""
    rows, count = synthetic.values.shape
    if n_sites == 1 and len(synthetic.shape) < 2 and not _has_site_level(synthetic):
        return np.arange(count)[None]
    if synthetic.labels is None:
        if synthetic.shape[:1] != (n_sites,) or len(synthetic.shape) > 2:
            raise ValueError(
                f"The real record has {n_sites} sites, so the synthetic ones need the "
                f"shape (rows, {n_sites}, records), not {(rows, *synthetic.shape)}."
            )
        return np.arange(count).reshape(n_sites, -1)
    by_site: dict[Name, list[int]] = {}
    known = set(sites or ())
    for column, label in enumerate(synthetic.labels):
        by_site.setdefault(label if label in known else _site_of(label), []).append(
            column
        )
    wanted = list(by_site) if sites is None or n_sites == len(by_site) == 1 else sites
    columns = [by_site.get(site) or by_site.get(str(site), []) for site in wanted]
    if len(wanted) != n_sites or len(set(map(len, columns))) > 1 or not columns[0]:
        raise ValueError(
            f"The real sites are {list(sites or range(n_sites))[:10]}, but "
            f"the synthetic records are of {list(by_site)[:10]}. Pass equally many "
            "records for each site, laid out as `simulate` gives them."
        )
    return np.array(columns)


def as_ensemble(synthetic: Records, real: Records) -> Floats:
    """Return synthetic records as row by site by record, in the real sites' order."""
    values = synthetic.values
    columns = site_columns(synthetic, real.labels, real.values.shape[1])
    if np.array_equal(columns.ravel(), np.arange(values.shape[1])):
        return values.reshape(len(values), *columns.shape)
    return values[:, columns]


def _has_site_level(records: Records) -> bool:
    return records.labels is not None and isinstance(records.labels[0], tuple)


def _site_of(label: Name) -> Name:
    """Drop a path's number: the last level of a header, or the suffix of a name."""
    if isinstance(label, tuple):
        return label[0] if len(label) == 2 else label[:-1]
    return str(label).rpartition("_")[0] or label
