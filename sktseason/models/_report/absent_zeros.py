"""Noticing counts whose zeros were never written down."""

import numpy as np

from ..._runtime.checks import warn
from .._history import History

# Counts that are 1 this often, in number and in share, would sometimes be 0 as well.
_MANY_ONES = 10
_OFTEN = 0.1


def warn_of_absent_zeros(history: History) -> None:
    """A table of sales often has no row for a day without any, which reads as a gap."""
    gaps = history.size - history.n_observed
    if gaps < _OFTEN * history.size:
        return
    values = history.values[~np.isnan(history.values)]
    often = max(_MANY_ONES, _OFTEN * len(values))
    if np.count_nonzero(values == 1) < often or values.min() < 1 or (values % 1).any():
        return
    warn(
        "The series holds small counts and many gaps, but no 0. A skipped date is taken "
        "as unknown. If it means that there was none, forecasts will be too high: fill "
        'in the zeros, as with `series.asfreq("D").fillna(0)`.'
    )
