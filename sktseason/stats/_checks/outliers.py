"""Residuals too large for a Gaussian sample of their number."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..._core.arrays import Floats, Integers
from ..._data import to_frame
from ..._data.types import DateLike, Frame, Labels
from ..._runtime.checks import check_probability
from .._residuals import read_residuals
from .._result import Checked, CheckResult
from .scores import gaussian_values

_NAMED = 5  # the most dates that the advice lists


@dataclass(frozen=True, eq=False, repr=False)
class Outliers(CheckResult):
    """A `CheckResult` for the largest residual, with the outliers in order of time.

    Attributes
    ----------
    rows : ndarray of int
        The row of each outlier on the regular grid, from 0.
    dates : array-like
        Their dates, or their labels in an undated series.
    scores : ndarray
        Each over the root mean square of the residuals smaller than it.
    pvalues : ndarray
        Their p-values, with Bonferroni's correction.
    largest : object
        The date or label of the largest residual, whether or not it is an outlier.

    Examples
    --------
    >>> from sktseason.stats import outliers
    >>> outliers([1, -1] * 20 + [9]).scores.round(1).tolist()
    [9.0]
    """

    rows: Integers
    dates: Labels
    scores: Floats
    pvalues: Floats
    largest: DateLike | int

    def to_frame(self) -> Frame:
        """Return a pandas DataFrame with a row for each outlier, indexed by date."""
        columns = {"row": self.rows, "score": self.scores, "pvalue": self.pvalues}
        return to_frame(columns, index=self.dates)


def outliers(residuals: Checked, *, level: float = 0.95) -> Outliers:
    """Find the residuals that are too large to be chance, with their dates.

    The largest residual is compared with the spread of the others by Student's t,
    with Bonferroni's correction for their number. If it is an outlier it is set aside
    and the next is tested, so that one wild value does not hide the rest.

    Parameters
    ----------
    residuals : fitted model, pipeline or search, or array-like
        At least 8. Missing residuals are left out.
    level : float, default=0.95
        The probability that Gaussian residuals show no outlier at all.

    Returns
    -------
    Outliers

    Examples
    --------
    >>> import numpy as np
    >>> from sktseason.stats import outliers
    >>> residuals = np.random.default_rng(0).normal(size=100)
    >>> residuals[[17, 60]] = 8, -6
    >>> outliers(residuals).rows.tolist()
    [17, 60]
    """
    level = check_probability(level)
    record = read_residuals(residuals)
    values = gaussian_values(record, 8, "The search for outliers")
    rows = np.flatnonzero(~np.isnan(values))
    rows = rows[np.argsort(-np.abs(values[rows]), kind="stable")]
    scores, pvalues = _step_down(values[rows])
    found = int(np.append(pvalues >= 1 - level, True).argmax())
    order = np.argsort(rows[:found])
    positions = record.start + rows
    names = [record.calendar.describe(int(p)) for p in positions[:_NAMED]]
    return Outliers(
        name=f"Largest residual ({names[0]})",
        statistic=float(scores[0]),
        pvalue=float(pvalues[0]),
        df=None,
        stderr=None,
        passed=not found,
        advice=_advice(names[:found], found),
        rows=rows[order],
        dates=record.calendar.labels(positions[order]),
        scores=scores[order],
        pvalues=pvalues[order],
        largest=record.calendar.labels(positions[:1])[0],
    )


def _step_down(ranked: Floats) -> tuple[Floats, Floats]:
    """Score the larger half of the residuals, each against those smaller than it."""
    count = len(ranked) // 2
    others = len(ranked) - 1 - np.arange(count)
    rest = np.cumsum(ranked[::-1] ** 2)[::-1][1 : count + 1]
    scores = ranked[:count] / np.maximum(np.sqrt(rest / others), 1e-15)
    # The tail probability is slow to compute, and a score this small is no outlier.
    tested = np.abs(scores) > 2
    tested[0] = True
    tails = np.ones(count)
    tails[tested] = 2 * special.stdtr(others[tested], -np.abs(scores[tested]))
    return scores, np.minimum((others + 1) * tails, 1.0)


def _advice(names: list[str], found: int) -> str:
    if not found:
        return ""
    more = f" and {found - len(names)} more" if found > len(names) else ""
    opening = "There is an outlier" if found == 1 else "There are outliers"
    return (
        f"{opening} at {', '.join(names)}{more}: "
        "make a bad value NaN; give an event a regressor."
    )
