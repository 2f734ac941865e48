"""The type of a long table's id or time column as plain data, and the way back to it.

narwhals has one type where Arrow has several, such as `string` and `large_string`, and a
join needs the very same one. So these are in each library's own terms.
"""

from dataclasses import dataclass

import narwhals.stable.v2 as nw
import numpy as np

from ..._runtime.checks import optional
from ..._runtime.saving import record
from ..containers.libraries import Container, library
from ..time.labels import get_pandas
from ..types import Name


@record("column_type")
@dataclass(frozen=True)
class ColumnType:
    """`name` is that of the values' type, or "" to infer it from them.

    A categorical column has `codes`, the type that numbers its values, and may fix its
    `categories` and say that they are `ordered`. A time stamp may have a `zone`.
    """

    name: str = ""
    codes: str = ""
    categories: list[Name] | None = None
    ordered: bool = False
    zone: str | None = None

    @classmethod
    def of(cls, column: Container) -> "ColumnType":
        """Describe a native column."""
        describe = {"pandas": _of_pandas, "polars": _of_polars, "pyarrow": _of_arrow}
        kind = library(column)
        return describe[kind](column) if kind in describe else cls()

    def column(self, values: list[Name], kind: str) -> Container:
        """Return the values in this type: a pandas Index, or a narwhals Series."""
        if kind == "pandas":
            return self.cast(get_pandas().Index(values, tupleize_cols=False), kind)
        if kind == "pyarrow":  # it has no unsigned integers unless it is told
            pa = optional("pyarrow", "An Arrow result")
            own = np.array(values, np.uint64) if self.name == "uint64" else values
            return self.cast(
                nw.from_native(pa.chunked_array([own]), series_only=True), kind
            )
        backend: Container = kind
        return self.cast(nw.new_series("", values, backend=backend), kind)

    def cast(self, column: Container, kind: str) -> Container:
        """Return a column in this type, or as it is if the type cannot hold it."""
        if not self.name:
            return column
        try:
            if kind == "pandas":
                return self._to_pandas(column)
            convert = self._to_polars if kind == "polars" else self._to_arrow
            return nw.from_native(convert(column.to_native()), series_only=True)
        except Exception:  # each library has errors of its own
            return column

    def _to_pandas(self, index: Container) -> Container:
        pd = get_pandas()
        if self.categories is not None:
            categories = pd.Index(self.categories, self.name, tupleize_cols=False)
            return pd.CategoricalIndex(index, categories, self.ordered)
        converted = index.astype(self.name)
        wrapped_round = converted.dtype.kind in "iu" and (converted != index).any()
        return index if wrapped_round else converted

    def _to_polars(self, series: Container) -> Container:
        pl = optional("polars", "A polars result")
        if self.categories is not None:
            return series.cast(pl.Enum(self.categories))
        return series.cast(getattr(pl, self.name))

    def _to_arrow(self, array: Container) -> Container:
        pa = optional("pyarrow", "An Arrow result")
        values = pa.type_for_alias(self.name)
        if self.zone:
            values = pa.timestamp(values.unit, self.zone)
        if not self.codes:
            return array.cast(values)
        coded = pa.dictionary(pa.type_for_alias(self.codes), values, self.ordered)
        return array.cast(values).dictionary_encode().cast(coded)


INFERRED = ColumnType()


def _of_pandas(column: Container) -> ColumnType:
    dtype = column.dtype
    if dtype.name == "category":
        name, categories = str(dtype.categories.dtype), dtype.categories.tolist()
        return ColumnType(name, "int", categories, bool(dtype.ordered))
    if dtype.name == "string":
        return ColumnType(f"string[{dtype.storage}]")
    return ColumnType(str(dtype))


def _of_polars(column: Container) -> ColumnType:
    name = type(column.dtype).__name__
    if name == "Enum":
        return ColumnType(name, "int", column.dtype.categories.to_list())
    if name == "Categorical" or column.dtype.is_integer() or column.dtype.is_float():
        return ColumnType(name)
    return INFERRED


def _of_arrow(column: Container) -> ColumnType:
    values, codes, ordered = column.type, "", False
    if hasattr(values, "index_type"):
        codes, ordered = str(values.index_type), bool(values.ordered)
        values = values.value_type
    zone = getattr(values, "tz", None)
    name = f"timestamp[{values.unit}]" if zone else str(values)
    return ColumnType(name, codes, None, ordered, zone)
