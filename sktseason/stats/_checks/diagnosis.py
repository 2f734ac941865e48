"""Every check of a model's residuals in one call."""

import html
import textwrap
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from ..._data import Frame, to_frame
from ..._runtime.checks import check_count, check_probability
from .._correlogram import Correlogram
from .._residuals import CannotCheck, Residuals, read_residuals
from .._result import Checked, CheckResult
from .normality import kurtosis, shapiro_wilk, skewness
from .outliers import Outliers, outliers
from .periodic import periodic_correlation, periodic_portmanteau, worst_season
from .variance import variance_level, variance_trend
from .whiteness import li_mcleod, ljung_box, residual_acf

_T = TypeVar("_T")
HEADINGS = ("Check", "Statistic", "p-value", "Verdict")
_NOTHING = "The residuals are too few, or vary too little, for any check."


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis:
    """The checks of one model. A check that could not be made is None.

    Attributes
    ----------
    ljung_box, li_mcleod, periodic_correlation : CheckResult or None
        The tests for correlation.
    periodic_portmanteau : list of CheckResult or None
        For a periodic model, the test of each season.
    worst_season : CheckResult or None
        The worst of those, with a p-value that allows for their number.
    skewness, kurtosis, shapiro_wilk : CheckResult or None
        The tests for normality.
    variance_trend, variance_level : CheckResult or None
        The tests for a changing variance.
    outliers : Outliers or None
        The test of the largest residual, and the dates of the outliers.
    residual_acf : Correlogram or None
        The autocorrelations of the residuals, with their limits.
    residuals : object
        The standardised residuals as ``values``, and the fitted ``level``.
    level : float
        Each check fails when its p-value is below ``1 - level``.

    Examples
    --------
    >>> from sktseason.stats import diagnose
    >>> diagnose([1, -1] * 20).ljung_box
    Ljung-Box (lag 10): 362.25 on 10 df, p-value <0.001, failed
    """

    ljung_box: CheckResult | None
    li_mcleod: CheckResult | None
    periodic_correlation: CheckResult | None
    periodic_portmanteau: list[CheckResult] | None
    worst_season: CheckResult | None
    skewness: CheckResult | None
    kurtosis: CheckResult | None
    shapiro_wilk: CheckResult | None
    variance_trend: CheckResult | None
    variance_level: CheckResult | None
    outliers: Outliers | None
    residual_acf: Correlogram | None
    residuals: Residuals
    level: float

    @property
    def checks(self) -> list[CheckResult]:
        """The checks that were made, those for correlation first."""
        return [item for item in vars(self).values() if isinstance(item, CheckResult)]

    @property
    def passed(self) -> bool:
        """Whether no check failed. Of so many, one often fails by chance."""
        return all(check.passed for check in self.checks)

    @property
    def advice(self) -> list[str]:
        """What the failed checks suggest, each sentence once."""
        return list(dict.fromkeys(c.advice for c in self.checks if not c.passed))

    def _rows(self) -> list[tuple[str, str, str, str]]:
        """Return each check's label, statistic, p-value and verdict, as text."""
        return [check._row() for check in self.checks]

    def to_frame(self) -> Frame:
        """Return a pandas DataFrame with a row for each check."""
        checks = self.checks
        kinds = dict.fromkeys(["statistic", "df", "stderr", "pvalue"], "float")
        columns = {
            name: np.array([getattr(check, name) for check in checks], dtype=kind)
            for name, kind in {**kinds, "passed": "bool", "advice": "object"}.items()
        }
        names = np.array([check.name for check in checks], dtype=object)
        return to_frame(columns, index=names).rename_axis("check")

    def __repr__(self) -> str:
        if not self.checks:
            return _NOTHING
        return checks_as_text(self.checks, self.advice)

    def _repr_html_(self) -> str:
        if not self.checks:
            return f"<p>{_NOTHING}</p>"
        return checks_as_html(self.checks, self.advice)


