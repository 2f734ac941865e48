"""The type of a long table's id or time column as plain data, and the way back to it.

narwhals has one type where Arrow has several, such as `string` and `large_string`, and a
join needs the very same one. So these are in each library's own terms.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from uuid import UUID

import narwhals.stable.v2 as nw

from ..._core.arrays import Integers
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
    `arguments` are those of a polars type, and `schema` is an Arrow type, in hexadecimal.
    """

    name: str = ""
    codes: str = ""
    categories: list[Name] | None = None
    ordered: bool = False
    zone: str | None = None
    arguments: tuple[int | str | None, ...] = ()
    schema: str = ""

    @classmethod
    def of(cls, column: Container) -> "ColumnType":
        """Describe a native column."""
        describe = {"pandas": _of_pandas, "polars": _of_polars, "pyarrow": _of_arrow}
        kind = library(column)
        return describe[kind](column) if kind in describe else cls()

    def column(self, values: list[Name], rows: Integers, kind: str) -> Container:
        """Return some of the values in this type, as a pandas or narwhals Series."""
        if kind == "pandas" and not self.schema:
            pd = get_pandas()
            cells = pd.Index(values, object if self.name else None, tupleize_cols=False)
            if self.name == "float16":  # which no index can hold
                return pd.Series(cells[rows], dtype=self.name)
            cells = self._holding(values).cast(cells, kind)
            return pd.Series(cells[rows], dtype=cells.dtype)
        if kind == "polars":
            pl = optional("polars", "A polars result")
            own = pl.Series("", values, self._polars_type() if self.name else None)
            return nw.from_native(own, series_only=True)[rows]
        pa = optional("pyarrow", "An Arrow result")
        kept = (
            None if "_view" in self.name else self._arrow_type()
        )  # views cannot be taken
        array = pa.chunked_array([pa.array([*map(_for_arrow, values)], kept)]).take(
            rows
        )
        array = self._to_arrow(array) if self._arrow_type() else array
        if kind == "pandas":
            return get_pandas().arrays.ArrowExtensionArray(array)
        return nw.from_native(array, series_only=True)

    def _holding(self, values: list[Name]) -> "ColumnType":
        """Return pandas' like type with a null, if a value is None."""
        name = self.name
        if self.categories is not None or all(own is not None for own in values):
            return self
        if name.startswith(("int", "uint")):
            name = name.capitalize().replace("Uint", "UInt")
        return replace(self, name={"bool": "boolean"}.get(name, name))

    def cast(self, column: Container, kind: str) -> Container:
        """Return a column in this type, or as it is if the type cannot hold it."""
        if not self.name:
            return column
        try:
            if kind == "pandas":
                return self._to_pandas(column)
            own = column.to_native()
            own = (
                own.cast(self._polars_type())
                if kind == "polars"
                else self._to_arrow(own)
            )
            return nw.from_native(own, series_only=True)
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

    def _polars_type(self) -> Container:
        pl = optional("polars", "A polars result")
        if self.categories is not None:
            return pl.Enum(self.categories)
        return getattr(pl, self.name)(*self.arguments)

    def _arrow_type(self) -> Container:
        """Return the type of the values, or None if it is to be inferred."""
        pa = optional("pyarrow", "An Arrow result")
        if self.schema:
            return pa.ipc.read_schema(pa.py_buffer(bytes.fromhex(self.schema))).types[0]
        with suppress(ValueError):  # older panels have only a name
            values = pa.type_for_alias(self.name)
            return pa.timestamp(values.unit, self.zone) if self.zone else values
        return None

    def _to_arrow(self, array: Container) -> Container:
        pa, values = optional("pyarrow", "An Arrow result"), self._arrow_type()
        if not self.codes:
            return array.cast(values)
        coded = pa.dictionary(pa.type_for_alias(self.codes), values, self.ordered)
        return array.cast(values).dictionary_encode().cast(coded)


INFERRED = ColumnType()


def _for_arrow(value: Container) -> Name:
    """Spell a value that Arrow gives out, but that its older releases do not take back."""
    if isinstance(value, UUID):
        return value.bytes
    is_coarse = hasattr(value, "to_pytimedelta") and value.unit != "ns"
    return value.to_pytimedelta() if is_coarse else value


def _of_pandas(column: Container) -> ColumnType:
    dtype = column.dtype
    if dtype.name == "category":
        name, categories = str(dtype.categories.dtype), dtype.categories.tolist()
        return ColumnType(name, "int", categories, bool(dtype.ordered))
    if dtype.name == "string" and not hasattr(dtype, "pyarrow_dtype"):
        return ColumnType(f"string[{dtype.storage}]")
    if hasattr(dtype, "pyarrow_dtype"):
        return replace(_of_arrow_type(dtype.pyarrow_dtype), name=str(dtype))
    return ColumnType(str(dtype))


def _of_polars(column: Container) -> ColumnType:
    name = type(column.dtype).__name__
    if name == "Enum":
        return ColumnType(name, "int", column.dtype.categories.to_list())
    fields = "precision", "scale", "time_unit", "time_zone"
    arguments = (getattr(column.dtype, f) for f in fields if hasattr(column.dtype, f))
    return ColumnType(name, arguments=tuple(arguments))


def _of_arrow(column: Container) -> ColumnType:
    return _of_arrow_type(column.type)


def _of_arrow_type(values: Container) -> ColumnType:
    codes, ordered = "", False
    if hasattr(values, "index_type"):
        codes, ordered = str(values.index_type), bool(values.ordered)
        values = values.value_type
    schema = optional("pyarrow", "An Arrow table").schema([("", values)]).serialize()
    return ColumnType(
        str(values), codes, None, ordered, schema=schema.to_pybytes().hex()
    )
