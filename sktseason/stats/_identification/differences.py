"""How many differences a series needs: by the tests, and by the AIC."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ..._core.arma.likelihood import Differences, Likelihood
from ..._core.arma.polynomials import apply_operator, difference_operator
from ..._core.arma.problem import Lags
from ..._core.arrays import Floats, Integers
from ..._core.criteria import criterion, rounding_error
from ..._core.periodic.moments import season_moments
from ..._data import Calendar, Frame, SeriesLike, to_frame
from ..._runtime.checks import check_count, check_probability
from .._checks.diagnosis import checks_as_html, checks_as_text
from .._input import differenced, differencing, read_observed, transformed
from .._residuals import CannotCheck
from .._result import CheckResult
from .stability import level_test, season_test

# Models whose AICs are closer than this are customarily taken as equally good.
_TIE = 2.0


@dataclass(frozen=True, eq=False, repr=False)
class DifferencingOrders:
    """The differences that the tests call for, and those that the AIC prefers.

    It unpacks as ``d, D, tests``.

    Attributes
    ----------
    d, D : int
        The numbers of ordinary and seasonal differences, by the tests.
    tests : list of CheckResult
        The tests behind them, in the order that they were made.
    period : int or None
        The number of seasons, if there are any.
    aic : dict
        For each ``(d, D)``, how far its AIC lies above the lowest.

    Examples
    --------
    >>> from sktseason.datasets import load_airline
    >>> from sktseason.stats import differencing_orders
    >>> d, D, tests = differencing_orders(load_airline(), lmbda=0)
    >>> d, D, len(tests)
    (1, 1, 3)
    """

    d: int
    D: int
    tests: list[CheckResult]
    period: int | None
    aic: dict[tuple[int, int], float]
    _remarks: tuple[str, ...] = ()

    @property
    def agrees(self) -> bool:
        """Whether the AIC of the tests' choice is within 2 of the lowest."""
        return self.aic.get((self.d, self.D), 0.0) <= _TIE

    @property
    def verdict(self) -> list[str]:
        """What was found, in sentences."""
        found = [f"The tests call for {self._named(self.d, self.D)}.", *self._remarks]
        if (self.d, self.D) not in self.aic:
            return found
        if self.agrees:
            return [*found, "The AIC agrees."]
        best = min(self.aic, key=self.aic.__getitem__)
        return [
            *found,
            f"The AIC disagrees: it prefers {self._named(*best)}, by "
            f"{self.aic[self.d, self.D]:.1f}. Compare the two with backtest.",
        ]

    def _named(self, d: int, D: int) -> str:
        return f"d = {d} and D = {D}" if self.period else f"d = {d}"

    def to_frame(self) -> Frame:
        """Return a pandas DataFrame of each pair of orders and its excess AIC."""
        d, D = np.array(list(self.aic), dtype=int).reshape(-1, 2).T
        chosen = (d == self.d) & (D == self.D)
        excess = np.array(list(self.aic.values()))
        return to_frame({"d": d, "D": D, "aic": excess, "chosen_by_tests": chosen})

    def __iter__(self) -> Iterator[int | list[CheckResult]]:
        return iter((self.d, self.D, self.tests))

    def __repr__(self) -> str:
        return checks_as_text(self.tests, self.verdict)

    def _repr_html_(self) -> str:
        return checks_as_html(self.tests, self.verdict)


def differencing_orders(
    y: SeriesLike,
    period: int | None = None,
    *,
    lmbda: float | None = None,
    shift: float | str = 0,
    max_d: int = 2,
    level: float = 0.95,
) -> DifferencingOrders:
    """Return the differences that a series needs, and say if the AIC disagrees.

    `canova_hansen` settles D, which is 0 or 1. Then ordinary differences are taken until
    `kpss` passes. Where the seasonal pattern is fixed, its means are removed first.

    For a second opinion, each pair of orders gets its best model up to ARMA(1, 1). A
    seasonal difference comes with a seasonal MA term; in its place stand a mean for each
    season and perhaps a seasonal AR term.

    Parameters
    ----------
    y : array-like
        The series. Gaps are allowed.
    period : int, optional
        The number of seasons. By default that of the dates, if they imply one.
    lmbda, shift
        As for `acf`.
    max_d : int, default=2
        The most ordinary differences.
    level : float, default=0.95
        Each test fails when its p-value is below ``1 - level``.

    Returns
    -------
    DifferencingOrders

    Examples
    --------
    >>> from sktseason.datasets import load_airline
    >>> from sktseason.stats import differencing_orders
    >>> result = differencing_orders(load_airline(), lmbda=0)
    >>> result.verdict[0]
    'The tests call for d = 1 and D = 1.'
    """
    level = check_probability(level)
    max_d = check_count(max_d, "max_d", 0, 5)
    table = read_observed(y)
    no_difference, period = differencing(table.calendar, 0, 0, period)
    values = differenced(no_difference, transformed(table, lmbda, shift))
    seasons = table.calendar.seasons(table.positions, period or 1)
    result = _by_tests(values, seasons, period, max_d, level)
    if period is None and table.calendar.cycles():
        remark = "No season was tested, as the dates imply no one period: pass period."
        result = replace(result, _remarks=(*result._remarks, remark))
    most = max(result.d, min(max_d, 1))
    return replace(result, aic=_excess_aics(values, seasons, result.period, most))


