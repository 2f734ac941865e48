"""Which library a container is of, and the few things done to any of them.

NumPy and pandas are read directly: pandas has an index, and may repeat a column's name,
neither of which narwhals models. Every other library is reached through narwhals.
"""

import sys
from typing import Any, TypeAlias

import narwhals.stable.v2 as nw
import numpy as np

from ..._core.arrays import Integers
from ..._runtime.checks import optional
from ..types import Name

#: An array, a Series, an Index or a table, of a library that is never imported here.
Container: TypeAlias = Any

_PLAIN = (np.ndarray, list, tuple)
_WRAPPED = (nw.Series, nw.DataFrame)


def _is_pandas(item: object) -> bool:
    pd = sys.modules.get("pandas")
    return pd is not None and isinstance(item, (pd.Series, pd.DataFrame, pd.Index))


def _is_xarray(item: object) -> bool:
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(item, (xarray.DataArray, xarray.Dataset))


def is_sparse(item: object) -> bool:
    """Whether this is a SciPy sparse matrix or array."""
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and sparse.issparse(item)


def eager(item: Container) -> Container:
    """Return a container in memory, of a type that `library` can name."""
    if isinstance(item, _PLAIN) or _is_pandas(item):
        return item
    pa = nw.dependencies.get_pyarrow()
    if pa and isinstance(item, pa.RecordBatch):
        return pa.Table.from_batches([item])
    if pa and isinstance(item, pa.Array):
        return pa.chunked_array([item])
    if hasattr(type(item), "__dask_graph__") and not _is_xarray(item):
        return item.compute()  # narwhals would drop the index
    wrapped = wrap(item)
    if isinstance(wrapped, nw.LazyFrame):
        return wrapped.collect().to_native()
    if is_wrapped(wrapped) and wrapped.implementation.is_pandas_like():
        return wrapped.to_pandas()
    return item


def wrap(item: Container) -> Container:
    """Return a container that needs narwhals in its wrapper, and any other as it is."""
    if isinstance(item, _PLAIN) or _is_pandas(item):
        return item
    wrapped: Container = nw.from_native(item, pass_through=True, allow_series=True)
    if is_wrapped(wrapped) and wrapped.implementation.is_pandas():
        return wrapped.to_native()
    return wrapped


def without_views(table: Container) -> Container:
    """Copy any of Arrow's string and binary views, which lack most of its functions."""
    pa = nw.dependencies.get_pyarrow()
    if not hasattr(pa, "string_view"):
        return table
    plainer = {pa.string_view(): pa.large_string(), pa.binary_view(): pa.large_binary()}
    if library(table) == "pyarrow":
        native = table.to_native()
        fields = [
            own.with_type(plainer.get(own.type, own.type)) for own in native.schema
        ]
        return wrap(native.cast(pa.schema(fields)))
    for i, dtype in enumerate(table.dtypes if _is_pandas(table) else ()):
        if getattr(dtype, "pyarrow_dtype", None) in plainer:
            cells = pa.array(table.iloc[:, i]).cast(plainer[dtype.pyarrow_dtype])
            table = table.copy(deep=False)
            table.isetitem(i, sys.modules["pandas"].arrays.ArrowExtensionArray(cells))
    return table


def is_wrapped(item: object) -> bool:
    """Whether this is a narwhals Series or DataFrame."""
    return isinstance(item, _WRAPPED)


def library(item: object) -> str:
    """Return "array", or the name of the package that the container is from."""
    if isinstance(item, np.ndarray):
        return "array"
    if _is_pandas(item):
        return "pandas"
    wrapped = wrap(item)
    if is_wrapped(wrapped):
        return str(wrapped.implementation)
    if _is_xarray(wrapped):
        return "xarray"
    return "pandas" if _is_pandas(wrapped) else "array"


