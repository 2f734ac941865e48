"""A regressor's effect, spread over the rows that follow it."""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from .._core.arma.polynomials import divide, is_stable, ratio_weights
from .._core.arrays import Floats
from .._data.types import Name
from .._runtime.checks import check_count, check_limit, check_number, warn
from ._base import Term
from ._rows import Rows

MAX_REACH = 1_000
MAX_DECAY = 3

# No estimated response fades more slowly: it could not be told from the level.
_SLOWEST = 0.9995
_RATES = (-_SLOWEST, -0.9, -0.6, -0.3, 0, 0.2, 0.4, 0.6, 0.75, 0.85, 0.92, 0.97, 0.99)
_FADED = 0.01  # of the first effect
_OPENING = 10  # rows, whose mean stands for the values before them


class Transfer(Term):
    """Box and Jenkins' transfer function of one regressor, in place of its plain slope.

    With `B` the backshift, and b, s and r for `delay`, `lags` and `decay`, the effect
    of the regressor `x` is::

        (w0 + w1 B + ... + ws B^s) B^b / (1 - d1 B - ... - dr B^r) x[t]

    For a column "rain", `params_` calls each `w` by the lag at which it acts, as in
    "rain lag3", and each `d` as in "rain decay1". A model's `impulse_response` gives
    the effect at every lag, and the gain.

    Parameters
    ----------
    column : str or int
        A numeric column of `X`, by its name or its number.
    delay : int, default=0
        The rows that pass before it has any effect. A forecast needs no `X` for that
        many steps.
    lags : int, default=0
        The further rows that have a slope of their own.
    decay : int, default=0
        The order of the denominator, up to 3. With 1 the effect fades at a steady rate,
        and with 2 it can first grow, or swing.
    before : float, optional
        The value that the regressor held before the first row. By default what those
        unseen values did is estimated, with ``max(delay + lags, decay)`` more slopes
        that are called "rain start0" and so on.

    See Also
    --------
    sktseason.stats.ccf : Suggests the three orders.

    References
    ----------
    Box, G. E. P. and Jenkins, G. M. (1976). Time Series Analysis: Forecasting and
    Control, chapters 10 and 11. Holden-Day.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.signal import lfilter
    >>> from sktseason import SARIMAEstimator
    >>> from sktseason.terms import Transfer
    >>> rng = np.random.default_rng(0)
    >>> rain = rng.exponential(size=(300, 1))
    >>> flow = lfilter([0, 0, 3], [1, -0.6], rain[:, 0]) + rng.normal(0, 0.1, 300)
    >>> model = SARIMAEstimator((0, 0, 0), terms=Transfer(0, delay=2, decay=1))
    >>> found = model.fit(rain, flow).params_
    >>> round(found["x0 lag2"], 1), round(found["x0 decay1"], 2)
    (3.0, 0.6)
    >>> len(model.forecast(2).mean)
    2
    """

    name_: str
    n_rows_: int
    mean_: float
    persistence_: float
    before_: float
    starts_: list[int]

    def __init__(
        self,
        column: Name,
        delay: int = 0,
        lags: int = 0,
        decay: int = 0,
        *,
        before: float | None = None,
    ) -> None:
        self.column = column
        self.delay = delay
        self.lags = lags
        self.decay = decay
        self.before = before

    def settle(self, rows: Rows, values: Floats) -> Self:
        self.delay, self.lags = self._delay, check_count(self.lags, "lags")
        self.decay = check_count(self.decay, "decay, which is an order,", 0, MAX_DECAY)
        check_limit(self.delay + self.lags, MAX_REACH, "A Transfer's delay plus lags")
        driver, x = rows._regressors.find(self.column), rows.regressor(self.column)
        self.name_, self.n_rows_ = driver_name(driver.name), len(rows)
        if self.delay + self.lags >= len(rows):
            raise ValueError(
                f"{self._title()} looks back {self.delay + self.lags} rows, and the series "
                f"has {len(rows)}. Use a shorter delay, fewer lags, or more data."
            )
        known = np.zeros(0) if driver.levels else x[~np.isnan(x)]
        if not len(known) or not np.ptp(known):
            raise ValueError(
                f"{self._title()} needs a numeric regressor that varies. For a level of a "
                "category, give X a column of 0 and 1."
            )
        self.mean_ = float(known.mean())
        centred = np.nan_to_num(x - self.mean_) / np.ptp(known)
        self.persistence_ = max(
            float(centred[1:] @ centred[:-1] / (centred @ centred)), 0
        )
        self.before_ = float(known[:_OPENING].mean())
        if self.before is not None:
            self.before_ = check_number(self.before, "before", "None or a number")
        # Two terms that began at one rate would repeat each other's start.
        rate = 0.5 + 0.2 / (1 + driver.place.start + math.pi * self.delay)
        for name in self.free_parameters():
            setattr(self, name, rate if name == "decay1_" else 0.0)
        seen, first = np.flatnonzero(~np.isnan(values)), int(np.isnan(x).argmin())
        # Unseen values can do anything to the first rows, and then only fade. What fades
        # begins on an observed row, or its size would be carried back and explode.
        self.starts_ = [*range(first, first + max(self._n_starts - self.decay, 0))]
        later = seen[seen >= first + len(self.starts_)]
        fading = int(later[0]) if len(later) else len(rows)
        self.starts_ += range(fading, fading + self._n_starts - len(self.starts_))
        if len(seen):
            since = max(min(first, seen[0]), seen[0] - self._reach(_FADED))
            self._warn_of_gaps(x, rows, int(since), int(seen[-1]) + 1 - self.delay)
        return self

    def replaces(self) -> list[Name]:
        return [self.column]

    def labels(self) -> list[str]:
        return [
            *(f"{self.name_} lag{self.delay + i}" for i in range(self.lags + 1)),
            *(f"{self.name_} start{i}" for i in range(self._n_starts)),
        ]

    def free_parameters(self) -> Sequence[str]:
        return [f"decay{i + 1}_" for i in range(self.decay)]

    def trial_values(self, name: str, rows: Rows) -> Floats:
        most = math.comb(self.decay, self.free_parameters().index(name) + 1)
        return most * np.array([*_RATES, _SLOWEST])

    def columns(self, rows: Rows) -> Floats:
        denominator, since = self._denominator, rows.positions[:, None]
        if not is_stable(denominator):
            raise ValueError(
                f"With these decay coefficients the effect of {self.name_} never fades. "
                "Hold values nearer 0."
            )
        x = self._driver(rows)
        filtered = divide(np.append(0.0, x - self.before_), denominator)
        filtered += self.before_ / denominator.sum()
        lags = self.delay + np.arange(self.lags + 1)
        lagged = filtered[np.maximum(since - lags + 1, 0)]
        if not self._n_starts:
            return lagged
        ages, fading = since - np.array(self.starts_), self._n_starts - self.decay
        starts = 1.0 * (ages == 0)
        trace = ratio_weights(np.ones(1), denominator, self._rows_to(1e-30) + 1)
        trace = np.pad(trace, 1)
        starts[:, fading:] = trace[np.clip(ages[:, fading:] + 1, 0, len(trace) - 1)]
        return np.hstack([lagged, starts])

    def _driver(self, rows: Rows) -> Floats:
        """Return the regressor from row 0 to the last that acts on these rows."""
        stop = max(rows._stop - self.delay, 0)
        x = rows._regressors.values(self.column, 0, max(rows._stop, 0))
        unknown = np.isnan(x)
        if not unknown[:stop].any():
            return x[:stop]
        latest = np.maximum.accumulate(np.where(unknown, -1, np.arange(len(x))))
        reached = max(int(latest[-1]) + 1, sum(map(len, rows._regressors.blocks)))
        if reached < stop:
            covered = rows._calendar.describe(reached + self.delay)
            raise ValueError(
                f"From {covered} on, {self._title()} needs {self.name_} at "
                f"{rows._calendar.describe(reached)} and later. Pass it in X, and leave "
                f"it out of any past_only: only the last {self.delay} rows of a forecast can "
                "go without."
            )
        recent = rows._start - self._reach(_FADED)
        self._warn_of_gaps(x, rows, max(recent, self.n_rows_ - self.delay), stop)
        guess = self.mean_ + (x[latest] - self.mean_) * self.persistence_ ** (
            np.arange(len(x)) - latest
        )
        return np.where(unknown, np.where(latest < 0, self.before_, guess), x)[:stop]

    def _warn_of_gaps(self, x: Floats, rows: Rows, start: int, stop: int) -> None:
        gaps = start + np.flatnonzero(np.isnan(x[start : max(stop, 0)]))
        if len(gaps):
            warn(
                f"{self._title()} lacks {self.name_} on {len(gaps)} of the rows, first at "
                f"{rows._calendar.describe(int(gaps[0]))}. Each is guessed from the value "
                "before it and the mean, which blurs the effect. Give it in X if you can, "
                "on a row whose series is NaN if need be."
            )

    @property
    def _denominator(self) -> Floats:
        rates = [getattr(self, name) for name in self.free_parameters()]
        return np.append(1.0, np.negative(rates))

    @property
    def _rate(self) -> float:
        """The part of the slowest response that is left after each row."""
        return float(np.abs(np.roots(self._denominator)).max(initial=0.0))

    def _rows_to(self, share: float) -> int:
        """Return the rows in which the response fades to a share of itself."""
        rate = min(max(self._rate, 1e-3), _SLOWEST)
        return math.ceil(math.log(share) / math.log(rate)) * bool(self.decay)

    def _reach(self, share: float) -> int:
        return self.delay + self.lags + self._rows_to(share)

    @property
    def _is_admissible(self) -> bool:
        return self._rate <= _SLOWEST

    @property
    def _delay(self) -> int:
        return check_count(self.delay, "delay")

    @property
    def _n_starts(self) -> int:
        return max(self.delay + self.lags, self.decay) * (self.before is None)

    def _free_label(self, name: str, title: str) -> str:
        return f"{self.name_} {name.rstrip('_')}"

    def _title(self) -> str:
        return f"Transfer({self.column})"


def driver_name(column: Name) -> str:
    return column if isinstance(column, str) else f"x{column}"
