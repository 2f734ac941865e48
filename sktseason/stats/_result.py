"""The result of one statistical test."""

from dataclasses import dataclass
from typing import TypeAlias

from scipy import special

from .._data.types import SeriesLike
from .._runtime.checks import check_probability
from .._runtime.wrappers import Estimator
from ._residuals import Residuals

#: What a check takes: a fitted model, pipeline or search, or plain residuals.
Checked: TypeAlias = Estimator | SeriesLike | Residuals


@dataclass(frozen=True, eq=False, repr=False)
class CheckResult:
    """The outcome of one test of a model's assumptions.

    Attributes
    ----------
    name : str
        The test, with its lag where it has one.
    statistic : float
        The test statistic, or the estimate that is compared with zero.
    pvalue : float
        The probability of a statistic this extreme if the assumption holds.
    df : float or None
        The degrees of freedom of a chi-squared statistic.
    stderr : float or None
        The standard error of an estimate.
    passed : bool
        Whether ``pvalue`` is at least ``1 - level``.
    advice : str
        What a failure suggests; empty if the test passed.

    Examples
    --------
    >>> from sktseason.stats import ljung_box
    >>> result = ljung_box([1, -1] * 20, lags=3)
    >>> result
    Ljung-Box (lag 3): 119.70 on 3 df, p-value <0.001, failed
    >>> result.passed
    False
    """

    name: str
    statistic: float
    pvalue: float
    df: float | None
    stderr: float | None
    passed: bool
    advice: str

    def _row(self) -> tuple[str, str, str, str]:
        if self.df is not None:
            statistic = f"{self.statistic:.2f} on {round(self.df, 1):g} df"
        elif self.stderr is not None:
            statistic = f"{self.statistic:.3g} (SE {self.stderr:.3g})"
        else:
            statistic = f"{self.statistic:.3f}"
        pvalue = "<0.001" if self.pvalue < 0.001 else f"{self.pvalue:.3f}"
        return self.name, statistic, pvalue, "passed" if self.passed else "failed"

    def __repr__(self) -> str:
        return "{}: {}, p-value {}, {}".format(*self._row())


def judged(
    name: str,
    statistic: float,
    pvalue: float,
    level: float,
    advice: str,
    *,
    df: float | None = None,
    stderr: float | None = None,
) -> CheckResult:
    """Return a result with its verdict, keeping the advice only for a failure."""
    passed = bool(pvalue >= 1 - check_probability(level))
    if df is not None:
        df = int(df) if float(df).is_integer() else float(df)
    advice = "" if passed else advice
    return CheckResult(
        name, float(statistic), float(pvalue), df, stderr, passed, advice
    )


def chi_squared(
    name: str, statistic: float, df: float, level: float, advice: str
) -> CheckResult:
    """Judge a statistic by the upper tail of its chi-squared law."""
    return judged(name, statistic, special.chdtrc(df, statistic), level, advice, df=df)