def disagreement(
    values: Floats, calendar: Calendar, period: int, differences: Differences
) -> list[str]:
    """Return a note if the tests call for other differences than a search chose.

    `values` are on the model's scale, less the effect of any regressors.
    """
    d = sum(times for times, lag in differences if lag == 1)
    D = sum(times for times, lag in differences if lag == period > 1)
    seasons = calendar.seasons(np.arange(len(values)), period)
    try:
        found = _by_tests(values, seasons, period if period > 1 else None, 2, 0.95)
    except ValueError:  # too few rows to test, or too many
        return []
    if found.d == d and (found.D == D or not found.period):
        return []
    return [
        f"The tests for differencing call for {found._named(found.d, found.D)}, where the "
        f"search chose {found._named(d, D)}: see stats.differencing_orders."
    ]


def _by_tests(
    values: Floats, seasons: Integers, period: int | None, max_d: int, level: float
) -> DifferencingOrders:
    """Return the orders that the tests call for, with no AIC."""
    tests, remarks, D = [], [], 0
    if period:
        try:
            tests.append(season_test(values, seasons, period, level))
            D = int(not tests[0].passed)
        except CannotCheck:
            remarks.append("There are too few cycles to test the seasonal pattern.")
            period = None
    if period and not D:
        remarks.append(
            "Any seasonal pattern is fixed: DeseasonalizedARMA or Fourier terms take it "
            "out with no difference."
        )
        values = _without_means(values, seasons, period)
    rounding = rounding_error(values) * 2 ** (max_d + D)
    for d in range(max_d + 1):
        left = apply_operator(difference_operator((d, 1), (D, period or 1)), values)
        try:
            test = level_test(left, level)
        except CannotCheck:
            if not d:
                raise
            remarks.append("Too few rows are left to test that this is enough.")
            break
        if np.nanmax(left) - np.nanmin(left) <= rounding:
            remarks.append("Nothing varies after that.")
            break
        tests.append(replace(test, name=f"{test.name}, d = {d}"))
        if test.passed:
            break
    else:
        remarks.append("The level still wanders, but max_d allows no more.")
    return DifferencingOrders(d, D, tests, period, {}, tuple(remarks))


def _without_means(values: Floats, seasons: Integers, period: int) -> Floats:
    """Remove a fixed pattern, estimated from the steps so that no trend leaks into it."""
    steps = season_moments(np.diff(values), seasons[1:], period)[1]
    return values - np.cumsum(steps - steps.mean())[seasons]


def _excess_aics(
    values: Floats, seasons: Integers, period: int | None, most: int
) -> dict[tuple[int, int], float]:
    aics = {}
    for d, D in product(range(most + 1), range(2 if period else 1)):
        series, n_means = values, 0
        if period and not D:
            series, n_means = _without_means(values, seasons, period), period - 1
        differences = ((d, 1), (D, period or 1))
        models = _small_models(period, D)
        aics[d, D] = min(
            _lowest_aic(series, differences, constant, models, n_means)
            for constant in ([True, False] if d + D == 1 else [d + D == 0])
        )
    lowest = min(aics.values())
    return {key: aic - lowest for key, aic in aics.items() if math.isfinite(aic)}


def _small_models(period: int | None, D: int) -> tuple[Lags, ...]:
    """Return the (factor, lag) terms of the models that judge a pair of orders."""
    ordinary: list[Lags] = [(), ((0, 1),), ((1, 1),), ((0, 1), (1, 1))]
    seasonal: list[Lags] = [()]
    if period:
        seasonal = [((3, period),)] if D else [(), ((2, period),)]
    return tuple(own + more for more in seasonal for own in ordinary)


def _lowest_aic(
    values: Floats,
    differences: Differences,
    constant: bool,
    models: tuple[Lags, ...],
    n_means: int,
) -> float:
    no_regressors = np.zeros((len(values), 0))
    likelihood = Likelihood(
        values, no_regressors, differences, constant, rounding_error(values)
    )
    optima = likelihood.maximise(models, thorough=False)
    loglik = likelihood.loglik(optima.squares, optima.log_determinant)
    sizes = np.array([len(model) + constant + n_means + 1 for model in models])
    n = int((~np.isnan(values)).sum())
    aics = criterion("aic", loglik, sizes, n, likelihood.n_covered)
    return float(np.fmin.reduce(aics, initial=math.inf))
