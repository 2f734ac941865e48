"""Reading one record or an ensemble, in any layout that `simulate` gives."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import prod
from typing import Any, cast

import numpy as np

from .._core.arrays import Floats
from .._data import Calendar, Labelled, Name, PanelLike, read_table, to_frame
from .._data.containers.libraries import eager, wrap
from .._data.panel.reading import read_long, read_panel
from ..models._multisite.basin import on_one_grid, require_numbers, stack_tables

_LONG_KEYS = "unique_id", "ds"


@dataclass(frozen=True)
class Records:
    """`values` is row by record. `shape` is what the records were laid out in.

    `labels` has each record's column name, or its site and column; None for arrays.
    `index` is the header of a wide pandas table, and `site` the records' key in a mapping.
    """

    values: Floats
    calendar: Calendar
    shape: tuple[int, ...]
    kind: str
    labels: list[Name] | None = None
    index: Any = None
    site: Name | None = None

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

    def labelled(self, found: Floats) -> float | Labelled:
        """Return one number for each record, labelled if the records were."""
        if not self.shape:
            return float(found[0])
        if self.kind != "pandas":
            return cast(Labelled, found.reshape(self.shape))
        index = self.index
        if index is None:
            labels = cast(list[Any], self.labels)
            levels = zip(*labels, strict=True) if len(self.shape) > 1 else [labels]
            index = [list(level) for level in levels] if len(self.shape) > 1 else labels
        return to_frame({"value": found}, index)["value"].rename(None)


def read_records(flows: PanelLike) -> Records:
    """Read a series, a wide or long table, a mapping, or an array of any shape."""
    if isinstance(flows, Mapping):
        return _read_mapping(flows)
    flows = eager(flows)
    shape = getattr(flows, "shape", None)
    if shape is not None and len(shape) > 2:
        flat = np.asanyarray(flows).reshape(shape[0], prod(shape[1:]))
        table = read_table(flat)
        return Records(table.values, table.calendar, tuple(shape[1:]), "array")
    columns = list(getattr(wrap(flows), "columns", ()))
    if not columns:
        table = read_table(flows)
        shape = table.values.shape[1:] if table.ndim > 1 else ()
        labels = None if shape or table.layout.name is None else [table.layout.name]
        return Records(table.values, table.calendar, shape, "array", labels)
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
        grid.values[:, :, 0], grid.calendar, (len(names),), kind, names, index
    )


def _read_long(flows: Any, keys: tuple[Name, ...], columns: list[Name]) -> Records:
    own = [name for name in columns if name not in keys]
    if not own:
        raise ValueError(f"The long table has only the columns {keys}. Add the flows.")
    data = read_long(flows, (*keys, own[0]))
    require_numbers(data.layout)
    grid = on_one_grid(data.series, data.layout.names)
    return _by_site(
        grid.values, grid.calendar, data.layout.kind, data.layout.names, own
    )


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


def as_ensemble(synthetic: Records, real: Records) -> Floats:
    """Return synthetic records as row by site by record, in the real sites' order."""
    rows, n_sites = len(synthetic.values), real.values.shape[1]
    if n_sites == 1 and len(synthetic.shape) < 2 and not _has_site_level(synthetic):
        return synthetic.values[:, None]
    if synthetic.labels is None:
        if len(synthetic.shape) != 2 or synthetic.shape[0] != n_sites:
            raise ValueError(
                f"The real record has {n_sites} sites, so the synthetic ones need the "
                f"shape (rows, {n_sites}, records), not {(rows, *synthetic.shape)}."
            )
        return synthetic.values.reshape(rows, n_sites, -1)
    by_site: dict[Name, list[int]] = {}
    for column, label in enumerate(synthetic.labels):
        by_site.setdefault(_site_of(label), []).append(column)
    sites = list(by_site) if real.labels is None else real.labels
    if n_sites == len(by_site) == 1:
        sites = list(by_site)
    columns = [by_site.get(site) or by_site.get(str(site), []) for site in sites]
    if len(sites) != n_sites or len(set(map(len, columns))) > 1 or not columns[0]:
        raise ValueError(
            f"The real sites are {[real.name(i) for i in range(min(n_sites, 10))]}, but "
            f"the synthetic records are of {list(by_site)[:10]}. Pass equally many "
            "records for each site, laid out as `simulate` gives them."
        )
    return synthetic.values[:, np.array(columns)]


def _has_site_level(records: Records) -> bool:
    return records.labels is not None and isinstance(records.labels[0], tuple)


def _site_of(label: Name) -> Name:
    """Drop a path's number: the last level of a header, or the suffix of a name."""
    if isinstance(label, tuple):
        return label[0] if len(label) == 2 else label[:-1]
    return str(label).rpartition("_")[0] or label
