"""The fitted form of many series: results are put in it, and new data matched to it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar, cast

import narwhals.stable.v2 as nw
import numpy as np

from ..._core.arrays import Floats, Integers
from ..._runtime.checks import optional, unheard
from ..._runtime.jobs import listed
from ..._runtime.saving import record
from ..containers.files import respelt
from ..containers.layout import Layout
from ..containers.libraries import Container, is_wrapped, new_column, new_table
from ..containers.slices import label_column
from ..time.calendar import Calendar
from ..time.labels import get_pandas, has_pandas
from ..types import Frame, Name
from .column_types import INFERRED, ColumnType
from .grid import SharedGrid
from .keys import id_columns, parts_of, warn_of_case

NameT = TypeVar("NameT", bound=Name)

# The libraries whose users get their long tables from pandas.
_NO_TABLES = ("array", "pandas", "xarray")


class Ends(NamedTuple):
    """Series `i` goes on from position 0 of `calendars[codes[i]]`; -1 is unknown."""

    calendars: list[Calendar]
    codes: Integers

    @classmethod
    def of(cls, each: Sequence[Calendar | None]) -> "Ends":
        seen: dict[Calendar, int] = {}
        codes = [-1 if end is None else seen.setdefault(end, len(seen)) for end in each]
        return cls(list(seen), np.array(codes, np.intp))

    @classmethod
    def joined(cls, parts: Sequence["Ends"]) -> "Ends":
        """Return those of several groups of series, one after the other."""
        seen: dict[Calendar, int] = {}
        codes = []
        for part in parts:
            numbers = [seen.setdefault(end, len(seen)) for end in part.calendars]
            codes.append(np.array([*numbers, -1])[part.codes])
        return cls(list(seen), np.concatenate(codes))

    def each(self) -> list[Calendar | None]:
        calendars = [*self.calendars, None]
        return [calendars[code] for code in self.codes.tolist()]

    def at(self, i: int) -> Calendar:
        """Return that of a series whose end is known."""
        return self.calendars[self.codes[i]]


@record("panel_layout")
@dataclass(frozen=True)
class PanelLayout:
    """How a panel was given.

    Attributes
    ----------
    form : {"wide", "long", "mapping"}
    kind : str
        The table's library, or "array".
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
    id_type, time_type : ColumnType
        Those of a long table's columns.
    levels : list
        The categories of each regressor, or None for one of numbers.
    unused, ordered : list
        Those of its categories that no row has, and whether they are ranked.
    grid : Calendar or None
        That of all the times, if they were text: it settles the order of later ones'
        days and months.
    id_types : list of ColumnType
        Those of the id columns after the first.
    past_only : list
        The regressors that a forecast does not need.
    shared : SharedGrid or None
        The grid that the series share. Older panels had none.
    has_sums : bool
        Whether some names have None, for a key that was summed over.
    """

    form: str
    kind: str
    names: list[Name]
    keys: tuple[Name, ...] = ()
    regressors: list[Name] = field(default_factory=list)
    dated: bool = False
    kinds: list[str] = field(default_factory=list)
    titles: list[Name] = field(default_factory=list)
    id_type: ColumnType = INFERRED
    time_type: ColumnType = INFERRED
    levels: Sequence[list[Name] | None] = ()
    unused: Sequence[list[Name] | None] = ()
    ordered: Sequence[bool] = ()
    grid: Calendar | None = None
    id_types: Sequence[ColumnType] = ()
    past_only: Sequence[Name] = ()
    shared: SharedGrid | None = None
    has_sums: bool = False

    def present(self, i: int) -> set[Name]:
        """Return the levels of regressor `i` that some row has."""
        unused = self.unused[i] if self.unused else None
        return set(self.levels[i] or ()).difference(unused or ())

    def labelled(
        self,
        values: Floats,
        ends: Ends,
        columns: Sequence[Name] | None = None,
        *,
        copy: bool = True,
    ) -> Frame:
        """Label an array of series by step, or by step and `columns`.

        Without `copy`, the caller gives the array up.
        """
        if self.form == "mapping":
            return cast(Frame, self._mapping(values, ends, columns))
        if self.form == "wide":
            by_step = values.swapaxes(0, 1)
            by_step = by_step.copy() if copy else np.ascontiguousarray(by_step)
            return self._wide(by_step, ends.calendars[0], columns)
        if columns is None:
            return self.long({self.keys[2]: values}, ends)
        return self.long(
            dict(zip(columns, np.moveaxis(values, 2, 0), strict=True)), ends
        )

    def _mapping(
        self, values: Floats, ends: Ends, columns: Sequence[Name] | None
    ) -> dict[Name, Container]:
        positions = np.arange(values.shape[1])
        result: dict[Name, Container] = {}
        indexes: dict[int, Container] = {-1: None}  # series that end together share one
        each = self.names, self.kinds, self.titles, ends.codes.tolist(), values
        for name, kind, title, code, own in zip(*each, strict=True):
            layout = Layout(kind, title)
            calendar = ends.calendars[code] if code >= 0 else Calendar()
            if columns is not None:
                result[name] = layout.frame(own, calendar, positions, columns)
            elif layout.indexed:
                if code not in indexes:
                    indexes[code] = calendar.index(positions)
                result[name] = layout.labelled(own.copy(), indexes[code])
            else:
                result[name] = layout.series(own, calendar, positions)
        return result

    def _wide(
        self, values: Floats, calendar: Calendar, columns: Sequence[Name] | None
    ) -> Container:
        positions = np.arange(len(values))
        if self.kind == "array":
            return values
        if self.kind == "xarray":
            return self._data_array(values, calendar.index(positions), columns)
        values = values.reshape(len(positions), -1)
        if self.kind == "pandas":
            index, header = calendar.index(positions), self._header(columns)
            return get_pandas().DataFrame(values, index, header, copy=False)
        names = self.names
        if columns is not None:
            names = [f"{name}_{column}" for name in names for column in columns]
        named = zip(map(str, names), values.T, strict=True)
        table = [new_column(name, own, self.kind) for name, own in named]
        if calendar.dated:
            dates = label_column(calendar, positions, self.kind)
            table.insert(0, dates.alias(calendar.name))
        return new_table(table)

    def _data_array(
        self, values: Floats, index: Container, columns: Sequence[Name] | None
    ) -> Container:
        labels = {
            index.name or "time": index,
            self.titles[0] or "series": self._header(None),
        }
        if columns is not None:
            labels["column"] = list(columns)
        return optional("xarray", "An xarray result").DataArray(
            values, list(labels.items())
        )

    def _header(self, columns: Sequence[Name] | None) -> Container:
        pd = get_pandas()
        header = pd.Index(self.names, tupleize_cols=len(self.titles) > 1)
        header = header.set_names(self.titles)
        if columns is None:
            return header
        repeated = header.repeat(len(columns))
        levels = [repeated.get_level_values(i) for i in range(header.nlevels)]
        return pd.MultiIndex.from_arrays([*levels, list(columns) * len(header)])

    @property
    def _library(self) -> str:
        return "pandas" if self.kind in _NO_TABLES else self.kind

    def long(self, columns: Mapping[NameT, np.ndarray], ends: Ends) -> Frame:
        """Return a row for each series and step, from arrays of series by step."""
        count, steps = next(iter(columns.values())).shape
        owners = np.repeat(np.arange(count), steps)
        times = self.times(ends, owners, np.tile(np.arange(steps), count))
        time_col = self.keys[1] if self.keys else "ds"
        _require_free(time_col, columns)
        table = {time_col: times}
        for name, values in columns.items():
            table[name] = values.flatten()
        return self.table(owners, table)

    def times(self, ends: Ends, owners: Integers, positions: Integers) -> Container:
        """Return a column with the label of a position of each row's series."""
        span, kind = np.arange(positions.max() + 1), self._library
        calendars = ends.calendars or [Calendar()]
        codes = ends.codes[owners]
        rows = np.where(codes < 0, -1, codes * len(span) + positions)
        if kind == "pandas":
            first, *rest = (calendar.index(span) for calendar in calendars)
            labels = self.time_type.cast(first.append(rest), kind)
            if rows.min() < 0 and labels.dtype.kind in "iu":
                labels = labels.astype("Int64")
            return labels.array.take(rows, allow_fill=True)
        parts = [
            label_column(calendar, span, kind).to_frame() for calendar in calendars
        ]
        labels = self.time_type.cast(next(nw.concat(parts).iter_columns()), kind)
        unknown = np.flatnonzero(rows < 0).tolist()
        labels = labels[np.maximum(rows, 0)]
        return labels.scatter(unknown, None) if unknown else labels

    def table(
        self, owners: Integers | None, columns: Mapping[NameT, Container]
    ) -> Frame:
        """Return some columns, which are given up, after the ids of any `owners`.

        They are arrays of numbers or of text, or what `times` returns.
        """
        kind, table = self._library, dict[Name, Container]()
        is_bare = kind == "pandas" and not has_pandas()
        for i, key in enumerate(id_columns(self.keys) or ["unique_id"]):
            if owners is None:
                break
            _require_free(key, columns)
            names = self.names
            if self.id_types:
                names = [parts_of(name, self.keys)[i] for name in names]
            if is_bare:
                table[key] = np.fromiter(names, object)[owners]
            else:
                table[key] = [self.id_type, *self.id_types][i].column(
                    names, owners, kind
                )
        table.update(columns.items())
        if is_bare:
            return cast(Frame, table)
        if kind == "pandas":
            return get_pandas().DataFrame(table, copy=False)
        return new_table([_column(str(name), c, kind) for name, c in table.items()])


