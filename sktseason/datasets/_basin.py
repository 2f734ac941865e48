"""The loader of the bundled basin."""

from importlib.resources import files
from typing import cast

import numpy as np

from .._data import Layout, has_pandas, read_observations
from .._data.types import Frame
from .._runtime.checks import check_flag


def load_basin(*, as_frame: bool | None = None) -> Frame:
    """Load monthly mean flows at four gauges of the Delaware basin, 1945 to 2024.

    In cubic metres a second. Port Jervis, Montague and Trenton lie on the Delaware
    River, in downstream order, so each one's flow includes that of the one before.
    Flat Brook is a small tributary, and the series of `load_river`. These are gauged
    flows, with no allowance for the reservoirs and diversions upstream.

    Parameters
    ----------
    as_frame : bool, optional
        True for a dated pandas DataFrame, False for an array. By default, a DataFrame
        if pandas is installed.

    Returns
    -------
    DataFrame or ndarray of shape (960, 4)
        The columns are Port Jervis, Montague, Flat Brook and Trenton.

    Notes
    -----
    Means of the daily flows at gauges 01434000, 01438500, 01440000 and 01463500 of the
    US Geological Survey, which are in the public domain. They are taken from the
    SynHydro package (MIT licence).

    Examples
    --------
    >>> from sktseason.datasets import load_basin
    >>> load_basin(as_frame=False)[0].tolist()
    [145.17, 169.35, 2.908, 285.0]
    """
    text = files(__package__).joinpath("basin.csv").read_text(encoding="ascii")
    header, *rows = (line.split(",") for line in text.splitlines())
    values = np.array([row[1:] for row in rows], float)
    if not (has_pandas() if as_frame is None else check_flag(as_frame, "as_frame")):
        return cast(Frame, values)
    dates = np.array([row[0] for row in rows], np.datetime64).astype("M8[us]")
    table = read_observations(dates, values[:, 0]).series
    frame = Layout("pandas").frame(values, table.calendar, table.positions, header[1:])
    return frame.rename_axis(header[0])
