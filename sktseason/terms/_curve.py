"""A smooth, bent response to one regressor."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from .._core.arrays import Floats
from .._data.types import Name
from .._runtime.checks import check_count, check_limit, check_number
from ._base import Term
from ._rows import Rows

MAX_KNOTS = 50
# The outer knots lie this far in, so that each end's straight part has rows to set it.
_MARGIN = 0.05


class Curve(Term):
    """A smooth, bent response to one regressor, in place of its straight line.

    It is a natural cubic spline: straight beyond the outer knots, and 0 at the
    regressor's median.

    Parameters
    ----------
    column : str or int
        A numeric column of `X`, by its name or its number.
    knots : int or sequence of float, default=4
        How many, from 3 up, spread over the training values by quantile; or their places.
        The curve has one slope fewer.

    Attributes
    ----------
    knots_ : ndarray
        Their places, on a fitted model's copy of the term.

    See Also
    --------
    sktseason.plot.plot_response : Draws the response.

    Examples
    --------
    >>> import numpy as np
    >>> from sktseason import SARIMAEstimator
    >>> from sktseason.terms import Curve
    >>> rng = np.random.default_rng(0)
    >>> degrees = rng.uniform(0, 36, (400, 1))
    >>> load = 50 + (degrees[:, 0] - 18) ** 2 / 10 + rng.normal(size=400)
    >>> model = SARIMAEstimator((0, 0, 0), terms=Curve(0, 5)).fit(degrees, load)
    >>> model.forecast(3, [[4], [18], [32]]).mean.round(-1).tolist()
    [70.0, 50.0, 70.0]
    """

    knots_: Floats
    middle_: float

    def __init__(self, column: Name, knots: int | Sequence[float] = 4) -> None:
        self.column = column
        self.knots = knots

    def settle(self, rows: Rows, values: Floats) -> Self:
        seen = rows.regressor(self.column)[~np.isnan(values)]
        seen = seen[:0] if seen.dtype.hasobject else seen[~np.isnan(seen)]
        distinct = np.unique(seen)
        if len(distinct) < 3:
            raise ValueError(
                f"{self._title()} needs a numeric regressor with three or more different "
                "values. Leave the term out, and the column keeps its plain effect."
            )
        if np.ndim(self.knots):
            check_limit(np.size(self.knots), MAX_KNOTS, "The number of knots")
            knots = np.unique([check_number(k, "A knot") for k in np.ravel(self.knots)])
            check_count(len(knots), "The number of different knots", 3)
        else:
            count = min(check_count(self.knots, "knots", 3, MAX_KNOTS), len(distinct))
            levels = np.linspace(_MARGIN, 1 - _MARGIN, count)
            knots = np.unique(np.quantile(seen, levels))
            if len(knots) < count:  # most rows share one value
                knots = np.quantile(distinct, levels)
        self.knots_, self.middle_ = knots, float(np.median(seen))
        return self

    def replaces(self) -> list[Name]:
        return [self.column]

    def labels(self) -> list[str]:
        return [f"{self._title()} {i}" for i in range(1, len(self.knots_))]

    def columns(self, rows: Rows) -> Floats:
        first, width = self.knots_[0], np.ptp(self.knots_)
        knots = (self.knots_ - first) / width
        x = (
            np.append(rows.regressor(self.column), self.middle_)[:, None] - first
        ) / width
        # Past the last knot, the squares and cubes cancel in the differences below.
        inside = np.maximum(np.minimum(x, 1) - knots[:-1], 0) ** 3 / (1 - knots[:-1])
        beyond = np.maximum(x - 1, 0)
        bends = inside + 3 * beyond * (1 - knots[:-1])
        basis = np.hstack([x, bends[:, :-1] - bends[:, -1:]])
        return basis[:-1] - basis[-1]

    def _title(self) -> str:
        return f"Curve({self.column})"
