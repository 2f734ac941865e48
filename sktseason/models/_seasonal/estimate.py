"""What the estimates of the families with seasonal means have in common."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ..._core.arrays import Floats, Mask
from ..._data import Calendar
from ..._runtime.saving import migration
from .._fit import Estimate, Sample


@dataclass(frozen=True)
class SeasonalEstimate(Estimate):
    """`unaffected` marks the seasons that stay constant whatever the regressors do.

    It is empty without regressors.
    """

    unaffected: Mask = field(default_factory=lambda: np.zeros(0, bool), kw_only=True)

    @property
    def season_length(self) -> float:
        raise NotImplementedError

    @property
    def mean_harmonics(self) -> int:
        raise NotImplementedError

    def mirrored(self, drawn: Self) -> Self:
        """Return `drawn` with each season's spread put through `mirror`."""
        raise NotImplementedError

    def acting(self, regressors: Floats, calendar: Calendar, start: int) -> Floats:
        """Return the regressors, with zeros on the rows that they do not reach."""
        if not self.unaffected.any():
            return regressors
        seasons = calendar.seasons(
            start + np.arange(len(regressors)), self.season_length
        )
        return regressors * ~self.unaffected[seasons, None]


@migration("deseasonalized", 1)
@migration("periodic", 1)
def _from_format_1(fields: dict[str, Any]) -> dict[str, Any]:
    fields["unaffected"] = fields.pop("deaf")
    return fields


def silenced(sample: Sample, period: float, unaffected: Mask) -> Sample:
    """Return the sample with its regressors at zero in the `unaffected` seasons."""
    if not unaffected.any():
        return sample
    history = sample.history
    regressors = history.regressors * ~unaffected[history.cycle(period).seasons, None]
    return sample._replace(history=replace(history, regressor_blocks=[regressors]))


def mirror(fitted: Any, drawn: Any) -> Any:
    """Return the spread that is to `fitted` as `fitted` is to its refit `drawn`.

    A refit understates the spread as much as the fit understates the truth. Taken as
    it is, it would narrow the paths by about what the other parameters widen them.
    """
    ratio = np.divide(fitted, drawn, out=np.ones(np.shape(drawn)), where=drawn > 0)
    return fitted * ratio