def _require_free(key: Name, columns: Mapping[NameT, Container]) -> None:
    if key in columns:
        raise ValueError(
            f"The result has a column {key!r} of its own. Give the table's another name."
        )


def _column(name: str, values: Container, kind: Container) -> Container:
    if is_wrapped(values):
        return values.alias(name)
    if values.dtype == object:
        return nw.new_series(name, values.tolist(), nw.String(), backend=kind)
    return new_column(name, values, kind)


def places_of(fitted: PanelLayout, given: PanelLayout) -> Integers:
    """Return each fitted series' number in the new data, or -1 if it is not there."""
    count = len(fitted.names)
    if fitted.form == "wide" and "array" in (fitted.kind, given.kind):
        if len(given.names) != count:
            raise ValueError(
                f"The panel has {count} series, but these rows have "
                f"{len(given.names)} columns. Pass a column for each series."
            )
        return np.arange(count)
    names = respelt(given.names, fitted.names)
    if given.form != "wide":  # which must have every series, so none can be a new one
        warn_of_case(zip(given.names, names, strict=True))
    where = {name: i for i, name in enumerate(names)}
    return np.array([where.get(name, -1) for name in fitted.names])


def with_newcomers(fitted: PanelLayout, given: PanelLayout) -> PanelLayout:
    """Return the layout with any series that only the new data has, after the others."""
    with unheard():  # whoever matches the rows will tell of another spelling
        new = np.setdiff1d(
            np.arange(len(given.names)), places_of(fitted, given)
        ).tolist()
    grown = replace(fitted, names=fitted.names + [given.names[i] for i in new])
    if fitted.form != "mapping":
        return grown
    kinds, titles = ([own[i] for i in new] for own in (given.kinds, given.titles))
    return replace(grown, kinds=fitted.kinds + kinds, titles=fitted.titles + titles)


def require_same_series(
    fitted: PanelLayout, given: PanelLayout, places: Integers, remedy: str = ""
) -> None:
    """Refuse a series that was not fitted, or a wide table that lacks one."""
    unknown = np.setdiff1d(np.arange(len(given.names)), places)
    if unknown.size:
        names = listed([given.names[i] for i in unknown], repr)
        raise ValueError(
            f"Series {names} are not in the fitted panel. Leave them out, or fit again."
            + remedy
        )
    lacking = np.flatnonzero(places < 0)
    if lacking.size and given.form == "wide":
        names = listed([fitted.names[i] for i in lacking], repr)
        raise ValueError(
            f"The new rows lack the columns {names}. A wide table needs every series: "
            "use NaN where one has no value."
        )
