"""The settings of a backtest, and the origins that they give a series."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._data import Calendar
from ..._data.containers.slices import position_of
from ..._data.types import DateLike
from ..._runtime import checks


@dataclass(frozen=True)
class Plan:
    """What is done at every origin. An origin is the position of the first lead.

    One fit serves `origins_per_fit` origins, or all if that is None. `levels` holds each
    interval's probability under the suffix of its columns. The rest are `backtest`'s.
    """

    steps: int
    first: int | DateLike | None
    stride: int
    origins_per_fit: int | None
    window: int | None
    levels: dict[str, float]
    point: str
    period: int | None

    @classmethod
    def checked(
        cls,
        steps: int,
        first: int | DateLike | None,
        stride: int,
        refit: bool | int,
        window: int | None,
        level: float | Sequence[float],
        point: str,
        period: int | None,
    ) -> "Plan":
        steps = checks.check_count(steps, "steps", 1, checks.MAX_STEPS)
        if isinstance(first, numbers.Real):
            sign = -1 if checks.check_number(first, "first") < 0 else 1
            first = sign * checks.check_count(abs(first), "first", 1, checks.MAX_ROWS)
        stride = checks.check_count(stride, "stride", 1, checks.MAX_ROWS)
        if isinstance(refit, bool | np.bool_):
            each = 1 if refit else None
        else:
            each = checks.check_count(refit, "refit, unless True or False,", 1, 10**9)
        if window is not None:
            window = checks.check_count(window, "window", 1, checks.MAX_ROWS)
        point = checks.check_choice(point, "point", ("mean", "median"))
        if period is not None:
            period = checks.check_period(period)
        return cls(steps, first, stride, each, window, _levels(level), point, period)

    @property
    def probabilities(self) -> list[float]:
        """Those of the lower and the upper limit of each interval in turn."""
        tails = [(1 - level) / 2 for level in self.levels.values()]
        return [p for tail in tails for p in (tail, 1 - tail)]

    def start(self, origin: int) -> int:
        """Return the first training row of a fit at an origin."""
        return 0 if self.window is None else max(origin - self.window, 0)

    def runs(self, size: int, calendar: Calendar) -> list[list[int]]:
        """Return the origins of a series of `size` rows, grouped by the fit they use."""
        first = self._first_origin(size, calendar)
        if first <= 0:
            raise ValueError(
                f"There is no origin: the series has {size} rows, and none of them lies "
                f"before first={self.first!r}. Choose a later first."
            )
        if first > size - self.steps:
            raise ValueError(
                f"There is no origin: the series has {size} rows, and the first forecast "
                f"would have {first} before it and needs {self.steps} after it. Change "
                "first, or ask for fewer steps."
            )
        origins = range(first, size - self.steps + 1, self.stride)
        self.check_size(len(origins))
        each = self.origins_per_fit or len(origins)
        return [list(origins[i : i + each]) for i in range(0, len(origins), each)]

    def check_size(self, n_origins: int) -> None:
        cells = n_origins * self.steps * (1 + 2 * len(self.levels))
        checks.check_limit(
            cells, checks.MAX_CELLS, "The number of forecasts and limits"
        )

    def _first_origin(self, size: int, calendar: Calendar) -> int:
        if self.first is None:
            return (size + 1) // 2
        if isinstance(self.first, int):
            return self.first if self.first > 0 else size + self.first
        return position_of(self.first, calendar, "first")


def _levels(level: float | Sequence[float]) -> dict[str, float]:
    if np.ndim(level) == 0:
        return {"": checks.check_probability(level)}
    levels = map(checks.check_probability, np.asarray(level, object).tolist())
    return {f"_{100 * own:.10g}": own for own in levels}