def time_coordinate(data: Container) -> tuple[Name, Name]:
    """Return the dimension that is time in xarray data, and the coordinate of it."""
    # Of several coordinates that hold dates, a dimension's own index comes first.
    for name in sorted(data.coords, key=lambda name: name not in data.dims):
        labels = data.coords[name]
        if labels.ndim != 1 or not labels.size:
            continue
        if labels.dtype.kind == "M" or hasattr(labels.values[0], "strftime"):
            return labels.dims[0], name
    dimensions = list(data.dims)
    named = [name for name in dimensions if name in ("time", "date", "year")]
    first = (named or dimensions)[0]
    return first, first


def columns_of(table: Container) -> tuple[list[Name], list[Container]]:
    """Return the names and the columns of what `wrap` has returned."""
    if len(table.shape) == 1:
        return [getattr(table, "name", None)], [table]
    if isinstance(table, np.ndarray):
        return list(range(table.shape[1])), list(table.T)
    if is_wrapped(table):
        return table.columns, list(table.iter_columns())
    return table.columns.tolist(), [column for _, column in table.items()]


def take_rows(X: Container, rows: Integers) -> Container:
    """Return some rows of any container, by position."""
    X = wrap(eager(X))
    if is_wrapped(X):
        return X[rows].to_native()
    if _is_xarray(X):
        return X.isel({time_coordinate(X)[0]: rows})
    if is_sparse(X):
        return X.tocsr()[rows]
    if _is_pandas(X):
        return X.take(rows)
    if isinstance(X, list | tuple):
        return [X[row] for row in rows]
    return (X if hasattr(X, "shape") else np.asarray(X))[rows]


def take_columns(X: Container, columns: int | list[int]) -> Container:
    """Return a column of a table, or some columns, by position."""
    X = wrap(X)
    if is_wrapped(X):
        return X[:, columns].to_native()
    return X.iloc[:, columns] if _is_pandas(X) else X[:, columns]


def new_column(name: str, values: np.ndarray, kind: str) -> Container:
    """Return a narwhals Series of a library that has null for a missing number."""
    backend: Any = kind
    column = nw.Series.from_numpy(name, np.ascontiguousarray(values), backend=backend)
    if values.dtype.kind == "f" and np.isnan(values).any():
        return column.scatter(np.flatnonzero(np.isnan(values)).tolist(), None)
    return column


def new_table(columns: list[Container]) -> Container:
    """Return a table, of their own library, of some narwhals Series."""
    return nw.from_dict({column.name: column for column in columns}).to_native()


def readable(item: Container) -> Container:
    """Do as `wrap` does, after collecting a lazy frame or turning xarray into pandas."""
    item = eager(item)
    return as_pandas(item) if library(item) == "xarray" else wrap(item)


# xarray's containers are read and written by way of pandas.
def as_pandas(data: Container) -> Container:
    """Return a DataArray or Dataset as a Series or DataFrame with time down the rows."""
    is_dataset = hasattr(data, "data_vars")
    if not 0 < len(data.dims) <= (1 if is_dataset else 2):
        raise ValueError(
            f"The data has {len(data.dims)} dimensions {tuple(data.dims)}. Pass a "
            "DataArray of time, or of time and series, or a Dataset of time alone: "
            "choose among the others with `.sel`, or join them with `.stack`."
        )
    dimension, coordinate = time_coordinate(data)
    if coordinate != dimension:
        data = data.swap_dims({dimension: coordinate})
    data = data.reset_coords(drop=True).transpose(coordinate, ...)
    return data.to_series() if not is_dataset and data.ndim == 1 else data.to_pandas()


def refilled(data: Container, values: Container) -> Container:
    """Return a copy that holds `values`, which are laid out as by `as_pandas`."""
    if hasattr(data, "data_vars"):
        return data.copy(data={name: values[name].to_numpy() for name in data})
    time_first = data.dims[0] == time_coordinate(data)[0]
    return data.copy(data=values.to_numpy() if time_first else values.to_numpy().T)


def from_pandas(values: Container) -> Container:
    """Return a Series or DataFrame as a DataArray."""
    dimensions: list[Name] = [values.index.name or "time", "column"]
    xarray = optional("xarray", "An xarray result")
    return xarray.DataArray(values, dims=dimensions[: values.ndim])
