"""xarray's containers, which are read and written by way of pandas."""

from ..._runtime.checks import optional
from ..types import Name
from .libraries import Container, eager, library, time_coordinate, wrap


def readable(item: Container) -> Container:
    """Do as `wrap` does, after collecting a lazy frame or turning xarray into pandas."""
    item = eager(item)
    return as_pandas(item) if library(item) == "xarray" else wrap(item)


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
