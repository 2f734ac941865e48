"""A smooth fixed cycle, and the choice of its number of harmonics."""

import math
from typing import Literal, Self

import numpy as np
from scipy import fft

from .._core.arrays import Floats
from .._runtime.checks import (
    MAX_CELLS,
    MAX_ROWS,
    check_count,
    check_limit,
    check_number,
    warn,
)
from ._base import Term
from ._rows import Rows

MAX_HARMONICS = 200
# Twenty draw features a fortnight wide in a year. Sharper ones are holidays.
_MOST_CHOSEN = 20
# Until much of a cycle has come twice, its fine detail cannot be told from noise.
_ENOUGH_CYCLES = 1.5
_MOST_UNREPEATED = 3
# Between AIC's 4 and BIC's price for two slopes: noise passes it one time in twenty.
_PRICE = 6.0
# The fewest frequencies on each side from which the noise near a harmonic is judged.
_NEIGHBOURS = 6


class Fourier(Term):
    """A smooth fixed cycle of any period: sines and cosines.

    With dates the cycle is tied to the calendar. A period of about a year (365.25
    days, 52.18 weeks, 8766 hours) follows the calendar's years, leap days included,
    and one of 30.44 days follows its months.

    Parameters
    ----------
    period : float
        The cycle's length in rows, 2 or more. It need not be whole.
    harmonics : int or "auto", default="auto"
        The number of sine and cosine pairs, at most half the period. "auto" takes
        those, up to 20, that stand out from the noise at neighbouring frequencies.

    Attributes
    ----------
    harmonics_ : int
        The number used, on a fitted model's copy of the term.

    See Also
    --------
    Holidays : Features of the year that are too sharp for a smooth cycle.

    Examples
    --------
    >>> from sktseason.terms import Fourier
    >>> Fourier(365.25, harmonics=4)
    Fourier(harmonics=4, period=365.25)
    """

    harmonics_: int

    def __init__(
        self, period: float, harmonics: int | Literal["auto"] = "auto"
    ) -> None:
        self.period = period
        self.harmonics = harmonics

    def settle(self, rows: Rows, values: Floats) -> Self:
        period = self._checked_period()
        if self._is_auto:
            self.harmonics_ = _choose_harmonics(rows.phases(period), values, period)
            return self
        name = 'harmonics, unless it is "auto",'
        self.harmonics_ = check_count(self.harmonics, name, 1, MAX_HARMONICS)
        if self.harmonics_ > period / 2:
            raise ValueError(
                f"A cycle of {period:g} rows has at most {int(period / 2)} harmonics, "
                f"not {self.harmonics_}. Ask for fewer."
            )
        seen = np.flatnonzero(~np.isnan(values))
        span = np.ptp(seen) + 1 if len(seen) else period
        # Over half of its shortest wave, a sum of waves can run anywhere.
        if (1 - span / period) * self.harmonics_ > 0.5:
            warn(
                f"{self._title()} is fitted to {span / period:.0%} of its cycle, so on the "
                "rest it is a guess, and may be wild. Leave it out until it has a whole one."
            )
        return self

    def labels(self) -> list[str]:
        names = [
            f"{wave}{harmonic}({self.period:g})"
            for harmonic in range(1, self.harmonics_ + 1)
            for wave in ("cos", "sin")
        ]
        return names[: self._width()]

    def columns(self, rows: Rows) -> Floats:
        columns = waves(rows.phases(float(self.period)), self.harmonics_)
        return columns[:, : self._width()]

    @property
    def _is_auto(self) -> bool:
        return isinstance(self.harmonics, str) and self.harmonics == "auto"

    def _checked_period(self) -> float:
        expected = "a number of rows, 2 or more"
        period = check_number(self.period, "The period of a Fourier term", expected)
        if period < 2:
            raise ValueError(
                f"The period of a Fourier term must be {expected}, not {self.period!r}."
            )
        check_limit(period, MAX_ROWS, "The period of a Fourier term")
        return period

    def _width(self) -> int:
        # At half the period the sine is zero on every row.
        return 2 * self.harmonics_ - int(2 * self.harmonics_ == self.period)

    def _title(self) -> str:
        return f"Fourier({self.period:g})"


def waves(phases: Floats, harmonics: int) -> Floats:
    """Return the cosine and then the sine of each harmonic."""
    first = np.exp(2j * np.pi * phases)
    # Powers of the first wave cost far less than a sine and a cosine each.
    powers = np.cumprod(np.broadcast_to(first[:, None], (len(first), harmonics)), 1)
    return np.ascontiguousarray(powers).view(np.float64)


def rough_slopes(columns: Floats, target: Floats) -> Floats:
    """Return the slopes beside a constant, quickly, by the normal equations."""
    centred = columns - columns.mean(axis=0)
    norms = np.sqrt((centred**2).sum(axis=0))
    # A column of rounding errors is left as small as it is, and so is ignored.
    norms[norms <= 1e-9 * np.abs(columns).max(axis=0)] = np.inf
    centred /= norms
    products = centred.T @ (target - target.mean())
    return np.linalg.lstsq(centred.T @ centred, products, 1e-10)[0] / norms


def _choose_harmonics(phases: Floats, values: Floats, period: float) -> int:
    """Return the number of harmonics whose power over the noise best repays it."""
    seen = np.flatnonzero(~np.isnan(values))
    # A quarter of the rows at most go on slopes.
    most = min(int(period / 2), _MOST_CHOSEN, len(seen) // 8)
    cycles = (seen[-1] - seen[0] + 1) / period if len(seen) else 0.0
    if cycles < _ENOUGH_CYCLES:
        most = min(most, _MOST_UNREPEATED if cycles > 1 else 1)
    if most <= 1:
        return 1
    values = values[seen[0] : seen[-1] + 1]
    phases, seen = phases[seen], seen - seen[0]
    check_limit(2 * most * len(seen), MAX_CELLS, "Rows times terms' columns")
    design = np.column_stack([seen, waves(phases, most)])
    if 2 * most == period:
        design[:, -1] = 0.0
    slopes = rough_slopes(design, values[seen])
    rest = np.zeros(len(values))
    rest[seen] = values[seen] - design @ slopes
    rest[seen] -= rest[seen].mean()
    spectrum = np.abs(fft.rfft(rest)) ** 2 / len(seen)
    reach = max(math.ceil(cycles / 2), _NEIGHBOURS)
    noise = np.empty(most)
    for index in range(most):
        centre = round((index + 1) * cycles)
        noise[index] = spectrum[max(centre - reach, 1) : centre + reach + 1].mean()
    # The fit has emptied one frequency in every `cycles`.
    noise /= 1 - 1 / cycles
    squares = slopes**2 * (design**2).sum(axis=0)
    power = squares[1:].reshape(most, 2).sum(axis=1)
    # In a series without noise, rounding error must not pass for a harmonic.
    least_noise = 1e-20 * (values[seen] ** 2).sum() + np.finfo(float).tiny
    gains = np.cumsum(power / np.maximum(noise, least_noise) - _PRICE)
    return int(gains.argmax()) + 1
