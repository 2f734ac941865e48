"""The loader of the bundled daily series."""

from .._data.types import Labelled
from ._load import _load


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
