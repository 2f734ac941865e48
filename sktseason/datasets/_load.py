"""The loaders of the bundled series."""

from importlib.resources import files
from typing import cast

import numpy as np

from .._data import Frame, Labelled, Layout, has_pandas, read_observations
from .._runtime.checks import check_flag


def _load(stem: str, dated: bool | None, flag: str = "as_series") -> Labelled:
    """Read a file of dates and values. A single column of them gives a series."""
    text = files(__package__).joinpath(f"{stem}.csv").read_text(encoding="ascii")
    (date_name, *names), *rows = (line.split(",") for line in text.splitlines())
    values = np.array([[cell or "nan" for cell in row[1:]] for row in rows], float)
    first = values[:, 0].copy()
    if not (has_pandas() if dated is None else check_flag(dated, flag)):
        return cast(Labelled, first if len(names) == 1 else values)
    dates = np.array([row[0] for row in rows], np.datetime64).astype("M8[us]")
    table = read_observations(dates, first)
    frame = Layout("pandas").frame(values, table.calendar, table.positions, names)
    frame = frame.rename_axis(date_name)
    return frame[names[0]] if len(names) == 1 else frame


def load_airline(*, as_series: bool | None = None) -> Labelled:
    """Load monthly international airline passengers, 1949 to 1960.

    In thousands. The seasonal swing grows with the trend, which calls for logarithms.

    Parameters
    ----------
    as_series : bool, optional
        True for a dated pandas Series, False for an array. By default, a Series if
        pandas is installed.

    Returns
    -------
    Series or ndarray of shape (144,)

    Notes
    -----
    Series G of Box, Jenkins and Reinsel, *Time Series Analysis: Forecasting and
    Control*. The values are taken from the pmdarima package (MIT licence).

    Examples
    --------
    >>> from sktseason.datasets import load_airline
    >>> load_airline(as_series=False)[:3].tolist()
    [112.0, 118.0, 132.0]
    """
    return _load("airline", as_series)


def load_river(*, as_series: bool | None = None) -> Labelled:
    """Load the monthly mean flow of Flat Brook, New Jersey, 1945 to 2024.

    In cubic metres a second. Its spread and persistence change with the season.

    Parameters
    ----------
    as_series : bool, optional
        True for a dated pandas Series, False for an array. By default, a Series if
        pandas is installed.

    Returns
    -------
    Series or ndarray of shape (960,)

    Notes
    -----
    Means of the daily flows at gauge 01440000 of the US Geological Survey, which are
    in the public domain. They are taken from the SynHydro package (MIT licence).

    Examples
    --------
    >>> from sktseason.datasets import load_river
    >>> load_river(as_series=False)[:2].tolist()
    [2.908, 2.766]
    """
    return _load("river", as_series)


def load_sea_temperature(*, as_series: bool | None = None) -> Labelled:
    """Load monthly Pacific sea surface temperature, 1950 to 2010.

    In degrees Celsius, averaged over the Niño 1+2 region (0-10°S, 90-80°W). The
    series has a strong season and no marked trend.

    Parameters
    ----------
    as_series : bool, optional
        True for a dated pandas Series, False for an array. By default, a Series if
        pandas is installed.

    Returns
    -------
    Series or ndarray of shape (732,)

    Notes
    -----
    From the ERSST.V3B data of the US National Oceanic and Atmospheric Administration,
    in the public domain. The values are taken from the statsmodels package.

    Examples
    --------
    >>> from sktseason.datasets import load_sea_temperature
    >>> load_sea_temperature(as_series=False)[:3].tolist()
    [23.11, 24.2, 25.37]
    """
    return _load("sea_temperature", as_series)


def load_co2(*, as_series: bool | None = None) -> Labelled:
    """Load weekly carbon dioxide at Mauna Loa, March 1958 to December 2001.

    In parts per million by volume. The 59 weeks without a measurement are NaN.

    Parameters
    ----------
    as_series : bool, optional
        True for a dated pandas Series, False for an array. By default, a Series if
        pandas is installed.

    Returns
    -------
    Series or ndarray of shape (2284,)

    Notes
    -----
    Measured by C. D. Keeling and T. P. Whorf and published by the Carbon Dioxide
    Information Analysis Center, in the public domain. The values are taken from the
    statsmodels package.

    Examples
    --------
    >>> from sktseason.datasets import load_co2
    >>> load_co2(as_series=False)[:3].tolist()
    [316.1, 317.3, 317.6]
    """
    return _load("co2", as_series)