def diagnose(
    model: Checked,
    lags: int | None = None,
    level: float = 0.95,
    *,
    period: int | None = None,
) -> Diagnosis:
    """Check that a model's residuals are uncorrelated, Gaussian and evenly spread.

    Correlation matters most: it means that the forecasts can be improved. The other
    checks bear on the intervals. Where a periodic model has fitted a variance to each
    season, the tests for normality and outliers first allow for that, roughly: with 12
    to 20 cycles, the normality tests at 5% fail 6 to 8% of right models.

    Parameters
    ----------
    model : fitted model, pipeline or search, or array-like of residuals
        Missing residuals are left out.
    lags : int, optional
        The last lag of the overall portmanteau tests and of the residual ACF. By
        default the tests reach two cycles.
    level : float, default=0.95
        Each check fails when its p-value is below ``1 - level``.
    period : int, optional
        The number of seasons. By default the model's, or that of the dates.

    Returns
    -------
    Diagnosis
        Checks that the residuals are too few or too uniform for are left out.

    Examples
    --------
    >>> import numpy as np
    >>> from sktseason.stats import diagnose
    >>> result = diagnose(np.random.default_rng(0).exponential(size=200) - 1)
    >>> result.passed, result.skewness.passed
    (False, False)
    >>> result.skewness.advice.partition(":")[0]
    'The residuals are skewed to the right'
    """
    level = check_probability(level)
    record = read_residuals(model, period)
    lags = None if lags is None else check_count(lags, "lags", 1)
    return _run_checks(record, lags, level)


def _run_checks(record: Residuals, lags: int | None, level: float) -> Diagnosis:
    seasons = record.period or 1

    def attempt(check: Callable[..., _T], **options: int | None) -> _T | None:
        try:
            return check(record, level=level, **options)
        except CannotCheck:
            return None

    periodic = record.season_coefficients is not None
    by_season = attempt(periodic_portmanteau) if periodic else None
    diagnosis = Diagnosis(
        ljung_box=attempt(ljung_box, lags=lags, period=seasons),
        li_mcleod=attempt(li_mcleod, lags=lags, period=seasons),
        periodic_correlation=attempt(periodic_correlation, period=seasons),
        periodic_portmanteau=by_season,
        worst_season=worst_season(by_season, level) if by_season else None,
        skewness=attempt(skewness),
        kurtosis=attempt(kurtosis),
        shapiro_wilk=attempt(shapiro_wilk),
        variance_trend=attempt(variance_trend),
        variance_level=attempt(variance_level),
        outliers=attempt(outliers),
        residual_acf=attempt(residual_acf, nlags=lags, period=seasons),
        residuals=record,
        level=level,
    )
    return _reconciled(diagnosis)


def _reconciled(diagnosis: Diagnosis) -> Diagnosis:
    """Give one advice on the power, if the skew and the variance pull it opposite ways."""
    skew, spread = diagnosis.skewness, diagnosis.variance_level
    if not (skew and spread) or skew.passed or spread.passed:
        return diagnosis
    if (skew.statistic > 0) == (spread.statistic > 0):
        return diagnosis
    both = (
        f"{skew.advice.partition(':')[0]}, but t{spread.advice.partition(':')[0][1:]}, so "
        "no Box-Cox power mends both: simulate with noise='bootstrap'."
    )
    advice = {
        "skewness": both,
        "variance_level": both,
        "shapiro_wilk": "{}.",
        "variance_trend": "{}: try only recent rows.",
    }
    changes: dict[str, Any] = {
        name: replace(check, advice=text.format(check.advice.partition(":")[0]))
        for name, text in advice.items()
        if (check := getattr(diagnosis, name)) and not check.passed
    }
    return replace(diagnosis, **changes)


def elements(tag: str, texts: Iterable[str]) -> str:
    """Return each text, escaped, in an HTML element."""
    return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)


def checks_as_text(checks: list[CheckResult], notes: list[str]) -> str:
    """Return a table of checks, with notes below it."""
    rows = [HEADINGS, *(check._row() for check in checks)]
    first, second = (max(len(row[i]) for row in rows) for i in (0, 1))
    lines = [f"{a:<{first}}  {b:>{second}}  {c:>7}  {d}" for a, b, c, d in rows]
    bullets = [textwrap.fill(f"- {note}", 79, subsequent_indent="  ") for note in notes]
    return "\n".join([*lines, "", *bullets]).rstrip()


def checks_as_html(checks: list[CheckResult], notes: list[str]) -> str:
    """Return the same for a notebook."""
    head = f"<thead><tr>{elements('th', HEADINGS)}</tr></thead>"
    body = "".join(f"<tr>{elements('td', check._row())}</tr>" for check in checks)
    bullets = f"<ul>{elements('li', notes)}</ul>" if notes else ""
    return f"<table>{head}<tbody>{body}</tbody></table>{bullets}"
