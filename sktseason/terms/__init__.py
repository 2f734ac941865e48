"""Regressors that a model makes from its own dates, so that it needs no future X."""

from .._runtime.saving import public as _public
from ._base import Term
from ._by_season import BySeason
from ._calendar import TradingDays, Trend
from ._curve import Curve
from ._fourier import Fourier
from ._holidays import Holidays
from ._intervention import Intervention
from ._rows import Rows
from ._special_days import SpecialDays
from ._transfer import Transfer

__all__ = [
    "BySeason",
    "Curve",
    "Fourier",
    "Holidays",
    "Intervention",
    "Rows",
    "SpecialDays",
    "Term",
    "TradingDays",
    "Transfer",
    "Trend",
]

# Saved models name these classes, so they go by the path that is promised to last.
for _name in __all__:
    _public(globals()[_name], __name__)