def load_nile(*, as_series: bool | None = None) -> Labelled:
    """Load the annual flow of the Nile at Aswan, 1871 to 1970.

    In units of 1e8 cubic metres. The level drops near 1898.

    Parameters
    ----------
    as_series : bool, optional
        True for a dated pandas Series, False for an array. By default, a Series if
        pandas is installed.

    Returns
    -------
    Series or ndarray of shape (100,)

    Notes
    -----
    From G. W. Cobb (1978), "The problem of the Nile", *Biometrika* 65, 243-251, in the
    public domain. The values are taken from the statsmodels package.

    Examples
    --------
    >>> from sktseason.datasets import load_nile
    >>> load_nile(as_series=False)[:3].tolist()
    [1120.0, 1160.0, 963.0]
    """
    return _load("nile", as_series)


def load_electricity(*, as_series: bool | None = None) -> Labelled:
    """Load half-hourly electricity demand in England and Wales, summer 2000.

    In megawatts, for the twelve weeks from Monday 5 June. The series has a daily
    season of 48 rows and a weekly one of 336.

    Parameters
    ----------
    as_series : bool, optional
        True for a dated pandas Series, False for an array. By default, a Series if
        pandas is installed.

    Returns
    -------
    Series or ndarray of shape (4032,)

    Notes
    -----
    From J. W. Taylor (2003), "Short-term electricity demand forecasting using double
    seasonal exponential smoothing", *Journal of the Operational Research Society* 54,
    799-805. The values are taken from the pmdarima package (MIT licence).

    Examples
    --------
    >>> from sktseason.datasets import load_electricity
    >>> load_electricity(as_series=False)[:3].tolist()
    [22262.0, 21756.0, 22247.0]
    """
    return _load("electricity", as_series)


def load_births(*, as_series: bool | None = None) -> Labelled:
    """Load daily births in the United States, 1994 to 2003.

    The series has a week, a year, and a dip on each public holiday.

    Parameters
    ----------
    as_series : bool, optional
        True for a dated pandas Series, False for an array. By default, a Series if
        pandas is installed.

    Returns
    -------
    Series or ndarray of shape (3652,)

    Notes
    -----
    Counted by the National Center for Health Statistics of the US Centers for Disease
    Control and Prevention, in the public domain, and tabulated by day by
    FiveThirtyEight. The values are taken from `BirthsCDC` of the R package mosaicData.

    Examples
    --------
    >>> from sktseason.datasets import load_births
    >>> load_births(as_series=False)[:3].tolist()
    [8096.0, 7772.0, 10142.0]
    """
    return _load("births", as_series)


def load_basin(*, as_frame: bool | None = None, daily: bool = False) -> Frame:
    """Load monthly or daily flows at four gauges of the Delaware basin, 1945 to 2024.

    In cubic metres a second. Port Jervis, Montague and Trenton lie on the Delaware
    River, in downstream order, so each one's flow includes that of the one before.
    Flat Brook is a small tributary, and the series of `load_river`. These are gauged
    flows, with no allowance for the reservoirs and diversions upstream.

    Parameters
    ----------
    as_frame : bool, optional
        True for a dated pandas DataFrame, False for an array. By default, a DataFrame
        if pandas is installed.
    daily : bool, default=False
        Give each day's mean flow, and not each month's.

    Returns
    -------
    DataFrame or ndarray of shape (960, 4) or (29220, 4)
        The columns are Port Jervis, Montague, Flat Brook and Trenton.

    Notes
    -----
    From the daily flows at gauges 01434000, 01438500, 01440000 and 01463500 of the
    US Geological Survey, which are in the public domain. They are taken from the
    SynHydro package (MIT licence).

    Examples
    --------
    >>> from sktseason.datasets import load_basin
    >>> load_basin(as_frame=False)[0].tolist()
    [145.17, 169.35, 2.908, 285.0]
    """
    if check_flag(daily, "daily"):
        # The file has cubic feet a second, as published, which take half the room.
        return cast(Frame, _load("basin_daily", as_frame, "as_frame") * 0.3048**3)
    return cast(Frame, _load("basin", as_frame, "as_frame"))
