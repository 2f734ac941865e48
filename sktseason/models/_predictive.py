"""What the forecast of one series and that of many have in common."""

from collections.abc import Sequence
from typing import Generic, TypeVar

import numpy as np

from .._core.arrays import Floats
from .._data.types import Frame
from .._runtime.checks import check_probability

ResultT = TypeVar("ResultT")


class Predictive(Generic[ResultT]):
    """A subclass finds the numbers as arrays, and dresses them."""

    def _moments(self) -> tuple[Floats, Floats]:
        """Return the means and the standard deviations."""
        raise NotImplementedError

    def _quantiles(self, probabilities: list[float]) -> Floats:
        """Return the quantiles, with the probabilities along a last axis."""
        raise NotImplementedError

    def _dress(self, values: Floats, columns: list[float] | None = None) -> ResultT:
        """Return values in the user's container; `columns` names a last axis."""
        raise NotImplementedError

    def _table(self, columns: dict[str, Floats]) -> Frame:
        raise NotImplementedError

    @property
    def mean(self) -> ResultT:
        """The forecast with the least mean squared error."""
        return self._dress(self._moments()[0])

    @property
    def std(self) -> ResultT:
        """The standard deviation of each row."""
        return self._dress(self._moments()[1])

    @property
    def median(self) -> ResultT:
        """The forecast with the least mean absolute error."""
        return self.quantile(0.5)

    def quantile(self, q: float | Sequence[float] | Floats) -> ResultT:
        """Return the value that each row stays below with probability `q`.

        Parameters
        ----------
        q : float or sequence of float
            Between 0 and 1. A sequence gives one column for each. In a wide table of
            many series they are a last level of the header (pandas), a suffix (other
            libraries) or a third axis.

        Returns
        -------
        ndarray, Series or DataFrame
        """
        if np.ndim(q) == 0:
            return self._dress(self._quantiles([check_probability(q, "q")])[..., 0])
        levels = [check_probability(level, "q") for level in np.asarray(q, object)]
        return self._dress(self._quantiles(levels), levels)

    def interval(self, level: float = 0.95) -> tuple[ResultT, ResultT]:
        """Return the central interval that holds each row with probability `level`.

        Parameters
        ----------
        level : float, default=0.95

        Returns
        -------
        lower, upper : ndarray, Series or DataFrame
        """
        tail = (1 - check_probability(level)) / 2
        limits = self._quantiles([tail, 1 - tail])
        return self._dress(limits[..., 0]), self._dress(limits[..., 1])

    def to_frame(self, level: float = 0.95) -> Frame:
        """Return a table of the mean, median, std, lower and upper limits.

        Parameters
        ----------
        level : float, default=0.95
            The probability of the interval.

        Returns
        -------
        DataFrame
            For many series it is long: they and their times are in the columns that
            were fitted, or in `unique_id` and `ds`.
        """
        tail = (1 - check_probability(level)) / 2
        mean, std = self._moments()
        found = self._quantiles([0.5, tail, 1 - tail])
        median, lower, upper = np.moveaxis(found, -1, 0)
        return self._table(
            {"mean": mean, "median": median, "std": std, "lower": lower, "upper": upper}
        )
